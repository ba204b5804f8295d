//! The stored bytes of one HDF5 dataset. `hdf5-reader` finds and decodes its chunks.

use std::io::Read;
use std::ops::Range;

use hdf5_reader::io::Cursor;
use hdf5_reader::messages::HdfMessage;
use hdf5_reader::messages::layout::{ChunkIndexing, DataLayout};
use hdf5_reader::{
    Dataset, Datatype, FilterRegistry, H5Type, Hdf5File, OpenOptions, SliceInfo, SliceInfoElem,
};

use crate::error::{Error, Result};

use super::slabs::slabs;
use super::source::READING;
use super::stream::{self, Stream};
use super::text::escaped;
use super::variable::{damaged, guarded};

pub(super) const FORMAT: &str = "netCDF-4 or HDF5";
const REPACK: &str = "copy the variable into a plain file with h5repack or nccopy";

const MAX_SLAB_BYTES: u64 = 1 << 27;
const MAX_CHUNK_BYTES: usize = 1 << 30;
const ZSTD_FILTER: u16 = 32015;

type Hdf5Error = hdf5_reader::error::Error;

pub(super) fn options() -> OpenOptions {
    let mut filters = FilterRegistry::new();
    filters.register(
        ZSTD_FILTER,
        Box::new(|_, packed, _| {
            let mut chunk = Vec::new();
            let decoder = zstd::Decoder::with_buffer(packed);
            decoder
                .and_then(|decoder| decoder.take(MAX_CHUNK_BYTES as u64).read_to_end(&mut chunk))
                .map_err(|error| Hdf5Error::DecompressionError(error.to_string()))?;
            Ok(chunk)
        }),
    );
    // Slabs follow the chunks, so a cache would hold nothing that is asked for again.
    OpenOptions::default()
        .with_chunk_cache_bytes(0)
        .with_max_chunk_bytes(MAX_CHUNK_BYTES)
        .with_filter_registry(filters)
}

pub(super) fn translate(error: Hdf5Error) -> Error {
    match error {
        Hdf5Error::Context { source, .. } => translate(*source),
        Hdf5Error::Io(cause) => Error::Io {
            action: READING.into(),
            cause,
        },
        Hdf5Error::UnsupportedLayoutClass(3) => unsupported("a virtual dataset"),
        Hdf5Error::UnsupportedEncoding(what)
        | Hdf5Error::UnsupportedFilter(what)
        | Hdf5Error::ResourceLimit(what) => {
            unsupported(&format!("a feature or size ({})", escaped(&what)))
        }
        other => damaged(FORMAT, &other.to_string()),
    }
}

pub(super) fn unsupported(feature: &str) -> Error {
    Error::Unsupported(format!(
        "the file uses {feature}, which is not supported; {REPACK}"
    ))
}

/// Refuses storage that would be misread. Gives the place of values that lie in one run.
pub(super) fn inspect(file: &Hdf5File, dataset: &Dataset) -> Result<Option<Range<u64>>> {
    check_bit_layout(dataset)?;
    let header = file
        .get_or_parse_header(dataset.address())
        .map_err(translate)?;
    let mut run = None;
    for message in &header.messages {
        match message {
            HdfMessage::ExternalFiles(_) => return Err(unsupported("external storage")),
            HdfMessage::FilterPipeline(pipeline) => {
                pipeline
                    .filters
                    .iter()
                    .try_for_each(|filter| check_filter(filter.id))?;
            }
            HdfMessage::DataLayout(message) => match &message.layout {
                &DataLayout::Contiguous { address, size } => {
                    run = contiguous_run(file, dataset, address, size)?;
                }
                DataLayout::Chunked {
                    chunk_indexing: Some(ChunkIndexing::Implicit | ChunkIndexing::FixedArray { .. }),
                    ..
                } => check_chunk_grid(dataset)?,
                _ => {}
            },
            _ => {}
        }
    }
    Ok(run)
}

/// `None` if the values were never written.
fn contiguous_run(
    file: &Hdf5File,
    dataset: &Dataset,
    address: u64,
    size: u64,
) -> Result<Option<Range<u64>>> {
    let needed = dataset.raw_byte_len().map_err(translate)? as u64;
    if Cursor::is_undefined_offset(address, file.superblock().offset_size) {
        return Ok(None);
    }
    let address = if size == needed {
        address
    } else {
        version_2_address(file, dataset, address)?
    };
    if address.saturating_add(needed) > file.storage().len() {
        return Err(damaged(FORMAT, "the variable runs past its end"));
    }
    let start = file.superblock().base_address + address;
    Ok(Some(start..start + needed))
}

/// `hdf5-reader` reads the layout messages of HDF5 1.6 two bytes early, which shifts the address.
/// The object header's own bytes confirm that this is such a message.
fn version_2_address(file: &Hdf5File, dataset: &Dataset, misread: u64) -> Result<u64> {
    let address = misread >> 16;
    let fields = [2, (dataset.ndim() + 1) as u8, 1, 0, 0, 0, 0, 0];
    let message = [fields, address.to_le_bytes()].concat();
    let length = file
        .storage()
        .len()
        .saturating_sub(dataset.address())
        .min(4096);
    let header = file
        .storage()
        .read_range(dataset.address(), length as usize)
        .map_err(translate)?;
    if header
        .as_ref()
        .windows(message.len())
        .any(|bytes| bytes == message)
    {
        Ok(address)
    } else {
        Err(damaged(FORMAT, "the variable's size contradicts its shape"))
    }
}

