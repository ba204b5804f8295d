//! Chooses the order of the passes and their stencils from samples of the array.

use rayon::prelude::*;

use super::fit::Moments;
use super::sample::{Run, Sampler, variance};
use super::stencil::{MAX_LEAN, MAX_PAIRS, MAX_REACH, Stencil};
use super::{Lattice, Scheme};
use crate::element::Float;
use crate::error::Result;
/// The variance, in squared steps, below which codes are all zero and get no cheaper.
const FLOOR: f64 = 0.06;
/// The variance that quantized neighbours add, where the signal is strong enough to stir them.
const NOISE: f64 = 0.04;
/// What a further pair of taps must save per point.
const BITS_PER_PAIR: f64 = 0.003;
/// What a slower axis must save per point to come later than a faster one.
const BITS_PER_AXIS: f64 = 0.02;
/// Large edge weights amplify dropped planes, so they are charged bits, and capped in their sum.
const EDGE_CAUTION: f64 = 0.6;
const LARGEST_EDGE_NORM: f64 = 3.6;

/// A scheme, and what its samples say of the residuals.
pub(crate) struct Tuned {
    pub(crate) scheme: Scheme,
    /// Local variances in squared steps, each with the number of points that it stands for.
    variances: Vec<(f64, f64)>,
}

/// A pass's best stencil.
struct Verdict {
    stencil: Stencil,
    bits_per_point: f64,
    variances: Vec<f64>,
}

/// Tunes for quantization with `step`, on `thoroughness` times the square root of each pass's size.
/// Unless it `adapts`, the scheme is the paper's: cubic stencils, and the axes in turn.
pub(crate) fn tune<T: Float>(
    array: &[T],
    shape: &[usize],
    step: f64,
    thoroughness: f64,
    adapts: bool,
) -> Result<Tuned> {
    // An axis predicts about as well whatever the spacing of the others, so its verdict keeps.
    let mut verdicts: Vec<Option<Verdict>> = shape.iter().map(|_| None).collect();
    let mut variances = Vec::new();
    let scheme = Scheme::build(shape, |candidates| {
        let judge = |lattice: &Lattice| {
            let sampler = Sampler {
                array,
                lattice,
                per_step: 1.0 / step,
            };
            let points = thoroughness * ((lattice.len() as f64).sqrt() + 64.0).min(1024.0);
            (lattice.axis, judge(&sampler, points as usize, adapts))
        };
        let unjudged = candidates
            .par_iter()
            .filter(|lattice| verdicts[lattice.axis].is_none());
        for (axis, verdict) in unjudged.map(judge).collect::<Vec<_>>() {
            verdicts[axis] = Some(verdict);
        }
        // The pass that comes last has half of the points, so the best axis takes it. Near ties
        // go to faster axes, which keep the sweep in cache.
        let cost = |choice: usize| {
            let verdict = verdicts[candidates[choice].axis].as_ref();
            verdict.map_or(0.0, |verdict| verdict.bits_per_point) - BITS_PER_AXIS * choice as f64
        };
        let in_turn = |choice: usize| candidates[choice].spacing as f64;
        let choice = cheapest((0..candidates.len()).rev(), |&choice| {
            if adapts {
                cost(choice)
            } else {
                in_turn(choice)
            }
        });
        let lattice = &candidates[choice];
        let verdict = verdicts[lattice.axis]
            .take()
            .expect("every candidate was judged");
        let share = lattice.len() as f64 / verdict.variances.len() as f64;
        variances.extend(
            verdict
                .variances
                .into_iter()
                .map(|variance| (variance, share)),
        );
        Ok((choice, verdict.stencil))
    })?;
    Ok(Tuned { scheme, variances })
}

impl Tuned {
    /// Estimates the bits of all codes if the step were `coarsening` times the tuned one.
    pub(crate) fn bits(&self, coarsening: f64) -> f64 {
        // Gaussian entropy, plus the noise that quantized neighbours add where they are not zero.
        let scale = 17.0 / (coarsening * coarsening);
        let bits = |&(variance, points): &(f64, f64)| {
            let signal = variance * scale;
            points * 0.5 * log2(1.05 + signal + 1.3 * signal / (signal + 1.0))
        };
        self.variances.iter().map(bits).sum()
    }
}

