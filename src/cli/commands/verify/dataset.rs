//! `ipcomp verify` on a dataset.

use std::path::Path;

use anyhow::{Result, bail, ensure};
use ipcomp::dataset::{Dataset, Input, Original, Request};
use ipcomp::{Hints, Target};
use serde_json::json;

use crate::cli::arguments::Common;
use crate::cli::report::{Reporter, labelled};
use crate::cli::{reading, streams, text, variables};

/// Goes on from checksums that are sound.
pub fn verify(
    dataset: &Dataset,
    request: &Request,
    original: Option<&Path>,
    hints: &Hints,
    common: &Common,
    reporter: &mut Reporter,
) -> Result<()> {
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
        let plan = reading::plan_dataset(dataset, request, None, reporter)?;
        fields = variables::outcome(dataset, &plan).1;
        if let Some(original) = original {
            let comparisons = plan.compare(&open_whole(original, hints)?)?;
            let mut rows = Vec::new();
            for (place, (outcome, it)) in plan.variables().iter().zip(&comparisons).enumerate() {
                let (name, own) = (
                    text::printable(&outcome.name),
                    &mut fields["variables"][place],
                );
                (own["max_error"], own["rmse"]) = (it.max_error.into(), it.rmse.into());
                (own["psnr"], own["violations"]) = (it.psnr.into(), it.violations.into());
                broken.extend((it.violations > 0).then(|| name.clone()));
                rows.push([
                    name,
                    variables::bound(outcome.error_bound, outcome.pointwise_bound),
                    text::bound(it.max_error),
                    text::exact(text::rounded(it.rmse)),
                    it.violations.to_string(),
                ]);
            }
            let heading = ["variable", "error bound", "max error", "RMSE", "violations"];
            lines += &format!("\n{}", variables::table(heading, &rows, 1));
            fields["violations"] = comparisons
                .iter()
                .map(|it| it.violations)
                .sum::<u64>()
                .into();
        }
    }
    fields["partial"] = dataset.is_truncated().into();
    // The verdict comes before any failure to print, which a closed pipe would turn into success.
    let printed = reporter.report(if common.quiet { "" } else { &lines }, fields);
    ensure!(
        broken.is_empty(),
        "the bound is broken in {}; check that the original is the file that was compressed",
        broken.join(", ")
    );
    printed
}

fn open_whole(original: &Path, hints: &Hints) -> Result<Input> {
    match streams::open_original(original, hints)? {
        Original::Dataset(input) => Ok(input),
        _ => bail!(
            "the archive holds a dataset, but ORIGINAL is not netCDF or HDF5; \
             give the file that was compressed"
        ),
    }
}

/// An archive with a main variable is judged by that alone, since ORIGINAL may hold no more.
pub fn warn_of_other_variables(
    dataset: &Dataset,
    original: &Path,
    hints: &Hints,
    reporter: &mut Reporter,
) {
    let others = dataset.variables().into_iter().map(|it| it.name);
    let mut request = Request::default();
    request.variables = others
        .filter(|name| Some(&name[..]) != dataset.main_variable())
        .collect();
    // A pipe can be read only once.
    if request.variables.is_empty() || !original.is_file() || streams::is_standard_input(original) {
        return;
    }
    let (Ok(input), Ok(plan)) = (open_whole(original, hints), dataset.plan(&request)) else {
        return;
    };
    if !plan
        .compare(&input)
        .is_ok_and(|all| all.iter().all(|it| it.violations == 0))
    {
        reporter.warn("the coordinates or other variables differ from those of ORIGINAL".into());
    }
}
