//! Reads a plan into memory by way of the archive's [decoded chunks](super::decoded), so that a
//! loop of slices decodes each chunk once.

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Arc;

use super::decoded::{ChunkKey, DecodedChunk, Wish};
use super::plan::Plan;
use super::read::Sink;
use super::view::View;
use crate::error::{Error, Result};
use crate::grid::{Every, Extent, Overlap, shape_of, strides, volume};
use crate::loader::Selection;
use crate::machine::guarded;
use crate::machine::memory::{LastingBytes, zeroed_vec};
use crate::machine::resources::SMALL_CHUNK_VALUES;
use crate::machine::shared::SharedSlice;

/// Reading a part of a chunk costs about as much as this many more indices of its slowest axis,
/// since stencils reach that far and tiles are decoded whole.
const OVERHEAD_INDICES: usize = 12;
/// No read costs less than this fraction of the whole chunk, since it fetches all the blocks.
const HIGHEST_PRICE: usize = 16;

/// Decoded chunks that a plan holds on to, by chunk number.
pub(super) type ChunksAtHand = BTreeMap<usize, Arc<DecodedChunk>>;

impl Plan {
    /// Reads the values' bytes, whatever their type. The caller must give exactly as many bytes as
    /// they take.
    pub(crate) fn read_bytes(&self, bytes: &mut [u8]) -> Result<()> {
        let (decoded, cap) = (
            &self.archive.decoded,
            self.archive.resources.decoded_bytes(),
        );
        let wish = |(chunk, selection): &(usize, Selection)| self.wish(*chunk, selection);
        let outcome = guarded(|| {
            let wishes: Vec<_> = self.chunks.iter().map(wish).collect();
            self.read_through(&decoded.grant(&wishes, cap), bytes)
        });
        match outcome {
            // Keeping chunks must not fail a read that would succeed without them.
            Err(Error::OutOfMemory { .. }) if decoded.clear() => {
                guarded(|| self.read_through(&vec![None; self.chunks.len()], bytes))
            }
            outcome => outcome,
        }
    }

    /// Reads into `bytes`. For each of the plan's chunks, `kept` has its place among the decoded
    /// chunks, if it has one.
    fn read_through(&self, kept: &[Option<Arc<DecodedChunk>>], bytes: &mut [u8]) -> Result<()> {
        let chunks = (self.chunks.iter().zip(kept)).map(|((chunk, selection), kept)| {
            (*chunk, selection, self.at_hand.get(chunk).or(kept.as_ref()))
        });
        let to_decode = (chunks.clone())
            .filter(|(_, _, kept)| kept.is_none_or(|kept| kept.values().is_none()))
            .count();
        let workers = self.workers_for(to_decode, usize::MAX)?;
        let (shared, size) = (SharedSlice::new(bytes), self.value_size());
        let sink = |first: usize, values: &mut [u8]| {
            shared.write(first * size, values);
            Ok(())
        };
        // Waiting for a chunk happens outside the pool, where it holds up no other chunk's work.
        workers.for_each_outside_pool(chunks.clone(), |(chunk, selection, kept)| match kept {
            Some(kept) => kept.fill(|| workers.run(|| self.decode_whole(chunk, selection))),
            None => workers.run(|| self.decode(chunk, selection, &sink)),
        })?;
        drop(shared);
        for (chunk, _, kept) in chunks {
            if let Some(values) = kept.and_then(|kept| kept.values()) {
                self.copy_out(chunk, values, &self.view.extent, bytes);
            }
        }
        Ok(())
    }

    /// What the plan asks of the decoded chunks for `chunk`. It asks nothing for a chunk that the
    /// region spans, so that whole reads pass them by.
    fn wish(&self, chunk: usize, selection: &[bool]) -> Option<Wish> {
        let (grid, table) = (
            &self.archive.contents.header.grid,
            self.archive.table(chunk),
        );
        let shape = shape_of(&grid.extent(chunk));
        let span =
            |((numbers, points), &length): ((Range<usize>, &Every), &usize)| match numbers.len() {
                1 => 1,
                count => length.min(count * points.step),
            };
        let part = self.view.part_in(grid, chunk).into_iter();
        let spans: Vec<_> = (part.zip(&self.view.points).zip(&shape))
            .map(span)
            .collect();
        if spans == shape {
            return None;
        }
        let slowest = shape.iter().position(|&length| length > 1)?;
        let price = shape[slowest].div_ceil(spans[slowest] + OVERHEAD_INDICES);
        let spacing = self.view.finest_spacing(grid, chunk, table);
        let values = volume(&decoded_shape(&shape, &spacing));
        let guarantee = table.guarantee_with(selection, self.room);
        let mut blocks = vec![false; selection.len()];
        (self.needed(chunk, selection)).for_each(|number| blocks[number] = true);
        // A large chunk takes long to decode, so a first slice of it takes only what it needs.
        let waits = values > SMALL_CHUNK_VALUES && price > 1;
        // A read of more than half of a chunk wastes too little to be worth the memory.
        let is_worth_keeping = 2 * volume(&spans) <= volume(&shape);
        Some(Wish {
            key: ChunkKey {
                member: self.archive.member,
                chunk,
                blocks,
                measured: guarantee.measured,
                beyond: guarantee.beyond as u8,
                spacing,
            },
            bytes: (values * self.value_size()) as u64,
            price: price.min(HIGHEST_PRICE) as u32,
            least_misses: is_worth_keeping.then_some(waits.into()),
        })
    }

