//! Certifies what any set of a chunk's blocks guarantees, by proof and by measurement.

mod aim;
mod errors;
mod measure;
pub(super) mod patches;
pub(super) mod plans;
pub(super) mod roles;
pub(super) mod terms;
