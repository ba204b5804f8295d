//! `ipcomp verify`.

mod dataset;

use std::path::Path;

use anyhow::{Context, Result, bail, ensure};
use ipcomp::dataset::Opened;
use ipcomp::{Archive, Comparison, Hints, Plan, Target};
use serde_json::json;

use crate::cli::arguments::{Common, Variables, Verify};
use crate::cli::report::{Reporter, labelled};
use crate::cli::status::{no_other_kind, wrong_usage};
use crate::cli::{reading, streams, text};

pub fn run(arguments: Verify, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let original = arguments.original.as_deref();
    if streams::is_standard_input(&arguments.archive)
        && original.is_some_and(streams::is_standard_input)
    {
        return Err(wrong_usage(
            "ARCHIVE and ORIGINAL cannot both be standard input; name a file",
        ));
    }
    // Every checksum is checked whatever the target.
    let opened = reading::open_all(&arguments.archive, reporter.resources(common))?;
    let variables = Variables {
        var: Vec::new(),
        bound: arguments.bound,
    };
    let mut request = arguments
        .fidelity
        .request(arguments.aim.minimize, variables);
    let mut hints = Hints::default();
    hints.memory = common.memory;
    match &opened {
        Opened::Array(archive) => archive.verify_checksums()?,
        Opened::Dataset(whole) => {
            whole.verify_checksums()?;
            // With a main variable, any other name is the one that it has in ORIGINAL.
            if whole.main_variable().is_none() {
                request.variables.extend(arguments.var.clone());
            }
            if !whole.has_array_for(&request) {
                return dataset::verify(whole, &request, original, &hints, common, reporter);
            }
            if let (Some(original), None, None) = (original, &arguments.var, arguments.offset) {
                dataset::warn_of_other_variables(whole, original, &hints, reporter);
            }
        }
        _ => no_other_kind(),
    }
    let (archive, target) = (reading::array(&opened, &request)?, request.target);
    check_length(&archive, target)?;

    // A cache of one region has sound checksums, but no plan for the whole array.
    let needs_plan = target != Target::Full || original.is_some() || !request.bounds.is_empty();
    let plan = needs_plan.then(|| reading::plan(&opened, &request, None, reporter));
    let plan = plan.transpose()?;
    let bound = plan
        .as_ref()
        .map_or_else(|| archive.error_bound(), Plan::error_bound);
    let pointwise =
        (plan.as_ref()).map_or_else(|| archive.pointwise_bound(), Plan::pointwise_bound);
    hints.variable = arguments.var;
    hints.offset = arguments.offset;
    let comparison = (plan.zip(original))
        .map(|(plan, original)| compare(&plan, original, hints, reporter))
        .transpose()?;

    let mut rows = vec![
        ("checksums", "ok".into()),
        ("error bound", text::bound(bound)),
    ];
    rows.extend(pointwise.map(|share| ("pointwise", text::bound(share))));
    let mut fields = json!({ "error_bound": bound, "pointwise_bound": pointwise, "partial": archive.is_truncated() });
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
    if common.quiet {
        rows.clear();
    }
    // The verdict comes before any failure to print, which a closed pipe would turn into success.
    let printed = reporter.report(&labelled(&rows), fields);
    let violations = comparison.map_or(0, |comparison| comparison.violations);
    ensure!(
        violations == 0,
        "the bound of {} is broken at {violations} of the values; \
         check that the original is the file that was compressed",
        text::bound(pointwise.unwrap_or(bound))
    );
    printed
}

/// An archive that is cut short passes only for a target that lies within what is left.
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

fn compare(
    plan: &Plan,
    original: &Path,
    mut hints: Hints,
    reporter: &mut Reporter,
) -> Result<Comparison> {
    hints.expected = Some(plan.description());
    let input = streams::open_array(original, &hints).with_context(|| {
        format!(
            "cannot read ORIGINAL as the archive's {}",
            text::array(&plan.description())
        )
    })?;
    input.notes().iter().for_each(|note| reporter.note(note));
    Ok(plan.compare(input)?)
}
