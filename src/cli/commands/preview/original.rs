//! Opens the ORIGINAL of `--error`, and words what the comparison with it has found.

use std::path::Path;

use anyhow::{Result, ensure};
use ipcomp::{DType, Description, Hints, Input, Plan};
use serde_json::json;

use super::errors::Errors;
use super::slice::Slice;
use crate::cli::report::{Report, Reporter};
use crate::cli::{streams, text};

/// The most letters of a name or of units in a heading.
const LONGEST_LABEL: usize = 60;

/// Opens the file at `path`, which must hold the archive's `array`.
pub fn open(
    path: &Path,
    array: &Description,
    hints: Hints,
    reporter: &mut Reporter,
) -> Result<Input<'static>> {
    let input = streams::open_array(path, array, hints)?;
    let found = input.description();
    let long_axes = array.shape.iter().filter(|&&length| length > 1).count();
    ensure!(
        (&found.shape, found.dtype) == (&array.shape, array.dtype)
            && (found.order == array.order || long_axes < 2),
        "the archive holds {} in {:?} order, but ORIGINAL is {} in {:?} order; \
         give the file that was compressed",
        text::array(array),
        array.order,
        text::array(found),
        found.order
    );
    input.notes().iter().for_each(|note| reporter.note(note));
    Ok(input)
}

/// The first line of the picture's heading, which says what `slice` of `array` it shows.
pub fn title(name: Option<&str>, array: &Description, slice: &Slice) -> String {
    let short = |label: &str| String::from_iter(text::printable(label).chars().take(LONGEST_LABEL));
    let mut title = name.map_or("array".into(), short) + &format!("[{slice}]");
    if let Some(units) = array.units.as_deref().filter(|units| !units.is_empty()) {
        title += &format!(" in {}", short(units));
    }
    if matches!(array.dtype, DType::C64 | DType::C128) {
        title += ", real part";
    }
    title
}

/// States the `errors` of `slice`, and warns if they break what `plan` guarantees.
pub fn findings(errors: &Errors, slice: &Slice, plan: &Plan, reporter: &mut Reporter) -> Report {
    let remedy = "check that ORIGINAL is the file that was compressed";
    if errors.largest > plan.error_bound() {
        reporter.warn(format!("the largest error is above the bound; {remedy}"));
    }
    let indices = (errors.largest_at).map(|(row, column)| slice.indices(row, column));
    let mut text = format!("largest error drawn {}", text::bound(errors.largest));
    if let Some(indices) = &indices {
        let indices: Vec<_> = indices.iter().map(usize::to_string).collect();
        text += &format!(" at [{}]", indices.join(","));
    }
    if let count @ 1.. = errors.mismatches {
        text += &format!(", {count} missing on one side only (magenta)");
        reporter.warn(format!(
            "other values are missing than in ORIGINAL; {remedy}"
        ));
    }
    let fields = json!({
        "max_error": errors.largest,
        "max_error_at": indices,
        "mismatches": errors.mismatches,
    });
    Report { text, fields }
}
