//! `ipcomp compress`: writes an archive of an array, or of a whole netCDF or HDF5 file.

use std::fs::File;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ipcomp::dataset::{self, Original};
use ipcomp::{Hints, Resources};

use crate::cli::arguments::{Common, Compress};
use crate::cli::batch::{self, Job, Survey};
use crate::cli::compressing::{self, PipeCopy};
use crate::cli::named_bound::NamedBound;
use crate::cli::output::{Output, Sink};
use crate::cli::report::{Report, Reporter};
use crate::cli::status::unknown_kind;
use crate::cli::{extension, streams, urls};

pub fn run(arguments: Compress, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let compression = Compression::new(&arguments)?;
    let (input, out) = (arguments.input, arguments.out);
    if let Some((inputs, folder)) = arguments.batch.inputs(&input, out.as_deref()) {
        return batch::run(&compression, &inputs, folder, common, reporter);
    }
    batch::refuse_third_name(&arguments.batch.more)?;
    urls::refuse(&input)?;
    let out = out.unwrap_or_else(|| default_out(&input));
    let output = (compression.open_output(&input, &out, common.force))
        .map_err(|error| batch::advise_of_into(error, &input, &out))?;
    let resources = reporter.resources(common);
    let summary = compression.compress(&input, (&output, &out), resources, reporter)?;
    output.finish()?;
    if let Some(format) = extension::mistaken_for(&out) {
        reporter.warn(format!(
            "{out:?} is named as {format}, but is an IPComp archive, which other programs cannot \
             open as that; rename it to end in .ipc, and use `ipcomp retrieve` to get the data back"
        ));
    }
    reporter.summarize(summary);
    Ok(())
}

/// The OUT for a user who names none: IN.ipc, or standard output if IN is standard input.
fn default_out(input: &Path) -> PathBuf {
    if streams::is_standard_input(input) {
        return "-".into();
    }
    let mut name = input.as_os_str().to_owned();
    name.push(".ipc");
    name.into()
}

/// How the flags say to read and compress an input.
#[derive(Clone)]
struct Compression {
    hints: Hints,
    options: dataset::Options,
    bounds_file: Option<PathBuf>,
    verifies: bool,
}

impl Compression {
    fn new(arguments: &Compress) -> Result<Self> {
        let mut options = arguments.general_bound.options();
        arguments.contents.apply_to(&mut options);
        if let Some(path) = &arguments.bounds {
            urls::refuse(path)?;
            let file = File::open(path).with_context(|| format!("cannot open {path:?}"))?;
            options.bounds = dataset::read_bounds(file).with_context(|| format!("{path:?}"))?;
            options.skips_unused_bounds = true;
        }
        let bounds = arguments.bound.iter().cloned();
        options
            .bounds
            .extend(bounds.map(NamedBound::for_compressing));
        options.skips_unsupported = arguments.skip_unsupported;
        options.arrays.plans = arguments.cheap_reads.plans.clone();
        if let Some(chunk) = arguments.chunk.clone() {
            chunk.apply_to(&mut options.arrays);
        }
        Ok(Self {
            hints: arguments.contents.hints(),
            options,
            bounds_file: arguments.bounds.clone(),
            verifies: arguments.verify,
        })
    }

    fn open(&self, input: &Path, resources: &Resources) -> Result<Original<'static>> {
        let mut hints = self.hints.clone();
        hints.variable = self.options.variables.first().cloned();
        hints.memory = resources.memory;
        streams::open_original(input, &hints)
    }

    /// Writes the archive of `input` to `output`, which the user knows as `out`, and returns the
    /// summary. With `--verify`, no byte of an archive that fails reaches a pipe.
    fn compress(
        &self,
        input: &Path,
        (output, out): (&Output, &Path),
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Report> {
        let mut options = self.options.clone();
        options.arrays.resources = resources.clone();
        if !self.verifies {
            let original = self.open(input, &resources)?;
            return compressing::compress(original, &options, output.sink(), out, reporter);
        }
        let copy = PipeCopy::of(input)?;
        let input = copy.as_ref().map_or(input, |copy| &copy.path);
        let mut summary = output.write_with_seeks(|file| {
            let original = self.open(input, &resources)?;
            let summary =
                compressing::compress(original, &options, Sink::File(file), out, reporter)?;
            compressing::verify(file, self.open(input, &resources)?, resources)?;
            anyhow::Ok(summary)
        })?;
        // The input is often deleted next, so the archive must be on the disk by then.
        output.sync()?;
        summary.text += ", verified";
        summary.fields["verified"] = true.into();
        Ok(summary)
    }

    /// This compression without the variables that the input of `survey` lacks.
    fn narrowed(&self, survey: &Survey) -> Self {
        let mut narrowed = self.clone();
        survey.narrow(
            &mut narrowed.options.variables,
            &mut narrowed.options.bounds,
        );
        narrowed
    }
}

impl Job for Compression {
    fn settings(&self) -> String {
        format!("compress {:?} {:?}", self.hints, self.options)
    }

    fn survey(&self, input: &Path, resources: Resources) -> Result<Survey> {
        let name = default_out(input).file_name().unwrap_or_default().into();
        let (variables, original) = (&self.options.variables, self.open(input, &resources)?);
        let mut names = original.names();
        let value_counts = match original {
            Original::Array(array) => {
                // An array that opens despite --var is that variable of its file.
                names.merge(&variables.iter().cloned().collect());
                vec![array.description().value_count()]
            }
            Original::Dataset(file) => file.value_counts(),
            _ => return Err(unknown_kind("input")),
        };
        Ok(Survey::new(name, &value_counts).with_names(variables, &self.options.bounds, names))
    }

    fn open_output(&self, input: &Path, out: &Path, force: bool) -> Result<Output> {
        let inputs = Vec::from_iter([input].into_iter().chain(self.bounds_file.as_deref()));
        Output::open_archive(out, &inputs, force)
    }

    fn write(
        &self,
        input: &Path,
        survey: &Survey,
        destination: (&Output, &Path),
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Report> {
        (self.narrowed(survey)).compress(input, destination, resources, reporter)
    }

    fn verifies(&self) -> bool {
        self.verifies
    }

    fn verify(
        &self,
        input: &Path,
        survey: &Survey,
        out: &Path,
        resources: Resources,
    ) -> Result<()> {
        let archive = File::open(out).context("it cannot be opened")?;
        let original = self.narrowed(survey).open(input, &resources)?;
        compressing::verify(&archive, original, resources)
    }
}
