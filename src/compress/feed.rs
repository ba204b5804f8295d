//! Hands out an input's chunks as aligned, native values, holding little of the input at a time.

use std::io::{self, Read};
use std::ops::Range;
use std::sync::{Arc, Mutex};

use crate::chunk::Typed;
use crate::description::Description;
use crate::element::{DType, Endian};
use crate::error::{During, Result};
use crate::files::input::Values;
use crate::files::stored::{Stored, fill_from, length_mismatch};
use crate::grid::{ChunkGrid, Extent, Overlap, shape_of, volume, whole};
use crate::machine::locks::lock;
use crate::machine::parallel;
use crate::machine::resources::Resources;
use crate::machine::scratch::Scratch;

pub(super) struct Feed<'a, 'v> {
    origin: Origin<'v>,
    description: &'a Description,
    grid: &'a ChunkGrid,
}

enum Origin<'v> {
    Stored(Stored<'v>),
    Stream(Mutex<Box<dyn Read + Send + 'v>>),
}

/// A chunk, and the bytes of a box that holds it.
pub(super) struct Chunk<'a> {
    pub(super) number: usize,
    extent: Extent,
    holder: Holder<'a>,
    holder_extent: Extent,
    dtype: DType,
    endian: Endian,
}

enum Holder<'a> {
    Array(&'a Stored<'a>),
    Slab(Arc<Scratch<u8>>),
}

impl<'a, 'v> Feed<'a, 'v> {
    /// A stream goes to a temporary file if it is needed `twice`, or a slab of chunks is too large.
    pub(super) fn new(
        values: Values<'v>,
        description: &'a Description,
        grid: &'a ChunkGrid,
        twice: bool,
        resources: &Resources,
    ) -> Result<Self> {
        let slab_values = volume(&shape_of(&slab_of(grid, 0)));
        let slab_fits = slab_values == grid.chunk_values()
            || (slab_values * description.dtype.size()) as u64 <= resources.queue_bytes();
        let origin = match values {
            Values::Stream(stream) if slab_fits && !twice => Origin::Stream(Mutex::new(stream)),
            values => Origin::Stored(Stored::new(values, description)?),
        };
        Ok(Self {
            origin,
            description,
            grid,
        })
    }

    pub(super) fn chunks(&self) -> impl Iterator<Item = Result<Chunk<'_>>> + Send {
        let mut slab: Option<(Extent, Arc<Scratch<u8>>)> = None;
        let mut consumed = 0;
        (0..self.grid.len()).map(move |number| {
            let (holder_extent, holder) = match &self.origin {
                Origin::Stored(stored) => (whole(&self.grid.shape), Holder::Array(stored)),
                Origin::Stream(stream) => {
                    let extent = slab_of(self.grid, number);
                    let bytes = match slab.take().filter(|(held, _)| *held == extent) {
                        Some((_, bytes)) => bytes,
                        None => {
                            Arc::new(self.read_slab(&mut **lock(stream), &extent, &mut consumed)?)
                        }
                    };
                    if number + 1 < self.grid.len() && slab_of(self.grid, number + 1) == extent {
                        slab = Some((extent.clone(), bytes.clone()));
                    }
                    (extent, Holder::Slab(bytes))
                }
            };
            Ok(Chunk {
                number,
                extent: self.grid.extent(number),
                holder,
                holder_extent,
                dtype: self.description.dtype,
                endian: self.description.endian,
            })
        })
    }

    fn read_slab(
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
            // Far enough to tell whether another type would fit.
            *consumed += io::copy(&mut stream.take(expected + 1), &mut io::sink())
                .during("cannot read the input")?;
        }
        if filled < bytes.len() || *consumed > expected {
            return Err(length_mismatch(self.description, *consumed));
        }
        Ok(bytes)
    }
}

/// The smallest box of whole chunks that holds chunk `number` and is one run of the array.
fn slab_of(grid: &ChunkGrid, number: usize) -> Extent {
    let mut extent = grid.extent(number);
    let thick = grid
        .chunk
        .iter()
        .position(|&side| side > 1)
        .unwrap_or(extent.len() - 1);
    extent[thick + 1..].clone_from_slice(&whole(&grid.shape)[thick + 1..]);
    extent
}

impl Chunk<'_> {
    pub(super) fn with_values<R>(&self, work: impl FnOnce(Typed) -> R) -> R {
        const TASK: usize = 1 << 16;
        let (dtype, size, shape) = (self.dtype, self.dtype.size(), &shape_of(&self.extent));
        let bytes = match &self.holder {
            Holder::Array(stored) => stored.bytes(),
            Holder::Slab(bytes) => bytes,
        };
        let release = |values: Range<usize>| {
            if let Holder::Array(stored) = self.holder {
                stored.release(values.start * size..values.end * size);
            }
        };
        let overlap = Overlap::new(&self.extent, &self.holder_extent);
        let len = volume(shape);
        let start = overlap.run(0)[1];
        let is_aligned = bytes.as_ptr().addr().is_multiple_of(dtype.part().size());
        if is_aligned && overlap.run_len == len && self.endian == Endian::NATIVE {
            let bytes = &bytes[start * size..][..len * size];
            let result = work(Typed {
                bytes,
                dtype,
                shape,
            });
            release(start..start + len);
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
                touched.into_iter().for_each(release);
                dtype.reorder(out, self.endian);
            },
        );
        let bytes = &gathered;
        work(Typed {
            bytes,
            dtype,
            shape,
        })
    }
}
