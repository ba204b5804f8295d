//! What each level of effort spends its time on.

use crate::knob;

/// How much compression time to trade for bytes. Every level keeps the guarantee.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Effort {
    /// No measured plans, so coarse retrievals read more.
    Fast,
    /// Nearly the sizes of `Max` at a fraction of its time.
    #[default]
    Default,
    /// The thorough codec throughout. Retrieval is slower too.
    Max,
}

pub(super) struct Recipe {
    /// Points sampled per pass, over the square root of its size.
    pub(super) sampling: f64,
    /// The share of size that the raw tail may cost.
    pub(super) tail_allowance: f64,
    /// Bits that may go through the adaptive codec, for each value and for the whole array.
    pub(super) adaptive_per_value: f64,
    pub(super) adaptive_per_array: f64,
    pub(super) zstd_level: Option<i32>,
    /// Otherwise zstd is tried only in passes where a probe finds it winning.
    pub(super) zstd_everywhere: bool,
    pub(super) ladder: Option<LadderRecipe>,
}

pub(super) struct LadderRecipe {
    /// Bounds to measure between two powers of ten, falling, and below how many of the coarsest.
    pub(super) between: &'static [f64],
    pub(super) decades_with_between: usize,
    /// Values that may be swept in the whole array to improve on plans that already work.
    pub(super) spare_values: f64,
}

impl Effort {
    pub(super) fn recipe(self) -> Recipe {
        match self {
            Self::Fast => Recipe {
                sampling: 0.5,
                tail_allowance: 0.05,
                adaptive_per_value: 0.0,
                adaptive_per_array: 0.0,
                zstd_level: Some(1),
                zstd_everywhere: false,
                ladder: None,
            },
            Self::Default => Recipe {
                sampling: knob("SAMP", 2.0),
                tail_allowance: knob("TAIL", 0.02),
                adaptive_per_value: knob("APV", 1.0 / 256.0),
                adaptive_per_array: knob("APA", 200_000.0),
                zstd_level: Some(knob("Z", 1.0) as i32).filter(|&level| level > 0),
                zstd_everywhere: false,
                ladder: Some(LadderRecipe {
                    between: &[3.0],
                    decades_with_between: knob("NB", 0.0) as usize,
                    spare_values: knob("SPARE", 4e6),
                }),
            },
            Self::Max => Recipe {
                sampling: 16.0,
                tail_allowance: knob("TAIL", 0.01),
                adaptive_per_value: f64::INFINITY,
                adaptive_per_array: 0.0,
                zstd_level: Some(9),
                zstd_everywhere: true,
                ladder: Some(LadderRecipe {
                    between: &[5.0, 2.0],
                    decades_with_between: usize::MAX,
                    spare_values: f64::INFINITY,
                }),
            },
        }
    }
}
