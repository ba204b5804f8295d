//! `ipcomp trim`.

use anyhow::Result;
use ipcomp::dataset::Opened;

use crate::cli::arguments::{Common, Trim};
use crate::cli::output::Output;
use crate::cli::report::Reporter;
use crate::cli::{reading, streams, variables};

pub fn run(arguments: Trim, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let output = Output::open_archive(&arguments.out, &[&arguments.archive], common.force)?;
    let request = (arguments.fidelity).request(arguments.aim.minimize, arguments.variables);
    let opened = reading::open(&arguments.archive, &request, reporter.resources(common))?;
    let (bytes, (outcome, mut fields)) = match &opened {
        Opened::Dataset(dataset) => {
            let plan = reading::plan_dataset(dataset, &request, None, reporter)?;
            let bytes = plan.trim_to(output.writer())?;
            (
                bytes,
                reading::with_bytes_read(&opened, variables::outcome(dataset, &plan)),
            )
        }
        _ => {
            let plan = reading::plan(&opened, &request, None, reporter)?;
            plan.trim_to(output.writer())?;
            (plan.bytes(), reading::outcome(&opened, &plan))
        }
    };
    // The larger archive is often deleted next.
    output.sync()?;
    output.finish()?;

    fields["bytes_written"] = bytes.into();
    let out = streams::destination(&arguments.out);
    reporter.summarize(&format!("wrote {bytes} bytes to {out}: {outcome}"), fields);
    Ok(())
}
