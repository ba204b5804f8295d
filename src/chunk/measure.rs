//! Runs a plan on the errors alone, to see how wrong it really is.

use std::sync::Mutex;

use super::base::Core;
use super::tail::{NO_RESIDUAL, RESIDUAL_STEPS};
use crate::element::Float;
use crate::machine::line::with_lines;
use crate::machine::locks::{lock, unlock};
use crate::predictor::Sweep;

const SAMPLE_LEN: usize = 1 << 15;

/// A plan's errors, in units of the core bound. Each is the original minus the reconstruction.
#[derive(Default)]
pub(super) struct Errors {
    pub(super) largest: f32,
    /// How many errors pass the `notable` size, and, unless they are too many, where and what.
    notable_count: usize,
    pub(super) notable: Vec<(u32, f32)>,
    /// The sizes of every `stride`-th error.
    sample: Vec<f32>,
    stride: usize,
}

impl Errors {
    /// Measures the plan that reads `units` of each lane, listing up to `most` notable errors.
    pub(super) fn of<T: Float>(
        core: &Core<T>,
        residuals: &[i8],
        units: &[usize],
        notable: f32,
        most: usize,
    ) -> Self {
        let first_lane = core.first_lane();
        let add_losses = |pass: usize, first: usize, errors: &mut [f32]| {
            let (codes, Some(lane)) = (&core.passes[pass], pass.checked_sub(first_lane)) else {
                return;
            };
            let step = (core.step(codes.fineness) / core.bound) as f32;
            for (tile, first, errors) in codes.planes.by_tile(first, errors) {
                let cut = codes.cut(codes.planes.dropped_after(units[lane], tile));
                cut.add_losses(&codes.planes.tiles[tile], first, step, errors);
            }
        };
        let stride = (core.len / SAMPLE_LEN) | 1;
        let all = Mutex::new(Self {
            stride,
            ..Self::default()
        });
        Sweep {
            scheme: &core.scheme,
            root: 0.0,
            correct: &add_losses,
        }
        .stream(0..core.len, &|first, errors| {
            let (largest, found) = total_and_scan(first, errors, &residuals[first..], notable);
            let sample = errors
                .iter()
                .skip(first.next_multiple_of(stride) - first)
                .step_by(stride);
            let mut all = lock(&all);
            all.largest = all.largest.max(largest);
            all.sample.extend(sample.map(|error| error.abs()));
            all.notable_count += found.len();
            if all.notable_count <= most {
                all.notable.extend(found);
            }
        });
        let mut all = unlock(all);
        if all.notable_count > most {
            all.notable.clear();
        }
        all.notable.sort_by_key(|entry| entry.0);
        all
    }

    /// Whether `notable` has every error past the notable size.
    pub(super) fn listed(&self) -> bool {
        self.notable.len() == self.notable_count
    }

    /// The size that all but `count` errors stay within: exact if the list reaches that far,
    /// otherwise estimated.
    pub(super) fn all_but(&self, count: usize) -> f32 {
        let (mut sizes, place) = if count < self.notable.len() {
            (
                self.notable.iter().map(|entry| entry.1.abs()).collect(),
                count,
            )
        } else {
            (
                self.sample.clone(),
                (count / self.stride).min(self.sample.len() - 1),
            )
        };
        *sizes.select_nth_unstable_by(place, |a, b| b.total_cmp(a)).1
    }
}

/// Adds the predictor's residuals to `errors`, and gives the largest and the notable ones.
fn total_and_scan(
    first: usize,
    errors: &mut [f32],
    residuals: &[i8],
    notable: f32,
) -> (f32, Vec<(u32, f32)>) {
    with_lines!(|lines| {
        let (mut largest, mut found) = (0, Vec::new());
        for (error, &residual) in errors.iter_mut().zip(residuals) {
            let total = *error + f32::from(residual) * (1.0 / RESIDUAL_STEPS) as f32;
            *error = if residual == NO_RESIDUAL { 0.0 } else { total };
            largest = largest.max(error.abs().to_bits());
        }
        let (groups, rest) = errors.as_chunks::<64>();
        let mut last = [0.0; 64];
        last[..rest.len()].copy_from_slice(rest);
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
        (f32::from_bits(largest), found)
    })
}
