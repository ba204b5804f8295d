//! Fetches a plan's blocks from a remote source in few requests, before they are decoded.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::plan::Plan;
use super::store::Store;
use crate::container::{Source, Spool};
use crate::error::{During, Result};
use crate::machine::guarded;
use crate::machine::resources::Resources;

/// What the request that opens a remote archive asks for. Most headers fit.
pub(crate) const HEAD_BYTES: u64 = 16 << 10;
/// Unplanned bytes may come to a tenth of the planned ones, or to this if it is more.
const LEAST_ALLOWANCE: u64 = 64 << 10;
/// A longer gap is bridged only to come down to [`FEW_REQUESTS`].
const SHORT_GAP: u64 = 16 << 10;
const FEW_REQUESTS: usize = 4;
const CONNECTIONS: usize = 4;

impl Plan {
    /// Fetches the plan's blocks now, in few requests, if the archive [is
    /// remote](crate::Source::is_remote). They wait in memory or a temporary file until the plan
    /// is dropped. Without this, reading makes a request for every run of blocks.
    pub fn prefetch(self) -> Result<Self> {
        guarded(|| {
            let archive = &self.archive;
            let store = (archive.store).prefetch(self.places(), &archive.resources)?;
            Ok(self.sharing(&store))
        })
    }

    /// This plan, with what `store` has prefetched of the same source.
    pub(crate) fn sharing(self, store: &Store) -> Self {
        let archive = self.archive.sharing(store);
        self.served_by(archive)
    }

    /// Where the blocks to read lie in the source.
    pub(crate) fn places(&self) -> impl Iterator<Item = Range<u64>> {
        self.chunks.iter().flat_map(move |(chunk, selection)| {
            let numbers = self.needed(*chunk, selection);
            numbers.flat_map(|number| self.archive.places(*chunk, number))
        })
    }
}

/// Ranges of a source, held here.
pub(super) struct Prefetched {
    /// In order: each range, the spool that has it, and its offset there.
    ranges: Vec<(Range<u64>, usize, u64)>,
    spools: Vec<Spool>,
}

impl Prefetched {
    pub(super) fn new(
        source: &dyn Source,
        places: Vec<Range<u64>>,
        resources: &Resources,
    ) -> io::Result<Self> {
        let (requests, next) = (merged(places), AtomicUsize::new(0));
        let fetch = || {
            let mut out = Arriving {
                spool: Spool::new(resources.queue_bytes() / 2 / CONNECTIONS as u64),
                resources,
            };
            let mut ranges = Vec::new();
            while let Some(range) = requests.get(next.fetch_add(1, Ordering::Relaxed)) {
                ranges.push((range.clone(), out.spool.len()));
                (source.copy_range(range.clone(), &mut out))
                    .inspect_err(|_| next.store(requests.len(), Ordering::Relaxed))?;
            }
            Ok((out.spool, ranges))
        };
        let fetch = || guarded(|| Ok(fetch())).map_err(io::Error::other)?;
        let fetched: io::Result<Vec<_>> = std::thread::scope(|scope| {
            let spawn = |_| std::thread::Builder::new().spawn_scoped(scope, fetch).ok();
            let count = CONNECTIONS.min(requests.len());
            let others: Vec<_> = (1..count).filter_map(spawn).collect();
            let own = fetch();
            let joined = (others.into_iter())
                .map(|other| (other.join()).unwrap_or_else(|it| std::panic::resume_unwind(it)));
            joined.chain([own]).collect()
        });
        let (mut ranges, mut spools) = (Vec::new(), Vec::new());
        for (spool, held) in fetched? {
            ranges.extend((held.into_iter()).map(|(range, at)| (range, spools.len(), at)));
            spools.push(spool);
        }
        ranges.sort_by_key(|held| held.0.start);
        Ok(Self { ranges, spools })
    }

    fn find(&self, place: &Range<u64>) -> Option<(&Spool, u64)> {
        let after = (self.ranges).partition_point(|held| held.0.start <= place.start);
        let (range, spool, at) = self.ranges[..after].last()?;
        (place.end <= range.end).then(|| (&self.spools[*spool], at + place.start - range.start))
    }

    pub(super) fn covers(&self, places: &[Range<u64>]) -> bool {
        places.iter().all(|place| self.find(place).is_some())
    }

    /// `None` if the bytes are not here.
    pub(super) fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Option<io::Result<()>> {
        let (spool, at) = self.find(&(offset..offset + buffer.len() as u64))?;
        Some(spool.read_at(at, buffer))
    }
}

struct Arriving<'a> {
    spool: Spool,
    resources: &'a Resources,
}

impl Write for Arriving<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        (self.resources.check_cancel())
            .and_then(|()| self.spool.write(bytes).during(Spool::WRITING))
            .map_err(io::Error::other)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// Joins `places` across their shortest gaps, as far as the allowance goes.
fn merged(mut places: Vec<Range<u64>>) -> Vec<Range<u64>> {
    places.sort_by_key(|place| place.start);
    let planned: u64 = places.iter().map(|place| place.end - place.start).sum();
    let mut allowance = (planned / 10).max(LEAST_ALLOWANCE) - HEAD_BYTES;
    let gap = |before: usize| places[before + 1].start.saturating_sub(places[before].end);
    let mut gaps: Vec<_> = (1..places.len()).map(|at| (gap(at - 1), at)).collect();
    gaps.sort_unstable();
    let mut joins_previous = vec![false; places.len()];
    for (closed, (gap, at)) in gaps.into_iter().enumerate() {
        if gap > allowance || gap > SHORT_GAP && places.len() - closed <= FEW_REQUESTS {
            break;
        }
        allowance -= gap;
        joins_previous[at] = true;
    }
    let mut requests = Vec::<Range<u64>>::new();
    for (place, joins) in places.into_iter().zip(joins_previous) {
        match requests.last_mut().filter(|_| joins) {
            Some(last) => last.end = last.end.max(place.end),
            None => requests.push(place),
        }
    }
    requests
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn requests_cover_every_place_within_the_allowance() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let (mut end, longest_gap) = (0, 1 << random.u32(1..22));
            let mut place = |_| {
                let start = end + random.u64(..longest_gap);
                end = start + random.u64(1..50_000);
                start..end
            };
            let places: Vec<_> = (0..60).map(&mut place).collect();
            let requests = merged(places.clone());
            let bytes = |all: &[Range<u64>]| all.iter().map(|it| it.end - it.start).sum::<u64>();
            let planned = bytes(&places);
            assert!(bytes(&requests) + HEAD_BYTES <= planned + (planned / 10).max(64 << 10));
            for place in &places {
                assert!((requests.iter()).any(|it| it.start <= place.start && place.end <= it.end));
            }
            assert!(longest_gap > 512 || requests.len() == 1);
        }
    }
}