fn check_filter(id: u16) -> Result<()> {
    let name = match id {
        // Deflate, shuffle, Fletcher-32, szip, n-bit, scale-offset, LZ4 and zstd.
        1..=6 | 32004 | ZSTD_FILTER => return Ok(()),
        307 => "bzip2",
        32000 => "LZF",
        32001 | 32026 => "Blosc",
        32008 => "bitshuffle",
        32013 => "zfp",
        32017 | 32024 => "SZ",
        _ => "third-party",
    };
    Err(unsupported(&format!("the {name} filter (id {id})")))
}

/// `hdf5-reader` takes every number for an ordinary one of its size, whatever its bit fields.
fn check_bit_layout(dataset: &Dataset) -> Result<()> {
    const VAX_ORDER: u8 = 0x40;
    let message = dataset.raw_datatype().map_err(translate)?;
    // Bit offset and precision; for floats also the exponent's and mantissa's place, and the bias.
    let (fields, odd_flags): (&[u8], u8) = match dataset.dtype() {
        Datatype::FloatingPoint { size: 4, .. } => {
            (&[0, 0, 32, 0, 23, 8, 0, 23, 127, 0], VAX_ORDER)
        }
        Datatype::FloatingPoint { size: 8, .. } => {
            (&[0, 0, 64, 0, 52, 11, 0, 52, 255, 3], VAX_ORDER)
        }
        Datatype::FixedPoint {
            size: size @ ..=8, ..
        } => (&[0, 0, 8 * size, 0], 0),
        _ => return Ok(()),
    };
    if message
        .get(8..)
        .is_some_and(|rest| rest.starts_with(fields))
        && message[1] & odd_flags == 0
    {
        Ok(())
    } else {
        Err(unsupported("a number type with a custom bit layout"))
    }
}

/// These indexes number chunks by the maximum shape, but `hdf5-reader` counts by the present one.
fn check_chunk_grid(dataset: &Dataset) -> Result<()> {
    let shape = dataset.shape();
    let chunk = dataset.chunks().unwrap_or_default();
    let axes = shape
        .iter()
        .zip(dataset.max_dims().unwrap_or(shape))
        .zip(chunk);
    for ((length, maximum), edge) in axes.skip(1) {
        let edge = u64::from(edge.max(1));
        if length.div_ceil(edge) != maximum.div_ceil(edge) {
            return Err(unsupported(
                "a fixed maximum shape larger than the dataset's shape",
            ));
        }
    }
    Ok(())
}

/// Streams the values as stored, in C order. The shape has passed the description's limits.
pub(super) fn stored_values(dataset: Dataset, value_bytes: usize) -> Stream {
    let mut shape = dataset.shape().to_vec();
    shape.resize(shape.len().max(1), 1);
    let mut chunk: Vec<_> = dataset
        .chunks()
        .into_iter()
        .flatten()
        .map(u64::from)
        .collect();
    chunk.resize(shape.len(), 1);
    let mut slabs = slabs(shape, &chunk, value_bytes as u64, MAX_SLAB_BYTES);
    let read = match value_bytes {
        1 => read_slab::<1>,
        2 => read_slab::<2>,
        4 => read_slab::<4>,
        _ => read_slab::<8>,
    };
    stream::from_blocks(move || match slabs.next() {
        Some(slab) => guarded(FORMAT, || read(&dataset, &slab)),
        None => Ok(Vec::new()),
    })
}

fn read_slab<const SIZE: usize>(dataset: &Dataset, slab: &[Range<u64>]) -> Result<Vec<u8>> {
    let ranges = slab.iter().take(dataset.ndim());
    let selections = ranges.map(|&Range { start, end }| SliceInfoElem::Slice {
        start,
        end,
        step: 1,
    });
    let selection = SliceInfo {
        selections: selections.collect(),
    };
    let array = dataset
        .read_slice::<Word<SIZE>>(&selection)
        .map_err(translate)?;
    let words: Vec<_> = array
        .into_raw_vec_and_offset()
        .0
        .into_iter()
        .map(|word| word.0)
        .collect();
    Ok(words.into_flattened())
}

/// A value's bytes, undecoded.
#[derive(Clone)]
struct Word<const SIZE: usize>([u8; SIZE]);

impl<const SIZE: usize> H5Type for Word<SIZE> {
    fn hdf5_type() -> Datatype {
        Datatype::Opaque {
            size: SIZE as u32,
            tag: String::new(),
        }
    }

    fn from_bytes(bytes: &[u8], _: &Datatype) -> Result<Self, Hdf5Error> {
        let word = bytes.first_chunk().copied().map(Self);
        word.ok_or_else(|| Hdf5Error::InvalidData("a value is cut short".into()))
    }

    fn element_size(_: &Datatype) -> usize {
        SIZE
    }

    fn decode_vec(raw: &[u8], _: &Datatype, count: usize) -> Option<Result<Vec<Self>, Hdf5Error>> {
        let words = raw.as_chunks().0.get(..count)?;
        Some(Ok(words.iter().copied().map(Self).collect()))
    }
}
