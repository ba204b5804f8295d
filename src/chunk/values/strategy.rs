//! Chooses a chunk's strategy: how closely its values are predicted, and what final step, if any,
//! takes them from there to the requested bound.
//!
//! Usually the predictor meets the bound by itself. But values on a lattice or from a palette need
//! be predicted only closely enough to tell which one is meant, and that is cheaper than a tighter
//! bound.

use super::coded::CodedValues;
use super::exclusions::Exclusions;
use super::lattice::{Lattice, TOLERANCE};
use super::logarithms::Logarithms;
use super::neighbours::{COARSEST_SHARE, NeighbourSample, octaves};
use super::number_format::NumberFormat;
use super::palette::Palette;
use crate::element::Float;
use crate::machine::simd::vectorized;

/// Snapping to a lattice is used only if it loosens the predictor's bound by at least this factor.
const LEAST_LOOSENING: f64 = 1.04;
/// One value in this many may lie off a lattice. Such *strays* go to the overlay.
const STRAYS: usize = 64;
/// If this share of the values equal the one before, coding their runs in an exact block may be
/// cheaper than predicting them closely.
const LEAST_REPEATS: f64 = 0.25;
/// The predictor's bound before an exact block that codes runs, as a share of the chunk's range.
/// Any tighter bound reads the whole chunk.
const SHARE_BEFORE_RUNS: f64 = 0.005;
/// That bound is at most this many gaps between distinct values.
const MOST_GAPS_BEFORE_RUNS: f64 = 10.0;
/// It is at least two gaps, which suit runs much better than one, unless those are more than this
/// share of the range.
const MOST_SHARE_BEFORE_RUNS: f64 = 0.015;

/// One way to compress a chunk.
pub(crate) struct Strategy {
    /// The bound that the predictor and the tail meet.
    pub(crate) bound: f64,
    pub(crate) final_step: FinalStep,
}

/// What takes the values from the predictor's bound to the requested one.
pub(crate) enum FinalStep {
    /// No step is needed, since the predictor's bound suffices.
    Nothing,
    /// Each value moves to the nearest point of a lattice.
    Snap(Lattice),
    /// An exact block gives each value's bits. It may have a palette, which comes with its encoded
    /// bytes.
    Exact(Option<(Palette, Vec<u8>)>),
}

impl Strategy {
    /// The strategy under a pointwise bound, where `bound` applies to scaled logarithms. It leaves
    /// room for rounding to the array's type, and uses an exact block if too little is left.
    pub(crate) fn for_logarithms(logarithms: &Logarithms, bound: f64) -> Self {
        let least = logarithms.least_bound();
        let room = bound * (1.0 - 1e-9);
        match (room - logarithms.cast()).max(room / 2.0) - logarithms.slack() {
            bound if bound >= least => Self {
                bound,
                final_step: FinalStep::Nothing,
            },
            _ => Self {
                bound: 4.0 * least,
                final_step: FinalStep::Exact(None),
            },
        }
    }
}