    /// Decodes every point of a chunk that the blocks which this plan reads of it can give.
    fn decode_whole(&self, chunk: usize, selection: &[bool]) -> Result<LastingBytes> {
        let grid = &self.archive.contents.header.grid;
        let spacing = (self.view).finest_spacing(grid, chunk, self.archive.table(chunk));
        let whole = self.with_view(View::of_chunk(grid, chunk, &spacing));
        let size = self.value_size();
        let mut values = LastingBytes::zeroed(whole.view.value_count() * size);
        let shared = SharedSlice::new(&mut values);
        whole.decode(chunk, selection, &|first, part| {
            shared.write(first * size, part);
            Ok(())
        })?;
        drop(shared);
        Ok(values)
    }

    /// Copies the region's points from a chunk's decoded `values` to `out`, which holds the box
    /// `target` of the view's points.
    fn copy_out(&self, chunk: usize, values: &[u8], target: &Extent, out: &mut [u8]) {
        let (grid, size) = (&self.archive.contents.header.grid, self.value_size());
        let spacing = (self.view).finest_spacing(grid, chunk, self.archive.table(chunk));
        let extent = grid.extent(chunk);
        let [from_strides, to_strides] = [
            decoded_shape(&shape_of(&extent), &spacing),
            shape_of(target),
        ]
        .map(|shape| strides(&shape));
        let (mut from, mut to, mut axes) = (0, 0, Vec::new());
        for (axis, numbers) in self.view.part_in(grid, chunk).into_iter().enumerate() {
            let points = self.view.points[axis];
            let index = points.index(numbers.start) - extent[axis].start;
            from += index / spacing[axis] * from_strides[axis] * size;
            to += (numbers.start - target[axis].start) * to_strides[axis] * size;
            if numbers.len() > 1 {
                axes.push(CopiedAxis {
                    count: numbers.len(),
                    from_stride: points.step / spacing[axis] * from_strides[axis] * size,
                    to_stride: to_strides[axis] * size,
                });
            }
        }
        copy_box(&axes, size, &values[from..], &mut out[to..]);
    }

    /// Passes the region's points among a chunk's decoded `values` to `sink`.
    pub(super) fn emit_decoded(&self, chunk: usize, values: &[u8], sink: &Sink) -> Result<()> {
        let part = (self.view).part_in(&self.archive.contents.header.grid, chunk);
        let (overlap, size) = (Overlap::new(&part, &self.view.extent), self.value_size());
        let mut picked = zeroed_vec(volume(&shape_of(&part)) * size);
        self.copy_out(chunk, values, &part, &mut picked);
        (picked.chunks_mut(overlap.run_len * size).enumerate())
            .try_for_each(|(number, run)| sink(overlap.run(number)[1], run))
    }

    /// Those of the plan's chunks that are decoded now.
    pub(super) fn chunks_at_hand(&self) -> ChunksAtHand {
        let at_hand = |(chunk, selection): &(usize, Selection)| {
            let key = self.wish(*chunk, selection)?.key;
            Some((*chunk, self.archive.decoded.peek(&key)?))
        };
        self.chunks.iter().filter_map(at_hand).collect()
    }

    /// Whether reading into memory yields and decodes at most `most_values`, without a network.
    #[cfg(feature = "python")]
    pub(crate) fn is_brief(&self, most_values: usize) -> bool {
        let is_few = |chunks: usize| {
            chunks == 0
                || !self.archive.store.is_remote() && chunks * self.chunk_values() <= most_values
        };
        self.view.value_count() <= most_values
            && (is_few(self.chunks.len())
                || is_few(self.chunks.len() - self.chunks_at_hand().len()))
    }

    /// Whether reading into memory may use or add to the decoded chunks, and the values are few
    /// enough for a buffer of their own.
    #[cfg(feature = "python")]
    pub(crate) fn is_slice(&self) -> bool {
        let bytes = (self.view.value_count() * self.value_size()) as u64;
        bytes <= self.archive.resources.decoded_bytes() / 2
            && (self.chunks.iter()).any(|(chunk, selection)| self.wish(*chunk, selection).is_some())
    }
}

/// The shape of the points of a chunk of `shape` that lie `spacing` apart.
fn decoded_shape(shape: &[usize], spacing: &[usize]) -> Vec<usize> {
    let axes = shape.iter().zip(spacing);
    axes.map(|(length, &apart)| length.div_ceil(apart))
        .collect()
}

/// One axis of a box that is being copied. Its strides are in bytes.
struct CopiedAxis {
    count: usize,
    from_stride: usize,
    to_stride: usize,
}

/// Copies a box of values of `size` bytes. Both slices start at its first value.
fn copy_box(axes: &[CopiedAxis], size: usize, from: &[u8], to: &mut [u8]) {
    match axes {
        [] => to[..size].copy_from_slice(&from[..size]),
        [axis] if axis.from_stride == size && axis.to_stride == size => {
            to[..axis.count * size].copy_from_slice(&from[..axis.count * size]);
        }
        [axis, faster @ ..] => {
            for index in 0..axis.count {
                let to = &mut to[index * axis.to_stride..];
                copy_box(faster, size, &from[index * axis.from_stride..], to);
            }
        }
    }
}
