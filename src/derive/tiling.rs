//! Cuts a set of points into rectangular parts.

use super::span::{Span, Spans, point};

/// A partition of some points. Its parts are numbered with the last axis fastest.
#[derive(Clone, Debug)]
pub(super) struct Tiling {
    /// For each axis, the spans that it is cut into, in order. None is empty.
    cuts: Vec<Vec<Span>>,
}

impl Tiling {
    /// Cuts each axis at the indices that are multiples of its side, as chunks do.
    pub(super) fn aligned(spans: &[Span], sides: &[usize]) -> Self {
        Self::shifted(spans, sides, &vec![0; sides.len()])
    }

    /// The same, with each cut moved back by the axis's lag.
    pub(super) fn shifted(spans: &[Span], sides: &[usize], lags: &[usize]) -> Self {
        Self::cut(spans, |axis, rest| {
            let multiple = ((rest.start + lags[axis]) / sides[axis] + 1) * sides[axis];
            match multiple < rest.range().end {
                true => multiple - lags[axis],
                false => multiple,
            }
        })
    }

    /// Cuts each axis after every so many of its points.
    pub(super) fn counted(spans: &[Span], counts: &[usize]) -> Self {
        Self::cut(spans, |axis, rest| rest.index(counts[axis]))
    }

    /// `end` gives the index at which the first part of a span along an axis ends.
    fn cut(spans: &[Span], end: impl Fn(usize, Span) -> usize) -> Self {
        let cut_axis = |(axis, &(mut rest)): (usize, &Span)| {
            let mut parts = Vec::new();
            while rest.count > 0 {
                let end = end(axis, rest);
                parts.push(rest.within(0..end));
                rest = rest.within(end..usize::MAX);
            }
            parts
        };
        Self {
            cuts: spans.iter().enumerate().map(cut_axis).collect(),
        }
    }

    pub(super) fn len(&self) -> usize {
        self.cuts.iter().map(Vec::len).product()
    }

    pub(super) fn part(&self, mut number: usize) -> Spans {
        let mut spans = vec![Span::SINGLE; self.cuts.len()];
        for (span, cuts) in spans.iter_mut().zip(&self.cuts).rev() {
            (*span, number) = (cuts[number % cuts.len()], number / cuts.len());
        }
        spans
    }

    pub(super) fn parts(&self) -> impl Iterator<Item = Spans> + Send {
        (0..self.len()).map(|number| self.part(number))
    }

    /// The numbers of the parts that reach between the first and last point of `spans`.
    pub(super) fn touching(&self, spans: &[Span]) -> impl Iterator<Item = usize> {
        let numbers = |(cuts, span): (&Vec<Span>, &Span)| {
            let first = cuts.partition_point(|cut| cut.range().end <= span.start);
            let end = cuts.partition_point(|cut| cut.start < span.range().end);
            Span::new(first..end, 1)
        };
        let numbers: Spans = self.cuts.iter().zip(spans).map(numbers).collect();
        (0..super::span::volume(&numbers)).map(move |number| {
            let places = point(&numbers, number).into_iter().zip(&self.cuts);
            places.fold(0, |number, (place, cuts)| number * cuts.len() + place)
        })
    }
}
