//! `ipcomp compress`: writes an archive of an array, or of a whole netCDF or HDF5 file.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ipcomp::{Hints, dataset};

use crate::cli::arguments::{Common, Compress};
use crate::cli::named_bound::NamedBound;
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::{compressing, extension, streams, urls};

pub fn run(arguments: Compress, common: &Common, reporter: &mut Reporter) -> Result<()> {
    urls::refuse(&arguments.input)?;
    let out = arguments
        .out
        .unwrap_or_else(|| default_out(&arguments.input));
    let output = Output::open_archive(&out, &[&arguments.input], common.force)?;

    let mut hints = Hints::default();
    hints.shape = arguments.shape;
    hints.dtype = arguments.dtype;
    hints.endian = arguments.endian;
    hints.order = arguments.order;
    hints.fills = arguments.fill;
    hints.variable = arguments.var.first().cloned();
    hints.offset = arguments.offset;
    hints.memory = common.memory;

    let mut options = dataset::Options::new(arguments.general_bound.bound());
    options.variables = arguments.var;
    options.bounds = arguments
        .bound
        .into_iter()
        .map(NamedBound::for_compressing)
        .collect();
    options.skips_unsupported = arguments.skip_unsupported;
    options.arrays.effort = arguments.effort;
    options.arrays.plans = arguments.cheap_reads.plans;
    options.arrays.keep = arguments.keep;
    if let Some(chunk) = arguments.chunk {
        chunk.apply_to(&mut options.arrays);
    }
    options.arrays.resources = reporter.resources(common);
    let original = streams::open_original(&arguments.input, &hints)?;
    let summary = compressing::compress(original, &options, &output, &out, reporter)?;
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
