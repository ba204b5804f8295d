//! The running sums behind `sum` and `mean`.

use super::formula::Reducer;
use super::interval::Interval;
use super::span::{Layout, Row, Span, volume};
use super::strip::Strip;
use crate::machine::simd::vectorized;

/// For each point of a reduction's result, the sum and the number of the values added so far.
pub(super) struct Totals {
    layout: Layout,
    sums: Strip,
    counts: Vec<u64>,
}

impl Totals {
    /// Empty totals for the points of `spans`, which have one point along each reduced axis.
    pub(super) fn new(spans: &[Span]) -> Self {
        Self {
            layout: Layout::new(spans),
            sums: Strip::filled(volume(spans), 0.0),
            counts: vec![0; volume(spans)],
        }
    }

    /// Adds the `values` of the points of `spans`, except the missing ones.
    pub(super) fn add(&mut self, mut values: Strip, spans: &[Span]) {
        values.fill_missing(Interval::point(0.0));
        let is_present = values.missing.iter().map(|&missing| u64::from(!missing));
        let counts = Vec::from_iter(is_present);
        self.add_counted(&values, spans, &counts);
    }

    /// Adds `other`, whose points are among those of these totals.
    pub(super) fn merge(&mut self, other: &Self) {
        self.add_counted(&other.sums, other.layout.spans(), &other.counts);
    }

    /// `counts` tells how many values each of `terms` stands for. If it is empty, each stands for
    /// one.
    fn add_counted(&mut self, terms: &Strip, spans: &[Span], counts: &[u64]) {
        let (lows, highs) = (&mut self.sums.low[..], &mut self.sums.high[..]);
        Layout::new(spans).rows(&self.layout, spans, |row| {
            let Row {
                len,
                starts: [from, to],
                strides: [_, stride],
            } = row;
            let terms = (&terms.low[from..][..len], &terms.high[from..][..len]);
            let (counts, totals) = (counts.get(from..from + len), &mut self.counts[to..]);
            if stride == 0 {
                let (low, high) = (lows[to], highs[to]);
                let sum = Interval { low, high }.add(sum_of(terms));
                (lows[to], highs[to]) = (sum.low, sum.high);
                totals[0] += counts.map_or(len as u64, |counts| counts.iter().sum());
            } else if stride == 1 {
                let (lows, highs) = (&mut lows[to..], &mut highs[to..]);
                vectorized(
                    #[inline(always)]
                    |_| add_each(lows, highs, terms),
                );
                match counts {
                    None => totals[..len].iter_mut().for_each(|total| *total += 1),
                    Some(counts) => {
                        (totals.iter_mut().zip(counts)).for_each(|(total, count)| *total += count)
                    }
                }
            } else {
                for at in 0..len {
                    let (place, term) = (to + at * stride, (&terms.0[at..=at], &terms.1[at..=at]));
                    add_each(&mut lows[place..], &mut highs[place..], term);
                    totals[at * stride] += counts.map_or(1, |counts| counts[at]);
                }
            }
        });
    }

    /// The result of the reduction. It is missing where all values were. In a sample, each value of
    /// a sum stands for `weight` values.
    pub(super) fn finish(self, reducer: Reducer, weight: f64) -> Strip {
        let Self {
            mut sums, counts, ..
        } = self;
        if reducer == Reducer::Mean {
            for (at, &count) in counts.iter().enumerate() {
                sums.set(at, sums.get(at).divide(Interval::point(count as f64)));
            }
        } else if weight != 1.0 {
            sums.map(|sum| sum.multiply(Interval::point(weight)));
        }
        if counts.contains(&0) {
            sums.missing = counts.iter().map(|&count| count == 0).collect();
        }
        sums
    }
}

/// Adds each of the intervals with the ends `terms` to that with the ends `lows` and `highs`.
#[inline(always)]
fn add_each(lows: &mut [f64], highs: &mut [f64], terms: (&[f64], &[f64])) {
    let terms = terms.0.iter().zip(terms.1);
    for ((sum_low, sum_high), (&low, &high)) in lows.iter_mut().zip(highs).zip(terms) {
        let sum = Interval {
            low: *sum_low,
            high: *sum_high,
        };
        let sum = sum.add(Interval { low, high });
        (*sum_low, *sum_high) = (sum.low, sum.high);
    }
}

/// The sum of the intervals with these ends.
fn sum_of((lows, highs): (&[f64], &[f64])) -> Interval {
    // Vectors need independent sums. Their number is fixed, so that every machine rounds alike.
    const LANES: usize = 32;
    let (mut sum_lows, mut sum_highs) = ([0.0; LANES], [0.0; LANES]);
    vectorized(
        #[inline(always)]
        |_| {
            for terms in lows.chunks(LANES).zip(highs.chunks(LANES)) {
                add_each(&mut sum_lows, &mut sum_highs, terms);
            }
            for half in [16, 8, 4, 2, 1] {
                let (lows, other_lows) = sum_lows.split_at_mut(half);
                let (highs, other_highs) = sum_highs.split_at_mut(half);
                add_each(lows, highs, (other_lows, other_highs));
            }
        },
    );
    Interval {
        low: sum_lows[0],
        high: sum_highs[0],
    }
}
