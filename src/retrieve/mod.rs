//! The retrieval pipeline: open an archive, plan which blocks to read, fetch and decode them, and
//! send the values on.

mod archive;
mod cache;
mod fetch;
mod plan;
mod read;
mod refiner;
mod request;
mod sink;
mod stream;
mod trim;
mod verify;
mod view;

pub use archive::Archive;
pub use plan::Plan;
pub use refiner::Refiner;
pub use request::{Minimize, Region, Request, Target};
pub use verify::Comparison;
