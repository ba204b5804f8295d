//! The *tail*, which refines a chunk from the core bound to the requested one.
//!
//! The *leftover* that the codes leave at each point is stored as plain binary planes, each of
//! which halves the error. Exact corrections follow for any value that rounding still leaves
//! outside the bound.

use std::sync::Mutex;

use super::PIECE_VALUES;
use super::base::PredictedChunk;
use super::correction::correction;
use super::units::plane_by_plane;
use crate::coder::sparse::{self, Correction};
use crate::coder::unit::{Codec, Unit, into_plain};
use crate::coder::{Planes, PlanesBuilder, Radix};
use crate::element::Float;
use crate::grid::cut;
use crate::machine::locks::{lock, unlock};
use crate::machine::parallel;
use crate::machine::real::ROUNDER;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::machine::simd::vectorized;

/// For measuring plans, leftovers are kept as `i8`, with this many steps to the core bound.
pub(crate) const LEFTOVER_STEPS: f64 = 126.0;
/// Stands for the leftover at a position of the overlay, which has none.
pub(crate) const NO_LEFTOVER: i8 = i8::MIN;

const NO_STEPS: f64 = NO_LEFTOVER as f64;

/// The leftovers from `-bound` to `bound`, cut into 2^planes equal cells. The tail stores the
/// number of each leftover's cell.
#[derive(Clone, Copy)]
struct LeftoverCells {
    width: f64,
    first_centre: f64,
}

impl LeftoverCells {
    fn new(bound: f64, planes: usize) -> Self {
        let width = 2.0 * bound / (1u64 << planes) as f64;
        Self {
            width,
            first_centre: width / 2.0 - bound,
        }
    }

    #[inline(always)]
    fn centre(self, cell: f64) -> f64 {
        cell * self.width + self.first_centre
    }
}

/// Adds the tail to `values`, which start at position `first`: each gets the centre of the cell
/// that the planes read so far name. `bound` is the core bound.
pub(crate) fn add(tail: &Planes, bound: f64, first: usize, values: &mut [f64]) {
    for (tile, first, values) in tail.by_tile(first, values) {
        let tile = &tail.tiles[tile];
        if tile.dropped < tail.count {
            let cells = LeftoverCells::new(bound, tail.count - tile.dropped);
            let add = move |value: &mut f64, cell: f64| *value += cells.centre(cell);
            tile.apply(Radix::Two, tile.dropped..tail.count, first, values, add);
        }
    }
}

/// Makes the tail from the predictor's reconstruction, which several threads hand it in pieces.
pub(crate) struct TailBuilder<'a, T> {
    chunk: &'a PredictedChunk<T>,
    /// The values being coded, with NaN at the overlay's positions.
    values: &'a [T],
    /// The bound that a reader of the whole tail must meet.
    bound: f64,
    /// Whether the proof alone shows that a leftover within the core bound ends within `bound`. If
    /// so, output need not be checked value by value.
    has_margin: bool,
    has_overlay: bool,
    planes: PlanesBuilder,
    leftovers: Option<SharedSlice<'a, i8>>,
    /// For each tile, the corrections found so far.
    corrections: Vec<Mutex<Vec<Correction>>>,
    extremes: Mutex<Extremes>,
}

/// The largest numbers that the predictor really produced, where they may exceed what the proof
/// assumes.
#[derive(Clone, Copy, Default)]
pub(crate) struct Extremes {
    /// The largest leftover, if any exceeds the core bound, and otherwise 0.
    pub(crate) error: f64,
    /// The largest magnitude in the reconstruction, if the chunk has an overlay, and otherwise 0.
    /// At the overlay's positions no original keeps predictions within the range.
    pub(crate) value: f64,
}

/// A chunk's finished tail.
pub(crate) struct Tail {
    /// The units in stored order: plane by plane from the top, then any corrections, each with one
    /// unit per tile.
    pub(crate) units: Vec<Unit>,
    pub(crate) extremes: Extremes,
}

