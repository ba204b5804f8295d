//! `ipcomp estimate`: tells what each power of ten would take, and writes bounds for a series.

mod tables;

use std::io::Write;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ipcomp::Bound;
use ipcomp::dataset::{self, Estimate, Names, Original};
use serde_json::{Value, json};

use crate::cli::arguments::{Common, EstimateArguments};
use crate::cli::output::Output;
use crate::cli::report::{Report, Reporter};
use crate::cli::{streams, text};

pub fn run(arguments: &EstimateArguments, common: &Common, reporter: &mut Reporter) -> Result<()> {
    // A bad fraction or a bad place for the file is refused before any work is done.
    let fraction = arguments.rel.unwrap_or_default();
    Estimate::default().bounds_file(fraction)?;
    let inputs = Vec::from_iter(arguments.inputs.iter().map(PathBuf::as_path));
    let output = (arguments.write_bounds.as_deref())
        .filter(|path| !streams::is_standard(path))
        .map(|path| Output::open_archive(path, &inputs, common.force))
        .transpose()?;

    let files = estimate_all(arguments, common, reporter)?;
    let mut total = Estimate::default();
    files.iter().for_each(|file| total.merge(&file.estimate));
    if let Some(path) = &arguments.write_bounds {
        let bounds = total.bounds_file(fraction)?;
        let Some(output) = output else {
            return streams::print(bounds);
        };
        (output.writer().write_all(bounds.as_bytes())).context("cannot write the bounds")?;
        output.finish()?;
        let name = streams::destination(path);
        reporter.note(format!(
            "wrote {name}; give it to `ipcomp compress` as --bounds"
        ));
    }
    reporter.report(report(&files))
}

/// The estimate for one input.
struct FileEstimate<'a> {
    path: &'a Path,
    estimate: Estimate,
    /// Whether the input is an array without a name.
    is_unnamed: bool,
}

/// Estimates each input, except those that have none of the variables of `--var`.
fn estimate_all<'a>(
    arguments: &'a EstimateArguments,
    common: &Common,
    reporter: &mut Reporter,
) -> Result<Vec<FileEstimate<'a>>> {
    let (inputs, flags) = (&arguments.inputs, &arguments.contents);
    let mut hints = flags.hints();
    (hints.variable, hints.memory) = (flags.var.first().cloned(), common.memory);
    let (mut files, mut all_names) = (Vec::new(), Names::default());
    for (place, path) in inputs.iter().enumerate() {
        let mut options = dataset::Options::new(Bound::Absolute(0.0));
        flags.apply_to(&mut options);
        options.arrays.resources = reporter.resources(common);
        if inputs.len() > 1 {
            options.arrays.resources.progress = None;
            let label = format!("input {} of {}", place + 1, inputs.len());
            reporter.draw_progress(100 * place / inputs.len(), &label);
        }
        let name = text::printable(&path.to_string_lossy());
        let naming = |error: anyhow::Error| match inputs.len() {
            1 => error,
            _ => error.context(name.clone()),
        };
        let original = streams::open_original(path, &hints).map_err(naming)?;
        let names = original.names();
        all_names.merge(&names);
        options.variables.retain(|text| names.has(text));
        if options.variables.is_empty() && !flags.var.is_empty() {
            continue;
        }
        let mut is_unnamed = false;
        if let Original::Array(array) = &original {
            is_unnamed = array.description().name.is_none();
            (array.notes().iter()).for_each(|note| reporter.note(format!("{name}: {note}")));
        }
        let estimate = (original.estimate(&options)).map_err(|error| naming(error.into()))?;
        files.push(FileEstimate {
            path,
            estimate,
            is_unnamed,
        });
    }
    reporter.draw_progress(100, "");
    flags
        .var
        .iter()
        .try_for_each(|text| all_names.check(text))?;
    Ok(files)
}

/// The report on all `files` together. Arrays without a name go by their files, since they may well
/// be different quantities.
fn report(files: &[FileEstimate]) -> Report {
    let mut total = Estimate::default();
    for file in files {
        let mut estimate = file.estimate.clone();
        if file.is_unnamed && !streams::is_standard(file.path) {
            estimate.variables[0].name = file.path.to_string_lossy().into();
        }
        total.merge(&estimate);
    }
    let of_file = |file: &FileEstimate| {
        let mut fields = tables::fields(&file.estimate);
        fields["input"] = json!(file.path.to_string_lossy());
        fields
    };
    let mut fields = tables::fields(&total);
    fields["files"] = files.iter().map(of_file).collect::<Value>();
    let text = tables::text(&total, files.len() == 1);
    Report { text, fields }
}
