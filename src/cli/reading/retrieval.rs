//! Carries out a plan, whether it yields one array or several variables.

use std::fs::File;
use std::io::Write;

use anyhow::{Context, Result};
use ipcomp::dataset::{self, Dataset};
use ipcomp::{Description, Order, Plan, Resources};
use serde_json::json;

use crate::cli::arguments::{Format, FormatFlags};
use crate::cli::output::Output;
use crate::cli::report::{Report, Reporter};
use crate::cli::{text, variable_text};

/// How values are written to a file.
pub struct Encoding {
    pub format: Format,
    /// The level at which netCDF is deflated, or 0.
    pub deflate: u32,
    /// The threads and memory for deflating.
    pub resources: Resources,
}

impl Encoding {
    pub fn new(format: Format, flags: FormatFlags, resources: Resources) -> Self {
        Self {
            format,
            deflate: flags.deflate,
            resources,
        }
    }

    /// Writes one `array` to `output`. `write_netcdf` fills a file, given the level of deflate and
    /// the resources for it. For the other formats, `write_raw` writes the values after any header.
    pub fn write_array(
        &self,
        array: &Description,
        output: &Output,
        reporter: &mut Reporter,
        write_netcdf: impl FnOnce(&File, u32, &Resources) -> ipcomp::Result<()>,
        write_raw: impl FnOnce() -> ipcomp::Result<()>,
    ) -> Result<()> {
        if self.format == Format::Netcdf {
            if array.order == Order::Fortran && array.shape.len() > 1 {
                reporter.note("the array is in Fortran order, so netCDF lists its axes in reverse");
            }
            return output
                .write_with_seeks(|file| write_netcdf(file, self.deflate, &self.resources));
        }
        if self.format == Format::Npy {
            let header = ipcomp::npy_header(array);
            (output.writer().write_all(&header)).context("cannot write the output")?;
        }
        Ok(write_raw()?)
    }
}

/// A planned read of an archive.
pub trait Retrieval {
    /// What the plan yields, as in `256x384 f64` or `3 variables`.
    fn contents(&self) -> Report;

    /// The error bounds that the result meets.
    fn guarantee(&self) -> Report;

    /// Reads the planned blocks, and writes their values to `output`.
    fn write(&self, encoding: &Encoding, output: &Output, reporter: &mut Reporter) -> Result<()>;

    /// Writes the planned blocks to `output` as an archive of their own, and returns its size.
    fn write_trimmed(&self, output: &Output) -> Result<u64>;
}

impl Retrieval for Plan {
    fn contents(&self) -> Report {
        let array = self.description();
        Report {
            text: text::array(&array),
            fields: json!({ "shape": array.shape, "dtype": array.dtype.to_string() }),
        }
    }

    fn guarantee(&self) -> Report {
        array_guarantee(self)
    }

    fn write(&self, encoding: &Encoding, output: &Output, reporter: &mut Reporter) -> Result<()> {
        encoding.write_array(
            &self.description(),
            output,
            reporter,
            |file, level, resources| self.write_netcdf_deflated(file, level, resources),
            || match output {
                Output::Staged { file, .. } => self.write_to_file(file.file()),
                Output::Direct(_) => self.write_to(output.writer()),
            },
        )
    }

    fn write_trimmed(&self, output: &Output) -> Result<u64> {
        self.trim_to(output.writer())?;
        Ok(self.bytes())
    }
}

/// The error bound that the result of `plan` meets, as a summary states it.
pub fn array_guarantee(plan: &Plan) -> Report {
    Report {
        text: text::guarantee(plan.error_bound(), plan.pointwise_bound()),
        fields: json!({
            "error_bound": plan.error_bound(),
            "pointwise_bound": plan.pointwise_bound(),
        }),
    }
}

/// A planned read of a dataset's variables, with their dimensions and attributes.
pub(super) struct VariablesRetrieval<'a> {
    pub(super) dataset: &'a Dataset,
    pub(super) plan: dataset::Plan,
}

impl Retrieval for VariablesRetrieval<'_> {
    fn contents(&self) -> Report {
        Report {
            text: variable_text::count(self.plan.variables().len()),
            fields: json!({}),
        }
    }

    fn guarantee(&self) -> Report {
        variable_text::plan_guarantee(self.dataset, &self.plan)
    }

    /// Writes netCDF, the only format that holds several variables. A request for another format
    /// is planned as an array, and never comes here.
    fn write(&self, encoding: &Encoding, output: &Output, _: &mut Reporter) -> Result<()> {
        output.write_with_seeks(|file| {
            (self.plan).write_netcdf_deflated(file, encoding.deflate, &encoding.resources)
        })
    }

    fn write_trimmed(&self, output: &Output) -> Result<u64> {
        Ok(self.plan.trim_to(output.writer())?)
    }
}