impl<'a, T: Float> TailBuilder<'a, T> {
    /// Starts the tail of a chunk. Unless it is empty, `leftovers` receives each point's leftover
    /// in 8 bits.
    pub(crate) fn new(
        chunk: &'a PredictedChunk<T>,
        values: &'a [T],
        bound: f64,
        leftovers: &'a mut [i8],
    ) -> Self {
        Self {
            chunk,
            values,
            bound,
            has_margin: chunk.finest_error() < bound,
            has_overlay: chunk.overlay.len() > 0,
            planes: PlanesBuilder::new(chunk.len, chunk.tile_len, chunk.tail_planes),
            leftovers: (!leftovers.is_empty()).then(|| SharedSlice::new(leftovers)),
            corrections: cut(0..chunk.len, chunk.tile_len)
                .map(|_| Mutex::default())
                .collect(),
            extremes: Mutex::default(),
        }
    }

    /// Takes the predictor's `reconstruction` of the values from position `first` on.
    pub(crate) fn take(&self, first: usize, reconstruction: &[f64]) {
        let (mut numbers, mut rounded) = (Scratch::new(PIECE_VALUES), Scratch::new(PIECE_VALUES));
        let mut leftovers = Scratch::new(reconstruction.len());
        let mut refined = Scratch::new(PIECE_VALUES);
        let mut found = Extremes::default();
        // Corrections go by tile, so no piece spans two.
        for piece in cut(
            first..first + reconstruction.len(),
            PIECE_VALUES.min(self.chunk.tile_len),
        ) {
            let here = piece.start - first..piece.end - first;
            let (values, mut estimates) =
                (&self.values[piece.clone()], &reconstruction[here.clone()]);
            let within = self.compare(values, estimates, &mut leftovers[here.clone()]);
            if !within {
                found.error = found.error.max(self.compare_carefully(
                    values,
                    estimates,
                    &mut leftovers[here],
                ));
            }
            if self.has_overlay {
                found.value = found.value.max(largest_magnitude(estimates));
            }
            let is_sure = within && self.has_margin;
            if self.chunk.tail_planes > 0 {
                self.refine(
                    values,
                    estimates,
                    &mut numbers,
                    (!is_sure).then_some(&mut refined),
                );
                estimates = &refined[..piece.len()];
                self.planes.store(piece.start, &numbers[..piece.len()]);
            }
            if !is_sure {
                self.chunk
                    .output
                    .round(estimates, &mut rounded[..piece.len()]);
                self.correct(piece.start, values, &rounded);
            }
        }
        if let Some(shared) = &self.leftovers {
            shared.write(first, &leftovers);
        }
        if found.error > 0.0 || found.value > 0.0 {
            let mut extremes = lock(&self.extremes);
            *extremes = Extremes {
                error: extremes.error.max(found.error),
                value: extremes.value.max(found.value),
            };
        }
    }

    /// Whether every leftover is within the core bound. If so, and if leftovers are kept, it fills
    /// `leftovers`.
    fn compare(&self, values: &[T], estimates: &[f64], leftovers: &mut [i8]) -> bool {
        let (bound, scale, keep) = (
            self.chunk.bound,
            LEFTOVER_STEPS / self.chunk.bound,
            self.leftovers.is_some(),
        );
        vectorized(
            #[inline(always)]
            move |_| {
                let mut beyond = 0;
                if keep {
                    for ((value, estimate), slot) in values.iter().zip(estimates).zip(leftovers) {
                        let leftover = value.widen() - estimate;
                        let steps = leftover * scale;
                        *slot = (if steps > NO_STEPS { steps } else { NO_STEPS } + ROUNDER)
                            .to_bits() as i8;
                        beyond |= u64::from(leftover.abs() > bound);
                    }
                } else {
                    for (value, estimate) in values.iter().zip(estimates) {
                        beyond |= u64::from((value.widen() - estimate).abs() > bound);
                    }
                }
                beyond == 0
            },
        )
    }

    /// Fills `leftovers`, clamping those beyond the core bound, and returns the largest magnitude
    /// among them before clamping.
    fn compare_carefully(&self, values: &[T], estimates: &[f64], leftovers: &mut [i8]) -> f64 {
        let mut largest = 0.0;
        for ((value, estimate), slot) in values.iter().zip(estimates).zip(leftovers) {
            let leftover = value.widen() - estimate;
            let steps = ((leftover / self.chunk.bound).clamp(-1.0, 1.0) * LEFTOVER_STEPS).round();
            *slot = if leftover.is_nan() {
                NO_LEFTOVER
            } else {
                steps as i8
            };
            largest = leftover.abs().max(largest);
        }
        largest
    }

