//! Reads the stored values of the variables of a whole netCDF-4 or HDF5 file.

use std::io::{self, Read};
use std::sync::Arc;

use super::chunks::Blanks;
use super::dataset::Hdf5Dataset;
use super::datatype::{Datatype, Padding};
use super::error::{FORMAT, translate, unsupported};
use super::file::Hdf5File;
use super::global_heap::GlobalHeap;
use super::storage::ValueStorage;
use crate::element::Endian;
use crate::error::{During, Error, Result};
use crate::formats::bytes::access::READING_INPUT;
use crate::formats::bytes::damage::catching_panics;
use crate::formats::bytes::number::axis_lengths;
use crate::formats::bytes::stream::{self, BLOCK_BYTES, Stream, little_endian};
use crate::formats::model::{FileVariable, StoredValues, ValueType};

/// Strings of a fixed length are read only if they are shorter than this.
const MAX_STRING_BYTES: usize = 1 << 26;
/// Opening a file searches a variable of up to this size for zero bytes inside its strings. A
/// larger one is assumed to have some.
const MAX_SEARCHED_BYTES: u64 = 1 << 28;

/// The dataset that holds a variable's values.
pub(super) struct BackingDataset {
    pub dataset: Hdf5Dataset,
    /// The dataset's shape, with unlimited dimensions at their full length.
    pub shape: Vec<usize>,
    /// The type of the variable's values in the schema.
    kind: ValueType,
    /// The bits that netCDF gives for a number that was never written.
    unwritten: Option<u64>,
}

impl BackingDataset {
    pub fn new(dataset: Hdf5Dataset, variable: &FileVariable) -> Self {
        Self {
            dataset,
            shape: Vec::new(),
            kind: variable.kind,
            unwritten: variable.clone().with_netcdf_fill().fill,
        }
    }

    /// The length of the dataset's strings, if the variable holds them as characters along one more
    /// axis. It does so if they may have zero bytes inside, which netCDF's strings cannot.
    pub fn spelled_width(&self) -> Option<usize> {
        match self.dataset.datatype {
            Datatype::Text {
                bytes: width @ 2.., ..
            } if self.kind == ValueType::Char => Some(width),
            _ => None,
        }
    }
}

/// Reads the values of a file's variables on demand.
pub(super) struct Hdf5Values {
    pub file: Arc<Hdf5File>,
    /// The dataset of each variable, in the schema's order.
    pub entries: Vec<BackingDataset>,
    pub is_netcdf: bool,
    /// The cap on working memory, if there is one.
    memory: Option<u64>,
}

impl Hdf5Values {
    pub fn new(file: Arc<Hdf5File>, is_netcdf: bool, memory: Option<u64>) -> Self {
        Self {
            file,
            entries: Vec::new(),
            is_netcdf,
            memory,
        }
    }

    /// The type that a dataset's values get in the schema, or else the reason that they cannot be
    /// read.
    pub fn kind(&self, dataset: &Hdf5Dataset) -> Result<ValueType, String> {
        let kind = match dataset.datatype {
            Datatype::Text { bytes: 1, .. } => ValueType::Char,
            // A netCDF string ends at its first zero. Damage shows when the values are read in
            // earnest.
            Datatype::Text {
                bytes: width @ 2..MAX_STRING_BYTES,
                padding,
            } => match self.may_have_zeros(dataset, width, padding) {
                Ok(true) => ValueType::Char,
                _ => ValueType::String,
            },
            Datatype::VariableText => ValueType::String,
            _ => dataset.datatype.kind()?.0,
        };
        let blanks = self.blanks(dataset, None);
        match ValueStorage::of(&self.file, dataset, 0, blanks, self.memory) {
            Err(Error::Unsupported(why)) => Err(why),
            _ => Ok(kind),
        }
    }

