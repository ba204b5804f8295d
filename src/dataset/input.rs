//! Opens the file to compress: a netCDF or HDF5 file with all its variables, and any other as one
//! array.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use crate::error::{During, Result};
use crate::formats::{Hints, RecognizedFile, WholeFile, quoted};
use crate::machine::guarded;

/// A file to compress, opened without knowing whether it holds one array or many variables.
#[non_exhaustive]
pub enum Original<'a> {
    /// One array: from a file that is neither netCDF nor HDF5, or from one that the [`Hints`] say
    /// to read as a single array.
    Array(crate::Input<'a>),
    /// A netCDF or HDF5 file.
    Dataset(Input),
}

/// A netCDF or HDF5 file that is open with all its groups, attributes and variables.
pub struct Input {
    /// The file's structure, and a way to read each variable's values.
    pub(super) whole: Box<WholeFile>,
    /// The file itself, from which one variable can also be opened as an array. It is `None` if the
    /// values come from Python.
    pub(super) found: Option<RecognizedFile>,
    pub(super) hints: Hints,
}

impl Original<'static> {
    /// Opens any file that [`crate::Input::open`] does. A netCDF or HDF5 file opens as a dataset,
    /// unless `hints` give a shape, type, byte order, element order or offset.
    ///
    /// # Errors
    ///
    /// The errors of [`crate::Input::open`], except that a dataset needs no variable to be named.
    pub fn open(path: impl AsRef<Path>, hints: &Hints) -> Result<Self> {
        let path = path.as_ref();
        let is_stream = path
            .metadata()
            .is_ok_and(|file| !file.is_file() && !file.is_dir());
        guarded(|| {
            let found = match path.is_file() && !hints.has_layout() {
                true => RecognizedFile::at(path)?,
                false => None,
            };
            match found {
                Some(found) => Self::of(found, hints),
                None if is_stream => {
                    let action = format!("cannot open {}", quoted(&path.to_string_lossy()));
                    Self::from_stream(File::open(path).during(&action)?, path, hints)
                }
                None => crate::Input::open(path, hints).map(Self::Array),
            }
        })
    }
}

impl<'a> Original<'a> {
    /// As [`Original::open`], from a stream. A netCDF or HDF5 file is first copied to a temporary
    /// file, since it cannot be read in order.
    ///
    /// # Errors
    ///
    /// The errors of [`Original::open`]. [`Error::Io`](crate::Error::Io) also reports a temporary
    /// file that cannot be written.
    pub fn from_reader(reader: impl Read + Send + 'a, hints: &Hints) -> Result<Self> {
        guarded(|| Self::from_stream(reader, Path::new(""), hints))
    }

    /// Reads from a stream whose name, `path`, may tell the type and shape of a raw array.
    fn from_stream(reader: impl Read + Send + 'a, path: &Path, hints: &Hints) -> Result<Self> {
        if hints.has_layout() {
            return crate::Input::from_named_reader(reader, path, hints).map(Self::Array);
        }
        match RecognizedFile::in_stream(reader)? {
            Ok(found) => Self::of(found, hints),
            Err(stream) => crate::Input::from_named_reader(stream, path, hints).map(Self::Array),
        }
    }

    /// Opens a netCDF or HDF5 file as a dataset or, failing that, the variable that `hints` name.
    fn of(found: RecognizedFile, hints: &Hints) -> Result<Self> {
        match found.whole(hints.memory) {
            Ok(whole) => Ok(Self::Dataset(Input {
                whole: Box::new(whole),
                found: Some(found),
                hints: hints.clone(),
            })),
            // A variable can be reached by its path where the rest of a file cannot be read.
            Err(error) if hints.variable.is_some() => {
                let mut array = found.array(hints)?;
                (array.notes).push(format!("only the variable is kept, because {error}"));
                Ok(Self::Array(array))
            }
            Err(error) => Err(error),
        }
    }
}

impl Hints {
    /// Whether the hints say how an array lies in the file, in which case the file is read as one
    /// array.
    fn has_layout(&self) -> bool {
        let given = [
            self.shape.is_some(),
            self.dtype.is_some(),
            self.endian.is_some(),
            self.order.is_some(),
            self.offset.is_some(),
        ];
        given.contains(&true)
    }
}

impl Input {
    /// A dataset that comes from no file. `fills` are further values that stand for missing data.
    #[cfg(feature = "python")]
    pub(crate) fn new(whole: WholeFile, fills: Vec<f64>) -> Self {
        Self {
            whole: Box::new(whole),
            found: None,
            hints: Hints {
                fills,
                ..Hints::default()
            },
        }
    }

    /// The number of values in each variable.
    pub fn value_counts(&self) -> Vec<u64> {
        let schema = &self.whole.schema;
        Vec::from_iter((0..schema.variables.len()).map(|variable| schema.value_count(variable)))
    }

    /// Opens one numeric variable as an array, just as [`crate::Input::open`] would with its name.
    ///
    /// # Errors
    ///
    /// The errors of [`crate::Input::open`], such as
    /// [`Error::InvalidArgument`](crate::Error::InvalidArgument) if no variable has the name.
    pub fn array(&self, name: &str) -> Result<crate::Input<'static>> {
        guarded(|| match &self.found {
            Some(found) => found.array(&Hints {
                variable: Some(name.into()),
                ..self.hints.clone()
            }),
            None => self.unpacked(self.whole.schema.find(name)?),
        })
    }

    /// The physical values of the variable with this number, as an array to compress.
    pub(super) fn unpacked(&self, variable: usize) -> Result<crate::Input<'static>> {
        let stored = self.whole.values.stream(variable)?;
        (self.whole.schema).unpacked(variable, &self.hints.fills, stored)
    }
}
