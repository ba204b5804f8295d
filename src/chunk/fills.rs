//! Tells fill values that nobody declared. Chunks name suspects; only the whole array can judge.

use crate::element::Float;

/// Magnitudes that data formats and models use for missing data.
const SENTINELS: [f64; 18] = [
    999.0,
    999.9,
    9999.0,
    32767.0,
    32768.0,
    99999.0,
    999999.0,
    1e10,
    1e15,
    1e20,
    1e30,
    1e34,
    1e35,
    1e36,
    9.96921e36,
    9.969209968386869e36,
    f32::MAX as f64,
    f64::MAX,
];
/// No fill is smaller than the smallest sentinel.
const SMALLEST: f64 = SENTINELS[0];
/// How many times larger than all data any other fill must be.
const DWARFING: f64 = 1e4;

/// An extreme that a chunk keeps exactly and leaves out of its range.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Suspect {
    pub(crate) value: f64,
    pub(crate) count: u64,
}

pub(super) fn is_large_enough(value: f64) -> bool {
    value.abs() >= SMALLEST
}

/// Whether `value` could be a fill, given some of the `others`.
pub(super) fn is_suspect<T: Float>(value: f64, mut others: impl Iterator<Item = f64>) -> bool {
    is_large_enough(value)
        && (is_sentinel::<T>(value) || others.all(|other| value.abs() >= DWARFING * other.abs()))
}

/// Whether a suspect stands far enough from the range of all other values.
pub(super) fn is_obvious<T: Float>(
    Suspect { value, count }: Suspect,
    [least, greatest]: [f64; 2],
) -> bool {
    let apart = (least - value).max(value - greatest) > greatest - least;
    let dwarfs = count > 1 && least < greatest && value.abs() >= DWARFING * greatest.max(-least);
    dwarfs || apart && is_sentinel::<T>(value)
}

fn is_sentinel<T: Float>(value: f64) -> bool {
    let matches = |&sentinel: &f64| {
        [T::narrow(sentinel).widen(), f64::from(sentinel as f32)].contains(&value.abs())
    };
    SENTINELS.iter().any(matches)
}
