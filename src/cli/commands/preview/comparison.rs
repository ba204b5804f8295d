//! The picture of `--error`: three *panels* with the original, the retrieval and their difference.
//! Each panel has a title, an image of the slice, and a colour bar with labels.

use anyhow::Result;

use super::canvas::{Canvas, Colour, INK, LETTER_HEIGHT, LETTER_WIDTH, MISSING, colour};
use super::errors::Errors;
use super::values::{Point, Values};
use crate::cli::text;

/// The colour of a point that is missing in just one of the retrieval and the original.
const MISMATCH: Colour = [255, 0, 255];

/// A slice that is more than this many times as wide as high has its panels one above another.
const WIDEST_SIDE_BY_SIDE: usize = 3;
/// A small slice is enlarged until its longer side has about this many pixels, if the panels are
/// side by side, and otherwise three times as many.
const USUAL_SIDE: usize = 520;
/// A side that would have fewer pixels is stretched.
const LEAST_SIDE: usize = 96;
/// Text and all that surrounds the images is enlarged once for each this many pixels of picture, so
/// that it can be read when the picture is scaled to fit a screen.
const PIXELS_PER_ZOOM: usize = 1800;

// These sizes are in pixels, before any enlarging.
const MARGIN: usize = 24;
const LINE: usize = LETTER_HEIGHT + 6;
const BAR_HEIGHT: usize = 16;
const TICK: usize = 5;
/// The space between an image and its colour bar.
const GAP: usize = 10;
const LEAST_PANEL_WIDTH: usize = 36 * LETTER_WIDTH;

struct Panel<'a> {
    title: &'a str,
    value: fn(&Point) -> Option<f64>,
    /// The values at the ends of the colour bar, unless no value is valid.
    range: Option<(f64, f64)>,
    /// The colour of a value within a range.
    colour: fn(f64, (f64, f64)) -> Colour,
    mismatch: Option<Colour>,
}

/// Where the parts of the picture go. Pairs are `[x, y]`, in pixels.
struct Layout {
    /// The size of the rectangle that shows one value.
    cell: [usize; 2],
    image: [usize; 2],
    panel: [usize; 2],
    /// How many panels there are across and down.
    counts: [usize; 2],
    zoom: usize,
}

/// Draws `values`, which include the original's, under the lines of a `heading`.
pub fn draw(values: &Values, errors: &Errors, heading: &[String]) -> Result<Canvas> {
    let of_values = |title, value| Panel {
        title,
        value,
        range: errors.range,
        colour: |value, range| colour(colorous::VIRIDIS, value, range),
        mismatch: None,
    };
    let largest = text::rounded_up(errors.largest.min(f64::MAX));
    let panels = [
        of_values("original", |point| point.original),
        of_values("retrieval", |point| point.retrieved),
        Panel {
            title: "retrieval - original",
            value: |point| point.difference,
            range: errors.range.and(Some((-largest, largest))),
            // Red is for values that have grown.
            colour: |value, range| colour(colorous::RED_BLUE, -value, range),
            mismatch: Some(MISMATCH),
        },
    ];

    let layout = Layout::of(values);
    let (margin, line) = (MARGIN * layout.zoom, LINE * layout.zoom);
    let top = heading.len() * line + margin + margin / 2;
    let step = layout.panel.map(|side| side + margin);
    let letters = heading.iter().map(|text| text.chars().count()).max();
    let heading_width = letters.unwrap_or(0) * LETTER_WIDTH * layout.zoom + margin;
    let width = margin + (layout.counts[0] * step[0]).max(heading_width);
    let mut canvas = Canvas::new([width, top + layout.counts[1] * step[1]])?;
    for (number, text) in heading.iter().enumerate() {
        canvas.write([margin, margin + number * line], layout.zoom, text);
    }
    for (number, panel) in panels.iter().enumerate() {
        let (across, down) = (number % layout.counts[0], number / layout.counts[0]);
        let corner = [margin + across * step[0], top + down * step[1]];
        panel.draw(values, &layout, corner, &mut canvas);
    }
    Ok(canvas)
}

