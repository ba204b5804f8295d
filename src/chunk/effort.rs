//! What each level of effort spends its time on.

use crate::coder::unit::Care;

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
pub(crate) struct Recipe {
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
    pub(crate) care: Care,
    pub(crate) ladder: Option<LadderRecipe>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct LadderRecipe {
    /// The share of a chunk's bytes that one plan's patches should take.
    pub(crate) patch_share: f64,
    /// Values that may be swept in the whole array beyond one sweep for each power of ten.
    pub(crate) spare_values: f64,
    /// Bounds between two powers of ten, falling, that spare sweeps measure.
    pub(crate) between: &'static [f64],
}

impl Effort {
    pub(crate) fn recipe(self) -> Recipe {
        let ladder = LadderRecipe {
            patch_share: 0.006,
            spare_values: 4e6,
            between: &[3.0],
        };
        // The allowances per array cost some tens of milliseconds, whatever its size.
        let default = Recipe {
            sampling: 2.0,
            adapts_stencils: true,
            coarse_tightening: 0.15,
            tail_allowance: 0.025,
            adaptive_per_value: 1.0 / 1024.0,
            adaptive_per_array: 2e5,
            care: Care::Usual,
            ladder: Some(ladder),
        };
        match self {
            Self::Fast => Recipe {
                sampling: 0.5,
                tail_allowance: 0.1,
                adaptive_per_value: 0.0,
                adaptive_per_array: 0.0,
                care: Care::Little,
                ladder: None,
                ..default
            },
            Self::Default => default,
            Self::Max => Recipe {
                sampling: 16.0,
                tail_allowance: 0.01,
                care: Care::Utmost,
                ladder: Some(LadderRecipe {
                    spare_values: f64::INFINITY,
                    between: &[5.0, 2.0],
                    ..ladder
                }),
                ..default
            },
        }
    }
}
