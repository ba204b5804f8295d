//! Sorts out a chunk's values: which are coded, which are kept exactly, and how they are rounded.

pub(super) mod coded;
pub(super) mod exclusions;
pub(super) mod markers;
pub(super) mod output;
pub(super) mod overlay;
pub(super) mod precision;
pub(super) mod survey;
