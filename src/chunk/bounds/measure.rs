//! Runs a plan on the errors alone, to see how wrong it really is.

use std::sync::Mutex;

use crate::chunk::blocks::base::Predicted;
use crate::chunk::blocks::tail::{NO_RESIDUAL, RESIDUAL_STEPS};
use crate::element::Float;
use crate::machine::line::with_lines;
use crate::machine::locks::{lock, unlock};
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;
use crate::predictor::Sweep;

const SAMPLE_LEN: usize = 1 << 14;

/// A plan's errors, in units of the core bound. Each is the original minus the reconstruction.
#[derive(Default)]
pub(crate) struct Errors {
    /// At least the notable size.
    pub(crate) largest: f32,
    /// At least the size of every number in the sweep, those under the overlay included.
    pub(crate) peak: f32,
    /// How many errors pass the `notable` size, and, unless they are too many, where and what.
    notable_count: usize,
    pub(crate) notable: Vec<(u32, f32)>,
    /// The bits of the size of every `stride`-th error.
    sample: Vec<u32>,
    stride: usize,
}

impl Errors {
    /// Measures the plan that reads `units` of each group, listing up to `most` notable errors.
    /// Without `residuals` it sees only what the dropped planes add.
    pub(crate) fn of<T: Float>(
        chunk: &Predicted<T>,
        residuals: Option<&[i8]>,
        units: &[usize],
        notable: f32,
        most: usize,
    ) -> Self {
        let first_group = chunk.first_group();
        let add_losses = |pass: usize, first: usize, errors: &mut [f32]| {
            let (codes, Some(group)) = (&chunk.passes[pass], pass.checked_sub(first_group)) else {
                return;
            };
            let step = (chunk.step(codes.fineness) / chunk.bound) as f32;
            for (tile, first, errors) in codes.planes.by_tile(first, errors) {
                let cut = codes.cut(codes.planes.dropped_after(units[group], tile));
                cut.add_losses(&codes.planes.tiles[tile], first, step, errors);
            }
        };
        let stride = (chunk.len / SAMPLE_LEN) | 1;
        let shared = Mutex::new((
            Self {
                stride,
                ..Self::default()
            },
            Vec::new(),
        ));
        let sweep = Sweep {
            scheme: &chunk.scheme,
            root: 0.0,
            correct: &add_losses,
        };
        sweep.visit(&|first, errors| {
            let totals = residuals.map(|residuals| add_residuals(errors, &residuals[first..]));
            let (errors, peak) = totals
                .as_ref()
                .map_or((errors, 0.0), |(totals, peak)| (totals, *peak));
            let found = scan(first, errors, notable);
            let largest = found
                .iter()
                .fold(notable, |largest, entry| largest.max(entry.1.abs()));
            let sample = errors
                .iter()
                .skip(first.next_multiple_of(stride) - first)
                .step_by(stride);
            let (all, lists) = &mut *lock(&shared);
            all.largest = all.largest.max(largest);
            all.peak = all.peak.max(peak).max(largest);
            all.sample.extend(sample.map(|error| error.abs().to_bits()));
            all.notable_count += found.len();
            if all.notable_count <= most && !found.is_empty() {
                lists.push(found);
            }
        });
        let (mut all, mut lists) = unlock(shared);
        if all.notable_count <= most {
            lists.sort_unstable_by_key(|list: &Vec<(u32, f32)>| list[0].0);
            all.notable = lists.concat();
        }
        all
    }

    /// Whether `notable` has every error past the notable size.
    pub(crate) fn listed(&self) -> bool {
        self.notable.len() == self.notable_count
    }

    /// The size that all but `count` errors stay within: exact if the list reaches that far,
    /// otherwise estimated.
    pub(crate) fn all_but(&self, count: usize) -> f32 {
        let (mut sizes, place) = if count < self.notable.len() {
            (
                self.notable
                    .iter()
                    .map(|entry| entry.1.abs().to_bits())
                    .collect(),
                count,
            )
        } else {
            (
                self.sample.clone(),
                (count / self.stride).min(self.sample.len() - 1),
            )
        };
        let rank = sizes.len() - 1 - place;
        f32::from_bits(*sizes.select_nth_unstable(rank).1)
    }
}

/// The totals, and the largest size among `errors`.
fn add_residuals(errors: &[f32], residuals: &[i8]) -> (Scratch<f32>, f32) {
    let mut totals = Scratch::new(errors.len());
    let peak = vectorized(
        #[inline(always)]
        |_| {
            let mut peak = 0;
            for ((total, error), &residual) in totals.iter_mut().zip(errors).zip(residuals) {
                let sum = error + f32::from(residual) * (1.0 / RESIDUAL_STEPS) as f32;
                *total = if residual == NO_RESIDUAL { 0.0 } else { sum };
                peak = peak.max(error.abs().to_bits());
            }
            peak
        },
    );
    (totals, f32::from_bits(peak))
}

/// The errors larger than `notable`, with their positions.
fn scan(first: usize, errors: &[f32], notable: f32) -> Vec<(u32, f32)> {
    let (groups, rest) = errors.as_chunks::<64>();
    let mut last = [0.0; 64];
    last[..rest.len()].copy_from_slice(rest);
    with_lines!(|lines| {
        let mut found = Vec::new();
        for (number, group) in groups.iter().chain([&last]).enumerate() {
            let mut marks = 0;
            for at in [0, 16, 32, 48] {
                marks |= u64::from(lines.load(group, at).abs().greater(lines.splat(notable))) << at;
            }
            while marks != 0 {
                let place = marks.trailing_zeros() as usize;
                found.push(((first + number * 64 + place) as u32, group[place]));
                marks &= marks - 1;
            }
        }
        found
    })
}
