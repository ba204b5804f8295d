//! Tells markers: values that nobody declared, and that lie so far outside the rest that they
//! would decide a relative bound. Chunks name suspects; only the whole array can judge.

use crate::element::Float;

/// Magnitudes that data formats and models use for missing data.
const WELL_KNOWN: [f64; 18] = [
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
/// How many times the span of the data lies between it and a marker that is not well known. Less
/// would tighten relative bounds on ordinary data; more lets a marker loosen them further.
const GAP: f64 = 8.0;
/// On each side of the data.
pub(crate) const MOST_MARKERS: usize = 4;

/// A value that may be a marker, which its chunk keeps exactly.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Suspect {
    pub(crate) value: f64,
    pub(crate) repeats: bool,
}

/// Whether a value could be a marker where there is no data to compare it with.
pub(crate) fn is_large(value: f64) -> bool {
    value.abs() >= WELL_KNOWN[0]
}

pub(crate) fn is_well_known<T: Float>(value: f64) -> bool {
    let matches =
        |&known: &f64| [T::narrow(known).widen(), f64::from(known as f32)].contains(&value.abs());
    WELL_KNOWN.iter().any(matches)
}

/// How many times the span of `data` a value lies outside it.
fn gap(value: f64, [least, greatest]: [f64; 2]) -> f64 {
    // Halving would round subnormals, so only what could overflow is halved.
    let scale = if greatest.max(-least).max(value.abs()) > 1.0 {
        0.5
    } else {
        1.0
    };
    let [value, least, greatest] = [value, least, greatest].map(|number| number * scale);
    (least - value).max(value - greatest) / (greatest - least)
}

/// Whether `value` is far enough from `data`, or from a part of it, to be a marker.
pub(crate) fn is_far<T: Float>(value: f64, data: [f64; 2]) -> bool {
    gap(value, data) > if is_well_known::<T>(value) { 1.0 } else { GAP }
}

/// The narrowest range that holds `known_data` and leaves only markers outside. `values` rise, and
/// hold at least the outermost ones and the ends of the rest. One chunk cannot tell whether a value
/// repeats in others, so only the whole array `needs_repeats`.
pub(crate) fn data_range<T: Float>(
    values: &[Suspect],
    known_data: Option<[f64; 2]>,
    needs_repeats: bool,
) -> Option<[f64; 2]> {
    let are_markers = |side: &[Suspect], data: [f64; 2]| {
        let repeats = !needs_repeats || side.iter().any(|suspect| suspect.repeats);
        side.iter().all(|&Suspect { value, .. }| {
            is_far::<T>(value, data) && (repeats || is_well_known::<T>(value))
        })
    };
    let last = values.len().checked_sub(1)?;
    let mut best = [values[0].value, values[last].value];
    for below in 0..=MOST_MARKERS {
        for above in (0..=MOST_MARKERS).take_while(|above| below + above < last) {
            let data = [values[below].value, values[last - above].value];
            if data[1] / 2.0 - data[0] / 2.0 < best[1] / 2.0 - best[0] / 2.0
                && known_data.is_none_or(|known| data[0] <= known[0] && known[1] <= data[1])
                && are_markers(&values[..below], data)
                && are_markers(&values[last - above + 1..], data)
            {
                best = data;
            }
        }
    }
    Some(best)
}

/// Sorts `values` and joins the equal ones.
pub(crate) fn sort_distinct(values: &mut Vec<Suspect>) {
    values.sort_by(|a, b| a.value.total_cmp(&b.value));
    values.dedup_by(|later, first| {
        first.repeats |= later.value == first.value;
        later.value == first.value
    });
}
