//! The settings that chunks are compressed with, and what each level of effort spends its time on.

use super::values::exclusions::Exclusions;
use crate::coder::unit::Modelling;
use crate::predictor::{TuningEffort, log2};

/// The settings that all chunks of an array are compressed with.
#[derive(Clone, Debug)]
pub(crate) struct ChunkSettings {
    /// The absolute error that a full retrieval must meet. Under a pointwise bound it applies to
    /// the scaled logarithms.
    pub(crate) bound: f64,
    pub(crate) plans: PlanTargets,
    /// The fills, kept values and valid range that the array declares.
    pub(crate) declared: Exclusions,
    pub(crate) parameters: EffortParameters,
}

/// The bounds for which plans are measured. They are absolute, like [`ChunkSettings::bound`].
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum PlanTargets {
    None,
    /// These bounds, in descending order.
    Named(Vec<f64>),
    /// Bounds that are spread over the chunk's whole range.
    Ladder {
        /// Readers are expected to ask for this bound times powers of ten, so some plans meet
        /// those. Zero stands for the width of the chunk's range.
        round_bound: f64,
        /// Each plan reads about this many times the bytes of the one before.
        growth: f64,
        /// The factor by which the plans get fewer patches than those of a small array.
        thrift: f64,
    },
}

/// How much compression time to trade for bytes. Every level keeps the guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// The quickest level. It leaves out measured plans, cross prediction and context coding, so
    /// archives are larger and coarse retrievals read more.
    Fast,
    /// The balanced level: measured plans for the whole range of error bounds, cross
    /// prediction, and a quick context coder.
    #[default]
    Default,
    /// The smallest archives: more measured plans, and a coder that learns from the data. Retrieval
    /// is several times slower too.
    Max,
}

/// The tuning numbers that depend on the [`Effort`].
#[derive(Clone, Copy, Debug)]
pub(crate) struct EffortParameters {
    /// How thoroughly the predictor is chosen.
    pub(crate) search: TuningEffort,
    /// Where most codes are zero, early passes get a finer quantization step. This is how much
    /// finer it gets for each halving of the number of points.
    pub(crate) coarse_tightening: f64,
    /// The share by which the tail's plain planes may enlarge a chunk. They make partial reads
    /// cheaper, and both directions faster.
    pub(crate) tail_allowance: f64,
    /// How many bits may go through the adaptive codec, per value of the chunk. That codec is slow,
    /// but learns quickly from the few bits that coarse reads of a large array take.
    pub(crate) adaptive_per_value: f64,
    /// How the planes that do not get the adaptive codec are modelled.
    pub(crate) modelling: Modelling,
    /// Whether a chunk of few distinct values, or an exact one, is compressed in a second way too.
    pub(crate) tries_more_strategies: bool,
    /// The factor between the bytes of one measured plan and the next, in a small array and in a
    /// large one, or `None` for no such plans. A large array gets fewer, since its time counts.
    pub(crate) plan_growth: Option<[f64; 2]>,
    /// The most of a chunk's bytes that one plan's patches are expected to take.
    pub(crate) patch_share: f64,
    /// The share of its allowed error that the predictor uses. Less than 1 takes more bytes for the
    /// same bound, and gives a smaller typical error.
    pub(crate) bound_share: f64,
}

/// The binary logarithms of the number of values up to which an array counts as small, and from
/// which it counts as large.
const ARRAY_SIZES: [f64; 2] = [22.0, 24.0];
/// A large array gets this many times fewer patches. Its archive already grows by being cut into
/// chunks, and a remote read of it cannot skip the patches of other plans cheaply.
const LARGE_THRIFT: f64 = 4.0;

impl EffortParameters {
    /// The plans that this effort measures by default, in an array of this many `values`.
    pub(crate) fn plan_ladder(&self, round_bound: f64, values: u64) -> PlanTargets {
        let Some([small, large]) = self.plan_growth else {
            return PlanTargets::None;
        };
        let largeness = (log2(values as f64) - ARRAY_SIZES[0]) / (ARRAY_SIZES[1] - ARRAY_SIZES[0]);
        let between = |small: f64, large: f64| small + largeness.clamp(0.0, 1.0) * (large - small);
        PlanTargets::Ladder {
            round_bound,
            growth: between(small, large),
            thrift: between(1.0, LARGE_THRIFT),
        }
    }
}

impl Effort {
    pub(crate) fn parameters(self) -> EffortParameters {
        let search = TuningEffort {
            sampling: 2.0,
            adapts: true,
            #[cfg(test)]
            forces_crosses: false,
            cross_pairs: 4,
        };
        let default = EffortParameters {
            search,
            coarse_tightening: 0.15,
            tail_allowance: 0.035,
            adaptive_per_value: 1.0 / 256.0,
            modelling: Modelling::Classes,
            tries_more_strategies: true,
            plan_growth: Some([1.33, 2.0]),
            patch_share: 0.003,
            bound_share: 1.0,
        };
        match self {
            Self::Fast => EffortParameters {
                search: TuningEffort {
                    sampling: 0.5,
                    cross_pairs: 0,
                    ..search
                },
                tail_allowance: 0.1,
                adaptive_per_value: 0.0,
                modelling: Modelling::Planes,
                tries_more_strategies: false,
                plan_growth: None,
                ..default
            },
            Self::Default => default,
            Self::Max => EffortParameters {
                search: TuningEffort {
                    sampling: 16.0,
                    cross_pairs: 5,
                    ..search
                },
                tail_allowance: 0.01,
                modelling: Modelling::Batched,
                plan_growth: Some([1.15, 1.25]),
                ..default
            },
        }
    }
}
