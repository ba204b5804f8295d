//! The machine's means: vector instructions, scratch memory and threads.

pub(crate) mod float_mode;
pub(crate) mod line;
pub(crate) mod locks;
pub(crate) mod resources;
pub(crate) mod scratch;
pub(crate) mod shared;
pub(crate) mod simd;
