//! What a sample of values and their neighbours says about how a chunk was made.

use super::exclusions::Exclusions;
use super::numerals::Numerals;
use super::survey::sample_places;
use crate::element::Float;

/// A value with this share of the chunk may be worth a mask.
const COMMON_SHARE: f64 = 0.05;
/// A jump to or from it costs the mask about this many bits, and the mask must save this many for
/// each value of the chunk.
const MASK_BITS_PER_JUMP: f64 = 5.0;
const LEAST_MASK_GAIN: f64 = 0.05;
/// Fewer values that occur twice are chance.
const LEAST_TIES: usize = 4;
/// Magnitudes that span this factor have spacings too unlike for one step.
const WIDE_SPREAD: f64 = 128.0;
/// The bits per value that coarse reads may add to an exact archive, and the share of the range
/// that they always reach.
const MOST_WASTE: f64 = 1.0;
pub(super) const COARSEST_SHARE: f64 = 1e-3;
/// The bits that a place under the overlay adds to a plane of its neighbours.
const WASTE_UNDER_OVERLAY: f64 = 0.25;

pub(crate) struct Neighbours {
    /// A valid value, and the one before it if that is valid too, by rising value.
    pairs: Vec<[f64; 2]>,
    /// How many places were looked at.
    places: usize,
}

impl Neighbours {
    pub(crate) fn of<T: Float>(values: &[T], exclusions: &Exclusions) -> Self {
        let pair = |place: usize| {
            let [value, before] = [place, place.saturating_sub(1)].map(|at| values[at].widen());
            let before = if exclusions.exclude(before) {
                value
            } else {
                before
            };
            (!exclusions.exclude(value)).then_some([value, before])
        };
        let mut pairs: Vec<_> = sample_places(values.len()).filter_map(pair).collect();
        pairs.sort_unstable_by(|a, b| a[0].total_cmp(&b[0]));
        Self {
            pairs,
            places: sample_places(values.len()).count(),
        }
    }

    fn groups(&self) -> impl Iterator<Item = &[[f64; 2]]> {
        self.pairs.chunk_by(|a, b| a[0] == b[0])
    }

    /// Rising.
    pub(crate) fn distinct(&self) -> Vec<f64> {
        self.groups().map(|group| group[0][0]).collect()
    }

    pub(crate) fn median_size(&self) -> f64 {
        let quartile = |n: usize| {
            self.pairs
                .get(self.pairs.len() * n / 4)
                .map_or(0.0, |it| it[0])
        };
        quartile(1).abs().midpoint(quartile(3).abs())
    }

    /// The share of values that equal the one before.
    pub(crate) fn repeats(&self) -> f64 {
        let repeats = self.pairs.iter().filter(|pair| pair[0] == pair[1]);
        repeats.count() as f64 / self.pairs.len() as f64
    }

    /// About how far apart the chunk's distinct values lie, if the sample shows that they are few.
    /// Where so many values tie, about as many lie one gap apart.
    pub(crate) fn gap(&self) -> Option<f64> {
        let ties = self.groups().filter(|group| group.len() > 1).count();
        if ties < LEAST_TIES && self.groups().count() > 2 * ties {
            return None;
        }
        let gaps = gaps(&self.distinct());
        gaps.get(ties.min(gaps.len() / 2)).copied()
    }

    /// A value so common, and so far from its neighbours, that a mask is cheaper than predicting
    /// it to within its `error`. It leaves the sample.
    pub(crate) fn take_common(&mut self, error: impl Fn(f64) -> f64) -> Option<f64> {
        let (group, len) = (
            self.groups().max_by_key(|group| group.len())?,
            self.pairs.len() as f64,
        );
        if group.len() < LEAST_TIES || (group.len() as f64) < COMMON_SHARE * len {
            return None;
        }
        let (common, step) = (
            group[0][0],
            error(group[0][0]).max(self.gap().unwrap_or(0.0) / 2.0),
        );
        let jumps = (self.pairs.iter()).filter(|pair| (pair[0] == common) != (pair[1] == common));
        let gain = jumps.map(|pair| octaves((pair[0] - pair[1]).abs(), step) - MASK_BITS_PER_JUMP);
        let is_worthwhile = step == 0.0 || gain.sum::<f64>() > LEAST_MASK_GAIN * len;
        is_worthwhile.then(|| {
            self.pairs.retain(|pair| pair[0] != common);
            common
        })
    }

    /// Whether the sample has magnitudes of many octaves.
    pub(crate) fn is_wide(&self) -> bool {
        let mut sizes: Vec<_> = self.pairs.iter().map(|pair| pair[0].abs()).collect();
        sizes.sort_unstable_by(f64::total_cmp);
        let decile = |n: usize| sizes.get(sizes.len() * n / 10).copied().unwrap_or(0.0);
        decile(9) > WIDE_SPREAD * decile(1)
    }

    /// How far to predict values that are then made exact. Predicting a small value from large
    /// neighbours spends bits on leading zeros, and so do the places under the overlay. A coarser
    /// bound saves both.
    pub(crate) fn bound_before_exact(
        &self,
        numerals: Numerals,
        [least, greatest]: [f64; 2],
    ) -> f64 {
        let per_plane = WASTE_UNDER_OVERLAY * (self.places as f64 / self.pairs.len() as f64 - 1.0);
        let waste = |bound: f64| {
            let bits = |&[value, before]: &[f64; 2]| {
                let jump = (value - before).abs();
                octaves(jump, value.abs().max(bound)) + per_plane * octaves(jump, bound)
            };
            self.pairs.iter().map(bits).sum::<f64>() / self.pairs.len() as f64
        };
        let mut bound = 2.0 * numerals.spacing(greatest.max(-least));
        while bound < COARSEST_SHARE * (greatest - least) && waste(bound) > MOST_WASTE {
            bound *= 4.0;
        }
        bound
    }
}

/// Between rising values, rising.
pub(super) fn gaps(values: &[f64]) -> Vec<f64> {
    let mut gaps: Vec<_> = values.windows(2).map(|pair| pair[1] - pair[0]).collect();
    gaps.sort_unstable_by(f64::total_cmp);
    gaps
}

/// About how many octaves `size` lies above `base`, if any.
pub(crate) fn octaves(size: f64, base: f64) -> f64 {
    size.to_bits().saturating_sub(base.to_bits()) as f64 / (1u64 << 52) as f64
}
