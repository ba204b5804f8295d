//! Holds numbers for each tile of an array: in memory if they are few, and otherwise in a temporary
//! file.

use std::fs::File;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;

use super::span::volume;
use super::tiling::Tiling;
use crate::Result;
use crate::error::During;
use crate::files::placed::preallocate;
use crate::grid::cut;
use crate::machine::locks::lock;
use crate::machine::memory::LastingBytes;

const WRITING: &str = "cannot write a temporary file (TMPDIR sets the place)";
/// Memory comes in segments with a lock each. This is the least size that gets huge pages.
const SEGMENT_BYTES: usize = 4 << 20;

pub(super) struct TileStore {
    pub(super) tiles: Tiling,
    /// The offset in bytes of each tile's numbers.
    offsets: Vec<usize>,
    storage: Storage,
}

enum Storage {
    Memory(Vec<Mutex<LastingBytes>>),
    File(File),
}

impl TileStore {
    /// A store for `per_point` numbers at each point of `tiles`, which takes up to `room` bytes of
    /// memory.
    pub(super) fn new(tiles: Tiling, per_point: usize, room: u64) -> Result<Self> {
        let (mut offsets, mut end) = (Vec::new(), 0usize);
        for tile in tiles.parts() {
            offsets.push(end);
            end = end.saturating_add(volume(&tile) * per_point * size_of::<f64>());
        }
        let storage = if end as u64 <= room {
            let segments =
                cut(0..end, SEGMENT_BYTES).map(|bytes| LastingBytes::zeroed(bytes.len()));
            Storage::Memory(segments.map(Mutex::new).collect())
        } else {
            let file = tempfile::tempfile().during(WRITING)?;
            preallocate(&file, 0..end as u64);
            Storage::File(file)
        };
        Ok(Self {
            tiles,
            offsets,
            storage,
        })
    }

    /// Sets or replaces the numbers of a tile from its `first` on.
    pub(super) fn write(&self, tile: usize, first: usize, numbers: &[f64]) -> Result<()> {
        let start = self.offsets[tile] + first * size_of::<f64>();
        let bytes: &[u8] = bytemuck::cast_slice(numbers);
        match &self.storage {
            Storage::File(file) => file.write_all_at(bytes, start as u64).during(WRITING)?,
            Storage::Memory(segments) => {
                for part in cut(start..start + bytes.len(), SEGMENT_BYTES) {
                    let mut segment = lock(&segments[part.start / SEGMENT_BYTES]);
                    segment[part.start % SEGMENT_BYTES..][..part.len()]
                        .copy_from_slice(&bytes[part.start - start..part.end - start]);
                }
            }
        }
        Ok(())
    }

    /// Fills `numbers` with those of a tile from its `first` on.
    pub(super) fn read(&self, tile: usize, first: usize, numbers: &mut [f64]) -> Result<()> {
        let start = self.offsets[tile] + first * size_of::<f64>();
        let bytes: &mut [u8] = bytemuck::cast_slice_mut(numbers);
        match &self.storage {
            Storage::File(file) => {
                (file.read_exact_at(bytes, start as u64)).during("cannot read a temporary file")?
            }
            Storage::Memory(segments) => {
                for part in cut(start..start + bytes.len(), SEGMENT_BYTES) {
                    let segment = lock(&segments[part.start / SEGMENT_BYTES]);
                    bytes[part.start - start..part.end - start]
                        .copy_from_slice(&segment[part.start % SEGMENT_BYTES..][..part.len()]);
                }
            }
        }
        Ok(())
    }
}
