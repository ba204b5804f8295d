//! The notes and the summary that tell the user what a compression did.

use std::path::Path;

use ipcomp::{Summary, dataset};
use serde_json::json;

use crate::cli::report::{Report, Reporter};
use crate::cli::variable_text::{self, VariableBound};
use crate::cli::{streams, text};

/// The most notes that are printed as text. A file may have hundreds of variables, and `--json`
/// lists all notes.
const MOST_NOTES: usize = 20;

/// Notes on the search for an array's bound, and on the special values that compression found in
/// it.
pub(super) fn findings(summary: &Summary) -> Vec<String> {
    let mut notes = summary.notes.clone();
    let array = &summary.description;
    for &fill in &summary.detected_fills {
        notes.push(format!(
            "{} looks like a fill value, so it is kept exactly and left out of the range",
            text::element(fill, array)
        ));
    }
    for &marker in &summary.suspected_markers {
        let marker = text::element(marker, array);
        notes.push(format!(
            "{marker} repeats far outside the other values, so it is kept exactly and left out of \
             the range; if it stands for missing data, give --fill {marker}"
        ));
    }
    if summary.outside_valid_range > 0 {
        notes.push(format!(
            "values outside the valid range ({} of {}) are kept exactly and left out of the range",
            summary.outside_valid_range,
            array.value_count()
        ));
    }
    if let Some(share) = summary.unkept_zeros {
        notes.push(format!(
            "{:.0}% of the values are zero; give --keep 0 if they must stay so at every fidelity",
            100.0 * share
        ));
    }
    notes
}

/// The summary of an array that was compressed to `out`.
pub(super) fn of_array(summary: &Summary, out: &Path) -> Report {
    let array = &summary.description;
    let psnr = summary
        .psnr
        .filter(|psnr| psnr.is_finite())
        .map(|psnr| format!(", PSNR {psnr:.2} dB"));
    let text = format!(
        "compressed {} to {}: {}{}, {} bytes (ratio {}, {} bits per value)",
        text::array(array),
        streams::destination(out),
        text::guarantee(summary.error_bound, summary.pointwise_bound),
        psnr.unwrap_or_default(),
        summary.bytes,
        text::ratio(summary.bytes, array),
        text::bitrate(summary.bytes, array),
    );
    let mut fields = json!({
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
    if let Some(psnr) = summary.psnr {
        fields["psnr"] = psnr.into();
    }
    Report { text, fields }
}

/// The summary of a whole file that was compressed to `out`. Its notes and warnings go to
/// `reporter`. In the JSON, a main variable's figures also stand at the top level, as an array's
/// do.
pub(super) fn of_dataset(
    summary: &dataset::Summary,
    out: &Path,
    reporter: &mut Reporter,
) -> Report {
    let mut notes = summary.notes.clone();
    for what in &summary.left_out {
        reporter.warn(format!("the archive lacks {what}; keep the original"));
    }
    (summary.warnings.iter()).for_each(|warning| reporter.warn(warning.clone()));
    let (mut fields, mut listed, mut bounds) = (json!({}), Vec::new(), Vec::new());
    for (place, (variable, array)) in summary.variables.iter().enumerate() {
        let (name, is_main) = (&variable.name, summary.main == Some(place));
        let mut own = json!({ "error_bound": 0.0 });
        if let Some(array) = array {
            let subject = if is_main {
                String::new()
            } else {
                format!("in {}, ", text::printable(name))
            };
            notes.extend(
                findings(array)
                    .iter()
                    .map(|note| format!("{subject}{note}")),
            );
            bounds.push(VariableBound {
                name,
                error_bound: array.error_bound,
                pointwise_bound: array.pointwise_bound,
            });
            own = of_array(array, out).fields;
            if is_main {
                fields = own.clone();
            }
        }
        (own["name"], own["bytes_written"]) = (name.clone().into(), variable.bytes.into());
        own["role"] = variable.role.to_string().into();
        listed.push(own);
    }
    if !reporter.is_json()
        && let more @ 2.. = notes.len().saturating_sub(MOST_NOTES)
    {
        notes.splice(MOST_NOTES.., [format!("--json lists {more} more notes")]);
    }
    notes.into_iter().for_each(|note| reporter.note(note));
    (fields["bytes_written"], fields["variables"]) = (summary.bytes.into(), listed.into());
    fields["file_bytes"] = summary.file_bytes.into();
    let ratio = |bytes: u64| bytes as f64 / summary.bytes as f64;
    let of_file = (summary.file_bytes)
        .filter(|&bytes| (ratio(bytes) - ratio(summary.original_bytes)).abs() >= 0.01)
        .map(|bytes| format!("; the file has {bytes} bytes, ratio {:.2}", ratio(bytes)));
    let text = format!(
        "compressed {} to {}: {}, {} bytes (ratio {:.2}{})",
        variable_text::count(summary.variables.len()),
        streams::destination(out),
        variable_text::guarantee(bounds.into_iter()),
        summary.bytes,
        ratio(summary.original_bytes),
        of_file.unwrap_or_default(),
    );
    Report { text, fields }
}
