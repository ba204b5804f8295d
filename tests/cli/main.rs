//! The command line as users meet it: the real binary, in a real shell, with real pipes.

mod bad_input;
mod descriptors;
mod determinism;
mod help;
mod kinds;
mod originals;
mod output_safety;
mod preview;
mod progressive;
mod replacing;
mod reports;
mod round_trips;
mod terminal;

mod field;
mod shell;