fn judge<T: Float>(sampler: &Sampler<T>, points: usize, adapts: bool) -> Verdict {
    let runs = sampler.runs(points);
    let mut stencil = Stencil::lagrange(2);
    if adapts {
        stencil = best_interior(&runs, sampler.lattice);
        fit_edges(sampler, &mut stencil, points / 32 + 8);
    }
    Verdict {
        bits_per_point: mean_bits(&runs, &stencil),
        variances: runs.iter().map(|run| variance(run, &stencil)).collect(),
        stencil,
    }
}

fn best_interior(runs: &[Run], lattice: &Lattice) -> Stencil {
    let most_pairs = (lattice.known / 2).clamp(1, MAX_PAIRS);
    // Further taps cost time and amplify dropped planes, and fitted gains cost header bytes.
    let cost = |stencil: &Stencil| {
        let fitted = *stencil != Stencil::lagrange(stencil.pairs);
        let per_gain = if fitted {
            12.0 / lattice.len() as f64 + 0.25 / runs.len() as f64
        } else {
            0.0
        };
        mean_bits(runs, stencil) + (BITS_PER_PAIR + per_gain) * (stencil.pairs - 1) as f64
    };
    let mut stencil = cheapest((1..=most_pairs).map(Stencil::lagrange), cost);
    for _ in 0..2 {
        let moments = Moments::new(runs, &stencil, FLOOR + NOISE);
        let fitted = (2..=most_pairs).map(|pairs| moments.solve(pairs));
        stencil = cheapest([stencil].into_iter().chain(fitted), cost);
    }
    stencil
}

/// Picks `lean` and `reach` from `count` points of the rows nearest the edges.
fn fit_edges<T: Float>(sampler: &Sampler<T>, stencil: &mut Stencil, count: usize) {
    let (known, fresh) = (sampler.lattice.known, sampler.lattice.fresh());
    let row_bits = |stencil: &Stencil, point: usize| {
        let edge = stencil.edge(point, known);
        if edge.weights.iter().map(|weight| weight.abs()).sum::<f64>() > LARGEST_EDGE_NORM {
            return f64::INFINITY;
        }
        let energy: f64 = edge.weights.iter().map(|weight| weight * weight).sum();
        let residuals = sampler.edge_residuals(edge, count);
        let bits = |residual: f64| bits(residual * residual, energy) + EDGE_CAUTION * log2(energy);
        residuals
            .filter(|residual| residual.is_finite())
            .map(bits)
            .sum::<f64>()
    };
    if known == fresh {
        let reaches =
            (1..=MAX_REACH.min(known)).map(|reach| stencil.with_edges(stencil.lean, reach));
        *stencil = cheapest(reaches, |stencil| row_bits(stencil, fresh - 1));
    }
    if stencil.pairs > 1 {
        let rows = [0, 1, known - 3, known - 2];
        let leans = [0, 1, 2, 4, MAX_LEAN].map(|lean| stencil.with_edges(lean, stencil.reach));
        *stencil = cheapest(leans, |stencil| {
            rows.iter().map(|&row| row_bits(stencil, row)).sum()
        });
    }
}

fn mean_bits(runs: &[Run], stencil: &Stencil) -> f64 {
    let weights = stencil.pair_weights(stencil.pairs);
    let energy = 2.0 * weights.iter().map(|weight| weight * weight).sum::<f64>();
    runs.iter()
        .map(|run| bits(variance(run, stencil), energy))
        .sum::<f64>()
        / runs.len() as f64
}

/// Bits per code, up to a constant, where weights of this `energy` pass on quantization noise.
fn bits(variance: f64, energy: f64) -> f64 {
    0.5 * log2(FLOOR + variance + NOISE.min(0.3 * variance) * energy)
}

/// The first of the cheapest.
fn cheapest<C>(candidates: impl IntoIterator<Item = C>, cost: impl Fn(&C) -> f64) -> C {
    let priced = candidates
        .into_iter()
        .map(|candidate| (cost(&candidate), candidate));
    priced
        .min_by(|a, b| a.0.total_cmp(&b.0))
        .expect("there is a candidate")
        .1
}

/// The logarithm to 1e-4, in plain arithmetic: the C library's differs between CPUs, and then so
/// would the archive.
pub(crate) fn log2(value: f64) -> f64 {
    let exponent = (value.to_bits() >> 52) as i32 - 1023;
    let mantissa = f64::from_bits(value.to_bits() & ((1 << 52) - 1) | 1023 << 52);
    let z = (mantissa - 1.0) / (mantissa + 1.0);
    let series = z * (1.0 + z * z * (1.0 / 3.0 + z * z * 0.2087));
    f64::from(exponent) + 2.0 * std::f64::consts::LOG2_E * series
}
