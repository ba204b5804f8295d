//! The intervals of a *strip*: a few thousand points, which stay in the CPU's cache while a whole
//! formula is evaluated on them.

use super::formula::{Binary, Unary};
use super::interval::{Interval, greater, lesser};
use super::series::{LARGEST_ANGLE, sin_cos};
use super::span::{Layout, Span, copy, volume};
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

/// A closure that is always inlined. A function passed by name is not, once it is large, and then
/// runs without vectors.
macro_rules! inlined {
    (|$($argument:ident),*| $body:expr) => {
        #[inline(always)]
        move |$($argument),*| $body
    };
}

/// An interval for each of some points, with the last axis fastest.
pub(super) struct Strip {
    pub(super) low: Scratch<f64>,
    pub(super) high: Scratch<f64>,
    /// Whether each point is missing, or nothing if none is. The interval of a missing point means
    /// nothing.
    pub(super) missing: Vec<bool>,
}

impl Strip {
    /// A strip whose intervals are arbitrary until they are set.
    pub(super) fn unwritten(len: usize) -> Self {
        Self {
            low: Scratch::new(len),
            high: Scratch::new(len),
            missing: Vec::new(),
        }
    }

    pub(super) fn filled(len: usize, value: f64) -> Self {
        let mut strip = Self::unwritten(len);
        strip.low.fill(value);
        strip.high.fill(value);
        strip
    }

    /// The strip of these `points`, none of which is missing.
    pub(super) fn picked(&self, points: &[usize]) -> Self {
        let mut picked = Self::unwritten(points.len());
        for (all, picked) in [(&self.low, &mut picked.low), (&self.high, &mut picked.high)] {
            let all = &all[..];
            (picked.iter_mut().zip(points)).for_each(|(picked, &at)| *picked = all[at]);
        }
        picked
    }

    pub(super) fn len(&self) -> usize {
        self.low.len()
    }

    #[inline(always)]
    pub(super) fn get(&self, at: usize) -> Interval {
        Interval {
            low: self.low[at],
            high: self.high[at],
        }
    }

    #[inline(always)]
    pub(super) fn set(&mut self, at: usize, interval: Interval) {
        (self.low[at], self.high[at]) = (interval.low, interval.high);
    }

    #[inline(always)]
    pub(super) fn is_missing(&self, at: usize) -> bool {
        self.missing.get(at) == Some(&true)
    }

    /// The first point that is not missing and whose interval is unknown.
    pub(super) fn first_unknown(&self) -> Option<usize> {
        let lows = &self.low[..];
        let is_unknown = |&at: &usize| lows[at].is_nan() && !self.is_missing(at);
        (self.has_any(|interval| !interval.is_known())).then(|| (0..lows.len()).find(is_unknown))?
    }

    /// Gives every missing point this `interval`.
    pub(super) fn fill_missing(&mut self, interval: Interval) {
        let points = (self.low.iter_mut().zip(&mut *self.high)).zip(&self.missing);
        vectorized(
            #[inline(always)]
            |_| {
                for ((low, high), &is_missing) in points {
                    *low = if is_missing { interval.low } else { *low };
                    *high = if is_missing { interval.high } else { *high };
                }
            },
        );
    }

    /// Copies the points of `part` from `source` into this strip, whose layout is `to`.
    pub(super) fn paste(&mut self, to: &Layout, part: &[Span], (source, from): (&Self, &Layout)) {
        copy(part, (&source.low, from), (&mut self.low, to));
        copy(part, (&source.high, from), (&mut self.high, to));
        if !source.missing.is_empty() {
            self.missing.resize(self.low.len(), false);
            copy(part, (&source.missing, from), (&mut self.missing, to));
        }
    }

    /// This strip of the points `own`, repeated along the further axes of `spans`.
    pub(super) fn broadcast(self, own: &[Span], spans: &[Span]) -> Self {
        if self.len() == volume(spans) {
            return self;
        }
        let mut wide = Self::unwritten(volume(spans));
        wide.paste(&Layout::new(spans), spans, (&self, &Layout::new(own)));
        wide
    }

    /// Replaces each interval with what `operation` makes of it. Mark a closure
    /// `#[inline(always)]`.
    #[inline(always)]
    pub(super) fn map(&mut self, operation: impl Fn(Interval) -> Interval) {
        let (lows, highs) = (&mut self.low[..], &mut self.high[..]);
        vectorized(
            #[inline(always)]
            move |_| {
                for (low, high) in lows.iter_mut().zip(highs) {
                    Interval {
                        low: *low,
                        high: *high,
                    } = operation(Interval {
                        low: *low,
                        high: *high,
                    });
                }
            },
        );
    }

    /// As [`Strip::map`], with the interval of `other` at the same point as a second argument.
    #[inline(always)]
    pub(super) fn zip(&mut self, other: &Self, operation: impl Fn(Interval, Interval) -> Interval) {
        let len = self.len();
        let (lows, highs) = (&mut self.low[..], &mut self.high[..]);
        let (other_lows, other_highs) = (&other.low[..], &other.high[..]);
        vectorized(
            #[inline(always)]
            move |_| {
                let (lows, highs) = (&mut lows[..len], &mut highs[..len]);
                let (other_lows, other_highs) = (&other_lows[..len], &other_highs[..len]);
                for at in 0..len {
                    let (low, high) = (lows[at], highs[at]);
                    let left = Interval { low, high };
                    let (low, high) = (other_lows[at], other_highs[at]);
                    let result = operation(left, Interval { low, high });
                    (lows[at], highs[at]) = (result.low, result.high);
                }
            },
        );
    }

