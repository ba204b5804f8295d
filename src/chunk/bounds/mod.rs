//! Works out the error bound that any set of a chunk's blocks guarantees.
//!
//! `terms` gives the bound that can be proved. `plans` finds tighter ones for some prefixes of the
//! blocks, with `forecast`, `measure`, `choice` and `patches`. `listing` attaches these bounds to
//! the blocks, for the index.

mod choice;
mod errors;
mod forecast;
pub(super) mod listing;
mod measure;
pub(super) mod patches;
pub(super) mod plans;
pub(super) mod terms;
mod tolerances;
