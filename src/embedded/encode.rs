//! Compresses the values of an HDF5 or Zarr chunk into the bytes that are stored.

use std::borrow::Cow;
use std::ops::Range;

use super::filter::Filter;
use super::head::{Head, odd_list};
use super::padding::{crop, used_shape};
use super::rounding_grid::{Points, RoundingGrid};
use super::valid_range::ValidRange;
use crate::chunk::EffortParameters;
use crate::compress::compress_to_memory;
use crate::description::MAX_FILLS;
use crate::element::{Element, Float};
use crate::error::Result;
use crate::grid::volume;
use crate::machine::guarded;
use crate::machine::scratch::Scratch;
use crate::machine::simd::{any_passes, vectorized};
use crate::predictor::{TuningEffort, tune};
use crate::{Bound, Effort, Input, Options, Resources};

/// Padding of fewer values than this is compressed with the data, which costs less than declaring
/// it.
const LEAST_PADDING: usize = 4;
/// Magnitudes that often mark missing data, and that are small enough for rounding to change them.
/// They come back exactly even if nobody declared them, as they do from any archive.
const MARKERS: [f64; 7] = [999.0, 999.9, 9999.0, 32767.0, 32768.0, 99999.0, 999999.0];
/// The approximate cost of an entry in the odd list. Rounding to all points needs no list, but
/// costs one more bit for every value.
const BITS_PER_ODD_VALUE: usize = 10;
/// A chunk that is estimated to take more bits per value than this is so noisy that rounding it to
/// even points adds next to nothing. The other way of rounding is then not considered.
const NOISY_BITS: f64 = 2.0;
/// Rounding to all points is chosen only if it takes less than this share of the bytes of rounding
/// to even points, because such a chunk grows when it is rewritten.
const WORTHWHILE_SHARE: f64 = 0.85;
/// If the estimate of that share is in this range, the chunk is compressed in both ways to find
/// out.
const DOUBTFUL_SHARES: Range<f64> = 0.8..1.08;
/// The size of the samples for those estimates; see [`TuningEffort::sampling`].
const SAMPLING: f64 = 0.2;
/// How many values are searched at once for one that needs a closer look.
const SEARCHED_AT_ONCE: usize = 512;

/// A compressed chunk, without its padding and its head.
struct Draft {
    rounding: Option<(RoundingGrid, Points)>,
    archive: Vec<u8>,
    odd_list: Vec<u8>,
}

/// Compresses `values`, a chunk of `shape` in C order. `fill` is the fill value of the HDF5 dataset
/// or the Zarr array, which counts besides those that `filter` declares.
pub(crate) fn encode<T: Element + Float>(
    values: &[T],
    shape: &[usize],
    filter: &Filter,
    fill: Option<f64>,
    resources: &Resources,
) -> Result<Vec<u8>> {
    guarded(|| {
        filter.check()?;
        let padding = values[values.len() - 1];
        let used = used_shape(values, shape, padding);
        let is_padded = volume(&used) == 0 || volume(&used) + LEAST_PADDING <= values.len();
        let mut fills = Vec::new();
        for fill in fill.into_iter().chain(filter.fills()).map(T::narrow) {
            if fill.widen().is_finite() && !fills.contains(&fill) {
                fills.push(fill);
            }
        }
        let encoder = Encoder {
            shape: if is_padded { &used } else { shape },
            filter,
            fills,
            valid_range: ValidRange::within(filter.limits()),
            resources,
        };
        let draft = match (is_padded, volume(&used)) {
            (false, _) => encoder.draft(values)?,
            (true, 0) => Draft::plain(Vec::new()),
            (true, _) => encoder.draft(&crop(values, shape, &used))?,
        };
        let spares_invalid = draft.rounding.is_some() && encoder.has_invalid(values);
        let head = Head {
            rounding: draft.rounding,
            padding: is_padded.then_some(padding),
            valid_range: spares_invalid.then_some(encoder.valid_range),
            archive_len: draft.archive.len() as u64,
            odd_list_len: draft.odd_list.len() as u64,
        };
        Ok([head.to_bytes(), draft.archive, draft.odd_list].concat())
    })
}

impl Draft {
    /// A draft whose values are not rounded after decoding.
    fn plain(archive: Vec<u8>) -> Self {
        Self {
            rounding: None,
            archive,
            odd_list: Vec::new(),
        }
    }

    fn bytes(&self) -> f64 {
        (self.archive.len() + self.odd_list.len()) as f64
    }
}

/// The settings with which one chunk is compressed.
struct Encoder<'a, T> {
    /// The chunk's shape without its padding.
    shape: &'a [usize],
    filter: &'a Filter,
    /// The values that stand for missing data. They come back exactly, and no other value turns
    /// into one.
    fills: Vec<T>,
    /// Values inside this range stay inside it, and those outside come back exactly.
    valid_range: ValidRange<T>,
    resources: &'a Resources,
}

