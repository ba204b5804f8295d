//! Turns values into a PNG image.

use anyhow::Result;

use super::sampler::{Sampler, buffer};

/// Viridis has no grey.
const MISSING: [u8; 3] = [200, 200, 200];
/// A single row is drawn as a band that can be seen.
const BAND_HEIGHT: usize = 32;

/// The colours span the original's `range`, so pictures of one archive compare across slices and
/// fidelities.
pub fn png(slice: &Sampler, range: Option<(f64, f64)>, fills: &[f64]) -> Result<Vec<u8>> {
    let (rows, width) = slice.size();
    let height = if rows == 1 { BAND_HEIGHT } else { rows };
    let mut pixels = buffer(3 * width * height)?;
    for row in 0..height {
        for column in 0..width {
            let value = slice.value(row % rows, column);
            pixels.extend(match range {
                Some(range) if value.is_finite() && !fills.contains(&value) => colour(value, range),
                _ => MISSING,
            });
        }
    }
    let mut image = Vec::new();
    let mut encoder = png::Encoder::new(&mut image, width as u32, height as u32);
    encoder.set_color(png::ColorType::Rgb);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&pixels)?;
    writer.finish()?;
    Ok(image)
}

fn colour(value: f64, (least, greatest): (f64, f64)) -> [u8; 3] {
    // Halves, because the whole range may overflow.
    let share = (value / 2.0 - least / 2.0) / (greatest / 2.0 - least / 2.0);
    let share = if share.is_finite() {
        share.clamp(0.0, 1.0)
    } else {
        0.5
    };
    colorous::VIRIDIS.eval_continuous(share).into_array()
}
