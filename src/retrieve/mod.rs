//! The retrieval pipeline: open an archive, plan which blocks to read, fetch and decode them, and
//! send the values on.

mod archive;
mod bundle;
mod cache;
mod fetch;
mod plan;
mod prefetch;
mod read;
mod refiner;
mod request;
mod sink;
mod store;
mod stream;
mod trim;
mod verify;
mod view;

pub use archive::Archive;
pub use plan::Plan;
pub use refiner::Refiner;
pub use request::{Minimize, Region, Request, Target};
pub use verify::Comparison;

pub(crate) use archive::Container;
pub(crate) use bundle::{Bundle, Member, write_bundle};
pub(crate) use cache::{open_cache, replace_cache};
pub(crate) use prefetch::HEAD_BYTES;
pub(crate) use store::Store;
pub(crate) use trim::Excerpt;