impl<T: Element + Float> Encoder<'_, T> {
    /// Compresses `values` in the way that the filter's settings call for.
    fn draft(&self, values: &[T]) -> Result<Draft> {
        let plain = |bound| {
            self.archive(values, bound, 0.0, &self.fills)
                .map(Draft::plain)
        };
        if self.filter.write_once {
            return plain(self.filter.bound);
        }
        let grid = RoundingGrid::for_bound::<T>(self.filter.bound);
        let Some(grid) = grid.filter(|&grid| self.has_room(grid)) else {
            return plain(0.0);
        };
        let mut values = Cow::Borrowed(values);
        (self.valid_range).settle_ends(&mut values, grid, &self.fills);
        self.clear_of_fills(&mut values, grid);
        self.on_grid(&values, grid)
    }

    /// Whether every value has a point to go to. One might have none between two fills that are
    /// close together, or in a valid range that is narrower than a step.
    fn has_room(&self, grid: RoundingGrid) -> bool {
        let is_apart = |(count, fill): (usize, &T)| {
            let distance = |other: &T| (fill.widen() - other.widen()).abs();
            (self.fills[..count].iter()).all(|other| distance(other) > 4.0 * grid.step)
        };
        self.fills.iter().enumerate().all(is_apart)
            && !self.valid_range.between_points(grid).is_empty()
    }

    /// Whether any finite value that is no fill lies outside the valid range.
    fn has_invalid(&self, values: &[T]) -> bool {
        let is_invalid = |value: &T| {
            self.valid_range.excludes(*value)
                && value.widen().is_finite()
                && !self.fills.contains(value)
        };
        self.valid_range.is_limited() && values.iter().any(is_invalid)
    }

    /// Compresses `values` so that each decodes to a point of `grid` within one step.
    ///
    /// There are two ways. Rounding to even points before compressing can use the whole bound, but
    /// turns a smooth field into stairs, which predict badly. Compressing to half the bound, and
    /// rounding only when decoding, keeps the field smooth.
    fn on_grid(&self, values: &[T], grid: RoundingGrid) -> Result<Draft> {
        let exact = self.exact_values(values, grid);
        let draft = |values: &[T], points, odd: &[usize]| -> Result<Draft> {
            Ok(Draft {
                rounding: Some((grid, points)),
                archive: self.archive(
                    values,
                    grid.tolerance(values, &exact, points),
                    grid.step,
                    &exact,
                )?,
                odd_list: odd_list(odd),
            })
        };
        let (rounded, odd) = self.round_to_even(values, grid, &exact);
        if odd.len() * BITS_PER_ODD_VALUE > values.len() {
            return draft(values, Points::All, &[]);
        }
        let share = self.estimated_share(values, &rounded, grid)?;
        if share < DOUBTFUL_SHARES.start {
            return draft(values, Points::All, &[]);
        }
        let even = draft(&rounded, Points::Even, &odd)?;
        if share >= DOUBTFUL_SHARES.end {
            return Ok(even);
        }
        let all = draft(values, Points::All, &[])?;
        let is_worthwhile = all.bytes() < WORTHWHILE_SHARE * even.bytes();
        Ok(if is_worthwhile { all } else { even })
    }

    /// Estimates from samples how many bytes `values` take at half the bound, as a share of what
    /// their `rounded` stairs take at the whole bound. It is infinite if the stairs cost nothing
    /// extra.
    fn estimated_share(&self, values: &[T], rounded: &[T], grid: RoundingGrid) -> Result<f64> {
        if rounded == values {
            return Ok(f64::INFINITY);
        }
        let shape = Vec::from_iter(self.shape.iter().copied().filter(|&length| length > 1));
        let search = TuningEffort {
            sampling: SAMPLING,
            cross_pairs: 0,
            ..Effort::Default.parameters().search
        };
        let bits = |values, step| tune(values, &shape, step, search).map(|tuned| tuned.bits(1.0));
        let stairs = bits(rounded, 2.0 * grid.step)?;
        if stairs > NOISY_BITS * values.len() as f64 {
            return Ok(f64::INFINITY);
        }
        Ok(bits(values, grid.step)? / stairs)
    }

    /// Where a fill is itself a point, moves the values within a step of it to the next point on
    /// their side, so that none of them is rounded to the fill.
    fn clear_of_fills(&self, values: &mut Cow<[T]>, grid: RoundingGrid) {
        // Beyond the outermost valid points lie only limits and invalid values, which stay exact.
        let movable = self.valid_range.between_points(grid);
        let is_point = |fill: &&T| grid.nearest(**fill, Points::All) == **fill;
        for fill in self.fills.iter().filter(is_point).map(|fill| fill.widen()) {
            let [below, above] = grid.around(fill);
            for at in 0..values.len() {
                let value = values[at].widen();
                let is_near = below < value && value < above && value != fill;
                if is_near && !movable.excludes(values[at]) {
                    values.to_mut()[at] = T::narrow(if value < fill { below } else { above });
                }
            }
        }
    }

    /// The values that the archive declares as its fills, so that decoding does not round them:
    /// the true fills, and those limits of the valid range and markers that occur in `values`.
    fn exact_values(&self, values: &[T], grid: RoundingGrid) -> Vec<T> {
        let mut exact = self.fills.clone();
        for limit in self.valid_range.0 {
            // An even point, such as zero, comes back as it is without the cost of a mask.
            let would_move = grid.nearest(limit, Points::Even) != limit;
            if would_move && !exact.contains(&limit) && values.contains(&limit) {
                exact.push(limit);
            }
        }
        let markers = MARKERS.map(|marker| T::narrow(marker).widen());
        let is_marker = move |value: T| {
            let size = value.widen().abs();
            (markers.iter()).fold(false, |is_found, &marker| is_found | (size == marker))
        };
        let pieces = values.chunks(SEARCHED_AT_ONCE);
        for value in pieces
            .filter(|piece| any_passes(piece, is_marker))
            .flatten()
        {
            if is_marker(*value) && !exact.contains(value) {
                exact.push(*value);
            }
        }
        exact.truncate(MAX_FILLS);
        exact
    }

    /// Rounds `values` to even points, apart from invalid and `exact` ones. A value goes to an odd
    /// point if it is at one already, or if its even point is a fill or invalid. The positions of
    /// those values are returned too.
    fn round_to_even(
        &self,
        values: &[T],
        grid: RoundingGrid,
        exact: &[T],
    ) -> (Scratch<T>, Vec<usize>) {
        let (mut rounded, mut odd) = (Scratch::new(values.len()), Vec::new());
        let valid = self.valid_range;
        let is_forbidden = |point: T| self.fills.contains(&point) || valid.excludes(point);
        let pieces = (values.chunks(SEARCHED_AT_ONCE)).zip(rounded.chunks_mut(SEARCHED_AT_ONCE));
        for (start, (values, rounded)) in (0..).step_by(SEARCHED_AT_ONCE).zip(pieces) {
            let has_odd = vectorized(
                #[inline(always)]
                |_| {
                    let mut has_odd = false;
                    for (even, &value) in rounded.iter_mut().zip(values) {
                        *even = grid.nearest(value, Points::Even);
                        has_odd |= (grid.nearest(value, Points::All) == value) & (*even != value);
                    }
                    has_odd
                },
            );
            let holds = |piece: &[T], listed: &[T]| {
                (listed.iter()).any(|&listed| any_passes(piece, move |value| value == listed))
            };
            let holds_invalid = |piece: &[T]| {
                valid.is_limited() && any_passes(piece, move |value| valid.excludes(value))
            };
            let has_exception = has_odd
                || holds(values, exact)
                || holds(rounded, &self.fills)
                || holds_invalid(values)
                || holds_invalid(rounded);
            if !has_exception {
                continue;
            }
            for (at, (even, value)) in (start..).zip(rounded.iter_mut().zip(values)) {
                if exact.contains(value) || valid.excludes(*value) {
                    *even = *value;
                    continue;
                }
                let any = grid.nearest(*value, Points::All);
                if (any == *value || is_forbidden(*even)) && any != *even {
                    *even = any;
                    odd.push(at);
                }
            }
        }
        (rounded, odd)
    }

    /// An ordinary archive of `values`, at the absolute `bound`. `step` is that of the rounding
    /// grid, or 0 without one.
    fn archive(&self, values: &[T], bound: f64, step: f64, fills: &[T]) -> Result<Vec<u8>> {
        let mut options = Options::new(Bound::Absolute(bound));
        options.effort = self.filter.effort;
        options.plans = self.filter.plans_beyond(step)?;
        options.fills = fills.iter().map(|fill| fill.widen()).collect();
        options.resources = self.resources.clone();
        options.has_largest_chunks = true;
        if step > 0.0 && options.effort == Effort::Default {
            // Rounded values have long runs. Coding those too takes four times as long, and saves
            // about 3% at the loosest bounds.
            options.parameters = Some(EffortParameters {
                tries_more_strategies: false,
                ..options.effort.parameters()
            });
        }
        let mut input = Input::from_slice(values, self.shape)?;
        input.description.valid_range = self.filter.valid_range;
        compress_to_memory(input, &options)
    }
}
