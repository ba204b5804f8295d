//! Lays a chunk out as blocks: the base, the planes of its codes, and the tail.

pub(super) mod base;
pub(super) mod choose;
pub(super) mod correction;
pub(super) mod finishing;
pub(super) mod groups;
pub(super) mod loaded;
pub(super) mod order;
pub(super) mod quantize;
pub(super) mod tail;
pub(super) mod units;

/// Values handled at a time after the sweep; they fit the first-level cache.
pub(super) const PIECE_VALUES: usize = 1 << 11;
