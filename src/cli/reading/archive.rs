//! An open archive, with the questions that an array and a dataset can both answer.

use std::path::Path;

use anyhow::Result;
use ipcomp::dataset::{Dataset, Names, Opened, Request, Role};
use ipcomp::{Archive, Plan, Region};

use crate::cli::report::Report;
use crate::cli::status::unknown_kind;
use crate::cli::text;

/// An archive that is open for reading.
pub struct OpenArchive(Holds);

/// What an archive holds. Unlike the library's [`Opened`], it can be matched exhaustively.
enum Holds {
    Array(Archive),
    Dataset(Dataset),
}

/// What a request is about, which decides the form of a report on it.
pub enum Subject<'a> {
    /// One array: that of an array archive, or one variable of a dataset.
    Array(Box<ChosenArray<'a>>),
    /// Several variables of a dataset, which a report lists in a table.
    Variables(&'a Dataset),
}

/// The one array that a request is for.
pub struct ChosenArray<'a> {
    pub archive: Archive,
    /// The part of the array that the request takes.
    pub region: Region,
    /// The array's role, if it is a variable of a dataset.
    pub role: Option<Role>,
    /// The dataset, if the request named no variable and so got the dataset's main one.
    pub main_of: Option<&'a Dataset>,
}

impl OpenArchive {
    pub(super) fn new(opened: Opened) -> Result<Self> {
        match opened {
            Opened::Array(archive) => Ok(Self(Holds::Array(archive))),
            Opened::Dataset(dataset) => Ok(Self(Holds::Dataset(dataset))),
            _ => Err(unknown_kind("archive")),
        }
    }

    /// The archive as the library takes it. Both count the same bytes read.
    pub fn opened(&self) -> Opened {
        match &self.0 {
            Holds::Array(archive) => Opened::Array(archive.clone()),
            Holds::Dataset(dataset) => Opened::Dataset(dataset.clone()),
        }
    }

    /// The archive's length in bytes.
    pub fn size(&self) -> u64 {
        match &self.0 {
            Holds::Array(archive) => archive.size(),
            Holds::Dataset(dataset) => dataset.size(),
        }
    }

    /// The archive's length in bytes, if it is shorter than its header says.
    pub fn partial_size(&self) -> Option<u64> {
        let is_truncated = match &self.0 {
            Holds::Array(archive) => archive.is_truncated(),
            Holds::Dataset(dataset) => dataset.is_truncated(),
        };
        is_truncated.then(|| self.size())
    }

    /// Adds to a command's `summary` how much of the archive has been read so far.
    pub fn with_bytes_read(&self, mut summary: Report) -> Report {
        let read = match &self.0 {
            Holds::Array(archive) => archive.bytes_read(),
            Holds::Dataset(dataset) => dataset.bytes_read(),
        };
        summary.text += &format!(", {}", text::bytes_read(read, self.size()));
        summary.fields["bytes_read"] = read.into();
        summary.fields["partial"] = self.partial_size().is_some().into();
        summary
    }

    /// Reads every block that is there, and fails if one does not match its checksum.
    pub fn verify_checksums(&self) -> ipcomp::Result<()> {
        match &self.0 {
            Holds::Array(archive) => archive.verify_checksums(),
            Holds::Dataset(dataset) => dataset.verify_checksums(),
        }
    }

    /// The number of values in each of the archive's arrays.
    pub fn value_counts(&self) -> Vec<u64> {
        let count = |shape: &[usize]| shape.iter().map(|&length| length as u64).product();
        match &self.0 {
            Holds::Array(archive) => vec![count(&archive.description().shape)],
            Holds::Dataset(dataset) => {
                Vec::from_iter((dataset.variables().iter()).map(|variable| count(&variable.shape)))
            }
        }
    }

