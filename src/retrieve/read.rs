//! Carries out a plan: fetches and decodes its blocks chunk by chunk, and delivers the values to
//! memory, a stream or a file.

use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::OnceLock;

use super::archive::Archive;
use super::ordered::OrderedWriter;
use super::plan::Plan;
use super::request::Request;
use crate::chunk::{ChunkDecoder, WantedPoints};
use crate::element::Scalar;
use crate::error::{During, Error, Result};
use crate::files::placed::fill_from_position;
use crate::grid::{Overlap, shape_of, volume};
use crate::loader::Selection;
use crate::machine::guarded;
use crate::machine::resources::Workers;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;

const WRITING: &str = "cannot write the output";

/// Receives a stretch of retrieved values: the position in the region of the first, and their
/// bytes, which it may overwrite. Several threads call it at once.
pub(super) type Sink<'a> = dyn Fn(usize, &mut [u8]) -> Result<()> + Sync + 'a;

impl Archive {
    /// Plans and reads in one step. The values are in the original's element order.
    ///
    /// # Errors
    ///
    /// The errors of [`Archive::plan`] and of [`Plan::to_vec`].
    pub fn retrieve<T: Scalar>(&self, request: impl Into<Request>) -> Result<Vec<T>> {
        self.plan(request)?.to_vec()
    }

    /// Fails unless `T` is the type of the archive's values.
    pub(super) fn check_type<T: Scalar>(&self) -> Result<()> {
        match self.description().dtype {
            dtype if dtype == T::TAG => Ok(()),
            dtype => Err(Error::InvalidArgument(format!(
                "the archive holds {dtype}; retrieve that, not {}",
                T::TAG
            ))),
        }
    }
}

impl Plan {
    /// Reads the values, in the original's element order and this machine's byte order. A slice
    /// uses and adds to the archive's decoded chunks; see
    /// [`Resources::decoded_memory`](crate::Resources::decoded_memory).
    ///
    /// # Errors
    ///
    /// [`Error::Unsupported`] if the values do not fit in memory, and the errors of
    /// [`Plan::read_into`].
    pub fn to_vec<T: Scalar>(&self) -> Result<Vec<T>> {
        self.archive.check_type::<T>()?;
        let mut values = self.allocate()?;
        self.read_into(&mut values)?;
        Ok(values)
    }

    /// Reads the values like [`Plan::to_vec`], but into a slice that has exactly their number.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if `T` is not the archive's type, the slice has another length,
    ///   or the resources allow no thread or too little memory.
    /// - [`Error::Damaged`] if a block fails its checksum or does not decode.
    /// - [`Error::NewerFormat`] if a block uses a feature of a later release.
    /// - [`Error::Io`] if the archive cannot be read.
    /// - [`Error::OutOfMemory`] if the system refuses memory.
    /// - [`Error::Cancelled`] if the caller cancels the work.
    pub fn read_into<T: Scalar>(&self, values: &mut [T]) -> Result<()> {
        self.archive.check_type::<T>()?;
        if values.len() != self.view.value_count() {
            let message = format!(
                "the plan yields {} values; give a slice of that length, not {}",
                self.view.value_count(),
                values.len()
            );
            return Err(Error::InvalidArgument(message));
        }
        self.read_bytes(bytemuck::cast_slice_mut(values))
    }

    /// Writes raw values in the original's type, byte order and element order, in bounded memory.
    ///
    /// # Errors
    ///
    /// [`Error::Io`] if `out` or a temporary file cannot be written, and the errors of
    /// [`Plan::read_into`] other than those about its slice. Some of the output may have been
    /// written by then.
    pub fn write_to(&self, mut out: impl Write + Send) -> Result<()> {
        // Whatever a later chunk yields early has to wait in memory.
        let (chunk_bytes, room) = (
            self.chunk_values() * self.value_size(),
            self.archive.resources.queue_bytes(),
        );
        let workers = self.workers_for(self.chunks.len(), 1 + room as usize / 4 / chunk_bytes)?;
        let in_order = OrderedWriter::new(&mut out, room);
        self.write_bytes(&workers, &|offset, bytes| in_order.put(offset, bytes))?;
        drop(in_order);
        out.flush().during(WRITING)
    }

