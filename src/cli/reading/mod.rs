//! Reads an archive for a command, whether it holds one array or a dataset of many variables.
//!
//! Only this folder knows which of the two an archive holds. A command calls [`open`], and then
//! asks the [`OpenArchive`] for a plan to carry out, or for the [`Subject`] of a report.

// Imports run one way, down this list.
mod opening;
mod planning;
mod refusal;
mod retrieval;

mod archive;

pub use archive::{ChosenArray, OpenArchive, Subject, half_range, partial};
pub use opening::{open, open_all, open_existing, open_file};
pub use retrieval::{Encoding, array_guarantee};