    /// Writes the number of each leftover's cell to `numbers`. `refined`, if given, gets the values
    /// as [`add`] will reconstruct them.
    fn refine(
        &self,
        values: &[T],
        estimates: &[f64],
        numbers: &mut [i64],
        refined: Option<&mut [f64]>,
    ) {
        let cells = LeftoverCells::new(self.chunk.bound, self.chunk.tail_planes);
        let (per_cell, last) = (
            1.0 / cells.width,
            ((1u64 << self.chunk.tail_planes) - 1) as f64,
        );
        vectorized(
            #[inline(always)]
            move |_| {
                for ((value, estimate), number) in values.iter().zip(estimates).zip(&mut *numbers) {
                    let cell = (value.widen() - estimate - cells.first_centre) * per_cell;
                    let cell = if cell > 0.0 { cell } else { 0.0 };
                    let rounded = if cell < last { cell } else { last } + ROUNDER;
                    *number = rounded.to_bits().wrapping_sub(ROUNDER.to_bits()) as i64;
                }
                for ((slot, estimate), &number) in refined
                    .unwrap_or_default()
                    .iter_mut()
                    .zip(estimates)
                    .zip(&*numbers)
                {
                    *slot = estimate
                        + cells.centre(f64::from_bits(ROUNDER.to_bits() + number as u64) - ROUNDER);
                }
            },
        )
    }

    /// Compares the `rounded` values, which a full retrieval will give, with the originals, and
    /// records a correction for each that misses the bound.
    fn correct(&self, first: usize, values: &[T], rounded: &[T]) {
        // A difference that rounds to the bound may really exceed it, so it counts as a miss. The
        // NaN at a position of the overlay never does.
        let bound = self.bound;
        let misses = |exact: T, near: T| {
            ((exact.widen() - near.widen()).abs() >= bound) & (exact.bits() != near.bits())
        };
        let pairs = || values.iter().copied().zip(rounded.iter().copied());
        if vectorized(
            #[inline(always)]
            |_| {
                pairs().fold(
                    false,
                    #[inline(always)]
                    |any, (exact, near)| any | misses(exact, near),
                )
            },
        ) {
            let missed = ((first % self.chunk.tile_len) as u32..)
                .zip(pairs())
                .filter(|&(_, (exact, near))| misses(exact, near));
            let entries = missed.map(|(place, (exact, near))| (place, correction(near, exact)));
            lock(&self.corrections[first / self.chunk.tile_len]).extend(entries);
        }
    }

    /// Turns the planes and the corrections into units.
    pub(crate) fn finish(self) -> Tail {
        let chunk = self.chunk;
        let corrections: Vec<_> = self.corrections.into_iter().map(unlock).collect();
        let any_correction = corrections.iter().any(|entries| !entries.is_empty());
        let tiles = self.planes.finish().into_iter().zip(corrections);
        let by_tile = parallel::map(tiles.enumerate(), |(number, (tile, mut entries))| {
            let coded = chunk.overlay.coded_mask(number * chunk.tile_len, tile.len);
            let mut units: Vec<_> = (tile.planes.into_iter().rev())
                .map(|plane| into_plain(plane, tile.len, &coded))
                .collect();
            if any_correction {
                let mut bytes = Vec::new();
                entries.sort_by_key(|&(place, _)| place);
                sparse::encode(&entries, &mut bytes);
                units.push(Unit::new(Codec::Sparse, bytes));
            }
            units
        });
        Tail {
            units: plane_by_plane(by_tile),
            extremes: unlock(self.extremes),
        }
    }
}

/// The largest magnitude among `values`, or infinity if one is NaN.
pub(crate) fn largest_magnitude(values: &[f64]) -> f64 {
    let bits = vectorized(
        #[inline(always)]
        |_| {
            values.iter().fold(
                0,
                #[inline(always)]
                |most, value| most.max(value.abs().to_bits() as i64),
            )
        },
    );
    // NaN has the largest bits, and must not get lost in a later `max`.
    f64::from_bits((bits as u64).min(f64::INFINITY.to_bits()))
}