    /// Writes the values like [`Plan::write_to`], but more quickly: threads write straight to their
    /// places in a regular file, from its current position on. The file must not be open for
    /// appending.
    ///
    /// # Errors
    ///
    /// The errors of [`Plan::write_to`]. A file that cannot seek, such as a pipe, gives
    /// [`Error::Io`].
    pub fn write_to_file(&self, file: &File) -> Result<()> {
        let workers = self.workers()?;
        fill_from_position(file, self.description().byte_count(), WRITING, |start| {
            self.write_bytes(&workers, &|offset, bytes| {
                file.write_all_at(bytes, start + offset).during(WRITING)
            })
        })
    }

    /// Passes the values to `put` in the original's byte order, in pieces, each with its offset in
    /// the output.
    fn write_bytes(
        &self,
        workers: &Workers,
        put: &(dyn Fn(u64, &[u8]) -> Result<()> + Sync),
    ) -> Result<()> {
        let array = self.archive.description();
        self.run_in_long_writes(workers, &|first, bytes| {
            array.dtype.reorder(bytes, array.endian);
            put((first * array.dtype.size()) as u64, bytes)
        })
    }

    pub(super) fn value_size(&self) -> usize {
        self.archive.description().dtype.size()
    }

    pub(super) fn chunk_values(&self) -> usize {
        self.archive.contents.header.grid.chunk_values()
    }

    /// Zeroed memory for the plan's values. `T` is their type, or `u8` for their bytes.
    pub(super) fn allocate<T: Scalar>(&self) -> Result<Vec<T>> {
        bytemuck::allocation::try_zeroed_vec(
            self.view.value_count() * self.value_size() / size_of::<T>(),
        )
        .map_err(|()| {
            Error::Unsupported(format!(
                "{} values do not fit in memory; retrieve a region, or write to a file",
                self.view.value_count()
            ))
        })
    }

