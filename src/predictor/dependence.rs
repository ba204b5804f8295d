//! Which known points and which codes a run of *slices* depends on. A slice is all values with the
//! same index on the slowest axis.
//!
//! Only an interpolation along that axis looks at other slices, and only as far as its stencil
//! reaches. So a few slices of a thick chunk need a small part of the fine subbands, which have
//! most of the codes.

use std::ops::Range;

use super::interpolation::Interpolation;
use super::scheme::{Pass, Scheme};
use super::stencil::EDGE_TAPS;
use crate::grid::volume;

impl Interpolation {
    /// The slices of the merged array that hold the values in `wanted`.
    pub(super) fn slices_holding(&self, wanted: Range<usize>) -> Range<usize> {
        wanted.start / self.slice_len..wanted.end.min(self.len).div_ceil(self.slice_len)
    }

    /// The slices of the new values that lie in these `merged` slices.
    fn new_slices(&self, merged: Range<usize>) -> Range<usize> {
        match self.axis {
            0 => merged.start / 2..merged.end / 2,
            _ => merged,
        }
    }

    /// The slices of the known values that are read to make these `merged` slices.
    pub(super) fn known_slices(&self, merged: Range<usize>) -> Range<usize> {
        if self.axis != 0 || merged.is_empty() {
            return merged;
        }
        let new = self.new_slices(merged.clone());
        if new.is_empty() {
            return new.start..new.start + 1;
        }
        let pairs = self.stencil.pairs;
        let mut known = (new.start + 1).saturating_sub(pairs)..new.end + pairs;
        // Kernels read all neighbours of a block of edge points, even those whose weight is zero.
        for block in self.axis_weights.edge_blocks.iter().flatten() {
            if block.points.start < new.end && new.start < block.points.end {
                known = known.start.min(block.first)..known.end.max(block.first + EDGE_TAPS);
            }
        }
        known.start..known.end.min(self.known)
    }
}

impl Pass {
    /// For each of the pass's subbands, the slices that are read to make these `merged` slices.
    fn subband_slices(&self, merged: Range<usize>) -> Vec<Range<usize>> {
        let mut additions = self.along.new_slices(merged);
        let mut subbands = Vec::new();
        for cross in self.crosses.iter().rev() {
            subbands.push(cross.new_slices(additions.clone()));
            additions = cross.known_slices(additions);
        }
        subbands.push(additions);
        subbands.reverse();
        subbands
    }
}

impl Scheme {
    /// For each subband, the codes that a sweep of the first `passes` reads to make the values in
    /// `wanted`. The range is empty for the subbands of later passes.
    pub(crate) fn codes_needed(&self, passes: usize, wanted: Range<usize>) -> Vec<Range<usize>> {
        let mut codes = vec![0..0; self.subbands.len()];
        let Some(last) = self.passes[..passes].last() else {
            return codes;
        };
        let mut merged = last.along.slices_holding(wanted);
        for pass in self.passes[..passes].iter().rev() {
            for (subband, slices) in pass.subbands().zip(pass.subband_slices(merged.clone())) {
                let slice_len = volume(&self.subbands[subband].shape[1..]);
                codes[subband] = slices.start * slice_len..slices.end * slice_len;
            }
            merged = pass.along.known_slices(merged);
        }
        codes
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

    use super::super::Sweep;
    use super::*;
    use crate::machine::scratch::Scratch;

    /// Leaves NaN in the buffers that a sweep will reuse, so that reading a value that it has not
    /// made shows in the result.
    fn spoil_idle_buffers() {
        let lens = (5..16).flat_map(|exponent| [1 << exponent; 4]);
        let mut buffers: Vec<_> = lens.map(Scratch::<f64>::new).collect();
        buffers.iter_mut().for_each(|buffer| buffer.fill(f64::NAN));
    }

    #[test]
    fn a_part_of_a_sweep_reads_only_its_codes_and_equals_the_whole() {
        let mut random = fastrand::Rng::with_seed(5);
        let (mut codes_read, mut codes_in_all) = (0, 0);
        for round in 0..400 {
            let longest = [&[3000][..], &[300, 20], &[150, 9, 12], &[60, 3, 4, 5]][round % 4];
            let shape = Vec::from_iter(longest.iter().map(|&most| random.usize(2..most)));
            let scheme = Scheme::random(&shape, &mut random);
            let passes = scheme.passes.len() - random.usize(..2);
            let add = |subband: usize, first: usize, values: &mut [f64]| {
                for (index, value) in (first..).zip(values) {
                    *value += ((subband * 31 + index * 7919) % 101) as f64;
                }
            };
            let scheme = &scheme;
            let whole = Sweep { scheme, add: &add }.grid(0..passes, &[1.0], 0..usize::MAX);
            let start = random.usize(..whole.len());
            let wanted = start..whole.len().min(start + random.usize(1..100));
            let (needed, count) = (
                scheme.codes_needed(passes, wanted.clone()),
                AtomicUsize::new(0),
            );
            let add = |subband: usize, first: usize, values: &mut [f64]| {
                let Range { start, end } = needed[subband];
                assert!(values.is_empty() || start <= first && first + values.len() <= end);
                count.fetch_add(values.len(), Relaxed);
                add(subband, first, values);
            };
            spoil_idle_buffers();
            let part = Sweep { scheme, add: &add }.grid(0..passes, &[1.0], wanted.clone());
            assert!(part[wanted.clone()] == whole[wanted], "{shape:?}");
            codes_read += count.into_inner();
            codes_in_all += whole.len();
        }
        assert!(codes_read * 2 < codes_in_all, "{codes_read} {codes_in_all}");
    }
}
