//! `ipcomp preview`.

mod picture;
mod sampler;

use std::io::Write;
use std::ops::Range;

use anyhow::{Context, Result};
use ipcomp::{Error, Region, Target};
use serde_json::json;

use crate::cli::arguments::{Common, Preview};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::status::wrong_usage;
use crate::cli::{reading, streams, text};
use sampler::Sampler;

pub fn run(arguments: Preview, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let output = Output::open(&arguments.out, &[&arguments.archive], common.force)?;
    // As from a glob of two archives.
    if (arguments.out.extension()).is_some_and(|name| name.eq_ignore_ascii_case("ipc")) {
        return Err(wrong_usage(format!(
            "{:?} is named as an archive, but preview writes a picture; name a .png file",
            arguments.out
        )));
    }
    let request = arguments
        .fidelity
        .target()
        .within(arguments.region.unwrap_or_default());
    let archive = reading::open(&arguments.archive, &request, reporter.resources(common))?;
    let array = archive.description();

    let region = request.region.ranges(&array.shape)?;
    let values: f64 = region.iter().map(|range| range.len() as f64).product();
    let target = match request.target {
        Target::Bitrate(bits) => Target::Size((bits * values / 8.0) as u64),
        target => target,
    };
    let slice = middle_slice(region);
    let plan = reading::plan(
        &archive,
        &target.within(Region::new(slice.clone())),
        None,
        reporter,
    )
    .map_err(|error| with_bitrate_over(values, error))?;

    let mut sampler = Sampler::new(plan.description())?;
    plan.write_to(&mut sampler)?;
    if sampler.skips_values() {
        reporter
            .note("the slice is thinned to fit the image; a smaller --region shows every value");
    }
    let image = picture::png(&sampler, archive.value_range(), &array.fills)?;
    output
        .writer()
        .write_all(&image)
        .context("cannot write the image")?;
    output.finish()?;

    let (outcome, mut fields) = reading::outcome(&archive, &plan);
    let slice = region_text(&slice);
    let line = format!(
        "drew {slice} to {}: {outcome}",
        streams::destination(&arguments.out)
    );
    fields["region"] = slice.into();
    fields["range"] = json!(archive.value_range());
    reporter.summarize(&line, fields);
    Ok(())
}

/// Keeps the last two axes that have more than one index, and takes the middle of the others.
fn middle_slice(mut region: Vec<Range<usize>>) -> Vec<Range<usize>> {
    for range in region
        .iter_mut()
        .rev()
        .filter(|range| range.len() > 1)
        .skip(2)
    {
        let middle = range.start + range.len() / 2;
        *range = middle..middle + 1;
    }
    region
}

/// The library names a bitrate for the slice, but the user's counts the region's `values`.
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

fn region_text(region: &[Range<usize>]) -> String {
    let span = |range: &Range<usize>| match range.len() {
        1 => range.start.to_string(),
        _ => format!("{}:{}", range.start, range.end),
    };
    region.iter().map(span).collect::<Vec<_>>().join(",")
}