    pub(super) fn apply(&mut self, function: Unary) {
        match function {
            Unary::Negate => self.map(inlined!(|value| value.negate())),
            Unary::Square => self.map(inlined!(|value| value.square())),
            Unary::Power(exponent) => self.map(inlined!(|value| value.small_power(exponent))),
            Unary::Sqrt => self.map(inlined!(|value| value.sqrt())),
            Unary::Abs => self.map(inlined!(|value| value.abs())),
            Unary::Exp => self.map(inlined!(|value| value.exp())),
            Unary::Log => self.map(inlined!(|value| value.log())),
            // `libm` takes any angle and is within one unit in the last place, but is much slower.
            Unary::Sin if self.has_large_angle() => {
                self.map(|value| value.sin(libm::sincos(value.middle())))
            }
            Unary::Cos if self.has_large_angle() => {
                self.map(|value| value.cos(libm::sincos(value.middle())))
            }
            Unary::Sin => self.map(inlined!(|value| value.sin(sin_cos(value.middle())))),
            Unary::Cos => self.map(inlined!(|value| value.cos(sin_cos(value.middle())))),
        }
    }

    /// This strip after [`Strip::apply`].
    pub(super) fn after(mut self, function: Unary) -> Self {
        self.apply(function);
        self
    }

    fn has_large_angle(&self) -> bool {
        self.has_any(|angle| angle.magnitude() > LARGEST_ANGLE)
    }

    /// Whether all intervals that are known are above 0.
    fn is_positive(&self) -> bool {
        !self.has_any(|interval| interval.low <= 0.0)
    }

    #[inline(always)]
    fn has_any(&self, test: impl Fn(Interval) -> bool) -> bool {
        let intervals = self.low.iter().zip(&*self.high);
        vectorized(
            #[inline(always)]
            |_| {
                let mut has_any = false;
                for (&low, &high) in intervals {
                    has_any |= test(Interval { low, high });
                }
                has_any
            },
        )
    }

    /// Applies `operator` to this strip and `right`, which has the same points.
    pub(super) fn combine(&mut self, operator: Binary, right: &Self) {
        match operator {
            Binary::Add => self.zip(right, inlined!(|left, right| left.add(right))),
            Binary::Subtract => self.zip(right, inlined!(|left, right| left.subtract(right))),
            Binary::Multiply => self.zip(right, inlined!(|left, right| left.multiply(right))),
            Binary::Divide => self.zip(right, inlined!(|left, right| left.divide(right))),
            // Three short loops are quicker than one long one.
            Binary::Power if self.is_positive() => {
                self.apply(Unary::Log);
                self.combine(Binary::Multiply, right);
                self.apply(Unary::Exp);
            }
            Binary::Power => self.zip(right, inlined!(|left, right| left.power(right))),
            Binary::Min => self.zip(right, inlined!(|left, right| left.min(right))),
            Binary::Max => self.zip(right, inlined!(|left, right| left.max(right))),
            Binary::Hypot => self.zip(right, inlined!(|left, right| left.hypot(right))),
        }
        match self.missing.is_empty() {
            true => self.missing.clone_from(&right.missing),
            false => (self.missing.iter_mut().zip(&right.missing))
                .for_each(|(left, right)| *left |= right),
        }
    }

    /// This strip after [`Strip::combine`].
    pub(super) fn with(mut self, operator: Binary, right: &Self) -> Self {
        self.combine(operator, right);
        self
    }
}

impl Clone for Strip {
    fn clone(&self) -> Self {
        let mut strip = Self::unwritten(self.len());
        strip.low.copy_from_slice(&self.low);
        strip.high.copy_from_slice(&self.high);
        strip.missing.clone_from(&self.missing);
        strip
    }
}

/// The least and greatest of `values`, leaving out NaN.
pub(super) fn extremes(values: &[f64]) -> [f64; 2] {
    // The compiler vectorizes a search only if it is spelled out as several independent ones.
    const LANES: usize = 16;
    let (mut least, mut greatest) = ([f64::INFINITY; LANES], [f64::NEG_INFINITY; LANES]);
    let (groups, rest) = values.as_chunks::<LANES>();
    let mut last = [f64::NAN; LANES];
    last[..rest.len()].copy_from_slice(rest);
    vectorized(
        #[inline(always)]
        |_| {
            for groups in [groups, &[last]] {
                for group in groups {
                    for lane in 0..LANES {
                        least[lane] = lesser(group[lane], least[lane]);
                        greatest[lane] = greater(group[lane], greatest[lane]);
                    }
                }
            }
        },
    );
    [
        least.into_iter().fold(f64::INFINITY, f64::min),
        greatest.into_iter().fold(f64::NEG_INFINITY, f64::max),
    ]
}
