//! `ipcomp trim`.

use anyhow::Result;

use crate::cli::arguments::{Common, Trim};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::{reading, streams};

pub fn run(arguments: &Trim, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let output = Output::open_archive(&arguments.out, &[&arguments.archive], common.force)?;
    let request = arguments
        .fidelity
        .target()
        .minimizing(arguments.aim.minimize);
    let archive = reading::open(&arguments.archive, &request, reporter.resources(common))?;
    let plan = reading::plan(&archive, &request, None, reporter)?;
    plan.trim_to(output.writer())?;
    // The larger archive is often deleted next.
    output.sync()?;
    output.finish()?;

    let (outcome, mut fields) = reading::outcome(&archive, &plan);
    fields["bytes_written"] = plan.bytes().into();
    let out = streams::destination(&arguments.out);
    reporter.summarize(
        &format!("wrote {} bytes to {out}: {outcome}", plan.bytes()),
        fields,
    );
    Ok(())
}
