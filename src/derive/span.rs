//! Rectangular sets of points, how they are cut into smaller ones, and how values are copied
//! between them.
//!
//! Every list here has one entry for each axis that occurs anywhere in the formula, slowest first.
//! A value that lacks an axis has [`Span::SINGLE`] there.

use std::ops::Range;

use crate::machine::simd::vectorized;

/// A set of axes, with one bit for each.
pub(super) type Axes = u64;

pub(super) fn has_axis(axes: Axes, axis: usize) -> bool {
    axes >> axis & 1 == 1
}

/// Evenly spaced indices along one axis.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Span {
    pub(super) start: usize,
    pub(super) step: usize,
    pub(super) count: usize,
}

/// The points whose index on each axis is in that axis's span.
pub(super) type Spans = Vec<Span>;

impl Span {
    pub(super) const SINGLE: Self = Self {
        start: 0,
        step: 1,
        count: 1,
    };

    /// Every `step`th index of `range`.
    pub(super) fn new(range: Range<usize>, step: usize) -> Self {
        Self {
            start: range.start,
            step: step.min(range.len()).max(1),
            count: range.len().div_ceil(step),
        }
    }

    pub(super) fn index(self, number: usize) -> usize {
        self.start + number * self.step
    }

    /// The range from the first index to the last. The span must not be empty.
    pub(super) fn range(self) -> Range<usize> {
        self.start..self.index(self.count - 1) + 1
    }

    /// The indices of this span that lie in `range`.
    pub(super) fn within(self, range: Range<usize>) -> Self {
        let before = |index: usize| {
            let count = index.saturating_sub(self.start).div_ceil(self.step);
            count.min(self.count)
        };
        Self {
            start: self.index(before(range.start)),
            count: before(range.end) - before(range.start),
            ..self
        }
    }

    /// A span that contains both.
    pub(super) fn hull(self, other: Self) -> Self {
        let end = self.range().end.max(other.range().end);
        match self == other {
            true => self,
            false => Self::new(self.start.min(other.start)..end, 1),
        }
    }
}

pub(super) fn volume(spans: &[Span]) -> usize {
    (spans.iter()).fold(1, |volume, span| volume.saturating_mul(span.count))
}

/// `spans` for a value that has only these `axes`.
pub(super) fn restricted(spans: &[Span], axes: Axes) -> Spans {
    let own = |(axis, &span)| match has_axis(axes, axis) {
        true => span,
        false => Span::SINGLE,
    };
    spans.iter().enumerate().map(own).collect()
}

/// The points of `spans` between the first and last of `other`, if there are any.
pub(super) fn overlap(spans: &[Span], other: &[Span]) -> Option<Spans> {
    let common = |(span, other): (&Span, &Span)| {
        Some(span.within(other.range())).filter(|common| common.count > 0)
    };
    spans.iter().zip(other).map(common).collect()
}

/// Whether every point of `part` is one of `spans`.
pub(super) fn contains(spans: &[Span], part: &[Span]) -> bool {
    spans.iter().zip(part).all(|(span, part)| {
        part.start >= span.start
            && part.range().end <= span.range().end
            && (part.start - span.start).is_multiple_of(span.step)
            && (part.count == 1 || part.step.is_multiple_of(span.step))
    })
}

/// The indices of the point with this `number`, counting with the last axis fastest.
pub(super) fn point(spans: &[Span], mut number: usize) -> Vec<usize> {
    let mut indices = vec![0; spans.len()];
    for (index, span) in indices.iter_mut().zip(spans).rev() {
        (*index, number) = (span.index(number % span.count), number / span.count);
    }
    indices
}

/// Where the values of some points lie in memory.
#[derive(Clone, Debug)]
pub(super) struct Layout {
    spans: Spans,
    /// It is 0 on an axis of one point, so that the value there serves every index.
    strides: Vec<usize>,
}

/// A run of values that are evenly spaced in two layouts.
pub(super) struct Row {
    pub(super) len: usize,
    pub(super) starts: [usize; 2],
    pub(super) strides: [usize; 2],
}

impl Layout {
    /// The values of `spans`, one after another with the last axis fastest.
    pub(super) fn new(spans: &[Span]) -> Self {
        Self::ordered(spans, (0..spans.len()).rev())
    }

    /// The same with the axes in another order.
    pub(super) fn ordered(spans: &[Span], fastest_first: impl Iterator<Item = usize>) -> Self {
        let (mut strides, mut stride) = (vec![0; spans.len()], 1);
        for axis in fastest_first.filter(|&axis| spans[axis].count > 1) {
            (strides[axis], stride) = (stride, stride * spans[axis].count);
        }
        Self {
            spans: spans.to_vec(),
            strides,
        }
    }

    pub(super) fn spans(&self) -> &[Span] {
        &self.spans
    }

    /// The offset of the first point of `span` along `axis`, and the distance between its points.
    fn place(&self, axis: usize, span: Span) -> (usize, usize) {
        match (self.strides[axis], self.spans[axis]) {
            (0, _) => (0, 0),
            (stride, own) => (
                (span.start - own.start) / own.step * stride,
                span.step / own.step * stride,
            ),
        }
    }

    /// The offset of the first point of `part`.
    pub(super) fn offset(&self, part: &[Span]) -> usize {
        let offsets = part.iter().enumerate();
        offsets.map(|(axis, &span)| self.place(axis, span).0).sum()
    }

    /// Visits the points of `part`, which both layouts must have, in rows that are as long as can
    /// be.
    #[inline(always)]
    pub(super) fn rows(&self, other: &Self, part: &[Span], mut visit: impl FnMut(Row)) {
        // Each loop has a count and two strides. The fastest comes first.
        let mut loops: Vec<(usize, [usize; 2])> = Vec::with_capacity(part.len());
        for (axis, &span) in (part.iter().enumerate().rev()).filter(|(_, span)| span.count > 1) {
            let strides = [self, other].map(|layout| layout.place(axis, span).1);
            match loops.last_mut() {
                Some((count, inner)) if inner.map(|stride| stride * *count) == strides => {
                    *count *= span.count
                }
                _ => loops.push((span.count, strides)),
            }
        }
        let (&(len, strides), outer) = loops.split_first().unwrap_or((&(1, [1, 1]), &[]));
        let mut starts = [self.offset(part), other.offset(part)];
        let mut numbers = vec![0; outer.len()];
        'rows: loop {
            visit(Row {
                len,
                starts,
                strides,
            });
            for (number, &(count, strides)) in numbers.iter_mut().zip(outer) {
                if *number + 1 < count {
                    *number += 1;
                    starts = [starts[0] + strides[0], starts[1] + strides[1]];
                    continue 'rows;
                }
                starts = [0, 1].map(|side| starts[side] - *number * strides[side]);
                *number = 0;
            }
            return;
        }
    }
}

/// Copies the values of `part` from one layout to another.
pub(super) fn copy<A: Copy + Into<B>, B: Copy>(
    part: &[Span],
    (source, from): (&[A], &Layout),
    (target, to): (&mut [B], &Layout),
) {
    from.rows(to, part, |row| {
        let (source, target) = (&source[row.starts[0]..], &mut target[row.starts[1]..]);
        match row.strides {
            [1, 1] if row.len >= 8 => vectorized(
                #[inline(always)]
                |_| {
                    for (target, &source) in target[..row.len].iter_mut().zip(source) {
                        *target = source.into();
                    }
                },
            ),
            [0, 1] => target[..row.len].fill(source[0].into()),
            [from, to] => (0..row.len).for_each(|at| target[at * to] = source[at * from].into()),
        }
    });
}
