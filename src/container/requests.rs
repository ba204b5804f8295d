//! Chooses the requests that fetch the wanted ranges of a remote source. A request costs a round
//! trip, so it pays to fetch some of the gaps between the ranges too. docs/remote.md states the
//! rule.

use std::ops::Range;

/// How many bytes the first request for a remote archive asks for. Most headers fit in them.
pub(crate) const HEAD_BYTES: u64 = 16 << 10;
/// The *allowance* is how many unwanted bytes may be fetched just to save requests: a tenth of the
/// wanted ones, or this many if that is more.
const LEAST_ALLOWANCE: u64 = 64 << 10;
/// About the bytes that could have arrived in the time that one more request takes.
const REQUEST_COST: u64 = 32 << 10;
/// About the length of the headers that precede each range in an answer with several.
const PART_COST: u64 = 128;
/// The most ranges in one request. By default, Apache sends the whole file if it is asked for more.
/// So many also stay within the 8 KB that Apache and nginx allow a header, at any offset.
const MOST_RANGES: usize = 200;

/// How much of an archive a read is about, whatever its bound or budget.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Coverage {
    /// All points of an array archive.
    Array,
    /// All points of variables that make up at least half of a dataset archive.
    Dataset,
    /// Anything less. Long gaps then hold other chunks or variables, and are never fetched just to
    /// keep to a number of requests.
    Partial,
}

impl Coverage {
    /// The coverage of a read of whole variables that take `bytes` of a dataset archive's `size`.
    pub(crate) fn of_variables(bytes: u64, size: u64) -> Self {
        if bytes >= size / 2 {
            Self::Dataset
        } else {
            Self::Partial
        }
    }

    /// How many of 8 requests are left for single ranges. The header takes up to two, and a
    /// dataset's indexes one. Another may go to a refused request for several ranges, or to asking
    /// a caller's source for its size.
    fn few_requests(self) -> usize {
        match self {
            Self::Array => 5,
            Self::Dataset | Self::Partial => 4,
        }
    }
}

/// Sorts `places`, and joins those that touch.
pub(super) fn joined(mut places: Vec<Range<u64>>) -> Vec<Range<u64>> {
    places.sort_by_key(|place| place.start);
    close_gaps(&places, |gap| gap.len == 0)
}

/// The requests of several ranges each that fetch `places`, which must be [`joined`]. There are
/// none if few single ranges do so within the allowance, since every server understands those.
pub(super) fn batches(places: &[Range<u64>], coverage: Coverage) -> Vec<Vec<Range<u64>>> {
    let (few, allowance) = (coverage.few_requests(), allowance(places));
    if close_gaps(places, |gap| gap.total <= allowance).len() <= few {
        return Vec::new();
    }
    // Unless the server refuses, no request is lost to a refusal.
    let most_ranges = (few + 1) * MOST_RANGES;
    let ranges = close_gaps(places, |gap| {
        let may_close = coverage != Coverage::Partial || gap.total <= allowance;
        gap.len <= PART_COST || gap.ranges > most_ranges && may_close
    });
    if ranges.len() <= few {
        return Vec::new();
    }
    // The batches are about equally long, so a server that accepts the first accepts them all.
    let batch_len = ranges.len().div_ceil(ranges.len().div_ceil(MOST_RANGES));
    ranges.chunks(batch_len).map(<[_]>::to_vec).collect()
}

/// The requests of one range each that fetch `places`, which must be [`joined`].
pub(super) fn single_ranges(places: &[Range<u64>], coverage: Coverage) -> Vec<Range<u64>> {
    let allowance = allowance(places);
    close_gaps(places, |gap| {
        let (is_short, is_allowed) = (gap.len <= REQUEST_COST, gap.total <= allowance);
        if gap.ranges > coverage.few_requests() {
            is_short || is_allowed || coverage != Coverage::Partial
        } else {
            is_short && is_allowed
        }
    })
}

