//! `ipcomp verify`: checks an archive's checksums and, given the original, its errors.

// Imports run one way, down this list.
mod array;
mod variables;

mod verification;

use anyhow::Result;
use ipcomp::Hints;

use crate::cli::arguments::{Common, VariableFlags, Verify};
use crate::cli::reading::{self, Subject};
use crate::cli::report::Reporter;
use crate::cli::streams;

pub fn run(arguments: Verify, common: &Common, reporter: &mut Reporter) -> Result<()> {
    let original = arguments.original.as_deref();
    streams::check_one_standard_input(&arguments.archive, original)?;
    // Every checksum is checked whatever the target.
    let archive = reading::open_all(&arguments.archive, reporter.resources(common))?;
    archive.verify_checksums()?;
    let own_bounds = VariableFlags {
        var: Vec::new(),
        bound: arguments.bound,
    };
    let mut request = (arguments.target).request(arguments.error.minimize, own_bounds);
    // If the archive stands for one array, --var is only the name that the array has in ORIGINAL.
    if !archive.has_array_for(&request) {
        request.variables.extend(arguments.var.clone());
    }
    let mut hints = Hints::default();
    hints.memory = common.memory;
    let verification = match archive.subject(&request)? {
        Subject::Variables(dataset) => {
            variables::verify(&archive, dataset, &request, original, &hints, reporter)?
        }
        Subject::Array(chosen) => {
            let is_whole_original = arguments.var.is_none() && arguments.offset.is_none();
            if let (Some(dataset), Some(original)) = (chosen.main_of, original)
                && is_whole_original
            {
                variables::warn_of_other_variables(dataset, original, &hints, reporter);
            }
            (hints.variable, hints.offset) = (arguments.var, arguments.offset);
            array::verify(
                &archive,
                &chosen.archive,
                &request,
                original,
                hints,
                reporter,
            )?
        }
    };
    verification.announce(common.quiet, reporter)
}
