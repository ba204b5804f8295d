//! `ipcomp derive`: computes a formula of the stored fields to a guaranteed error.

use std::path::Path;

use anyhow::{Result, anyhow};
use ipcomp::derive::{self, Formula, Inputs, Request};
use ipcomp::{Error, Target, dataset};
use serde_json::json;

use super::retrieve::check_cache;
use crate::cli::arguments::{Common, Derive};
use crate::cli::output::Output;
use crate::cli::reading::Encoding;
use crate::cli::report::{Report, Reporter};
use crate::cli::status::wrong_usage;
use crate::cli::{extension, reading, streams, text};

pub fn run(arguments: Derive, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let formula: Formula = arguments.formula.parse()?;
    let added = arguments.with.iter().map(|(_, path)| path.as_path());
    let sources: Vec<&Path> = [arguments.archive.as_path()]
        .into_iter()
        .chain(added)
        .collect();
    if sources
        .iter()
        .filter(|source| streams::is_standard_input(source))
        .count()
        > 1
    {
        return Err(wrong_usage(
            "only one archive can come from standard input; name the others",
        ));
    }
    let cache = arguments.cache.as_deref();
    for source in &sources {
        cache.map_or(Ok(()), |cache| check_cache(cache, source))?;
    }
    let out = arguments.out.as_deref().unwrap_or(Path::new("-"));
    let read_files: Vec<_> = sources.iter().copied().chain(cache).collect();
    let output = Output::open(out, &read_files, common.force)?;
    let asked = arguments.file.asked(streams::is_standard(out));
    let format = asked.map_or_else(|| extension::format_of(out), Ok)?;
    arguments.file.check(format)?;

    let mut request = Request::new(arguments.target());
    request.region = arguments.region.clone().unwrap_or_default();
    (request.dtype, request.cache) = (arguments.dtype, arguments.cache.clone());
    request.resources = reporter.resources(common);
    // How much a formula needs shows only as it is evaluated, so a pipe is read to its end.
    let everything = dataset::Request::default();
    let open = |source: &&Path| reading::open(source, &everything, request.resources.clone());
    let archives = sources.iter().map(open).collect::<Result<Vec<_>>>()?;
    let mut inputs = Inputs::new(archives[0].opened());
    for ((name, _), archive) in arguments.with.iter().zip(&archives[1..]) {
        inputs = inputs.with(name, archive.opened());
    }
    let partial_sizes: Vec<_> = archives
        .iter()
        .filter_map(|archive| archive.partial_size())
        .collect();
    for &size in &partial_sizes {
        reporter.warn(format!(
            "{}; fetch the rest for tighter bounds",
            reading::partial(size)
        ));
    }

    let derived = derive::derive(&formula, &inputs, &request)
        .map_err(|error| explain(error, request.target))?;
    Encoding::new(format, arguments.file, request.resources).write_array(
        derived.description(),
        &output,
        reporter,
        |file, level, resources| derived.write_netcdf_deflated(file, level, resources),
        || derived.write_to(output.writer()),
    )?;
    output.finish()?;

    let (array, bound, read) = (
        derived.description(),
        derived.error_bound(),
        inputs.bytes_read(),
    );
    let size: u64 = archives.iter().map(|archive| archive.size()).sum();
    reporter.summarize(Report {
        text: format!(
            "derived {} to {}: {}, {}",
            text::array(array),
            streams::destination(out),
            text::guarantee(bound, None),
            text::bytes_read(read, size),
        ),
        fields: json!({
            "error_bound": bound,
            "pointwise_bound": null,
            "bytes_read": read,
            "partial": !partial_sizes.is_empty(),
            "shape": array.shape,
            "dtype": array.dtype.to_string(),
        }),
    });
    Ok(())
}

/// Words a refusal of the bound with the flags that would work.
fn explain(error: Error, target: Target) -> anyhow::Error {
    let Error::BoundUnreachable {
        requested, nearest, ..
    } = error
    else {
        return error.into();
    };
    let (refusal, other_flag) = match target {
        // The margin covers the rounding of this quotient.
        Target::Relative(fraction) if requested > 0.0 => (
            format!("{} of this formula's range", text::exact(fraction)),
            format!(
                " or --rel {}",
                text::bound(fraction * (nearest / requested) * (1.0 + 1e-12))
            ),
        ),
        Target::Relative(fraction) if fraction > 0.0 => (
            "a relative bound, since it does not show that the result varies".into(),
            String::new(),
        ),
        _ => (
            format!("a bound of {} for this formula", text::exact(requested)),
            String::new(),
        ),
    };
    anyhow!(
        "the archive cannot meet {refusal}; ask for the tightest that it can, --eb {}{other_flag}",
        text::bound(nearest)
    )
}