    /// Whether any string of a fixed `width` may go on after a zero byte.
    fn may_have_zeros(
        &self,
        dataset: &Hdf5Dataset,
        width: usize,
        padding: Padding,
    ) -> Result<bool> {
        let shape = axis_lengths(&dataset.shape);
        if padding == Padding::Terminated {
            return Ok(false);
        }
        if byte_count(&shape, width) > MAX_SEARCHED_BYTES {
            return Ok(true);
        }
        let mut stored = self.stored(dataset, &shape, self.blanks(dataset, None))?;
        loop {
            let block = next_elements(&mut stored, width)?;
            if block.is_empty() || block.chunks(width).any(|text| padding.hides_bytes(text)) {
                return Ok(!block.is_empty());
            }
        }
    }

    /// What to give where `dataset` stores no value. `netcdf_fill` is the bits that netCDF would
    /// give.
    fn blanks(&self, dataset: &Hdf5Dataset, netcdf_fill: Option<u64>) -> Blanks {
        let (size, endian) = match dataset.datatype {
            Datatype::Text { bytes, .. } => (bytes, Endian::Little),
            ref other => (other.number()).map_or(
                (8 + usize::from(self.file.address_bytes), Endian::Little),
                |(number, endian)| (number.size(), endian),
            ),
        };
        let missing = netcdf_fill.map_or(vec![0; size], |bits| match endian {
            Endian::Big => bits.to_be_bytes()[8 - size..].to_vec(),
            Endian::Little => bits.to_le_bytes()[..size].to_vec(),
        });
        Blanks::of(dataset, missing, self.is_netcdf)
    }

    /// The elements of a dataset as the file stores them, padded to `shape`.
    fn stored(&self, dataset: &Hdf5Dataset, shape: &[usize], blanks: Blanks) -> Result<Stream> {
        match byte_count(shape, blanks.unwritten.len()) {
            0 => Ok(Box::new(io::empty())),
            bytes @ 1..0x1000_0000_0000_0000 => catching_panics(FORMAT, || {
                let storage = ValueStorage::of(&self.file, dataset, bytes, blanks, self.memory)?;
                Ok(storage.stream(&self.file, shape))
            }),
            _ => Err(unsupported("a variable of 2^60 bytes or more")),
        }
    }
}

impl StoredValues for Hdf5Values {
    fn stream(&self, variable: usize) -> Result<Stream> {
        let entry = &self.entries[variable];
        let blanks = self.blanks(&entry.dataset, entry.unwritten);
        let size = blanks.unwritten.len();
        let stored = self.stored(&entry.dataset, &entry.shape, blanks)?;
        Ok(match entry.dataset.datatype {
            Datatype::Number(_, endian) | Datatype::Enumeration(_, endian) => {
                little_endian(stored, entry.kind.part_size(), endian)
            }
            _ if entry.kind == ValueType::Char => stored,
            ref text => strings(self.file.clone(), text.clone(), size, stored),
        })
    }
}

/// The size of an array whose values have `size` bytes, which saturates for an absurd shape.
fn byte_count(shape: &[usize], size: usize) -> u64 {
    (shape.iter()).fold(size as u64, |bytes, &length| {
        bytes.saturating_mul(length as u64)
    })
}

/// The next block of whole elements of `size` bytes, which is empty at the end.
fn next_elements(stored: &mut Stream, size: usize) -> Result<Vec<u8>> {
    let (mut elements, len) = (Vec::new(), BLOCK_BYTES.next_multiple_of(size));
    (stored.take(len as u64).read_to_end(&mut elements)).during(READING_INPUT)?;
    Ok(elements)
}

/// Turns `stored` elements of `size` bytes, which hold strings or point to them, into those
/// strings, each followed by a zero.
fn strings(file: Arc<Hdf5File>, datatype: Datatype, size: usize, mut stored: Stream) -> Stream {
    stream::from_blocks(move || {
        let elements = next_elements(&mut stored, size)?;
        catching_panics(FORMAT, || {
            let count = (elements.len() / size) as u64;
            let strings = GlobalHeap::new(&file).strings(&datatype, count, &elements);
            strings.map_err(translate)
        })
    })
}
