//! The plain picture of a slice, with one pixel for each value.

use anyhow::Result;

use super::canvas::{Canvas, MISSING, colour};
use super::values::Values;

/// The height in pixels of the picture of a single row, which would otherwise be too thin to see.
const BAND_HEIGHT: usize = 32;

/// Draws the retrieved `values`. The colours span `range`, that of the whole original, so that
/// pictures of one archive can be compared across slices and bounds.
pub fn draw(values: &Values, range: Option<(f64, f64)>) -> Result<Canvas> {
    let height = if values.rows == 1 {
        BAND_HEIGHT
    } else {
        values.rows
    };
    let size = [values.columns, height];
    let mut canvas = Canvas::new(size)?;
    canvas.paint([0, 0], size, |x, y| {
        let value = values.at(y % values.rows, x).retrieved.zip(range);
        value.map_or(MISSING, |(value, range)| {
            colour(colorous::VIRIDIS, value, range)
        })
    });
    Ok(canvas)
}
