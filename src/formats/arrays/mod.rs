//! Reads files that hold one array: `raw` values, `npy` files and Fortran `records`.
//!
//! Raw values and records say nothing about themselves. `file_name` and `inference` find their type
//! and shape, and `plausibility` refuses bytes that `mistaken` judges to be something else.
//! `region` reads a part of any array that has been opened.

pub(super) mod file_name;
pub(super) mod inference;
pub(super) mod markers;
pub(super) mod mistaken;
pub(super) mod npy;
pub(super) mod plausibility;
pub(super) mod raw;
pub(super) mod records;
mod region;
mod sample;
