//! `ipcomp compress`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use ipcomp::{Hints, Options, Summary};
use serde_json::json;

use crate::cli::arguments::{Common, Compress};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::{streams, text};

pub fn run(arguments: Compress, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let out = arguments
        .out
        .unwrap_or_else(|| default_out(&arguments.input));
    let output = Output::open(&out, &[&arguments.input], common.force)?;

    let mut hints = Hints::default();
    hints.shape = arguments.shape;
    hints.dtype = arguments.dtype;
    hints.endian = arguments.endian;
    hints.order = arguments.order;
    hints.fills = arguments.fill;
    hints.variable = arguments.var;
    let input = streams::open_array(&arguments.input, &hints)?;
    input.notes().iter().for_each(|note| reporter.note(note));

    let mut options = Options::new(arguments.tolerance.bound());
    options.effort = arguments.effort;
    options.chunk = arguments.chunk;
    options.resources = reporter.resources(common);
    let summary = ipcomp::compress_to(input, &options, output.file())?;
    output.finish()?;
    summarize(&summary, &out, reporter);
    Ok(())
}

fn default_out(input: &Path) -> PathBuf {
    let mut name = input.as_os_str().to_owned();
    if !streams::is_standard(input) {
        name.push(".ipc");
    }
    name.into()
}

fn summarize(summary: &Summary, out: &Path, reporter: &mut Reporter) {
    let array = &summary.description;
    for &fill in &summary.detected_fills {
        reporter.note(format!(
            "{} looks like a fill value, so it is kept exactly and left out of the range",
            text::element(fill, array)
        ));
    }
    let line = format!(
        "compressed {} to {}: error at most {}, {} bytes (ratio {}, {} bits per value)",
        text::array(array),
        streams::destination(out),
        text::bound(summary.error_bound),
        summary.bytes,
        text::ratio(summary.bytes, array),
        text::bitrate(summary.bytes, array),
    );
    let fields = json!({
        "shape": array.shape,
        "dtype": array.dtype.to_string(),
        "fills": array.fills,
        "error_bound": summary.error_bound,
        "bytes_written": summary.bytes,
    });
    reporter.summarize(&line, fields);
}
