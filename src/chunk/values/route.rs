//! Chooses how far a chunk is predicted, and what takes it from there to its bound.

use super::coded::Coded;
use super::exclusions::Exclusions;
use super::lattice::{Lattice, TOLERANCE};
use super::logarithms::Logarithms;
use super::neighbours::{COARSEST_SHARE, Neighbours, octaves};
use super::numerals::Numerals;
use super::palette::Palette;
use crate::element::Float;
use crate::machine::simd::vectorized;

/// A route must loosen the predictor's bound by this factor.
const LEAST_LOOSENING: f64 = 1.04;
/// One value in this many may lie off a lattice.
const STRAYS: usize = 64;
/// With this share of values equal to the one before, runs may beat prediction.
const LEAST_REPEATS: f64 = 0.25;
/// Prediction then stops at this share of the range, but within these numbers of gaps.
const BEFORE_RUNS: (f64, [f64; 2]) = (0.01, [2.0, 10.0]);

pub(crate) struct Route {
    /// The predictor's bound.
    pub(crate) bound: f64,
    pub(crate) finish: Finish,
}

pub(crate) enum Finish {
    Nothing,
    Snap(Lattice),
    /// With the palette and its bytes, if there is one.
    Exact(Option<(Palette, Vec<u8>)>),
}

impl Route {
    /// Leaves room for rounding to the type. Where there is none, the values are made exact.
    pub(crate) fn for_logarithms(logarithms: &Logarithms, bound: f64) -> Self {
        let least = logarithms.least_bound();
        let room = bound * (1.0 - 1e-9);
        match (room - logarithms.cast()).max(room / 2.0) - logarithms.slack() {
            bound if bound >= least => Self {
                bound,
                finish: Finish::Nothing,
            },
            _ => Self {
                bound: 4.0 * least,
                finish: Finish::Exact(None),
            },
        }
    }
}

/// The routes worth trying, of which the first is the more progressive. Values off a lattice are
/// set aside.
pub(crate) fn routes<T: Float>(
    coded: &mut Coded<T>,
    sample: &Neighbours,
    declared: &Exclusions,
    bound: f64,
    tries_more: bool,
) -> Vec<Route> {
    let (numerals, gap) = (coded.numerals, sample.gap());
    let lattice = Lattice::find(&sample.distinct(), numerals, bound / 4.0);
    let (step, spacing) = (
        lattice.map(Lattice::step),
        numerals.spacing(sample.median_size()),
    );
    let is_sparse = gap.is_some_and(|gap| gap > 1.9 * step.unwrap_or(spacing));
    let with_palette = |coded: &Coded<T>, bound: f64, most_bits: f64| {
        let palette = Palette::of(coded.values())?;
        let bytes = palette.to_bytes(numerals, step);
        (8.0 * (bytes.len() as f64) < most_bits).then_some(Route {
            bound,
            finish: Finish::Exact(Some((palette, bytes))),
        })
    };
    let to_half_of = |coded: &Coded<T>, gap: Option<f64>| {
        let half = gap.filter(|&gap| gap > 2.5 * bound)? / 2.0;
        let saved = octaves(half, bound.max(spacing / 2.0)) * coded.values().len() as f64;
        with_palette(coded, half, saved)
    };
    let is_uneven =
        || numerals == Numerals::Half || numerals != Numerals::Integers && sample.is_wide();
    let first = to_half_of(coded, gap.filter(|_| is_sparse))
        .or_else(|| snap(coded, lattice?, declared, bound))
        .or_else(|| to_half_of(coded, step))
        .unwrap_or_else(|| match numerals {
            // Errors are whole, so one that is under n + 1/2 is at most n.
            Numerals::Integers => Route {
                bound: bound.floor() + 0.5,
                finish: Finish::Nothing,
            },
            _ if bound == 0.0 && is_uneven() => Route {
                bound: sample.bound_before_exact(numerals, coded.range),
                finish: Finish::Exact(None),
            },
            _ => Route {
                bound,
                finish: Finish::Nothing,
            },
        });
    let runs = gap
        .filter(|_| tries_more && sample.repeats() >= LEAST_REPEATS)
        .and_then(|gap| {
            let (share, [least, most]) = BEFORE_RUNS;
            let coarse = (share * (coded.range[1] - coded.range[0])).clamp(least * gap, most * gap);
            (coarse > 1.5 * bound).then(|| with_palette(coded, coarse, f64::INFINITY))?
        });
    // Neighbours along a row understate how badly noise of many octaves is predicted.
    let coarsest = COARSEST_SHARE * (coded.range[1] - coded.range[0]);
    let is_in_doubt =
        tries_more && matches!(first.finish, Finish::Exact(None)) && 16.0 * first.bound < coarsest;
    let coarser = is_in_doubt.then_some(Route {
        bound: coarsest,
        finish: Finish::Exact(None),
    });
    [first].into_iter().chain(runs.or(coarser)).collect()
}

/// Within n + 1/2 steps of a point, snapping ends at most n steps from it.
fn snap<T: Float>(
    coded: &mut Coded<T>,
    lattice: Lattice,
    declared: &Exclusions,
    bound: f64,
) -> Option<Route> {
    let (output, step) = (coded.output(declared), lattice.step());
    let size = coded.range[1].max(-coded.range[0]);
    let arithmetic = 16.0 * f64::spacing(size);
    let room = bound - 2.0 * (coded.numerals.spacing(size) + arithmetic);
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
            let stray = lattice.stray(value.widen());
            let is_met = (value.bits() == snapped.bits())
                | ((value.widen() - snapped.widen()).abs() < allowed);
            (stray, is_met & (stray <= 2.0 * TOLERANCE))
        };
        let pairs = || values.iter().copied().zip(snapped.iter().copied());
        let is_stray = |value: T, snapped: T| !judged(value, snapped).1 & !value.widen().is_nan();
        let (farthest, has_strays) = vectorized(
            #[inline(always)]
            |_| {
                // The bits of numbers that are not negative sort as they do, and vectorize.
                let (mut farthest, mut has_strays) = (0, false);
                for (value, snapped) in pairs() {
                    let (stray, is_near) = judged(value, snapped);
                    farthest = farthest.max(if is_near { stray.to_bits() as i64 } else { 0 });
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
        Route {
            bound: reach,
            finish: Finish::Snap(lattice),
        }
    })
}
