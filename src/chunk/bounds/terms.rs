//! The terms of a chunk's error bound. docs/algorithm.md has the proof.

use crate::chunk::blocks::base::{PassCodes, Predicted};
use crate::chunk::blocks::quantize::Quantized;
use crate::chunk::blocks::tail::RESIDUAL_STEPS;
use crate::container::Scale;
use crate::element::Float;
use crate::loader::BlockTable;

/// More than the roundings, each of at most half a unit, that making one point takes.
const ROUNDINGS_PER_POINT: f64 = 20.0;

pub(crate) struct Bounds {
    /// The chunk's table, without blocks yet.
    pub(crate) table: BlockTable,
    /// By group and number of planes dropped: the largest amount dropped, and W.
    losses: Vec<Vec<f64>>,
    amplifications: Vec<f64>,
    /// A sweep's rounding error, over the size of its values and their precision.
    rounding_growth: f64,
    core_bound: f64,
    /// What the predictor's error passed its bound by, and the arithmetic after the sweep.
    excess: f64,
    /// How far rounding can part a sweep that lacks planes from the linear map.
    sweep_rounding: f64,
}

impl Bounds {
    pub(crate) fn new<T: Float>(chunk: &Predicted<T>, quantized: &Quantized, finest: f64) -> Self {
        let (codes, extremes) = (&quantized.codes, quantized.tail.extremes);
        let group_losses = |(group, codes): (&PassCodes, _)| {
            let loss =
                |dropped| group.cut(dropped).largest_loss(codes) * chunk.step(group.fineness);
            // Running maxima, so that reading more never raises the bound.
            (0..=group.planes.count)
                .scan(0.0, |most: &mut f64, dropped| {
                    *most = most.max(loss(dropped));
                    Some(*most)
                })
                .collect()
        };
        let mut amplifications = chunk.scheme.amplifications();
        let rounding_growth = (1.0 + amplifications.iter().sum::<f64>())
            * (1.0 + chunk.scheme.largest_stencil_norm())
            * ROUNDINGS_PER_POINT;
        let error = extremes.error.max(chunk.bound);
        let size = extremes.value.max(chunk.magnitude()) + error;
        let excess = error - chunk.bound + chunk.late_rounding(error);
        let sweep_rounding = rounding_growth * f64::EPSILON * size;
        let [least, greatest] = chunk.output.range.map(T::widen);
        let scale = Scale::fine(finest);
        // Zeros of both signs span nothing, but a bound of 0 would promise their bits.
        let span = ((greatest - least) * (1.0 + f64::EPSILON)).max(f64::MIN_POSITIVE);
        let ceiling = scale.round_up(span.max(finest));
        // The factor keeps the floor above the tail's first bound, which is rounded up too.
        let floor = scale.round_up((chunk.bound * 1.005 + excess + sweep_rounding).min(1e300));
        Self {
            table: BlockTable {
                blocks: Vec::new(),
                floor,
                cast: scale.round_up(chunk.cast()),
                ceiling,
                finest,
            },
            losses: chunk
                .groups()
                .iter()
                .zip(&codes[chunk.first_group()..])
                .map(group_losses)
                .collect(),
            amplifications: amplifications.split_off(chunk.first_group()),
            rounding_growth,
            core_bound: chunk.bound,
            excess,
            sweep_rounding,
        }
    }

    pub(crate) fn loss(&self, group: usize, dropped: usize) -> f64 {
        self.losses[group][dropped]
    }

    pub(crate) fn amplification(&self, group: usize) -> f64 {
        self.amplifications[group]
    }

    /// W times delta, with the rounding that grows with the error itself. Past the ceiling a
    /// term's size no longer matters.
    pub(crate) fn group_error(&self, group: usize, dropped: usize) -> f64 {
        let error = self.amplifications[group]
            * self.loss(group, dropped)
            * (1.0 + 2.0 * self.rounding_growth * f64::EPSILON);
        Scale::coarse(self.table.finest).round_up(error.min(self.table.ceiling))
    }

    /// The bound with all passes complete and `planes` of the tail.
    pub(crate) fn tail_bound(&self, planes: usize) -> f64 {
        self.on_output(self.core_bound / (1u64 << planes) as f64 + self.excess)
    }

    /// The bound on output that the index can state, given one before rounding to the type.
    pub(crate) fn on_output(&self, error: f64) -> f64 {
        Scale::fine(self.table.finest).round_up(
            self.table
                .after_cast(error)
                .max(self.table.finest)
                .min(self.table.ceiling),
        )
    }

    /// How far a true error can lie from a measured one, in a sweep with no number past `peak`.
    pub(crate) fn measuring_error(&self, peak: f64, with_residuals: bool) -> f64 {
        let in_f32 =
            self.rounding_growth * f64::from(f32::EPSILON) / 2.0 * (peak + self.core_bound);
        let unseen = if with_residuals {
            0.51 / RESIDUAL_STEPS
        } else {
            1.0
        };
        in_f32 + unseen * self.core_bound + self.excess + self.sweep_rounding
    }
}