/// The allowance for `places`, less what the first request may have fetched in vain.
fn allowance(places: &[Range<u64>]) -> u64 {
    let wanted: u64 = places.iter().map(|place| place.end - place.start).sum();
    (wanted / 10).max(LEAST_ALLOWANCE) - HEAD_BYTES
}

/// The shortest gap that is still open.
struct Gap {
    len: u64,
    /// The bytes of this gap and of all that were closed before it.
    total: u64,
    /// The number of ranges if this gap stays open.
    ranges: usize,
}

/// Joins the sorted `places` across their gaps, shortest first, until `should_close` declines one.
/// No other way to come to as few ranges fetches fewer bytes.
fn close_gaps(places: &[Range<u64>], should_close: impl Fn(Gap) -> bool) -> Vec<Range<u64>> {
    let gap_before = |at: usize| places[at].start.saturating_sub(places[at - 1].end);
    let mut gaps: Vec<_> = (1..places.len()).map(|at| (gap_before(at), at)).collect();
    gaps.sort_unstable();
    let (mut joins_previous, mut total) = (vec![false; places.len()], 0);
    for (closed, (len, at)) in gaps.into_iter().enumerate() {
        total += len;
        let ranges = places.len() - closed;
        if !should_close(Gap { len, total, ranges }) {
            break;
        }
        joins_previous[at] = true;
    }
    let mut ranges = Vec::<Range<u64>>::new();
    for (place, joins) in places.iter().zip(joins_previous) {
        match ranges.last_mut().filter(|_| joins) {
            Some(last) => last.end = last.end.max(place.end),
            None => ranges.push(place.clone()),
        }
    }
    ranges
}

#[cfg(test)]
mod tests {
    use super::*;

    fn bytes(ranges: &[Range<u64>]) -> u64 {
        ranges.iter().map(|range| range.end - range.start).sum()
    }

    fn covers(ranges: &[Range<u64>], places: &[Range<u64>]) -> bool {
        places.iter().all(|place| {
            let holder = &ranges[ranges.partition_point(|range| range.end < place.end)];
            holder.start <= place.start
        })
    }

    /// The fewest unwanted bytes that come with `places` in `count` ranges.
    fn least_unwanted(places: &[Range<u64>], count: usize) -> u64 {
        let gaps = places.windows(2).map(|pair| pair[1].start - pair[0].end);
        let mut gaps: Vec<_> = gaps.collect();
        gaps.sort_unstable();
        gaps.iter().rev().skip(count - 1).sum()
    }

    #[test]
    fn requests_cover_every_place_and_keep_to_the_rule() {
        let mut random = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let (mut end, longest_gap) = (0, 1 << random.u32(1..22));
            let count = 1 << random.u32(0..12);
            let place = |_| {
                let start = end + random.u64(..longest_gap);
                end = start + random.u64(1..50_000);
                start..end
            };
            let places = joined((0..count).map(place).collect());
            let (wanted, allowance) = (bytes(&places), allowance(&places));
            for (coverage, few) in [(Coverage::Array, 5), (Coverage::Dataset, 4)] {
                let singles = single_ranges(&places, coverage);
                let least = least_unwanted(&places, few);
                assert!(covers(&singles, &places) && singles.len() <= few);
                assert!(bytes(&singles) - wanted <= least.max(allowance));

                let batches = batches(&places, coverage);
                assert_eq!(batches.is_empty(), least <= allowance);
                assert!(batches.len() <= few + 1);
                assert!(batches.iter().all(|batch| batch.len() <= 200));
                assert!(batches.is_empty() || covers(&batches.concat(), &places));
            }
            let singles = single_ranges(&places, Coverage::Partial);
            let saved = (places.len() - singles.len()) as u64;
            assert!(covers(&singles, &places));
            assert!(bytes(&singles) - wanted <= allowance.max(saved * REQUEST_COST));
            let ranges = batches(&places, Coverage::Partial).concat();
            assert!(ranges.is_empty() || covers(&ranges, &places));
            assert!(bytes(&ranges) <= wanted + allowance);
        }
    }
}
