//! Compresses a whole file. `job.rs` decides what to keep at which bound, `members.rs` compresses
//! each variable, and this file writes the archive and sums up what was done.

use std::io::Write;

use super::advice;
use super::catalog::{Catalog, Coding};
use super::input::Input;
use super::job::FileJob;
use super::members::CodedVariable;
use super::netcdf::ERROR_BOUND;
use super::options::Options;
use super::variable::Variable;
use crate::compress::{Trial, fill_budget};
use crate::container::dataset::{Member, write_dataset};
use crate::element::fraction_of_range;
use crate::error::Result;
use crate::formats::{Attribute, Role, selects};
use crate::machine::guarded;
use crate::retrieve::{AnyArchive, Excerpt};
use crate::{Archive, Bound, Objective};

/// What the compression of a file did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The archive's size in bytes.
    pub bytes: u64,
    /// The size of the values as the file stores them, uncompressed.
    pub original_bytes: u64,
    /// The size of the original file, which may itself be compressed. It is `None` if only some
    /// variables were taken, or the values came from no file.
    pub file_bytes: Option<u64>,
    /// Each variable, with the summary of its own compression if it is progressive.
    pub variables: Vec<(Variable, Option<crate::Summary>)>,
    /// The position in `variables` of the main variable, which stands for the dataset where one
    /// array is expected.
    pub main: Option<usize>,
    /// Messages for the user on what was kept exact, changed form or was inferred.
    pub notes: Vec<String>,
    /// Messages for the user on what may spoil the result, such as a bound that is too loose for a
    /// variable's range.
    pub warnings: Vec<String>,
    /// The parts of the file that an archive cannot keep, and that were left out. That happens with
    /// [`Options::skips_unsupported`], and also for a file that is read as one gridded variable.
    pub left_out: Vec<String>,
}

/// Compresses a netCDF or HDF5 file into `archive`, one variable at a time and in bounded memory.
///
/// # Errors
///
/// - [`Error::InvalidArgument`](crate::Error::InvalidArgument) if the options name no variable of
///   the file, give a bound that is negative or not finite, or do not suit a variable.
/// - [`Error::Unsupported`](crate::Error::Unsupported) if the file has something that an archive
///   cannot keep, and [`Options::skips_unsupported`] is not set.
/// - [`Error::InvalidInput`](crate::Error::InvalidInput) if the file is malformed, or a pattern in
///   the options matches no variable.
/// - The other errors of [`crate::compress_to`], such as [`Error::Io`](crate::Error::Io) if
///   `archive` cannot be written.
pub fn compress_to(input: &Input, options: &Options, mut archive: impl Write) -> Result<Summary> {
    let mut options = options.clone();
    if options.arrays.objective.is_some() {
        // Until a search replaces it, this bound stands for one that is not zero.
        options.arrays.bound = Bound::Relative(1.0);
    }
    guarded(|| {
        let job = FileJob::new(input, &options)?;
        match options.arrays.objective {
            None | Some(Objective::Psnr(_)) => write_archive(&job, &mut archive),
            Some(objective) => write_within_budget(&job, objective, &mut archive),
        }
    })
}

/// Writes the archive at the relative bound with which all variables together meet an `objective`
/// that is a size or a bitrate.
fn write_within_budget(
    job: &FileJob,
    objective: Objective,
    archive: &mut dyn Write,
) -> Result<Summary> {
    let arrays = (job.chosen.iter())
        .filter(|&&variable| job.is_stored_as_array(variable, job.bounds[variable]));
    let values = arrays.map(|&variable| job.input.whole.schema.value_count(variable));
    let values = values.fold(0, u64::saturating_add).max(1);
    let found = fill_budget(
        objective.budget(values),
        values,
        &job.options.arrays,
        |arrays| {
            let options = Options {
                arrays: arrays.clone(),
                ..job.options.clone()
            };
            let job = FileJob::new(job.input, &options)?;
            let trial = Trial::run(&arrays.resources, |out| write_archive(&job, out))?;
            let searched = job.with_general_bound(&trial.summary.variables);
            let fixed =
                (trial.summary.bytes).saturating_sub(searched.map(|variable| variable.bytes).sum());
            Ok((trial, fixed))
        },
    )?;
    let mut summary = found.trial.deliver(archive)?;
    summary.notes.splice(..0, found.note);
    Ok(summary)
}

