//! One chunk, from values to blocks and back: where predictor, coder and loader meet.

mod base;
mod bounds;
mod chain;
mod correction;
mod decode;
mod effort;
mod encode;
mod exclusions;
mod ladder;
pub(crate) mod markers;
mod measure;
mod output;
mod overlay;
mod patches;
mod precision;
mod survey;
mod tail;
mod units;

pub(crate) use decode::ChunkDecoder;
pub use effort::Effort;
pub(crate) use effort::Recipe;
pub(crate) use encode::{EncodedChunk, Settings, encode};
pub(crate) use exclusions::Exclusions;
pub(crate) use survey::{Findings, Survey};

/// Values handled at a time after the sweep; they fit the first-level cache.
const PIECE_VALUES: usize = 1 << 11;

/// Axes of length 1 play no part.
fn squeeze(shape: &[usize]) -> Vec<usize> {
    shape.iter().copied().filter(|&length| length > 1).collect()
}
