//! `ipcomp preview`: draws a slice of an array as a PNG image, alone or beside its original.

// Imports run one way, down this list.
mod comparison;
mod original;
mod picture;

mod errors;

mod canvas;
mod slice;
mod values;

use std::io::Write;

use anyhow::{Context, Result};
use ipcomp::{Error, Hints, Target};
use serde_json::json;

use crate::cli::arguments::{Common, Preview, VariableFlags};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::status::wrong_usage;
use crate::cli::{extension, reading, streams, text};
use errors::Errors;
use slice::Slice;
use values::Values;

pub fn run(arguments: Preview, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let (source, original) = (arguments.archive.as_path(), arguments.original.as_deref());
    streams::check_one_standard_input(source, original)?;
    let inputs: Vec<_> = [source].into_iter().chain(original).collect();
    let output = Output::open(&arguments.out, &inputs, common.force)?;
    // Such an OUT most likely comes from a glob that matched two archives.
    if extension::is_archive(&arguments.out) {
        return Err(wrong_usage(format!(
            "{:?} is named as an archive, but preview writes a picture; name a .png file",
            arguments.out
        )));
    }
    let variables = VariableFlags {
        var: Vec::from_iter(arguments.var),
        bound: Vec::new(),
    };
    let mut request = arguments.target.request(arguments.minimize, variables);
    (request.region, request.is_array) = (arguments.region.unwrap_or_default(), true);
    let archive = reading::open(source, &request, reporter.resources(common))?;
    let chosen = archive.array(&request)?;
    let (array, range) = (chosen.archive.description(), chosen.archive.value_range());
    let mut hints = Hints::default();
    (hints.offset, hints.memory) = (arguments.offset, common.memory);
    hints.variable = request.variables.first().cloned();
    let name = hints.variable.clone().or(array.name.clone());
    let original = original.map(|path| original::open(path, array, hints, reporter));
    let original = original.transpose()?;

    let region = Slice::of(&chosen.region, &array.shape)?;
    let value_count = region.value_count();
    let target = match request.target {
        Target::Bitrate(bits) => Target::Size((bits * value_count / 8.0) as u64),
        target => target,
    };
    let is_compared = original.is_some();
    let (slice, is_thinned) = region.drawn(is_compared);
    (request.target, request.region) = (target, slice.region());
    let plan = archive
        .plan_array(&request, None, reporter)
        .map_err(|error| with_bitrate_over(value_count, error))?;
    if is_thinned {
        reporter
            .note("the slice is thinned to fit the image; a smaller --region shows every value");
    }
    let values = Values::read(&plan, original.map(|input| (input, &request.region)))?;
    let mut summary = archive.with_bytes_read(reading::array_guarantee(&plan));
    let canvas = if is_compared {
        let errors = Errors::of(&values, range);
        let findings = original::findings(&errors, &slice, &plan, reporter);
        let title = original::title(name.as_deref(), array, &slice);
        let heading = [title, findings.text.clone(), summary.text.clone()];
        summary = summary.joined(findings);
        comparison::draw(&values, &errors, &heading)?
    } else {
        picture::draw(&values, range)?
    };
    output
        .writer()
        .write_all(&canvas.to_png()?)
        .context("cannot write the image")?;
    output.finish()?;

    let done = format!("drew {slice} to {}", streams::destination(&arguments.out));
    let drawn = json!({ "region": slice.to_string(), "range": range });
    reporter.summarize(summary.headed(&done, drawn));
    Ok(())
}

/// Corrects the least bitrate that a refused budget names. The library counts it per value of the
/// drawn slice, but `--bitrate` counts per value of the whole region, which has `values` values.
fn with_bitrate_over(values: f64, mut error: anyhow::Error) -> anyhow::Error {
    if let Some(Error::BudgetTooSmall {
        minimum,
        minimum_bitrate,
        ..
    }) = error.downcast_mut()
    {
        *minimum_bitrate = text::rounded_up((*minimum + 1) as f64 * 8.0 / values);
    }
    error
}
