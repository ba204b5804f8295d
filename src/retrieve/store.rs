//! An archive's bytes: all of a source, or the runs of one member of a dataset archive.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use super::prefetch::Prefetched;
use crate::container::Source;
use crate::error::{During, Result};
use crate::machine::resources::Resources;

pub(super) const READING: &str = "cannot read the archive";

/// Clones share the count of the bytes read.
#[derive(Clone)]
pub(crate) struct Store {
    source: Arc<dyn Source>,
    /// The ranges of the source that are joined to make these bytes.
    runs: Arc<[Range<u64>]>,
    prefetched: Option<Arc<Prefetched>>,
    bytes_read: Arc<AtomicU64>,
    /// A stream's bytes were counted as they came.
    is_spooled: bool,
}

impl Store {
    pub(crate) fn new(source: impl Source + 'static) -> Self {
        Self {
            source: Arc::new(source),
            runs: std::iter::once(0..u64::MAX).collect(),
            prefetched: None,
            bytes_read: Arc::default(),
            is_spooled: false,
        }
    }

    /// The `len` bytes that a stream gave.
    pub(super) fn spooled(source: impl Source + 'static, len: u64) -> Self {
        Self {
            bytes_read: Arc::new(len.into()),
            is_spooled: true,
            ..Self::new(source)
        }
    }

    pub(crate) fn with_runs(&self, runs: impl IntoIterator<Item = Range<u64>>) -> Self {
        Self {
            runs: runs.into_iter().collect(),
            ..self.clone()
        }
    }

    pub(crate) fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Ordering::Relaxed)
    }

    /// How many of these bytes lie within the source's first `size`.
    pub(crate) fn len_within(&self, size: u64) -> u64 {
        let within = |run: &Range<u64>| run.end.min(size).saturating_sub(run.start);
        self.runs.iter().map(within).sum()
    }

    /// Where `range` of these bytes lies in the source.
    pub(crate) fn places(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let mut passed = 0;
        self.runs.iter().filter_map(move |run| {
            let len = run.end - run.start;
            let [start, end] = [range.start, range.end]
                .map(|offset| run.start + offset.saturating_sub(passed).min(len));
            passed += len;
            (start < end).then_some(start..end)
        })
    }

    /// The shortest prefix of the source that holds the first `len` of these bytes.
    pub(crate) fn prefix_with(&self, len: u64) -> u64 {
        self.places(0..len).last().map_or(0, |place| place.end)
    }

    pub(crate) fn read(&self, offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        if !self.is_spooled {
            (self.bytes_read).fetch_add(buffer.len() as u64, Ordering::Relaxed);
        }
        for place in self.places(offset..offset.saturating_add(buffer.len() as u64)) {
            let part;
            (part, buffer) = buffer.split_at_mut((place.end - place.start) as usize);
            let held = (self.prefetched.as_ref()).and_then(|held| held.read_at(place.start, part));
            held.unwrap_or_else(|| self.source.read_at(place.start, part))
                .during(READING)?;
        }
        match buffer {
            [] => Ok(()),
            _ => Err(io::Error::from(io::ErrorKind::UnexpectedEof)).during(READING),
        }
    }

    /// Reads the first `size` bytes in order.
    pub(super) fn reader(&self, size: u64) -> impl Read {
        FromStart {
            store: self,
            position: 0,
        }
        .take(size)
    }

    pub(crate) fn is_remote(&self) -> bool {
        self.source.is_remote()
    }

    /// These bytes, with `places` of a remote source fetched in few requests.
    pub(crate) fn prefetch(
        &self,
        places: impl Iterator<Item = Range<u64>>,
        resources: &Resources,
    ) -> Result<Self> {
        if !self.is_remote() {
            return Ok(self.clone());
        }
        let places: Vec<_> = places.collect();
        if (self.prefetched.as_ref()).is_some_and(|held| held.covers(&places)) {
            return Ok(self.clone());
        }
        let prefetched = Prefetched::new(&*self.source, places, resources).during(READING)?;
        Ok(Self {
            prefetched: Some(Arc::new(prefetched)),
            ..self.clone()
        })
    }

    /// These bytes, with what `other` has prefetched of the same source.
    pub(crate) fn sharing(&self, other: &Self) -> Self {
        Self {
            prefetched: other.prefetched.clone(),
            ..self.clone()
        }
    }
}

struct FromStart<'a> {
    store: &'a Store,
    position: u64,
}

impl Read for FromStart<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        (self.store.read(self.position, buffer)).map_err(io::Error::other)?;
        self.position += buffer.len() as u64;
        Ok(buffer.len())
    }
}
