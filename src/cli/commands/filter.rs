//! `ipcomp filter`: prints the arguments that make h5repack or nccopy apply the HDF5 filter.

use std::path::Path;

use anyhow::Result;
use ipcomp::Hints;
use ipcomp::dataset::{Filters, Original};
use ipcomp::embedded::Filter;
use serde_json::json;

use crate::cli::arguments::{FilterArguments, Tool};
use crate::cli::report::{Report, Reporter};
use crate::cli::status::wrong_usage;
use crate::cli::streams;

pub fn run(arguments: &FilterArguments, reporter: &mut Reporter) -> Result<()> {
    let mut filter = Filter::new(arguments.eb);
    filter.write_once = arguments.write_once;
    filter.effort = arguments.effort;
    filter.plans = arguments.cheap_reads.plans.clone();
    filter.fill = arguments.fill;
    filter.valid_range = arguments.valid_range;
    let mut fields = json!({"arguments": [], "filter_id": Filter::ID});
    let variables = if let Some(path) = &arguments.from {
        let filters = filters_from(path, &filter, &arguments.variables)?;
        (filters.notes.into_iter()).for_each(|note| reporter.note(note));
        (filters.warnings.into_iter()).for_each(|warning| reporter.warn(warning));
        filters.variables
    } else {
        fields["parameters"] = filter.parameters()?.into();
        if filter.fill.is_none() || filter.valid_range.is_none() {
            reporter.warn(unknown_attributes(arguments.tool));
        }
        let with_filter = |name: &String| (name.clone(), filter.clone());
        arguments.variables.iter().map(with_filter).collect()
    };
    let (mut words, mut listed) = (Vec::new(), Vec::new());
    for (name, filter) in variables {
        let own_words = match arguments.tool {
            Tool::H5repack => filter.h5repack_arguments(&[&name]),
            Tool::Nccopy => filter.nccopy_arguments(&[&name]),
        };
        // The user who named no variable may not know of a name that `$(...)` would split.
        if arguments.variables.is_empty()
            && (own_words.is_err() || name.contains(char::is_whitespace))
        {
            reporter.warn(format!(
                "variable {name:?} gets no filter, since the shell or the tool would split its \
                 name; rename it to compress it"
            ));
            continue;
        }
        words.extend(own_words?);
        listed.push(json!({"name": name, "parameters": filter.parameters()?}));
    }
    // One to a line, so that a name with spaces can be told from two arguments.
    let text = words.join("\n") + "\n";
    (fields["arguments"], fields["variables"]) = (words.into(), listed.into());
    reporter.report(Report { text, fields })
}

/// Gives the variables of the file at `path` a copy of `filter` each, with their own fills and
/// valid ranges. With no `names`, it takes all gridded data.
fn filters_from(path: &Path, filter: &Filter, names: &[String]) -> Result<Filters> {
    match streams::open_original(path, &Hints::default())? {
        Original::Dataset(input) => Ok(input.filters(filter, names)?),
        _ => Err(wrong_usage(
            "--from takes a netCDF or HDF5 file; name the one that the tool will copy",
        )),
    }
}

/// The warning for a filter that is made without `--from`, and so without the variables'
/// attributes.
fn unknown_attributes(tool: Tool) -> String {
    let attributes = match tool {
        Tool::H5repack => "missing_value",
        // It turns HDF5's fill value off, so the filter cannot learn that one either.
        Tool::Nccopy => "_FillValue, missing_value",
    };
    format!(
        "the filter does not know a variable's {attributes} or valid range, so missing values may \
         turn into data and valid ones may be masked; give the input file as --from FILE"
    )
}
