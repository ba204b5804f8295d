//! `ipcomp optimize`: writes an archive that is cheaper to read, from the old archive alone.

use std::path::Path;

use anyhow::{Result, ensure};
use ipcomp::{OptimizeOptions, Resources};
use serde_json::json;

use crate::cli::arguments::{Common, Optimize};
use crate::cli::batch::{self, Job, Survey};
use crate::cli::output::Output;
use crate::cli::reading::{self, OpenArchive};
use crate::cli::report::{Report, Reporter};
use crate::cli::streams;

pub fn run(arguments: Optimize, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let mut options = OptimizeOptions::default();
    (options.plans, options.effort) = (arguments.cheap_reads.plans, arguments.effort);
    let (optimization, source) = (Optimization(options), &arguments.archive);
    if let Some((inputs, folder)) = arguments.batch.inputs(source, arguments.out.as_deref()) {
        return batch::run(&optimization, &inputs, folder, common, reporter);
    }
    batch::refuse_third_name(&arguments.batch.more)?;
    let out = arguments.out.expect("OUT is required without --into");
    let output = (optimization.open_output(source, &out, common.force))
        .map_err(|error| batch::advise_of_into(error, source, &out))?;
    let archive = reading::open_all(source, reporter.resources(common))?;
    check_nothing_lost(&archive, &out)?;
    let summary = optimization.optimize(&archive, (&output, &out), reporter)?;
    // The old archive is often deleted next, so the new one must be on the disk by then.
    output.sync()?;
    output.finish()?;
    reporter.summarize(summary);
    Ok(())
}

/// Refuses to replace an archive that holds something which `archive` lacks. It is most often a
/// second input from a glob, and may be the only copy of its data.
fn check_nothing_lost(archive: &OpenArchive, out: &Path) -> Result<()> {
    ensure!(
        reading::open_existing(out).is_none_or(|old| archive.seems_to_cover(&old)),
        "{out:?} holds other or finer data, so optimize does not replace it; if both files are \
         inputs, give --into FOLDER; if it is an old output, delete it first"
    );
    Ok(())
}

struct Optimization(OptimizeOptions);

impl Optimization {
    /// Writes the new archive to `output`, which the user knows as `out`, and returns the summary.
    fn optimize(
        &self,
        archive: &OpenArchive,
        (output, out): (&Output, &Path),
        reporter: &mut Reporter,
    ) -> Result<Report> {
        let summary = archive.opened().optimize_to(&self.0, output.writer())?;
        (summary.notes().into_iter()).for_each(|note| reporter.note(note));
        let (out, bytes, plans) = (streams::destination(out), summary.bytes, summary.plans);
        Ok(Report {
            text: format!("wrote {bytes} bytes to {out}; measured plans: {plans}"),
            fields: json!({
                "bytes_written": bytes,
                "plans": plans,
                "changed_chunks": summary.changed_chunks,
                "unchanged_chunks": summary.unchanged_chunks,
                "incomplete_chunks": summary.incomplete_chunks,
            }),
        })
    }
}

impl Job for Optimization {
    fn settings(&self) -> String {
        format!("optimize {:?}", self.0)
    }

    fn survey(&self, input: &Path, resources: Resources) -> Result<Survey> {
        let name = input.file_name().unwrap_or_default().into();
        let archive = reading::open_all(input, resources)?;
        Ok(Survey::new(name, &archive.value_counts()))
    }

    fn open_output(&self, input: &Path, out: &Path, force: bool) -> Result<Output> {
        Output::open_archive(out, &[input], force)
    }

    fn write(
        &self,
        input: &Path,
        _: &Survey,
        destination: (&Output, &Path),
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Report> {
        self.optimize(&reading::open_all(input, resources)?, destination, reporter)
    }
}
