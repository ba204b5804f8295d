//! Sums up how a retrieved slice differs from its original.

use super::values::Values;

#[derive(Default)]
pub struct Errors {
    /// The least and the greatest valid value of the original's slice or, if that has none, of the
    /// whole array.
    pub range: Option<(f64, f64)>,
    pub largest: f64,
    /// The row and the column of the first point that has the largest error, unless that is 0.
    pub largest_at: Option<(usize, usize)>,
    /// How many points are missing in just one of the retrieval and the original.
    pub mismatches: u64,
}

impl Errors {
    /// `whole_range` is that of the whole array. It leaves out markers and invalid values, which
    /// would otherwise take up the scale of colours.
    pub fn of(values: &Values, whole_range: Option<(f64, f64)>) -> Self {
        let is_valid =
            |value: &f64| whole_range.is_some_and(|range| (range.0..=range.1).contains(value));
        let mut errors = Self::default();
        for row in 0..values.rows {
            for column in 0..values.columns {
                let point = values.at(row, column);
                if let Some(value) = point.original.filter(is_valid) {
                    let (least, greatest) = errors.range.unwrap_or((value, value));
                    errors.range = Some((least.min(value), greatest.max(value)));
                }
                let error = point.difference.map_or(0.0, f64::abs);
                if error > errors.largest {
                    (errors.largest, errors.largest_at) = (error, Some((row, column)));
                }
                errors.mismatches += u64::from(point.is_mismatch());
            }
        }
        errors.range = errors.range.or(whole_range);
        errors
    }
}