    /// The threads to decode the plan's chunks with.
    pub(super) fn workers(&self) -> Result<Workers<'_>> {
        self.workers_for(self.chunks.len(), usize::MAX)
    }

    /// The threads to decode `to_decode` of the plan's chunks with, at most `most_at_once` at a
    /// time. The others count only towards progress.
    pub(super) fn workers_for(&self, to_decode: usize, most_at_once: usize) -> Result<Workers<'_>> {
        let values = self.chunk_values() * self.archive.description().dtype.parts();
        let resources = &self.archive.resources;
        let mut workers = resources.workers_by_chunk(to_decode, values, most_at_once)?;
        workers.chunk_count = self.chunks.len();
        Ok(workers)
    }

    /// Decodes every chunk of the plan, and passes the values to `sink` in no fixed order.
    pub(super) fn run(&self, workers: &Workers, sink: &Sink) -> Result<()> {
        self.run_chunks(workers, &self.chunks, sink)
    }

    fn run_chunks(
        &self,
        workers: &Workers,
        chunks: &[(usize, Selection)],
        sink: &Sink,
    ) -> Result<()> {
        workers.for_each(chunks.iter(), |(chunk, selection)| {
            match self.at_hand.get(chunk).and_then(|decoded| decoded.values()) {
                Some(values) => self.emit_decoded(*chunk, values, sink),
                None => self.decode(*chunk, selection, sink),
            }
        })
    }

    /// Fetches and decodes the part of a chunk that lies in the region, and passes it to `sink`.
    pub(super) fn decode(&self, chunk: usize, selection: &[bool], sink: &Sink) -> Result<()> {
        let decoder = self.load_once(chunk, selection)?;
        self.emit(chunk, &decoder, selection, sink)
    }

    /// Decodes like [`Plan::run`], for a sink whose calls are dear.
    ///
    /// Where chunks cut the output into short runs, it first gathers each *layer*, the chunks that
    /// share a range of the slowest axis, and passes that on in one piece. That needs a layer to
    /// fit in memory. Small layers are gathered several at a time, which keeps all threads busy.
    fn run_in_long_writes(&self, workers: &Workers, sink: &Sink) -> Result<()> {
        guarded(|| {
            const SHORT_RUN_BYTES: usize = 1 << 13;
            const BATCH_BYTES: u64 = 16 << 20;
            let (grid, size) = (&self.archive.contents.header.grid, self.value_size());
            let (rows, slice_len) = (
                &self.view.extent[0],
                volume(&shape_of(&self.view.extent[1..])),
            );
            let layer_of = |(chunk, _): &(usize, Selection)| {
                self.view.chunk_extent(grid, *chunk).swap_remove(0)
            };
            let (first_chunk, _) = self.chunks[0];
            let is_short = Overlap::new(
                &self.view.chunk_extent(grid, first_chunk),
                &self.view.extent,
            )
            .run_len
                * size
                < SHORT_RUN_BYTES;
            let layer_bytes = (grid.chunk[0].min(rows.len()) * slice_len * size) as u64;
            let room = self.archive.resources.queue_bytes();
            if !is_short || layer_bytes > room {
                return self.run(workers, sink);
            }
            let first_layer = layer_of(&self.chunks[0]);
            let per_layer = (self.chunks).partition_point(|chunk| layer_of(chunk) == first_layer);
            let layers = (BATCH_BYTES.min(room) / layer_bytes).max(1) as usize;
            for chunks in self.chunks.chunks(layers * per_layer) {
                let [first, last] = [0, chunks.len() - 1].map(|place| layer_of(&chunks[place]));
                let [start, end] = [first.start, last.end]
                    .map(|row| (row.clamp(rows.start, rows.end) - rows.start) * slice_len);
                let mut values = Scratch::new((end - start) * size);
                let shared = SharedSlice::new(&mut values);
                self.run_chunks(workers, chunks, &|first, bytes| {
                    shared.write((first - start) * size, bytes);
                    Ok(())
                })?;
                drop(shared);
                sink(start, &mut values)?;
            }
            Ok(())
        })
    }

    /// Fetches the blocks of a chunk's `selection`, and decodes the tiles that the region depends
    /// on. No blocks can be added afterwards.
    fn load_once(&self, chunk: usize, selection: &[bool]) -> Result<ChunkDecoder> {
        let fetched = self.archive.fetch(chunk, self.needed(chunk, selection))?;
        let mut blocks = fetched.contents();
        let mut decoder = self.start_decoder(chunk, blocks.next())?;
        decoder.limit_to(&self.wanted(chunk, selection).0);
        decoder.absorb(self.archive.table(chunk), &blocks.collect::<Vec<_>>())?;
        Ok(decoder)
    }

    /// Fetches the blocks of a chunk's `selection` that are not `held` yet, and adds them to its
    /// `decoder`. If there is none, it starts one from the base block.
    ///
    /// It decodes every tile, since a later step may bring an exact block, which depends on all.
    pub(super) fn load(
        &self,
        chunk: usize,
        decoder: Option<ChunkDecoder>,
        selection: &[bool],
        held: &[bool],
    ) -> Result<ChunkDecoder> {
        let new = (self.needed(chunk, selection)).filter(|&number| held.get(number) != Some(&true));
        let fetched = self.archive.fetch(chunk, new)?;
        let mut blocks = fetched.contents();
        let mut decoder = decoder.map_or_else(|| self.start_decoder(chunk, blocks.next()), Ok)?;
        decoder.absorb(self.archive.table(chunk), &blocks.collect::<Vec<_>>())?;
        Ok(decoder)
    }

    /// Starts decoding a chunk from its `base` block, as [`Archive::fetch`] gives it.
    fn start_decoder(&self, chunk: usize, base: Option<(usize, &[u8])>) -> Result<ChunkDecoder> {
        let shape = shape_of(&self.archive.contents.header.grid.extent(chunk));
        let content = base.map_or(&[][..], |(_, content)| content);
        ChunkDecoder::new(content, &shape, self.archive.description().dtype)
    }

    /// The points of a chunk that lie in the region, and where their runs go in the output.
    fn wanted(&self, chunk: usize, selection: &[bool]) -> (WantedPoints, Overlap) {
        let grid = &self.archive.contents.header.grid;
        let overlap = Overlap::new(&self.view.chunk_extent(grid, chunk), &self.view.extent);
        let guarantee = (self.archive.table(chunk)).guarantee_with(selection, self.room);
        let ([first_start, _], [last_start, _]) =
            (overlap.run(0), overlap.run(overlap.run_count() - 1));
        let wanted = WantedPoints {
            points: self.view.chunk_points(grid, chunk),
            numbers: first_start..last_start + overlap.run_len,
            measured: guarantee.measured,
            beyond: guarantee.beyond,
        };
        (wanted, overlap)
    }

    /// Reconstructs the part of a chunk that lies in the region, and passes it to `sink`.
    pub(super) fn emit(
        &self,
        chunk: usize,
        decoder: &ChunkDecoder,
        selection: &[bool],
        sink: &Sink,
    ) -> Result<()> {
        let (wanted, overlap) = self.wanted(chunk, selection);
        let (table, failure) = (self.archive.table(chunk), OnceLock::new());
        let size = self.value_size();
        decoder.reconstruct(table, &wanted, &|first, bytes| {
            // Runs that adjoin in the region are moved together, so that they go out as one.
            let (mut start, mut len) = (0, 0);
            let flush = |bytes: &mut [u8], start: usize| {
                if !bytes.is_empty() && failure.get().is_none() {
                    let _ = sink(start, bytes).map_err(|error| failure.set(error));
                }
            };
            for (part, place) in overlap.within(first..first + bytes.len() / size) {
                if place != start + len {
                    flush(&mut bytes[..len * size], start);
                    (start, len) = (place, 0);
                }
                if part.start - first != len {
                    bytes.copy_within(
                        (part.start - first) * size..(part.end - first) * size,
                        len * size,
                    );
                }
                len += part.len();
            }
            flush(&mut bytes[..len * size], start);
        });
        failure.into_inner().map_or(Ok(()), Err)
    }
}

