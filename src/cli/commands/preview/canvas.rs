//! The pixels of a picture, with the means to colour them, write text on them and encode them.

use std::convert::Infallible;

use anyhow::{Context, Result};
use colorous::Gradient;
use embedded_graphics::mono_font::{MonoFont, MonoTextStyle, iso_8859_1};
use embedded_graphics::pixelcolor::BinaryColor;
use embedded_graphics::prelude::{DrawTarget, Drawable, OriginDimensions, Pixel, Point, Size};
use embedded_graphics::text::{Baseline, Text};

pub type Colour = [u8; 3];

/// The colour of missing values: a grey, which the colour maps do not contain.
pub const MISSING: Colour = [200; 3];
pub const INK: Colour = [0; 3];
const PAPER: Colour = [255; 3];

const FONT: MonoFont = iso_8859_1::FONT_10X20;
/// The width and the height of a letter in pixels, before any enlarging.
pub const LETTER_WIDTH: usize = FONT.character_size.width as usize;
pub const LETTER_HEIGHT: usize = FONT.character_size.height as usize;

/// The colour of `value` in a colour `map` that runs from `least` to `greatest`.
pub fn colour(map: Gradient, value: f64, (least, greatest): (f64, f64)) -> Colour {
    // Halves, because the whole range may overflow.
    let share = (value / 2.0 - least / 2.0) / (greatest / 2.0 - least / 2.0);
    let share = if share.is_finite() {
        share.clamp(0.0, 1.0)
    } else {
        0.5
    };
    map.eval_continuous(share).into_array()
}

/// A picture. Positions on it are `[x, y]` from the top left, and sizes `[width, height]`.
pub struct Canvas {
    size: [usize; 2],
    pixels: Vec<Colour>,
}

impl Canvas {
    /// A white picture.
    pub fn new(size: [usize; 2]) -> Result<Self> {
        let mut pixels = Vec::new();
        (pixels.try_reserve_exact(size[0] * size[1]).ok())
            .context("out of memory for the image; give a smaller --region")?;
        pixels.resize(size[0] * size[1], PAPER);
        Ok(Self { size, pixels })
    }

    /// Colours the part of a rectangle that is on the picture. `colour` gets the `x` and `y` of
    /// each pixel within the rectangle.
    pub fn paint(
        &mut self,
        [left, top]: [usize; 2],
        [width, height]: [usize; 2],
        colour: impl Fn(usize, usize) -> Colour,
    ) {
        for y in top..self.size[1].min(top + height) {
            for x in left..self.size[0].min(left + width) {
                self.pixels[y * self.size[0] + x] = colour(x - left, y - top);
            }
        }
    }

    /// Writes a line of text from its top left `corner`, enlarged `zoom` times. A letter that is
    /// not in Latin-1 becomes a question mark.
    pub fn write(&mut self, corner: [usize; 2], zoom: usize, text: &str) {
        let style = MonoTextStyle::new(&FONT, BinaryColor::On);
        let mut pen = Pen {
            canvas: self,
            corner,
            zoom,
        };
        let Ok(_) = Text::with_baseline(text, Point::zero(), style, Baseline::Top).draw(&mut pen);
    }

    pub fn to_png(&self) -> Result<Vec<u8>> {
        let mut image = Vec::new();
        let mut encoder = png::Encoder::new(&mut image, self.size[0] as u32, self.size[1] as u32);
        encoder.set_color(png::ColorType::Rgb);
        let mut writer = encoder.write_header()?;
        writer.write_image_data(self.pixels.as_flattened())?;
        writer.finish()?;
        Ok(image)
    }
}

/// Puts the pixels of letters on a canvas.
struct Pen<'a> {
    canvas: &'a mut Canvas,
    corner: [usize; 2],
    zoom: usize,
}

impl OriginDimensions for Pen<'_> {
    fn size(&self) -> Size {
        Size::new(self.canvas.size[0] as u32, self.canvas.size[1] as u32)
    }
}

impl DrawTarget for Pen<'_> {
    type Color = BinaryColor;
    type Error = Infallible;

    fn draw_iter<I>(&mut self, pixels: I) -> Result<(), Infallible>
    where
        I: IntoIterator<Item = Pixel<BinaryColor>>,
    {
        let ([left, top], zoom) = (self.corner, self.zoom);
        for Pixel(Point { x, y }, _) in pixels {
            let corner = [left + x as usize * zoom, top + y as usize * zoom];
            self.canvas.paint(corner, [zoom; 2], |_, _| INK);
        }
        Ok(())
    }
}
