//! The derivative along one axis, as NumPy's `gradient` takes it: the slope of the parabola through
//! a point and its two neighbours, or at an end of the axis that of the line to its one neighbour.
//!
//! The derivative of a derivative along the same axis is one weighted sum of five values. Taken in
//! two steps, a value whose two parts cancel would count twice, and intervals at the ends of the
//! axis would be half as wide again.

use std::array::from_fn;
use std::ops::Range;

use super::interval::{Interval, UNDERFLOW, greater, lesser};
use super::span::{Span, volume};
use super::strip::Strip;
use crate::machine::simd::vectorized;

/// The highest order of a derivative that is taken in one step.
pub(super) const HIGHEST_ORDER: usize = 2;

/// The indices that derivatives of this `order` at `span` depend on, along an axis of this
/// `length`.
pub(super) fn with_neighbours(span: Span, order: usize, length: usize) -> Span {
    let range = span.range();
    let end = (range.end + order).min(length);
    Span::new(range.start.saturating_sub(order)..end, 1)
}

/// The indices of an axis at which a derivative has its operand.
pub(super) struct Line<'a> {
    pub(super) source: Span,
    /// An interval for each index of `source`. Without them, the indices are the coordinates.
    pub(super) coordinates: Option<&'a Strip>,
}

/// The factors of the `N` values around a point.
#[derive(Clone, Copy)]
struct Weights<const N: usize> {
    factors: [f64; N],
    /// A bound on the error of the weighted sum, as a multiple of the largest value. It covers the
    /// errors of the factors and the rounding of the sum.
    error: f64,
}

impl Line<'_> {
    /// The place in `source` of each point of `span`.
    fn places(&self, span: Span) -> impl Iterator<Item = usize> {
        let Span { start, step, .. } = self.source;
        (0..span.count).map(move |number| (span.index(number) - start) / step)
    }

    /// The distance from the place before `place` to it, if there are both.
    #[inline]
    fn distance(&self, place: usize) -> Option<Interval> {
        (1..self.source.count)
            .contains(&place)
            .then(|| match self.coordinates {
                Some(all) if all.is_missing(place - 1) || all.is_missing(place) => {
                    Interval::UNKNOWN
                }
                Some(all) => all.get(place).subtract(all.get(place - 1)),
                None => Interval::point(self.source.step as f64),
            })
    }

    /// The weights at each point of `span`. `N` is 3 for a first derivative, and 5 for a second.
    fn weights<const N: usize>(&self, span: Span) -> Vec<Weights<N>> {
        let (mut weights, mut last) = (Vec::with_capacity(span.count), None);
        for place in self.places(span) {
            // Only the distances between the N values matter.
            let distances: [_; 4] = from_fn(|gap| {
                let is_used = N == 5 || gap == 1 || gap == 2;
                (self.distance((place + gap).wrapping_sub(1))).filter(|_| is_used)
            });
            weights.push(match last.replace(distances) == Some(distances) {
                true => weights[weights.len() - 1],
                false => Weights::at_distances(distances),
            });
        }
        weights
    }

    /// For each point of `span`, how many times wider the derivative's interval is than the equally
    /// wide ones of its operand.
    pub(super) fn gains(&self, span: Span, order: usize) -> Vec<f64> {
        fn gain<const N: usize>(weights: &Weights<N>) -> f64 {
            weights.factors.iter().map(|factor| factor.abs()).sum()
        }
        match order {
            1 => self.weights::<3>(span).iter().map(gain).collect(),
            _ => self.weights::<5>(span).iter().map(gain).collect(),
        }
    }

    /// The derivatives of this `order` along `axis` at the points of `spans`. `values` has the same
    /// points, but along the axis those of `source`.
    pub(super) fn derivatives(
        &self,
        values: &Strip,
        spans: &[Span],
        axis: usize,
        order: usize,
    ) -> Strip {
        match order {
            1 => self.weighted_sums::<3>(values, spans, axis),
            _ => self.weighted_sums::<5>(values, spans, axis),
        }
    }

    fn weighted_sums<const N: usize>(&self, values: &Strip, spans: &[Span], axis: usize) -> Strip {
        let (span, source, reach) = (spans[axis], self.source, N / 2);
        let (weights, places) = (self.weights::<N>(span), Vec::from_iter(self.places(span)));
        let (outer, inner) = (volume(&spans[..axis]), volume(&spans[axis + 1..]));
        // Consecutive points that have all their neighbours are one run in memory.
        let middle: Range<usize> = match span.step == source.step {
            true => {
                places.partition_point(|&place| place < reach)
                    ..places.partition_point(|&place| place + reach < source.count)
            }
            false => 0..0,
        };
        let is_even = (middle.clone()).all(|number| {
            let (own, first) = (weights[number], weights[middle.start]);
            own.factors == first.factors && own.error == first.error
        });
        // Along the fastest axis, vectors need each factor of a run's points in a list of its own.
        let uneven = (!is_even && inner == 1).then(|| {
            let weights = weights[middle.clone()].iter();
            let factor = |tap: usize| Vec::from_iter(weights.clone().map(|own| own.factors[tap]));
            let factors: [_; N] = from_fn(factor);
            (factors, Vec::from_iter(weights.map(|own| own.error)))
        });

        let mut result = Strip::unwritten(volume(spans));
        if !values.missing.is_empty() {
            result.missing = vec![false; result.len()];
        }
        let (lows, highs) = (&values.low[..], &values.high[..]);
        let (result_lows, result_highs) = (&mut result.low[..], &mut result.high[..]);
        for layer in 0..outer {
            let mut number = 0;
            while number < span.count {
                // At an end of the axis, the last point stands in for those beyond it.
                let from: [_; N] = from_fn(|tap| {
                    let place = (places[number] + tap).saturating_sub(reach);
                    (layer * source.count + place.min(source.count - 1)) * inner
                });
                let is_run = middle.contains(&number) && (is_even || inner == 1);
                let count = if is_run { middle.len() } else { 1 };
                let (to, len) = ((layer * span.count + number) * inner, count * inner);
                let terms = [lows, highs].map(|ends| from.map(|start| &ends[start..][..len]));
                let sums = [
                    &mut result_lows[to..][..len],
                    &mut result_highs[to..][..len],
                ];
                if let Some((factors, errors)) = uneven.as_ref().filter(|_| is_run) {
                    let (factors, errors) = (factors.each_ref().map(Vec::as_slice), &errors[..]);
                    sum_up(
                        terms,
                        sums,
                        #[inline(always)]
                        |at| Weights {
                            factors: from_fn(|tap| factors[tap][at]),
                            error: errors[at],
                        },
                    );
                } else {
                    let same = weights[number];
                    sum_up(
                        terms,
                        sums,
                        #[inline(always)]
                        move |_| same,
                    );
                }
                for start in from.into_iter().filter(|_| !values.missing.is_empty()) {
                    let pairs =
                        (result.missing[to..][..len].iter_mut()).zip(&values.missing[start..]);
                    pairs.for_each(|(is_missing, &neighbour)| *is_missing |= neighbour);
                }
                number += count;
            }
        }
        result
    }
}

