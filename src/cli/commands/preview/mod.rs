//! `ipcomp preview`.

mod picture;
mod slice;

use std::io::Write;

use anyhow::{Context, Result};
use ipcomp::{Error, Target};
use serde_json::json;

use crate::cli::arguments::{Common, Preview, Variables};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::status::wrong_usage;
use crate::cli::{reading, streams, text};
use slice::Slice;

pub fn run(arguments: Preview, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let output = Output::open(&arguments.out, &[&arguments.archive], common.force)?;
    // As from a glob of two archives.
    if (arguments.out.extension()).is_some_and(|name| name.eq_ignore_ascii_case("ipc")) {
        return Err(wrong_usage(format!(
            "{:?} is named as an archive, but preview writes a picture; name a .png file",
            arguments.out
        )));
    }
    let variables = Variables {
        var: Vec::from_iter(arguments.var),
        bound: Vec::new(),
    };
    let mut request = arguments.fidelity.request(arguments.minimize, variables);
    (request.region, request.is_array) = (arguments.region.unwrap_or_default(), true);
    let opened = reading::open(&arguments.archive, &request, reporter.resources(common))?;
    let archive = reading::array(&opened, &request)?;
    let array = archive.description();

    let region = Slice::of(&request.region, &array.shape)?;
    let values = region.value_count();
    let target = match request.target {
        Target::Bitrate(bits) => Target::Size((bits * values / 8.0) as u64),
        target => target,
    };
    let (slice, is_thinned) = region.drawn();
    (request.target, request.region) = (target, slice.region());
    let plan = reading::plan(&opened, &request, None, reporter)
        .map_err(|error| with_bitrate_over(values, error))?;
    if is_thinned {
        reporter
            .note("the slice is thinned to fit the image; a smaller --region shows every value");
    }
    let image = picture::png(&plan, archive.value_range())?;
    output
        .writer()
        .write_all(&image)
        .context("cannot write the image")?;
    output.finish()?;

    let (outcome, mut fields) = reading::outcome(&opened, &plan);
    let slice = slice.to_string();
    let line = format!(
        "drew {slice} to {}: {outcome}",
        streams::destination(&arguments.out)
    );
    fields["region"] = slice.into();
    fields["range"] = json!(archive.value_range());
    reporter.summarize(&line, fields);
    Ok(())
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
