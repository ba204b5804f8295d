//! One chunk, from values to blocks and back: where predictor, coder and loader meet.
//!
//! `encode` and `decode` list the steps. Imports run one way, down the modules below.

mod typed;

mod encode;

mod decode;

mod thinning;

mod bounds;

mod blocks;

mod settings;

mod values;

pub(crate) use decode::Wanted;
pub use settings::Effort;
pub(crate) use settings::{Parameters, Settings};
pub(crate) use typed::decode::ChunkDecoder;
pub(crate) use typed::encode::{EncodedChunk, Typed};
pub(crate) use values::exclusions::Exclusions;
#[cfg(feature = "python")]
pub(crate) use values::markers::Suspect;
pub(crate) use values::survey::{Findings, Survey};
