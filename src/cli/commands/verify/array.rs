//! What `ipcomp verify` checks of one array, once its checksums have passed.

use std::path::Path;

use anyhow::{Result, bail};
use ipcomp::dataset::Request;
use ipcomp::{Archive, Comparison, Hints, Plan, Target};
use serde_json::json;

use super::verification::Verification;
use crate::cli::reading::{self, OpenArchive};
use crate::cli::report::{Report, Reporter, labelled};
use crate::cli::{streams, text};

/// Checks that `array`, which `request` chooses of `archive`, serves the request. With an
/// `original`, which is read by `hints`, it also compares every value with the bound.
pub fn verify(
    archive: &OpenArchive,
    array: &Archive,
    request: &Request,
    original: Option<&Path>,
    hints: Hints,
    reporter: &mut Reporter,
) -> Result<Verification> {
    let target = request.target;
    check_length(array, target)?;

    // A cache of one region has sound checksums, but no plan for the whole array.
    let needs_plan = target != Target::Full || original.is_some() || !request.bounds.is_empty();
    let plan = needs_plan.then(|| archive.plan_array(request, None, reporter));
    let plan = plan.transpose()?;
    let (bound, pointwise) = match &plan {
        Some(plan) => (plan.error_bound(), plan.pointwise_bound()),
        None => (array.error_bound(), array.pointwise_bound()),
    };
    let comparison = (plan.zip(original))
        .map(|(plan, original)| compare(&plan, original, hints, reporter))
        .transpose()?;

    let mut rows = vec![
        ("checksums", "ok".into()),
        ("error bound", text::bound(bound)),
    ];
    rows.extend(pointwise.map(|share| ("pointwise", text::bound(share))));
    let mut fields = json!({
        "error_bound": bound,
        "pointwise_bound": pointwise,
        "partial": array.is_truncated(),
    });
    if let Some(comparison) = comparison {
        rows.extend([
            ("max error", text::bound(comparison.max_error)),
            ("RMSE", text::exact(text::rounded(comparison.rmse))),
            ("PSNR", format!("{:.2} dB", comparison.psnr)),
            ("violations", comparison.violations.to_string()),
        ]);
        if pointwise.is_some() {
            rows.insert(
                4,
                ("max relative", text::bound(comparison.max_pointwise_error)),
            );
            fields["max_pointwise_error"] = comparison.max_pointwise_error.into();
        }
        fields["max_error"] = comparison.max_error.into();
        fields["rmse"] = comparison.rmse.into();
        fields["psnr"] = comparison.psnr.into();
        fields["violations"] = comparison.violations.into();
    }
    let violations = comparison.map_or(0, |comparison| comparison.violations);
    let text = labelled(&rows);
    Ok(Verification {
        report: Report { text, fields },
        broken: (violations > 0).then(|| {
            let bound = text::bound(pointwise.unwrap_or(bound));
            format!("the bound of {bound} is broken at {violations} of the values")
        }),
    })
}

/// Fails if the archive is cut short, unless `target` lies within the bytes that are there.
fn check_length(archive: &Archive, target: Target) -> Result<()> {
    let values = archive.description().value_count() as f64;
    let wants_more = match target {
        Target::Full => true,
        Target::Size(bytes) => bytes > archive.size(),
        Target::Bitrate(bits) => bits * values / 8.0 > archive.size() as f64,
        _ => false,
    };
    if archive.is_truncated() && wants_more {
        let partial = reading::partial(archive.size());
        match archive.error_bound() {
            f64::INFINITY => bail!("{partial}, and meets no bound; fetch the rest"),
            bound => bail!(
                "{partial}; fetch the rest, or give --eb {} to verify what is there",
                text::bound(bound)
            ),
        }
    }
    Ok(())
}

/// Retrieves `plan`, and compares it with the array in the file `original`.
fn compare(
    plan: &Plan,
    original: &Path,
    hints: Hints,
    reporter: &mut Reporter,
) -> Result<Comparison> {
    let input = streams::open_array(original, &plan.description(), hints)?;
    input.notes().iter().for_each(|note| reporter.note(note));
    Ok(plan.compare(input)?)
}
