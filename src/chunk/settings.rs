//! What chunks are compressed with, and what each level of effort spends its time on.

use super::values::exclusions::Exclusions;
use crate::coder::unit::Modelling;

/// What all chunks of an array are compressed with.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) bound: f64,
    /// Retrievals are expected at this times powers of ten. Zero stands for the chunk's range.
    pub(crate) round_bound: f64,
    pub(crate) declared: Exclusions,
    pub(crate) parameters: Parameters,
    pub(crate) array_values: u64,
}

/// How much compression time to trade for bytes. Every level keeps the guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// No measured plans and no context coding, so archives and coarse retrievals are larger.
    Fast,
    /// Measured plans at powers of ten, and the quick context coder.
    #[default]
    Default,
    /// More measured plans, and the adaptive coder throughout. Retrieval is much slower too.
    Max,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Parameters {
    /// Points sampled per pass, over the square root of its size.
    pub(crate) sampling: f64,
    pub(crate) adapts_stencils: bool,
    /// How much finer a pass's step gets with each halving of the points, where codes are sparse.
    pub(crate) coarse_tightening: f64,
    /// The share of size that the raw tail may cost.
    pub(crate) tail_allowance: f64,
    /// Bits that may go through the adaptive codec, for each value and for the whole array.
    pub(crate) adaptive_per_value: f64,
    pub(crate) adaptive_per_array: f64,
    /// For the planes that those bits do not reach.
    pub(crate) modelling: Modelling,
    pub(crate) plans: Option<PlanParameters>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct PlanParameters {
    /// The share of a chunk's bytes that one plan's patches should take.
    pub(crate) patch_share: f64,
    /// Values that may be swept in the whole array beyond one sweep for each power of ten.
    pub(crate) spare_values: f64,
    /// Bounds between two powers of ten, falling, that spare sweeps measure.
    pub(crate) between: &'static [f64],
}

impl Effort {
    pub(crate) fn parameters(self) -> Parameters {
        let plans = PlanParameters {
            patch_share: 0.006,
            spare_values: 4e6,
            between: &[3.0],
        };
        // The allowances per array cost some tens of milliseconds, whatever its size.
        let default = Parameters {
            sampling: 2.0,
            adapts_stencils: true,
            coarse_tightening: 0.15,
            tail_allowance: 0.025,
            adaptive_per_value: 1.0 / 1024.0,
            adaptive_per_array: 2e5,
            modelling: Modelling::Classes,
            plans: Some(plans),
        };
        match self {
            Self::Fast => Parameters {
                sampling: 0.5,
                tail_allowance: 0.1,
                adaptive_per_value: 0.0,
                adaptive_per_array: 0.0,
                modelling: Modelling::Planes,
                plans: None,
                ..default
            },
            Self::Default => default,
            Self::Max => Parameters {
                sampling: 16.0,
                tail_allowance: 0.01,
                modelling: Modelling::Adaptive,
                plans: Some(PlanParameters {
                    spare_values: f64::INFINITY,
                    between: &[5.0, 2.0],
                    ..plans
                }),
                ..default
            },
        }
    }
}
