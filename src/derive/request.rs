//! What is asked of a derived quantity.

use std::path::PathBuf;

use crate::{DType, Region, Resources, Target};

/// The error that a derived quantity may have, and how to deliver it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Request {
    /// The bound on the result's error: [`Target::Absolute`], or [`Target::Relative`] for a
    /// fraction of a range that the true result is proven to span within the region.
    pub target: Target,
    /// The part of the result to compute; all of it by default.
    pub region: Region,
    /// The type of the result: [`DType::F64`], the default, or [`DType::F32`]. The bound includes
    /// the rounding to it.
    pub dtype: DType,
    /// A file that keeps the blocks read of the first archive, as for
    /// [`Archive::plan_with_cache`](crate::Archive::plan_with_cache).
    pub cache: Option<PathBuf>,
    /// The threads and memory to use. They replace those that the archives were opened with.
    pub resources: Resources,
}

impl Request {
    /// A request for the whole result, in `f64`.
    pub fn new(target: Target) -> Self {
        Self {
            target,
            region: Region::default(),
            dtype: DType::F64,
            cache: None,
            resources: Resources::default(),
        }
    }
}
