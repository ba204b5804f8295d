//! The library's promises, one module each.

mod bound;
mod compatibility;
mod corpus;
mod corruption;
mod fields;
mod hard_inputs;
mod partial_reads;
mod refinement;
