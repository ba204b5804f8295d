//! The container: a header with the index, then checksummed blocks in order of worth.
//! docs/format.md gives every byte.

pub(crate) mod block;
mod header;
mod index;
mod layout;
mod source;

pub(crate) use header::{Header, MAGIC, VERSION};
pub(crate) use index::{ChunkIndex, Scale};
pub(crate) use layout::Layout;
pub use source::Source;
pub(crate) use source::{Bytes, FileSource, Spool};
