//! Supplies an input's chunks as aligned values in this machine's byte order, while holding little
//! of the input in memory.
//!
//! A stream is read one *layer* at a time: the fewest whole chunks that make one contiguous run of
//! the array.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::chunk::{ChunkSurvey, ChunkValues, Exclusions};
use crate::description::Description;
use crate::element::{DType, Endian};
use crate::error::{During, Result};
use crate::files::input::InputValues;
use crate::files::stored::{StoredInput, fill_from, length_mismatch};
use crate::grid::{ChunkGrid, Extent, Overlap, shape_of, volume, whole};
use crate::machine::locks::{lock, unlock};
use crate::machine::parallel;
use crate::machine::resources::{Resources, Workers};
use crate::machine::scratch::Scratch;

/// A mapped layer of up to this many bytes stays in memory until its last chunk is read. Its chunks
/// share pages, which would otherwise be mapped again for each.
const MOST_MAPPED_LAYER: usize = 64 << 20;

/// The source of an input's chunks.
pub(super) struct Feed<'a, 'v> {
    source: FeedSource<'v>,
    description: &'a Description,
    grid: ChunkGrid,
}

/// How the input is read.
enum FeedSource<'v> {
    /// In any order, from memory or a mapped file.
    Stored(StoredInput<'v>),
    /// Once, in order, one layer of chunks at a time.
    Stream(Mutex<Box<dyn Read + Send + 'v>>),
}

/// One chunk of the input, whose values are not yet copied out of the bytes that hold it.
pub(super) struct InputChunk<'a> {
    pub(super) number: usize,
    /// The box of the array that the chunk covers.
    extent: Extent,
    holder: Holder<'a>,
    /// The box of the array that `holder` covers.
    holder_extent: Extent,
    dtype: DType,
    endian: Endian,
    release: Release,
}

/// Which pages of a mapped input are given back to the system once a chunk is read.
enum Release {
    Nothing,
    /// The pages that hold the chunk's values.
    OwnPages,
    /// The pages that hold these values of the array.
    Values(Range<usize>),
}

/// The bytes that a chunk's values lie among.
enum Holder<'a> {
    /// The whole array.
    Array(&'a StoredInput<'a>),
    /// One layer of a stream, which its chunks share.
    Layer(Arc<Scratch<u8>>),
}

impl<'a, 'v> Feed<'a, 'v> {
    /// Prepares to read `values`. A stream is first copied to a temporary file if it must be read
    /// `twice`, or if one layer of chunks would take too much memory.
    pub(super) fn new(
        values: InputValues<'v>,
        description: &'a Description,
        grid: ChunkGrid,
        twice: bool,
        resources: &Resources,
    ) -> Result<Self> {
        let layer_values = volume(&shape_of(&layer_of(&grid, 0)));
        let layer_fits = layer_values == grid.chunk_values()
            || (layer_values * description.dtype.size()) as u64 <= resources.queue_bytes();
        let source = match values {
            InputValues::Stream(stream) if layer_fits && !twice => {
                FeedSource::Stream(Mutex::new(stream))
            }
            values => FeedSource::Stored(StoredInput::new(values, description)?),
        };
        Ok(Self {
            source,
            description,
            grid,
        })
    }

    /// The array's division into chunks.
    pub(super) fn grid(&self) -> &ChunkGrid {
        &self.grid
    }

    /// Changes to the grid that `choose` makes of the present one, given the values of its first
    /// chunk. The new chunks must be no longer than the present ones on any axis.
    pub(super) fn rechunk(
        self,
        choose: impl FnOnce(&ChunkGrid, ChunkValues) -> ChunkGrid,
    ) -> Result<Self> {
        let mut first = (self.chunks().next()).expect("an array has a chunk")?;
        first.release = Release::Nothing;
        let grid = first.with_values(|values| choose(&self.grid, values));
        let consumed = match first.holder {
            Holder::Layer(bytes) => Some(bytes),
            Holder::Array(_) => None,
        };
        let source = match self.source {
            FeedSource::Stream(rest) => {
                let replay = Replay { consumed, at: 0 };
                FeedSource::Stream(Mutex::new(Box::new(replay.chain(unlock(rest)))))
            }
            stored => stored,
        };
        Ok(Self {
            source,
            grid,
            description: self.description,
        })
    }

