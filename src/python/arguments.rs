//! Arguments that several bindings take, in the library's types.

use pyo3::prelude::*;

use super::calls::Cancel;
use crate::{Element, Error, Region, Resources, Result, Target};

/// An `ipcomp._request.Target`, which has at most one field set.
#[derive(Clone, Copy, FromPyObject)]
pub(super) struct TargetFields {
    eb: Option<f64>,
    rel: Option<f64>,
    bitrate: Option<f64>,
    size: Option<u64>,
}

impl TargetFields {
    pub(super) fn target(self) -> Target {
        (self.eb.map(Target::Absolute))
            .or(self.rel.map(Target::Relative))
            .or(self.bitrate.map(Target::Bitrate))
            .or(self.size.map(Target::Size))
            .unwrap_or_default()
    }
}

/// A start and a stop for each axis.
pub(super) type Spans = Vec<(usize, usize)>;

pub(super) fn region(spans: Spans) -> Region {
    Region::new(spans.into_iter().map(|(start, stop)| start..stop))
}

pub(super) fn resources(threads: Option<usize>, cancel: &Cancel) -> Resources {
    Resources {
        threads,
        cancel: Some(cancel.clone()),
        ..Resources::default()
    }
}

pub(super) fn typed<T: Element>(bytes: &mut [u8]) -> Result<&mut [T]> {
    bytemuck::try_cast_slice_mut(bytes).map_err(|_| {
        Error::InvalidArgument(format!("the output is no aligned array of {}", T::DTYPE))
    })
}
