//! The command line as users meet it: the real binary, in a real shell, with real pipes.

mod bad_input;
mod batches;
mod choosing;
mod datasets;
mod descriptors;
mod determinism;
mod dimension_names;
mod filter;
mod help;
mod kinds;
#[path = "../support/netcdf.rs"]
mod netcdf;
mod optimizing;
mod originals;
mod output_safety;
mod preview;
mod progressive;
mod replacing;
mod reports;
mod roles;
mod round_trips;
mod terminal;
mod verifying;

mod field;
#[path = "../support/server.rs"]
mod server;
mod shell;
