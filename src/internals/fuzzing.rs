//! Opens the readers of HDF5 files and of stored chunks to the fuzz targets.

use std::io::{self, Read};
use std::sync::Arc;

use crate::element::{Element, Float};
use crate::embedded::decode::{Stored, decode};
use crate::embedded::{Filter, encode::encode, parameters::Parameters};
use crate::files::input::InputValues;
use crate::formats::RecognizedFile;
use crate::machine::guarded;
use crate::{Hints, Resources, Result, grid::volume};

/// A reader in parts first fetches this many bytes of a chunk, as the Zarr codec does.
const FIRST_BYTES: usize = 256;

/// Opens a netCDF or HDF5 `file`, and reads up to `limit` bytes of each variable, both as a part of
/// the dataset and as an array. Gives the bytes of all values together, or `None` if the file does
/// not open as a dataset.
pub fn read_variables(file: &[u8], limit: u64, memory: u64) -> Option<u64> {
    let drain = |stream: Box<dyn Read + Send>| io::copy(&mut stream.take(limit), &mut io::sink());
    let found = RecognizedFile::in_stream(file).ok()?.ok()?;
    let read_array = |variable: Option<&str>| {
        let hints = Hints {
            variable: variable.map(String::from),
            memory: Some(memory),
            ..Hints::default()
        };
        if let InputValues::Stream(stream) = found.array(&hints)?.values {
            let _ = drain(stream);
        }
        Ok(())
    };
    let _ = guarded(|| read_array(None));
    let whole = guarded(|| found.whole(Some(memory))).ok()?;
    let mut total: u64 = 0;
    for (name, variable) in whole.schema.names() {
        let _ = guarded(|| whole.values.stream(variable).map(drain));
        let _ = guarded(|| read_array(Some(name)));
        total = total.saturating_add(whole.schema.byte_count(variable));
    }
    Some(total)
}

/// Reads and writes the chunks of one HDF5 dataset or Zarr array, on one thread.
pub struct ChunkCodec {
    parameters: Parameters,
    resources: Resources,
}

impl ChunkCodec {
    /// Takes the HDF5 filter's parameters, as a dataset stores them.
    ///
    /// # Errors
    ///
    /// It fails if `words` are no such parameters.
    pub fn new(words: &[u32]) -> Result<Self> {
        Ok(Self {
            parameters: Parameters::parse(words)?,
            resources: Resources {
                threads: Some(1),
                ..Resources::default()
            },
        })
    }

    /// The settings that the user gave.
    pub fn filter(&self) -> &Filter {
        &self.parameters.filter
    }

    /// The values that stand for missing data.
    pub fn fills(&self) -> Vec<f64> {
        self.filter().fills().chain(self.parameters.fill).collect()
    }

    /// Whether the values are `f64` rather than `f32`.
    pub fn is_f64(&self) -> bool {
        self.parameters.is_f64
    }

    /// The number of values in a chunk.
    pub fn value_count(&self) -> usize {
        volume(&self.parameters.shape)
    }

    /// Decodes a chunk to the bytes that the filter hands to HDF5.
    ///
    /// # Errors
    ///
    /// It fails if the chunk is damaged.
    pub fn decode_for_hdf5(&self, stored: &[u8]) -> Result<Vec<u8>> {
        self.parameters.decode(stored.to_vec(), &self.resources)
    }

    /// Decodes a chunk to `bound`, or else in full, fetching only the parts that it needs.
    ///
    /// # Errors
    ///
    /// It fails if the chunk is damaged.
    pub fn read(&self, stored: &[u8], bound: Option<f64>) -> Result<Vec<f64>> {
        let first = stored[..stored.len().min(FIRST_BYTES)].to_vec();
        let rest = Arc::new(Stored::whole(stored.to_vec()));
        let stored = Stored::starting_with(first, Some(rest));
        match self.is_f64() {
            true => self.read_as::<f64>(stored, bound),
            false => self.read_as::<f32>(stored, bound),
        }
    }

    /// Compresses a chunk's `values`, which its type must hold exactly.
    ///
    /// # Errors
    ///
    /// It fails only for want of memory.
    pub fn write(&self, values: &[f64]) -> Result<Vec<u8>> {
        match self.is_f64() {
            true => self.write_as::<f64>(values),
            false => self.write_as::<f32>(values),
        }
    }

    fn read_as<T: Element + Float>(&self, stored: Stored, bound: Option<f64>) -> Result<Vec<f64>> {
        let mut values = vec![T::narrow(0.0); self.value_count()];
        let shape = &self.parameters.shape;
        decode(stored, shape, bound, &mut values, &self.resources)?;
        Ok(values.into_iter().map(Float::widen).collect())
    }

    fn write_as<T: Element + Float>(&self, values: &[f64]) -> Result<Vec<u8>> {
        let values: Vec<T> = values.iter().copied().map(T::narrow).collect();
        let Parameters { shape, fill, .. } = &self.parameters;
        encode(&values, shape, self.filter(), *fill, &self.resources)
    }
}
