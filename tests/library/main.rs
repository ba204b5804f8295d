//! The library's promises, one module each.

mod bound;
mod budgets;
mod compatibility;
mod corpus;
mod corruption;
mod default_chunks;
mod estimates;
mod fields;
mod hard_inputs;
mod kinds;
mod markers;
mod messages;
mod objectives;
mod optimizing;
mod partial_reads;
mod plans;
mod pointwise;
mod refinement;
mod slices;
mod steps;
mod writing;
