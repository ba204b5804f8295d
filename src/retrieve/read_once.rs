//! Keeps every byte that is read of an archive, so that plans which overlap take each block from
//! the file or server only once. Unlike a [`Refiner`](super::Refiner), it holds no decoded values,
//! and so suits arrays of any size.

use std::collections::BTreeMap;
use std::io::{self, Write};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use super::archive::Archive;
use super::plan::Plan;
use crate::container::{Coverage, Source, Spool, Store};
use crate::error::{During, Result};
use crate::loader::BlockKind;
use crate::machine::locks::lock;

/// An archive whose bytes are kept, in memory or when many in a temporary file, once they are read.
/// The archive that it was made from counts each byte once.
pub(crate) struct ReadOnce {
    archive: Archive,
    kept: Keeping,
}

#[derive(Clone)]
struct Keeping {
    origin: Store,
    copy: Arc<Mutex<KeptBytes>>,
}

struct KeptBytes {
    /// For the start of each range of the archive that is kept, its end and its offset in the
    /// spool.
    ranges: BTreeMap<u64, (u64, u64)>,
    spool: Spool,
}

impl ReadOnce {
    pub(crate) fn new(mut archive: Archive) -> Self {
        let kept = Keeping {
            origin: archive.store.clone(),
            copy: Arc::new(Mutex::new(KeptBytes {
                ranges: BTreeMap::new(),
                spool: Spool::new(archive.resources.queue_bytes() / 16),
            })),
        };
        archive.store = Store::new(kept.clone());
        Self { archive, kept }
    }

    /// The archive to make plans of.
    pub(crate) fn archive(&self) -> &Archive {
        &self.archive
    }

    /// Whether it pays to [prefetch](Self::prefetch).
    pub(crate) fn is_remote(&self) -> bool {
        self.kept.origin.is_remote()
    }

    /// Fetches those blocks of `plans` that are not kept yet, in few requests.
    pub(crate) fn prefetch(&self, plans: impl Iterator<Item = Result<Plan>>) -> Result<()> {
        let (mut copy, mut gaps) = (lock(&self.kept.copy), Vec::new());
        for plan in plans {
            gaps.extend(plan?.places().flat_map(|block| copy.gaps(block)));
        }
        gaps.sort_by_key(|gap| gap.start);
        gaps.dedup();
        let origin = &self.kept.origin;
        let places = gaps.iter().flat_map(|gap| origin.places(gap.clone()));
        let fetched = origin.prefetch(Coverage::Partial, places, &self.archive.resources)?;
        gaps.into_iter().try_for_each(|gap| copy.add(&fetched, gap))
    }
}

impl Plan {
    /// This plan without the patches of its measured plans, so that it reads next to nothing that a
    /// tighter plan will not. The values that they would have mended then miss its error bound.
    pub(crate) fn without_patches(mut self) -> Self {
        for (chunk, selection) in &mut self.chunks {
            for (is_selected, block) in selection.iter_mut().zip(&self.archive.table(*chunk).blocks)
            {
                *is_selected &= !matches!(block.kind, BlockKind::Measured { .. });
            }
        }
        self
    }
}

impl KeptBytes {
    /// The kept ranges that overlap `range`, in order, each with its offset in the spool.
    fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let before = self.ranges.range(..range.start).next_back();
        let overlapping = before.into_iter().chain(self.ranges.range(range.clone()));
        overlapping.filter_map(move |(&start, &(end, offset))| {
            let common = start.max(range.start)..end.min(range.end);
            (!common.is_empty()).then(|| (common.clone(), offset + common.start - start))
        })
    }

    /// The parts of `range` that are not kept.
    fn gaps(&self, range: Range<u64>) -> Vec<Range<u64>> {
        let (mut gaps, mut start) = (Vec::new(), range.start);
        for (kept, _) in self.within(range.clone()) {
            gaps.push(start..kept.start);
            start = kept.end;
        }
        gaps.push(start..range.end);
        gaps.retain(|gap| !gap.is_empty());
        gaps
    }

    /// Reads whatever is not kept of `range` from `origin`.
    fn add(&mut self, origin: &Store, range: Range<u64>) -> Result<()> {
        for gap in self.gaps(range) {
            let (mut bytes, offset) = (vec![0; (gap.end - gap.start) as usize], self.spool.len());
            origin.read(gap.start, &mut bytes)?;
            self.spool.write_all(&bytes).during(Spool::WRITING)?;
            self.ranges.insert(gap.start, (gap.end, offset));
        }
        Ok(())
    }
}

impl Source for Keeping {
    fn size(&self) -> io::Result<u64> {
        Ok(self.origin.len_within(u64::MAX))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (mut copy, range) = (lock(&self.copy), offset..offset + buffer.len() as u64);
        copy.add(&self.origin, range.clone())
            .map_err(io::Error::other)?;
        copy.within(range).try_for_each(|(kept, at)| {
            let part = (kept.start - offset) as usize..(kept.end - offset) as usize;
            copy.spool.read_at(at, &mut buffer[part])
        })
    }
}
