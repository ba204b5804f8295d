//! `ipcomp optimize`: writes an archive that is cheaper to read, from the old archive alone.

use anyhow::Result;
use ipcomp::OptimizeOptions;
use serde_json::json;

use crate::cli::arguments::{Common, Optimize};
use crate::cli::output::Output;
use crate::cli::report::{Report, Reporter};
use crate::cli::{reading, streams};

pub fn run(arguments: Optimize, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let output = Output::open_archive(&arguments.out, &[&arguments.archive], common.force)?;
    let mut options = OptimizeOptions::default();
    (options.plans, options.effort) = (arguments.cheap_reads.plans, arguments.effort);
    let archive = reading::open_whole(&arguments.archive, reporter.resources(common))?;
    let summary = archive.optimize_to(&options, output.writer())?;
    // The old archive is often deleted next, so the new one must be on the disk by then.
    output.sync()?;
    output.finish()?;

    (summary.notes().into_iter()).for_each(|note| reporter.note(note));
    let (out, bytes, plans) = (
        streams::destination(&arguments.out),
        summary.bytes,
        summary.plans,
    );
    reporter.summarize(Report {
        text: format!("wrote {bytes} bytes to {out}; measured plans: {plans}"),
        fields: json!({
            "bytes_written": bytes,
            "plans": plans,
            "changed_chunks": summary.changed_chunks,
            "unchanged_chunks": summary.unchanged_chunks,
            "incomplete_chunks": summary.incomplete_chunks,
        }),
    });
    Ok(())
}
