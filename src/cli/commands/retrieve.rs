//! `ipcomp retrieve`: writes an archive's values as a raw, .npy or netCDF file.

use std::io::{self, IsTerminal};
use std::path::{Path, PathBuf};

use anyhow::{Result, ensure};
use ipcomp::dataset::Request;
use ipcomp::{DType, Resources};

use crate::cli::arguments::{Common, Format, FormatFlags, Retrieve};
use crate::cli::batch::{self, Job, Survey};
use crate::cli::output::{self, Output};
use crate::cli::reading::{self, Encoding, OpenArchive};
use crate::cli::report::{Report, Reporter};
use crate::cli::status::wrong_usage;
use crate::cli::{extension, streams, urls};

pub fn run(arguments: Retrieve, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let (source, cache) = (arguments.archive.as_path(), arguments.cache.as_deref());
    let mut request = (arguments.target).request(arguments.error.minimize, arguments.variables);
    request.region = arguments.region.unwrap_or_default();
    if let Some((inputs, folder)) = arguments.batch.inputs(source, arguments.out.as_deref()) {
        let file = arguments.file;
        file.format.map_or(Ok(()), |format| file.check(format))?;
        let job = Retrievals { request, file };
        return batch::run(&job, &inputs, folder, common, reporter);
    }
    batch::refuse_third_name(&arguments.batch.more)?;
    cache.map_or(Ok(()), |cache| check_cache(cache, source))?;
    let inputs: Vec<_> = [source].into_iter().chain(cache).collect();
    (arguments.out.as_deref()).map_or(Ok(()), |out| check_no_second_archive(out, &inputs))?;
    let open_output =
        |out: PathBuf| Output::open(&out, &inputs, common.force).map(|file| (out, file));

    // A file beside the archive is named for the values' type, so it opens after the header is
    // read.
    let goes_beside = arguments.out.is_none()
        && io::stdout().is_terminal()
        && source.is_file()
        && !streams::is_standard_input(source);
    let named = (!goes_beside).then(|| open_output(arguments.out.unwrap_or("-".into())));
    let named = named.transpose()?;
    let is_unnamed = (named.as_ref()).is_none_or(|(out, _)| streams::is_standard(out));
    let asked = arguments.file.asked(is_unnamed);
    let mut format = match (asked, &named) {
        (Some(format), _) => format,
        (None, Some((out, _))) => extension::format_of(out)?,
        (None, None) => Format::Raw,
    };
    arguments.file.check(format)?;
    request.is_array = format != Format::Netcdf;
    let resources = reporter.resources(common);
    let archive = reading::open(source, &request, resources.clone())?;
    // If neither OUT nor --format names a format, several variables go out as netCDF, which is the
    // only one that holds them.
    if is_unnamed && asked.is_none() && !archive.has_array_for(&request) {
        (format, request.is_array) = (Format::Netcdf, false);
    }
    let (out, output) = match named {
        Some(named) => named,
        None => {
            let extension = extension::of(format, dtype(&archive, &request));
            let (out, output) = open_output(source.with_extension(extension))?;
            let name = streams::destination(&out);
            reporter.note(format!(
                "standard output is a terminal, so the array goes to {name}"
            ));
            (out, output)
        }
    };

    let encoding = Encoding::new(format, arguments.file, resources);
    let summary = write(
        &archive,
        &request,
        cache,
        &encoding,
        (&output, &out),
        reporter,
    )?;
    output.finish()?;
    reporter.summarize(summary);
    Ok(())
}

/// Writes what `request` takes of `archive` to `output`, which the user knows as `out`, and returns
/// the summary.
fn write(
    archive: &OpenArchive,
    request: &Request,
    cache: Option<&Path>,
    encoding: &Encoding,
    (output, out): (&Output, &Path),
    reporter: &mut Reporter,
) -> Result<Report> {
    let retrieval = archive.plan(request, cache, reporter)?;
    retrieval.write(encoding, output, reporter)?;
    let (contents, out) = (retrieval.contents(), streams::destination(out));
    let done = format!("retrieved {} to {out}", contents.text);
    let summary = archive.with_bytes_read(retrieval.guarantee());
    Ok(summary.headed(&done, contents.fields))
}

/// The type of the values that `request` takes, if it is for one array.
fn dtype(archive: &OpenArchive, request: &Request) -> Option<DType> {
    Some(archive.array(request).ok()?.archive.description().dtype)
}

/// Refuses an OUT that is another archive, and is named as one, whatever `--force` and `--format`
/// say. It most often comes from a glob.
fn check_no_second_archive(out: &Path, inputs: &[&Path]) -> Result<()> {
    let existing = out.metadata().ok();
    let is_input = (inputs.iter()).any(|input| output::collides(out, existing.as_ref(), input));
    if extension::is_archive(out) && !is_input && reading::open_existing(out).is_some() {
        return Err(wrong_usage(format!(
            "{out:?} is an archive, which retrieve never replaces; name another OUT or, if both \
             files are inputs, give --into FOLDER"
        )));
    }
    Ok(())
}

/// What the flags say to retrieve of each archive of a batch.
#[derive(Debug)]
struct Retrievals {
    request: Request,
    file: FormatFlags,
}

impl Retrievals {
    /// The format for the output of `archive`, which is at `input`: that of the flags, or else the
    /// original's, as far as the archive's name and contents tell it.
    fn format(&self, input: &Path, archive: &OpenArchive) -> Format {
        let named = extension::format_of(extension::original_name(input));
        self.file.asked(true).unwrap_or(match archive.is_dataset() {
            true => Format::Netcdf,
            false => named.unwrap_or(Format::Raw),
        })
    }

    /// The request without the variables that the archive of `survey` lacks.
    fn narrowed(&self, survey: &Survey) -> Request {
        let mut request = self.request.clone();
        survey.narrow(&mut request.variables, &mut request.bounds);
        request
    }
}

impl Job for Retrievals {
    fn settings(&self) -> String {
        format!("retrieve {self:?}")
    }

    fn survey(&self, input: &Path, resources: Resources) -> Result<Survey> {
        let archive = reading::open_all(input, resources)?;
        let (variables, bounds) = (&self.request.variables, &self.request.bounds);
        let mut survey = Survey::new(Default::default(), &archive.value_counts()).with_names(
            variables,
            bounds,
            archive.names(),
        );
        let (format, request) = (self.format(input, &archive), self.narrowed(&survey));
        let original = extension::original_name(input);
        survey.out_name = extension::name_for(original, format, dtype(&archive, &request));
        Ok(survey)
    }

    fn open_output(&self, input: &Path, out: &Path, force: bool) -> Result<Output> {
        Output::open(out, &[input], force)
    }

    fn write(
        &self,
        input: &Path,
        survey: &Survey,
        destination: (&Output, &Path),
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Report> {
        let archive = reading::open_all(input, resources.clone())?;
        let (format, mut request) = (self.format(input, &archive), self.narrowed(survey));
        request.is_array = format != Format::Netcdf;
        let encoding = Encoding::new(format, self.file, resources);
        write(&archive, &request, None, &encoding, destination, reporter)
    }
}

/// Refuses a `--cache` that is no regular file, or is the archive itself.
pub(super) fn check_cache(cache: &Path, archive: &Path) -> Result<()> {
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
