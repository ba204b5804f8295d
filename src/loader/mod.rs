//! The loader: which blocks to read for an error bound, or for a budget of bytes.
//!
//! It works on [`Menu`]s, one per chunk, and knows nothing of what blocks hold.

mod budget;
mod knapsack;
mod menu;

pub(crate) use budget::{fill_budget, least_bound};
pub(crate) use menu::{Block, Choices, Menu, Role, Selection};
