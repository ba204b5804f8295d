//! Hooks for the benchmarks in `benches/` and the fuzz targets in `fuzz/`. They are no part of the
//! API and may change at any time.

mod ablation;
mod fuzzing;
mod stages;

pub use crate::retrieve::accounting::ReadBytes;
pub use ablation::{ablations, with_adaptive_codec};
pub use fuzzing::{ChunkCodec, read_variables};
pub use stages::{CodedUnits, Stages};