    /// The names that a request may give for the archive's variables.
    pub fn names(&self) -> Names {
        match &self.0 {
            Holds::Array(archive) => Names::of_array(archive.description()),
            Holds::Dataset(dataset) => (dataset.variables().into_iter())
                .flat_map(|variable| variable.aliases.into_iter().chain([variable.name]))
                .collect(),
        }
    }

    /// Whether this archive seems to hold all that `other` does: their arrays have the same sizes
    /// and the same least and greatest values, and no bound of `other` is tighter.
    pub fn seems_to_cover(&self, other: &Self) -> bool {
        let (ours, theirs) = (self.arrays(), other.arrays());
        let covers = |(ours, theirs): (&Archive, &Archive)| {
            ours.value_range() == theirs.value_range() && ours.error_bound() <= theirs.error_bound()
        };
        self.value_counts() == other.value_counts()
            && ours.len() == theirs.len()
            && ours.iter().zip(&theirs).all(covers)
    }

    /// The progressive arrays that can be read.
    fn arrays(&self) -> Vec<Archive> {
        match &self.0 {
            Holds::Array(archive) => vec![archive.clone()],
            Holds::Dataset(dataset) => (dataset.variables().iter())
                .filter(|variable| variable.is_progressive)
                .filter_map(|variable| dataset.array(&variable.name).ok())
                .collect(),
        }
    }

    pub fn is_dataset(&self) -> bool {
        self.dataset().is_some()
    }

    pub(super) fn dataset(&self) -> Option<&Dataset> {
        match &self.0 {
            Holds::Array(_) => None,
            Holds::Dataset(dataset) => Some(dataset),
        }
    }

    /// Whether `request` is for one array, and not for several variables.
    pub fn has_array_for(&self, request: &Request) -> bool {
        (self.dataset()).is_none_or(|dataset| dataset.has_array_for(request))
    }

    /// The array that `request` is for, or the dataset if it is for several variables.
    pub fn subject(&self, request: &Request) -> Result<Subject<'_>> {
        match self.dataset().filter(|_| !self.has_array_for(request)) {
            Some(dataset) => Ok(Subject::Variables(dataset)),
            None => Ok(Subject::Array(Box::new(self.array(request)?))),
        }
    }

    /// The array that `request` is for. If it is for several variables, the error lists them.
    pub fn array(&self, request: &Request) -> Result<ChosenArray<'_>> {
        Ok(match &self.0 {
            Holds::Array(archive) => ChosenArray {
                region: request.for_array(archive)?.region,
                archive: archive.clone(),
                role: None,
                main_of: None,
            },
            Holds::Dataset(dataset) => {
                let (variable, of_array) = dataset.array_request(request)?;
                ChosenArray {
                    archive: dataset.array(&variable.name)?,
                    region: of_array.region,
                    role: Some(variable.role),
                    main_of: request.variables.is_empty().then_some(dataset),
                }
            }
        })
    }

    /// The library's plan for the one array that `request` is for, on top of any `cache` file.
    pub(super) fn array_plan(
        &self,
        request: &Request,
        cache: Option<&Path>,
    ) -> ipcomp::Result<Plan> {
        match (&self.0, cache) {
            (Holds::Array(archive), None) => archive.plan(request.for_array(archive)?),
            (Holds::Array(archive), Some(cache)) => {
                archive.plan_with_cache(request.for_array(archive)?, cache)
            }
            (Holds::Dataset(dataset), None) => dataset.plan_array(request),
            (Holds::Dataset(dataset), Some(cache)) => dataset.plan_array_with_cache(request, cache),
        }
    }
}

/// The start of a message about an archive that ends early, after `size` bytes.
pub fn partial(size: u64) -> String {
    format!("the archive is partial, cut short after {size} bytes")
}

/// Half the range of an array's valid values, unless that is zero. The whole range could overflow.
pub fn half_range(archive: &Archive) -> Option<f64> {
    let (least, greatest) = archive.value_range()?;
    Some(greatest / 2.0 - least / 2.0).filter(|&half| half > 0.0)
}
