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
    let output = Output::open_archive(&out, &[&arguments.input], common.force)?;

    let mut hints = Hints::default();
    hints.shape = arguments.shape;
    hints.dtype = arguments.dtype;
    hints.endian = arguments.endian;
    hints.order = arguments.order;
    hints.fills = arguments.fill;
    hints.variable = arguments.var;
    hints.offset = arguments.offset;
    hints.memory = common.memory;
    let input = streams::open_array(&arguments.input, &hints)?;
    input.notes().iter().for_each(|note| reporter.note(note));

    let mut options = Options::new(arguments.tolerance.bound());
    options.effort = arguments.effort;
    options.keep = arguments.keep;
    options.chunk = arguments.chunk;
    options.resources = reporter.resources(common);
    let summary = ipcomp::compress_to(input, &options, output.writer())?;
    output.finish()?;
    summarize(&summary, &out, reporter);
    Ok(())
}

fn default_out(input: &Path) -> PathBuf {
    if streams::is_standard_input(input) {
        return "-".into();
    }
    let mut name = input.as_os_str().to_owned();
    name.push(".ipc");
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
    for &marker in &summary.suspected_markers {
        let marker = text::element(marker, array);
        reporter.note(format!(
            "{marker} repeats far outside the other values, so it is kept exactly and left out of \
             the range; if it stands for missing data, give --fill {marker}"
        ));
    }
    if summary.outside_valid_range > 0 {
        reporter.note(format!(
            "values outside the valid range ({} of {}) are kept exactly and left out of the range",
            summary.outside_valid_range,
            array.value_count()
        ));
    }
    if let Some(share) = summary.unkept_zeros {
        reporter.note(format!(
            "{:.0}% of the values are zero; give --keep 0 if they must stay so at every fidelity",
            100.0 * share
        ));
    }
    let line = format!(
        "compressed {} to {}: {}, {} bytes (ratio {}, {} bits per value)",
        text::array(array),
        streams::destination(out),
        text::guarantee(summary.error_bound, summary.pointwise_bound),
        summary.bytes,
        text::ratio(summary.bytes, array),
        text::bitrate(summary.bytes, array),
    );
    let fields = json!({
        "shape": array.shape,
        "dtype": array.dtype.to_string(),
        "fills": array.fills,
        "kept": array.kept,
        "suspected_markers": summary.suspected_markers,
        "outside_valid_range": summary.outside_valid_range,
        "error_bound": summary.error_bound,
        "pointwise_bound": summary.pointwise_bound,
        "bytes_written": summary.bytes,
    });
    reporter.summarize(&line, fields);
}