#[cfg(test)]
mod tests {
    use crate::{Archive, Bound, Minimize, Options, Region, Target};

    #[test]
    fn a_slice_decodes_a_part_of_the_tiles_and_equals_the_whole() {
        let (shape, slice_len) = ([400, 12, 16], 12 * 16);
        let mut random = fastrand::Rng::with_seed(1);
        let value = |index: usize| {
            ((index / slice_len) as f32 * 0.2 + (index % 16) as f32 * 0.3).sin()
                + 0.01 * random.f32()
        };
        let values: Vec<_> = (0..shape[0] * slice_len).map(value).collect();
        let bytes = crate::compress(&values, &shape, &Options::new(Bound::Absolute(1e-5)));
        let archive = Archive::from_bytes(bytes.unwrap()).unwrap();
        let tiles_decoded = |region: &str| {
            let plan = archive.plan(Target::Full.within(region.parse().unwrap()));
            let plan = plan.unwrap();
            let decoder = plan.load_once(0, &plan.chunks[0].1).unwrap();
            decoder.tiles_decoded()
        };
        let (of_slice, of_whole) = (tiles_decoded("201"), tiles_decoded(":"));
        assert!(of_slice * 2 < of_whole, "{of_slice} of {of_whole}");

        let cut = archive.plan(Target::Absolute(3e-2)).unwrap().bytes() * 5 / 4;
        let mut prefix = Vec::new();
        let plan = archive.plan(Target::Size(cut).minimizing(Minimize::Rmse));
        plan.unwrap().trim_to(&mut prefix).unwrap();
        let prefix = Archive::from_bytes(prefix).unwrap();
        for (archive, request) in [
            (&archive, Target::Full.into()),
            (&archive, Target::Absolute(1e-3).into()),
            (&archive, Target::Absolute(0.1).into()),
            (&prefix, Target::Full.minimizing(Minimize::Rmse)),
        ] {
            let whole: Vec<f32> = archive.retrieve(request.clone()).unwrap();
            for slice in (0..shape[0]).step_by(21) {
                let mut request = request.clone();
                request.region = Region::new(std::iter::once(slice..slice + 1));
                let (plan, mut part) = (archive.plan(request).unwrap(), Vec::new());
                plan.write_to(&mut part).unwrap();
                let expected = &whole[slice * slice_len..][..slice_len];
                assert!(part == bytemuck::cast_slice::<_, u8>(expected), "{slice}");
            }
        }
    }
}