/// The factors of the values before, at and after a point, in its first derivative. The arguments
/// are the distances to the neighbours that it has.
fn slope_factors(before: Option<Interval>, after: Option<Interval>) -> [Interval; 3] {
    let [zero, one] = [0.0, 1.0].map(Interval::point);
    match (before, after) {
        (Some(before), Some(after)) => {
            let both = before.add(after);
            [
                after.divide(before).divide(both).negate(),
                one.divide(before).subtract(one.divide(after)),
                before.divide(after).divide(both),
            ]
        }
        (Some(before), None) => [one.divide(before).negate(), one.divide(before), zero],
        (None, Some(after)) => [zero, one.divide(after).negate(), one.divide(after)],
        // The point lies beyond the axis.
        (None, None) => [zero; 3],
    }
}

impl<const N: usize> Weights<N> {
    /// The weights of the middle one of five points, given the `distances` between those that
    /// exist.
    fn at_distances(distances: [Option<Interval>; 4]) -> Self {
        let own = slope_factors(distances[1], distances[2]);
        let mut factors = [Interval::point(0.0); N];
        for (neighbour, factor) in own.into_iter().enumerate() {
            if N == 3 {
                factors[neighbour] = factor;
                continue;
            }
            let inner = slope_factors(distances[neighbour], distances[neighbour + 1]);
            for (sum, inner) in factors[neighbour..].iter_mut().zip(inner) {
                *sum = sum.add(factor.multiply(inner));
            }
        }
        // A product, four sums and the final widening round six times, by half an epsilon each.
        let error = |factor: Interval| {
            factor.distance_from(factor.middle()) + 4.0 * f64::EPSILON * factor.magnitude()
        };
        Self {
            factors: factors.map(Interval::middle),
            error: factors.map(error).iter().sum::<f64>() * (1.0 + 8.0 * f64::EPSILON),
        }
    }
}

/// Fills the lower and upper ends of a run of `sums`, from the same ends of their `terms`.
/// `weights` takes a point's number within the run.
#[inline(always)]
fn sum_up<const N: usize>(
    terms: [[&[f64]; N]; 2],
    [sum_lows, sum_highs]: [&mut [f64]; 2],
    weights: impl Fn(usize) -> Weights<N>,
) {
    vectorized(
        #[inline(always)]
        move |_| sum_up_ends(terms, sum_lows, sum_highs, weights),
    );
}

/// The loop of [`sum_up`]. As arguments, the sums are known not to overlap the terms.
#[inline(always)]
fn sum_up_ends<const N: usize>(
    [mut lows, mut highs]: [[&[f64]; N]; 2],
    sum_lows: &mut [f64],
    sum_highs: &mut [f64],
    weights: impl Fn(usize) -> Weights<N>,
) {
    // With lengths that are known to be equal, the loop needs no checks.
    let len = sum_lows.len();
    let sum_highs = &mut sum_highs[..len];
    for tap in 0..N {
        (lows[tap], highs[tap]) = (&lows[tap][..len], &highs[tap][..len]);
    }
    for at in 0..len {
        let (weights, mut low, mut high, mut largest) = (weights(at), 0.0, 0.0, 0.0);
        for tap in 0..N {
            let (factor, value_low, value_high) =
                (weights.factors[tap], lows[tap][at], highs[tap][at]);
            low += lesser(factor * value_low, factor * value_high);
            high += greater(factor * value_low, factor * value_high);
            largest = greater(largest, greater(-value_low, value_high));
        }
        let error = weights.error * largest + UNDERFLOW;
        let sum = Interval::new(low - error, high + error);
        (sum_lows[at], sum_highs[at]) = (sum.low, sum.high);
    }
}