/// The strategies to try on a chunk under an absolute `bound`. The first serves partial reads best.
/// With `tries_more` there may be a second, which predicts more coarsely and may be smaller.
///
/// If a lattice is used, the values that lie off it are set aside in `coded`.
pub(crate) fn strategies<T: Float>(
    coded: &mut CodedValues<T>,
    sample: &NeighbourSample,
    declared: &Exclusions,
    bound: f64,
    tries_more: bool,
) -> Vec<Strategy> {
    let (number_format, gap) = (coded.number_format, sample.gap());
    let lattice = Lattice::find(&sample.distinct(), number_format, bound / 4.0);
    let (step, spacing) = (
        lattice.map(Lattice::step),
        number_format.spacing(sample.median_magnitude()),
    );
    let is_sparse = gap.is_some_and(|gap| gap > 1.9 * step.unwrap_or(spacing));
    let with_palette = |coded: &CodedValues<T>, bound: f64, most_bits: f64| {
        let palette = Palette::of(coded.values())?;
        let bytes = palette.to_bytes(number_format, step);
        (8.0 * (bytes.len() as f64) < most_bits).then_some(Strategy {
            bound,
            final_step: FinalStep::Exact(Some((palette, bytes))),
        })
    };
    let to_half_of = |coded: &CodedValues<T>, gap: Option<f64>| {
        let half = gap.filter(|&gap| gap > 2.5 * bound)? / 2.0;
        let saved = octaves(half, bound.max(spacing / 2.0)) * coded.values().len() as f64;
        with_palette(coded, half, saved)
    };
    let is_uneven = || {
        number_format == NumberFormat::Half
            || number_format != NumberFormat::Integers && sample.is_wide()
    };
    let first = to_half_of(coded, gap.filter(|_| is_sparse))
        .or_else(|| snap(coded, lattice?, declared, bound))
        .or_else(|| to_half_of(coded, step))
        .unwrap_or_else(|| match number_format {
            // An error under n + 1/2 rounds to an integer error of at most n.
            NumberFormat::Integers => Strategy {
                bound: bound.floor() + 0.5,
                final_step: FinalStep::Nothing,
            },
            _ if bound == 0.0 && is_uneven() => Strategy {
                bound: sample.bound_before_exact(number_format, coded.range),
                final_step: FinalStep::Exact(None),
            },
            _ => Strategy {
                bound,
                final_step: FinalStep::Nothing,
            },
        });
    let runs = gap
        .filter(|_| tries_more && sample.repeats() >= LEAST_REPEATS)
        .and_then(|gap| {
            let span = coded.range[1] - coded.range[0];
            let least = if 2.0 * gap > MOST_SHARE_BEFORE_RUNS * span {
                gap
            } else {
                2.0 * gap
            };
            let coarse = (SHARE_BEFORE_RUNS * span).clamp(least, MOST_GAPS_BEFORE_RUNS * gap);
            (coarse > 1.5 * bound).then(|| with_palette(coded, coarse, f64::INFINITY))?
        });
    // The sample of neighbours understates how badly noise of widely varying magnitude is
    // predicted, so the coarsest bound is tried too.
    let coarsest = COARSEST_SHARE * (coded.range[1] - coded.range[0]);
    let is_in_doubt = tries_more
        && matches!(first.final_step, FinalStep::Exact(None))
        && 16.0 * first.bound < coarsest;
    let coarser = is_in_doubt.then_some(Strategy {
        bound: coarsest,
        final_step: FinalStep::Exact(None),
    });
    [first].into_iter().chain(runs.or(coarser)).collect()
}

/// The strategy that snaps to `lattice`, if that loosens the predictor's bound and nearly all
/// values lie on it. The others are set aside in `coded`.
///
/// An estimate within n + 1/2 steps of a point snaps to at most n steps from it. So the predictor
/// may work to half a step more than the whole steps that fit in `bound`.
fn snap<T: Float>(
    coded: &mut CodedValues<T>,
    lattice: Lattice,
    declared: &Exclusions,
    bound: f64,
) -> Option<Strategy> {
    let (output, step) = (coded.output(declared), lattice.step());
    let size = coded.range[1].max(-coded.range[0]);
    let arithmetic = 16.0 * f64::spacing(size);
    let room = bound - 2.0 * (coded.number_format.spacing(size) + arithmetic);
    let steps = if output.avoided.is_empty() {
        (room / step).floor().max(0.0)
    } else {
        0.0
    };
    let allowed = if steps > 0.0 {
        room - steps * step
    } else {
        bound
    };
    if (steps + 0.5) * step < LEAST_LOOSENING * bound {
        return None;
    }
    let judge = |values: &[T], strays: &mut Vec<usize>| {
        let mut snapped = values.to_vec();
        lattice.snap(&output, &mut snapped, &mut vec![0.0; values.len()]);
        let judged = |value: T, snapped: T| {
            let deviation = lattice.deviation(value.widen());
            let is_met = (value.bits() == snapped.bits())
                | ((value.widen() - snapped.widen()).abs() < allowed);
            (deviation, is_met & (deviation <= 2.0 * TOLERANCE))
        };
        let pairs = || values.iter().copied().zip(snapped.iter().copied());
        let is_stray = |value: T, snapped: T| {
            let (_, is_near) = judged(value, snapped);
            !is_near & !value.widen().is_nan()
        };
        let (farthest, has_strays) = vectorized(
            #[inline(always)]
            |_| {
                // Floats that are not negative sort like their bits, whose maximum vectorizes.
                let (mut farthest, mut has_strays) = (0, false);
                for (value, snapped) in pairs() {
                    let (deviation, is_near) = judged(value, snapped);
                    farthest = farthest.max(if is_near {
                        deviation.to_bits() as i64
                    } else {
                        0
                    });
                    has_strays |= is_stray(value, snapped);
                }
                (f64::from_bits(farthest as u64), has_strays)
            },
        );
        if has_strays {
            let places = pairs()
                .enumerate()
                .filter(|&(_, (value, snapped))| is_stray(value, snapped));
            strays.extend(places.map(|(place, _)| place));
        }
        farthest
    };
    let (strays, farthest) = coded.find_strays(coded.values().len() / STRAYS, &judge)?;
    let reach = (steps + 0.5 - farthest) * step * (1.0 - 1e-9) - arithmetic;
    (reach > bound).then(|| {
        coded.set_aside_places(&strays);
        Strategy {
            bound: reach,
            final_step: FinalStep::Snap(lattice),
        }
    })
}
