//! `ipcomp filter`.

use anyhow::Result;

use crate::cli::arguments::{Common, Filter, Tool};
use crate::cli::streams;

pub fn run(arguments: &Filter, common: &Common) -> Result<()> {
    let mut filter = ipcomp::embedded::Filter::new(arguments.eb);
    filter.write_once = arguments.write_once;
    filter.effort = arguments.effort;
    filter.fill = arguments.fill;
    let words = match arguments.tool {
        Tool::H5repack => filter.h5repack_arguments(&arguments.variables)?,
        Tool::Nccopy => filter.nccopy_arguments(&arguments.variables)?,
    };
    let text = if common.json {
        let (id, parameters) = (ipcomp::embedded::Filter::ID, filter.parameters()?);
        serde_json::json!({"arguments": words, "filter_id": id, "parameters": parameters})
            .to_string()
    } else {
        // One to a line, so that a name with spaces can be told from two arguments.
        words.join("\n")
    };
    streams::print(text + "\n")
}