impl Layout {
    fn of(values: &Values) -> Self {
        let sides = [values.columns, values.rows];
        let is_wide = sides[0] > WIDEST_SIDE_BY_SIDE * sides[1];
        let counts = if is_wide { [1, 3] } else { [3, 1] };
        let factor = (USUAL_SIDE * counts[1] / sides[0].max(sides[1])).max(1);
        let cell = sides.map(|side| factor.max(LEAST_SIDE.div_ceil(side)));
        let image = [0, 1].map(|axis| sides[axis] * cell[axis]);
        let zoom = 1 + (image[0] * counts[0]).max(image[1] * counts[1]) / PIXELS_PER_ZOOM;
        let panel = [
            image[0].max(LEAST_PANEL_WIDTH * zoom),
            image[1] + (LINE + GAP + BAR_HEIGHT + TICK + LETTER_HEIGHT) * zoom,
        ];
        Self {
            cell,
            image,
            panel,
            counts,
            zoom,
        }
    }
}

impl Panel<'_> {
    fn draw(&self, values: &Values, layout: &Layout, [left, top]: [usize; 2], canvas: &mut Canvas) {
        let (Layout { cell, image, .. }, zoom) = (layout, layout.zoom);
        canvas.write([left, top], zoom, self.title);
        let top = top + LINE * zoom;
        frame(canvas, [left, top], *image, zoom);
        canvas.paint([left, top], *image, |x, y| {
            let point = values.at(y / cell[1], x / cell[0]);
            match (self.value)(&point).zip(self.range) {
                Some((value, range)) => (self.colour)(value, range),
                None => (self.mismatch.filter(|_| point.is_mismatch())).unwrap_or(MISSING),
            }
        });
        if let Some(range) = self.range {
            self.draw_bar(range, layout, [left, top + image[1] + GAP * zoom], canvas);
        }
    }

    /// Draws the colour bar, with labels at its ends and, if there is room, in its middle.
    fn draw_bar(
        &self,
        range: (f64, f64),
        layout: &Layout,
        [left, top]: [usize; 2],
        canvas: &mut Canvas,
    ) {
        let (width, zoom) = (layout.panel[0], layout.zoom);
        let value = |share: f64| range.0 * (1.0 - share) + range.1 * share;
        let size = [width, BAR_HEIGHT * zoom];
        frame(canvas, [left, top], size, zoom);
        canvas.paint([left, top], size, |x, _| {
            (self.colour)(value(x as f64 / (width - 1) as f64), range)
        });
        let labels = [0.0, 0.5, 1.0].map(|share| label(value(share), range));
        let widths = (labels.each_ref()).map(|label| label.len() * LETTER_WIDTH * zoom);
        let has_room = 2 * widths[0].max(widths[2]) + widths[1] + 2 * LETTER_WIDTH * zoom <= width;
        // The numbers count halves of the bar.
        let ticks: &[usize] = match (range.0 == range.1, has_room) {
            (true, _) => &[1],
            (false, true) => &[0, 1, 2],
            (false, false) => &[0, 2],
        };
        for &tick in ticks {
            let start = |own_width: usize| left + width.saturating_sub(own_width) * tick / 2;
            let top = top + size[1];
            canvas.paint([start(zoom), top], [zoom, TICK * zoom], |_, _| INK);
            canvas.write(
                [start(widths[tick]), top + TICK * zoom],
                zoom,
                &labels[tick],
            );
        }
    }
}

/// Draws a line around a rectangle that is about to be painted, so that pale colours stand out from
/// the paper.
fn frame(canvas: &mut Canvas, corner: [usize; 2], size: [usize; 2], zoom: usize) {
    let (corner, size) = (corner.map(|at| at - zoom), size.map(|side| side + 2 * zoom));
    canvas.paint(corner, size, |_, _| INK);
}

/// Formats a `value` on a colour bar, with enough digits to tell it from others in the `range`.
fn label(value: f64, (least, greatest): (f64, f64)) -> String {
    let half_range = greatest / 2.0 - least / 2.0;
    let shared_digits = match half_range > 0.0 {
        true => (least.abs().max(greatest.abs()) / half_range / 2.0).log10() as usize,
        false => 3,
    };
    let rounded = format!("{value:.*e}", 3 + shared_digits).parse().ok();
    text::exact(
        rounded
            .filter(|rounded: &f64| rounded.is_finite())
            .unwrap_or(value)
            + 0.0,
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn labels_tell_the_ends_of_a_range_apart() {
        for (range, labels) in [
            ((-0.012345, 0.012345), ["-1.235e-2", "1.235e-2"]),
            ((101324.123, 101325.456), ["101324.12", "101325.46"]),
            ((-0.0, 0.0), ["0", "0"]),
            ((-1e308, 1e308), ["-1e308", "1e308"]),
        ] {
            assert_eq!([range.0, range.1].map(|end| label(end, range)), labels);
        }
    }
}
