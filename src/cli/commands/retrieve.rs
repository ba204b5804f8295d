//! `ipcomp retrieve`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use ipcomp::dataset::Opened;
use ipcomp::{Order, Plan};

use crate::cli::arguments::{Common, Format, Retrieve};
use crate::cli::output::{self, Output};
use crate::cli::report::Reporter;
use crate::cli::status::wrong_usage;
use crate::cli::{extension, reading, streams, text, urls, variables};

pub fn run(arguments: Retrieve, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let (source, cache) = (arguments.archive.as_path(), arguments.cache.as_deref());
    cache.map_or(Ok(()), |cache| check_cache(cache, source))?;
    let inputs: Vec<_> = [source].into_iter().chain(cache).collect();
    let open_output =
        |out: PathBuf| Output::open(&out, &inputs, common.force).map(|file| (out, file));

    // A file beside the archive is named for the type, so it has to wait for the header.
    let goes_beside = arguments.out.is_none()
        && io::stdout().is_terminal()
        && source.is_file()
        && !streams::is_standard_input(source);
    let named = (!goes_beside).then(|| open_output(arguments.out.unwrap_or("-".into())));
    let named = named.transpose()?;
    let mut format = match (arguments.format, &named) {
        (Some(format), _) => format,
        (None, Some((out, _))) => extension::format_of(out)?,
        (None, None) => Format::Raw,
    };
    let mut request = (arguments.fidelity).request(arguments.aim.minimize, arguments.variables);
    request.region = arguments.region.unwrap_or_default();
    request.is_array = format != Format::Netcdf;
    let opened = reading::open(source, &request, reporter.resources(common))?;
    // Where nothing names a format, several variables go out in the one that holds them.
    let is_unnamed = (named.as_ref()).is_none_or(|(out, _)| streams::is_standard(out));
    if matches!(&opened, Opened::Dataset(dataset) if !dataset.has_array_for(&request))
        && is_unnamed
        && arguments.format.is_none()
    {
        format = Format::Netcdf;
    }
    let (out, output) = match named {
        Some(named) => named,
        None => {
            let beside = open_output(
                source.with_extension(match format {
                    Format::Netcdf => "nc".into(),
                    Format::Npy => "npy".into(),
                    Format::Raw => reading::array(&opened, &request)?
                        .description()
                        .dtype
                        .to_string(),
                }),
            )?;
            let name = streams::destination(&beside.0);
            reporter.note(format!(
                "standard output is a terminal, so the array goes to {name}"
            ));
            beside
        }
    };

    let (what, (outcome, fields)) = match &opened {
        Opened::Dataset(dataset) if format == Format::Netcdf => {
            let plan = reading::plan_dataset(dataset, &request, cache, reporter)?;
            output.fill(|file| plan.write_netcdf(file))?;
            output.finish()?;
            let outcome = reading::with_bytes_read(&opened, variables::outcome(dataset, &plan));
            (variables::count(plan.variables().len()), outcome)
        }
        _ => {
            let plan = reading::plan(&opened, &request, cache, reporter)?;
            let array = plan.description();
            if format == Format::Netcdf && array.order == Order::Fortran && array.shape.len() > 1 {
                reporter.note("the array is in Fortran order, so netCDF lists its axes in reverse");
            }
            write(&plan, format, output)?;
            let mut outcome = reading::outcome(&opened, &plan);
            outcome.1["shape"] = array.shape.clone().into();
            outcome.1["dtype"] = array.dtype.to_string().into();
            (text::array(&array), outcome)
        }
    };
    let line = format!(
        "retrieved {what} to {}: {outcome}",
        streams::destination(&out)
    );
    reporter.summarize(&line, fields);
    Ok(())
}

fn check_cache(cache: &Path, archive: &Path) -> Result<()> {
    urls::refuse(cache)?;
    let existing = cache.metadata().ok();
    if streams::is_standard(cache) || existing.as_ref().is_some_and(|cache| !cache.is_file()) {
        return Err(wrong_usage(format!(
            "cannot use {cache:?} as a cache; name a regular file"
        )));
    }
    ensure!(
        !output::collides(cache, existing.as_ref(), archive),
        "the cache is the same file as the archive; name another, or drop --cache"
    );
    Ok(())
}

fn write(plan: &Plan, format: Format, output: Output) -> Result<()> {
    if format == Format::Npy {
        let header = ipcomp::npy_header(&plan.description());
        output
            .writer()
            .write_all(&header)
            .context("cannot write the output")?;
    }
    match &output {
        _ if format == Format::Netcdf => output.fill(|file| plan.write_netcdf(file))?,
        Output::Staged { file, .. } => plan.write_to_file(file.file())?,
        Output::Direct(_) => plan.write_to(output.writer())?,
    }
    output.finish()
}
