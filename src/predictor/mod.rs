//! The interpolation predictor: it turns an array into small integer codes, and codes back into the
//! array.
//!
//! Prediction starts from the array's first point. Each *pass* doubles the resolution of one axis:
//! it predicts the *new* points from the *known* ones along that axis, with a *stencil* of weights,
//! and adds a correction to each prediction. That correction is the point's *addition*.
//!
//! A pass's additions are still correlated along the other axes. So a *cross* predicts their odd
//! rows along another axis from the even ones. The crosses cut the points of a pass into
//! *subbands*, each of which has its own list of codes. One run through all passes is a *sweep*.
//!
//! Start with `scheme`, which describes the passes. `tuning` chooses them, `quantize` is the
//! compressor's sweep, `sweep` is the reader's, `norms` says how far errors can grow, and
//! `dependence` which codes a part of the array needs. The other files make those fast.
//! docs/algorithm.md has the glossary, and docs/format.md the exact arithmetic.

mod band;
mod dependence;
mod fit;
mod fixed;
mod interleave;
mod interpolation;
mod kernels;
mod norms;
mod predict;
mod quantize;
mod sample;
mod scheme;
mod size_model;
mod stage;
mod stencil;
mod sweep;
mod tuning;
mod walk;

pub(crate) use fixed::LARGEST_FIXED;
pub(crate) use norms::Norms;
pub(crate) use quantize::Quantizer;
pub(crate) use scheme::{MAX_CROSSES, Pass, Scheme, Subband};
pub(crate) use size_model::{ResidualSample, SizeModel};
pub(crate) use stage::ForEachPiece;
pub(crate) use sweep::Sweep;
pub(crate) use tuning::{Tuned, TuningEffort, log2, tune};
