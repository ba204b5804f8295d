//! What `ipcomp verify` checks of a dataset's variables, once their checksums have passed.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use ipcomp::dataset::{Changes, Dataset, Input, Original, Request};
use ipcomp::{Hints, Target};
use serde_json::json;

use super::verification::Verification;
use crate::cli::reading::{self, OpenArchive};
use crate::cli::report::{Report, Reporter, labelled};
use crate::cli::{streams, text, variable_text};

/// Checks that `dataset`, which `archive` holds, serves `request`. With an `original`, which is
/// read by `hints`, it also compares every variable with its bound.
pub fn verify(
    archive: &OpenArchive,
    dataset: &Dataset,
    request: &Request,
    original: Option<&Path>,
    hints: &Hints,
    reporter: &mut Reporter,
) -> Result<Verification> {
    let wants_more = match request.target {
        Target::Size(bytes) => bytes > dataset.size(),
        target => target == Target::Full,
    };
    ensure!(
        !(dataset.is_truncated() && wants_more),
        "{}; fetch the rest, or give --size {} to verify what is there",
        reading::partial(dataset.size()),
        dataset.size()
    );
    let (mut lines, mut fields) = (labelled(&[("checksums", "ok".into())]), json!({}));
    let mut broken = Vec::new();
    // A cache of some variables has sound checksums, but no plan for all.
    if *request != Request::default() || original.is_some() {
        let plan = archive.plan_variables(dataset, request, None, reporter)?;
        fields = variable_text::plan_guarantee(dataset, &plan).fields;
        if let Some(original) = original {
            let original = open_whole(original, hints)?;
            let (comparisons, changes) = (plan.compare(&original)?, plan.changes(&original));
            warn_of_changes(&changes, reporter);
            let mut rows = Vec::new();
            for (place, (outcome, errors)) in plan.variables().iter().zip(&comparisons).enumerate()
            {
                let (name, own) = (
                    text::printable(&outcome.name),
                    &mut fields["variables"][place],
                );
                (own["max_error"], own["rmse"]) = (errors.max_error.into(), errors.rmse.into());
                (own["psnr"], own["violations"]) = (errors.psnr.into(), errors.violations.into());
                broken.extend((errors.violations > 0).then(|| name.clone()));
                let is_changed = changes.variables.contains(&outcome.name);
                own["changed"] = is_changed.into();
                let bound = variable_text::bound(outcome.error_bound, outcome.pointwise_bound);
                rows.push([
                    name,
                    match is_changed {
                        true if outcome.error_bound == 0.0 => "0, form changed".into(),
                        true => format!("{bound}, form changed"),
                        false => bound,
                    },
                    text::bound(errors.max_error),
                    text::exact(text::rounded(errors.rmse)),
                    errors.violations.to_string(),
                ]);
            }
            let heading = ["variable", "error bound", "max error", "RMSE", "violations"];
            lines += &format!("\n{}", variable_text::table(heading, &rows, 1));
            fields["violations"] = comparisons
                .iter()
                .map(|errors| errors.violations)
                .sum::<u64>()
                .into();
        }
    }
    fields["partial"] = dataset.is_truncated().into();
    Ok(Verification {
        report: Report {
            text: lines,
            fields,
        },
        broken: (!broken.is_empty())
            .then(|| format!("the bound is broken in {}", broken.join(", "))),
    })
}

/// Warns of what netCDF output would lack of the original, or have in another form.
fn warn_of_changes(changes: &Changes, reporter: &mut Reporter) {
    for note in &changes.notes {
        reporter.warn(format!("not as in ORIGINAL, since {note}"));
    }
}

/// Opens `original` with all its variables, and fails unless it is netCDF or HDF5.
fn open_whole(original: &Path, hints: &Hints) -> Result<Input> {
    match streams::open_original(original, hints)? {
        Original::Dataset(input) => Ok(input),
        _ => bail!(
            "the archive holds a dataset, but ORIGINAL is not netCDF or HDF5; \
             give the file that was compressed"
        ),
    }
}

/// Warns if the variables other than the dataset's main one differ from those of `original`. That
/// is no failure: such an archive is judged by its main variable alone, since ORIGINAL may hold
/// nothing else.
pub fn warn_of_other_variables(
    dataset: &Dataset,
    original: &Path,
    hints: &Hints,
    reporter: &mut Reporter,
) {
    // A pipe can be read only once.
    if !original.is_file() || streams::is_standard_input(original) {
        return;
    }
    let Ok(input) = open_whole(original, hints) else {
        return;
    };
    let mut request = Request::default();
    if let Ok(everything) = dataset.plan(&request) {
        warn_of_changes(&everything.changes(&input), reporter);
    }
    let others = dataset
        .variables()
        .into_iter()
        .map(|variable| variable.name);
    request.variables = others
        .filter(|name| Some(&name[..]) != dataset.main_variable())
        .collect();
    let (false, Ok(plan)) = (request.variables.is_empty(), dataset.plan(&request)) else {
        return;
    };
    if !plan
        .compare(&input)
        .is_ok_and(|all| all.iter().all(|errors| errors.violations == 0))
    {
        reporter.warn("the coordinates or other variables differ from those of ORIGINAL".into());
    }
}
