//! The result of `ipcomp verify`, and how it becomes a report and an exit status.

use anyhow::{Result, bail};

use crate::cli::report::{Report, Reporter};

/// What a verification found.
pub struct Verification {
    pub report: Report,
    /// Where the bound is broken, in words for the user, if it is broken anywhere.
    pub broken: Option<String>,
}

impl Verification {
    /// Prints the report, of which `is_quiet` leaves only the JSON, and fails if the bound is
    /// broken.
    pub fn announce(mut self, is_quiet: bool, reporter: &Reporter) -> Result<()> {
        if is_quiet {
            self.report.text.clear();
        }
        let printed = reporter.report(self.report);
        // A broken bound comes before a failure to print, since a closed pipe counts as success.
        if let Some(broken) = self.broken {
            bail!("{broken}; check that the original is the file that was compressed");
        }
        printed
    }
}
