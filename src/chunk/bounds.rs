//! The terms of a chunk's error bound. docs/algorithm.md has the proof.

use std::ops::RangeInclusive;

use super::base::Core;
use super::tail::{Extremes, RESIDUAL_STEPS};
use crate::container::Scale;
use crate::element::Float;
use crate::loader::Menu;

/// More than the roundings, each of at most half a unit, that making one point takes.
const ROUNDINGS_PER_POINT: f64 = 20.0;

pub(super) struct Bounds {
    /// The chunk's menu, without blocks yet.
    pub(super) menu: Menu,
    /// By lane and number of planes dropped: the largest amount dropped, and W.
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
    /// `codes` holds the range of each pass's codes.
    pub(super) fn new<T: Float>(
        core: &Core<T>,
        codes: &[RangeInclusive<i64>],
        extremes: Extremes,
        finest: f64,
    ) -> Self {
        let lane_losses = |(lane, codes): (&super::base::PassCodes, _)| {
            let loss = |dropped| lane.cut(dropped).largest_loss(codes) * core.step(lane.fineness);
            // Running maxima, so that reading more never raises the bound.
            (0..=lane.planes.count)
                .scan(0.0, |most: &mut f64, dropped| {
                    *most = most.max(loss(dropped));
                    Some(*most)
                })
                .collect()
        };
        let mut amplifications = core.scheme.amplifications();
        let rounding_growth = (1.0 + amplifications.iter().sum::<f64>())
            * (1.0 + core.scheme.largest_stencil_norm())
            * ROUNDINGS_PER_POINT;
        let error = extremes.error.max(core.bound);
        let size = extremes.value.max(core.magnitude()) + error;
        let excess = error - core.bound + core.late_rounding(error);
        let sweep_rounding = rounding_growth * f64::EPSILON * size;
        let [least, greatest] = core.output.range.map(T::widen);
        let scale = Scale::fine(finest);
        // Zeros of both signs span nothing, but a bound of 0 would promise their bits.
        let span = ((greatest - least) * (1.0 + f64::EPSILON)).max(f64::MIN_POSITIVE);
        let ceiling = scale.round_up(span.max(finest));
        // The factor keeps the floor above the tail's first bound, which is rounded up too.
        let floor = scale.round_up((core.bound * 1.005 + excess + sweep_rounding).min(1e300));
        Self {
            menu: Menu {
                blocks: Vec::new(),
                floor,
                cast: scale.round_up(core.cast()),
                ceiling,
                finest,
            },
            losses: core
                .lanes()
                .iter()
                .zip(&codes[core.first_lane()..])
                .map(lane_losses)
                .collect(),
            amplifications: amplifications.split_off(core.first_lane()),
            rounding_growth,
            core_bound: core.bound,
            excess,
            sweep_rounding,
        }
    }

    pub(super) fn loss(&self, lane: usize, dropped: usize) -> f64 {
        self.losses[lane][dropped]
    }

    pub(super) fn amplification(&self, lane: usize) -> f64 {
        self.amplifications[lane]
    }

    /// W times delta, with the rounding that grows with the error itself. Past the ceiling a
    /// term's size no longer matters.
    pub(super) fn lane_error(&self, lane: usize, dropped: usize) -> f64 {
        let error = self.amplifications[lane]
            * self.loss(lane, dropped)
            * (1.0 + 2.0 * self.rounding_growth * f64::EPSILON);
        Scale::coarse(self.menu.finest).round_up(error.min(self.menu.ceiling))
    }

    /// The bound with all passes complete and `planes` of the tail.
    pub(super) fn tail_bound(&self, planes: usize) -> f64 {
        self.on_output(self.core_bound / (1u64 << planes) as f64 + self.excess)
    }

    /// The bound on output that the index can state, given one before rounding to the type.
    pub(super) fn on_output(&self, error: f64) -> f64 {
        Scale::fine(self.menu.finest).round_up(
            self.menu
                .after_cast(error)
                .max(self.menu.finest)
                .min(self.menu.ceiling),
        )
    }

    /// How far a true error can lie from a measured one, in a sweep with no number past `peak`.
    pub(super) fn measuring_error(&self, peak: f64, with_residuals: bool) -> f64 {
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