    /// The chunks in order. The iterator reads a stream as it advances.
    pub(super) fn chunks(&self) -> impl Iterator<Item = Result<InputChunk<'_>>> + Send {
        let mut layer: Option<(Extent, Arc<Scratch<u8>>)> = None;
        let mut consumed = 0;
        (0..self.grid.len()).map(move |number| {
            let (holder_extent, holder) = match &self.source {
                FeedSource::Stored(stored) => (whole(&self.grid.shape), Holder::Array(stored)),
                FeedSource::Stream(stream) => {
                    let extent = layer_of(&self.grid, number);
                    let bytes = match layer.take().filter(|(held, _)| *held == extent) {
                        Some((_, bytes)) => bytes,
                        None => Arc::new(self.read_layer(
                            &mut **lock(stream),
                            &extent,
                            &mut consumed,
                        )?),
                    };
                    if self.layer_goes_on(number) {
                        layer = Some((extent.clone(), bytes.clone()));
                    }
                    (extent, Holder::Layer(bytes))
                }
            };
            Ok(InputChunk {
                number,
                extent: self.grid.extent(number),
                holder,
                holder_extent,
                dtype: self.description.dtype,
                endian: self.description.endian,
                release: self.release_after(number),
            })
        })
    }

    /// Makes a first pass over all chunks, of which the `declared` values are not coded. The feed
    /// must have been made to be read twice.
    pub(super) fn survey(
        &self,
        workers: &Workers,
        declared: &Exclusions,
    ) -> Result<Vec<ChunkSurvey>> {
        let surveys = Mutex::new(vec![ChunkSurvey::default(); self.grid.len()]);
        workers.for_each_quietly(self.chunks(), |chunk| {
            let chunk = chunk?;
            let survey = chunk.with_values(|values| values.survey(declared));
            lock(&surveys)[chunk.number] = survey;
            Ok(())
        })?;
        Ok(unlock(surveys))
    }

    /// The pages to give back once chunk `number` is read.
    fn release_after(&self, number: usize) -> Release {
        let layer = layer_of(&self.grid, number);
        let len = volume(&shape_of(&layer));
        if len == volume(&shape_of(&self.grid.extent(number)))
            || len * self.description.dtype.size() > MOST_MAPPED_LAYER
        {
            return Release::OwnPages;
        }
        if self.layer_goes_on(number) {
            return Release::Nothing;
        }
        let [_, start] = Overlap::new(&layer, &whole(&self.grid.shape)).run(0);
        Release::Values(start..start + len)
    }

    /// Whether the chunk after chunk `number` is in the same layer.
    fn layer_goes_on(&self, number: usize) -> bool {
        number + 1 < self.grid.len()
            && layer_of(&self.grid, number + 1) == layer_of(&self.grid, number)
    }

    /// Reads the next layer, the box `extent`, and adds its bytes to `consumed`. It fails if the
    /// stream ends early, or goes on after the last layer.
    fn read_layer(
        &self,
        stream: &mut dyn Read,
        extent: &Extent,
        consumed: &mut u64,
    ) -> Result<Scratch<u8>> {
        let mut bytes = Scratch::new(volume(&shape_of(extent)) * self.description.dtype.size());
        let filled = fill_from(stream, &mut bytes).during("cannot read the input")?;
        *consumed += filled as u64;
        let expected = self.description.byte_count();
        if *consumed == expected {
            // Count any surplus, far enough to tell whether a type of twice the size would fit.
            *consumed += io::copy(&mut stream.take(expected + 1), &mut io::sink())
                .during("cannot read the input")?;
        }
        if filled < bytes.len() || *consumed > expected {
            return Err(length_mismatch(self.description, *consumed));
        }
        Ok(bytes)
    }
}

/// Reads the bytes that were `consumed` from a stream once more, and then frees them.
struct Replay {
    consumed: Option<Arc<Scratch<u8>>>,
    at: usize,
}

impl Read for Replay {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Some(bytes) = &self.consumed else {
            return Ok(0);
        };
        let len = (&bytes[self.at..]).read(buffer)?;
        self.at += len;
        self.consumed.take_if(|bytes| bytes.len() == self.at);
        Ok(len)
    }
}

/// The layer that holds chunk `number`.
fn layer_of(grid: &ChunkGrid, number: usize) -> Extent {
    let mut extent = grid.extent(number);
    let thick = grid
        .chunk
        .iter()
        .position(|&side| side > 1)
        .unwrap_or(extent.len() - 1);
    extent[thick + 1..].clone_from_slice(&whole(&grid.shape)[thick + 1..]);
    extent
}

impl InputChunk<'_> {
    /// Calls `work` with the chunk's values. They are borrowed in place if they are contiguous,
    /// aligned and in this machine's byte order, and are otherwise copied.
    pub(super) fn with_values<R>(&self, work: impl FnOnce(ChunkValues) -> R) -> R {
        const TASK: usize = 1 << 16;
        let (dtype, size, shape) = (self.dtype, self.dtype.size(), &shape_of(&self.extent));
        let bytes = match &self.holder {
            Holder::Array(stored) => stored.bytes(),
            Holder::Layer(bytes) => bytes,
        };
        let release = |values: Range<usize>| {
            if let Holder::Array(stored) = self.holder {
                stored.release(values.start * size..values.end * size);
            }
        };
        let release_own = |values: Range<usize>| {
            if let Release::OwnPages = self.release {
                release(values);
            }
        };
        let release_layer = || {
            if let Release::Values(values) = &self.release {
                release(values.clone());
            }
        };
        let overlap = Overlap::new(&self.extent, &self.holder_extent);
        let len = volume(shape);
        let start = overlap.run(0)[1];
        let is_aligned = bytes.as_ptr().addr().is_multiple_of(dtype.part().size());
        if is_aligned && overlap.run_len == len && self.endian == Endian::NATIVE {
            let bytes = &bytes[start * size..][..len * size];
            let result = work(ChunkValues {
                bytes,
                dtype,
                shape,
            });
            release_own(start..start + len);
            release_layer();
            return result;
        }
        let mut gathered = Scratch::new(len * size);
        parallel::for_each(
            gathered.chunks_mut(TASK * size).enumerate(),
            |(task, out)| {
                let mut touched: Option<Range<usize>> = None;
                for (part, from) in overlap.within(task * TASK..task * TASK + out.len() / size) {
                    out[(part.start - task * TASK) * size..][..part.len() * size]
                        .copy_from_slice(&bytes[from * size..][..part.len() * size]);
                    touched =
                        Some(touched.map_or(from, |touched| touched.start)..from + part.len());
                }
                touched.into_iter().for_each(release_own);
                dtype.reorder(out, self.endian);
            },
        );
        release_layer();
        let bytes = &gathered;
        work(ChunkValues {
            bytes,
            dtype,
            shape,
        })
    }
}
