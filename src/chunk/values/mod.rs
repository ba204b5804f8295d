//! Sorts out a chunk's values: which are coded, which are kept exactly, and how they are rounded.

pub(super) mod coded;
pub(super) mod exact;
pub(super) mod exclusions;
pub(super) mod lattice;
pub(super) mod logarithms;
pub(super) mod markers;
mod mask;
pub(super) mod neighbours;
pub(super) mod numerals;
pub(super) mod output;
pub(super) mod overlay;
mod palette;
pub(super) mod precision;
mod range_coder;
pub(super) mod remainders;
pub(super) mod route;
pub(super) mod survey;