/// Compresses the variables of a `job`, and writes their archive.
fn write_archive(job: &FileJob, archive: &mut dyn Write) -> Result<Summary> {
    let (input, options) = (job.input, job.options);
    let (left_out, changes) = (job.left_out()?, job.changes());
    let file = input.found.as_ref().filter(|_| job.is_whole_file);
    let file_bytes = file.map(|file| file.byte_count()).transpose()?;
    let (store, coded) = job.code_all()?;
    let mut fingerprint = crc32fast::Hasher::new();
    let (mut members, mut warnings) = (Vec::new(), Vec::new());
    for (coded, &variable) in coded.iter().zip(&job.chosen) {
        fingerprint.update(&coded.checksum.to_le_bytes());
        let (bytes, len) = (store.with_runs([coded.place.clone()]), coded.len());
        members.push(match coded.coding {
            Coding::Pieces(_) => Member::Exact(bytes, len),
            _ => {
                let array = AnyArchive::from_store(bytes, len)?.into_array()?;
                warnings.extend(job.warnings(variable, &array));
                Member::Array(Excerpt::all_of(array))
            }
        });
    }
    let role = |(coded, &variable): (&CodedVariable, &usize)| {
        coded.found_role.unwrap_or(job.roles[variable])
    };
    let catalog = Catalog {
        roles: coded.iter().zip(&job.chosen).map(role).collect(),
        schema: job.schema.clone(),
        codings: coded.iter().map(|coded| coded.coding.clone()).collect(),
        fingerprint: fingerprint.finalize(),
    };
    let main = job
        .main
        .and_then(|main| job.chosen.binary_search(&main).ok());
    let bytes = write_dataset(&catalog.to_bytes()?, main, &members, archive)?;
    let variables: Vec<_> = (coded.iter().enumerate())
        .map(|(place, coded)| (catalog.describe(place, coded.len()), coded.summary.clone()))
        .collect();
    let mut notes = notes(&catalog, &variables, &coded, options);
    notes.extend(job.rule_notes(&variables));
    notes.extend(changes);
    notes.extend(coded.into_iter().flat_map(|coded| coded.notes));
    Ok(Summary {
        bytes,
        original_bytes: catalog.value_bytes(),
        file_bytes,
        variables,
        main,
        notes,
        warnings,
        left_out,
    })
}

/// The notes on the variables' meaning: which are kept exact, which had errors already, and which
/// are running totals that errors may distort.
fn notes(
    catalog: &Catalog,
    variables: &[(Variable, Option<crate::Summary>)],
    coded: &[CodedVariable],
    options: &Options,
) -> Vec<String> {
    let described = || variables.iter().map(|(variable, _)| variable).zip(coded);
    let exact = described()
        .filter(|(_, coded)| !matches!(coded.coding, Coding::Array { is_exact: false }))
        .map(|(variable, _)| variable);
    let mut bounds = (options.bounds.iter().map(|own| own.1)).chain([options.arrays.bound]);
    let mut notes = Vec::new();
    if bounds.any(|bound| bound.size() > 0.0) {
        notes.extend(advice::kept_exact(exact.collect()));
    }
    let already_lossy = (catalog.schema.variables.iter())
        .filter(|variable| {
            let stated = variable.attribute(ERROR_BOUND).map(Attribute::values);
            stated.is_some_and(|bounds| bounds.iter().any(|&bound| bound != 0.0))
        })
        .map(|variable| &*variable.path);
    notes.extend(advice::already_lossy(already_lossy.collect()));
    for (variable, _) in described().filter(|(_, coded)| coded.is_running_total) {
        notes.push(advice::running_total(&variable.name));
    }
    notes
}

impl FileJob<'_> {
    /// Those of the archive's `variables` that are data and have the general bound.
    fn with_general_bound<'v>(
        &self,
        variables: &'v [(Variable, Option<crate::Summary>)],
    ) -> impl Iterator<Item = &'v Variable> {
        (variables.iter().zip(&self.chosen))
            .filter(|&((own, _), &variable)| {
                self.has_general_bound[variable] && own.role == Role::Data
            })
            .map(|((own, _), _)| own)
    }

    /// The notes on where [`Options::bounds`] does less than the user may think: patterns that
    /// match only exact variables, and data that no bound covers.
    fn rule_notes(&self, variables: &[(Variable, Option<crate::Summary>)]) -> Vec<String> {
        let (all, rules) = (&self.input.whole.schema, &self.options.bounds);
        let is_idle = |(text, bound): &&(String, Bound)| {
            let mut matched = (self.chosen.iter())
                .filter(|&&variable| selects(text, &all.variables[variable].path))
                .peekable();
            bound.size() > 0.0
                && matched.peek().is_some()
                && matched.all(|&variable| self.bounds[variable].is_none())
        };
        let idle = rules.iter().filter(is_idle);
        let mut notes = Vec::from_iter(idle.map(|(text, _)| advice::idle_pattern(text)));
        if !rules.is_empty() && self.options.arrays.bound.size() == 0.0 {
            let uncovered = self
                .with_general_bound(variables)
                .map(|variable| &*variable.name);
            notes.extend(advice::uncovered(uncovered.collect()));
        }
        notes
    }

    /// The warnings about a variable that has been compressed to `array`.
    fn warnings(&self, variable: usize, array: &Archive) -> Vec<String> {
        let schema = &self.input.whole.schema;
        let range = fraction_of_range(1.0, array.value_range().map(Into::into));
        let mut warnings = schema.unread_fills(variable);
        if let Some(Bound::Absolute(bound)) = self.bounds[variable]
            && !self.has_own_bound[variable]
            && array.original_bound() > 0.0
            && range > 0.0
            && bound > advice::LOOSE_SHARE * range
        {
            let own = &schema.variables[variable];
            let units = own.attribute("units").and_then(Attribute::text);
            warnings.push(advice::loose_bound(&own.path, bound, range, units));
        }
        warnings
    }
}
