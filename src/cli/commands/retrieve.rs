//! `ipcomp retrieve`.

use std::io::{self, IsTerminal, Write};
use std::path::{Path, PathBuf};

use anyhow::{Context, Result, ensure};
use ipcomp::Plan;

use crate::cli::arguments::{Common, Format, Retrieve};
use crate::cli::output::{self, Output};
use crate::cli::report::Reporter;
use crate::cli::status::wrong_usage;
use crate::cli::{extension, reading, streams, text};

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
    let format = match (arguments.format, &named) {
        (Some(format), _) => format,
        (None, Some((out, _))) => extension::format_of(out)?,
        (None, None) => Format::Raw,
    };
    let request = arguments
        .fidelity
        .target()
        .within(arguments.region.unwrap_or_default())
        .minimizing(arguments.aim.minimize);
    let archive = reading::open(source, &request, reporter.resources(common))?;
    let (out, output) = match named {
        Some(named) => named,
        None => {
            let beside = open_output(source.with_extension(match format {
                Format::Npy => "npy".into(),
                Format::Raw => archive.description().dtype.to_string(),
            }))?;
            let name = streams::destination(&beside.0);
            reporter.note(format!(
                "standard output is a terminal, so the array goes to {name}"
            ));
            beside
        }
    };

    let plan = reading::plan(&archive, &request, cache, reporter)?;
    write(&plan, format, output)?;

    let array = plan.description();
    let (outcome, mut fields) = reading::outcome(&archive, &plan);
    fields["shape"] = array.shape.clone().into();
    fields["dtype"] = array.dtype.to_string().into();
    let line = format!(
        "retrieved {} to {}: {outcome}",
        text::array(&array),
        streams::destination(&out)
    );
    reporter.summarize(&line, fields);
    Ok(())
}

fn check_cache(cache: &Path, archive: &Path) -> Result<()> {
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
        Output::Staged { file, .. } => plan.write_to_file(file.file())?,
        Output::Direct(_) => plan.write_to(output.writer())?,
    }
    output.finish()
}
