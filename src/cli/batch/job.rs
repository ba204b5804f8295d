//! What a command must tell a batch about its work on one input.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use ipcomp::Resources;
use ipcomp::dataset::Names;

use crate::cli::output::Output;
use crate::cli::report::{Report, Reporter};

/// The work that a command does for each input of a batch.
pub trait Job: Sync {
    /// The command and all of its options that decide what an output holds. An output that was
    /// written with other settings does not count as complete.
    fn settings(&self) -> String;

    /// Opens `input`, which is a regular file, and reads no more of it than describes it.
    fn survey(&self, input: &Path, resources: Resources) -> Result<Survey>;

    /// Opens the output at `out`, as the command does for a single input.
    fn open_output(&self, input: &Path, out: &Path, force: bool) -> Result<Output>;

    /// Writes what becomes of `input` to `output`, which the user knows as `out`, and returns the
    /// summary. The caller finishes `output`.
    fn write(
        &self,
        input: &Path,
        survey: &Survey,
        destination: (&Output, &Path),
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Report>;

    /// Whether [`Job::write`] checks its output against the input.
    fn verifies(&self) -> bool {
        false
    }

    /// Makes that check of the file at `out`, which an earlier run wrote without it. It is called
    /// only for a job that [verifies](Job::verifies).
    fn verify(&self, _input: &Path, _: &Survey, _out: &Path, _: Resources) -> Result<()> {
        Ok(())
    }
}

/// What a batch must know of an input before any output is written.
pub struct Survey {
    /// The file name of the input's output.
    pub out_name: OsString,
    pub size: Size,
    /// The names of the input's variables. They are kept only if it lacks something.
    pub names: Names,
    /// The names and patterns in `--var` and the bounds that the input has no variable for.
    pub lacking: Vec<String>,
    /// Whether `--var` chooses some variables and the input has none of them.
    pub has_nothing_chosen: bool,
}

/// How many values an input has, which decides the threads and memory that it gets.
#[derive(Clone, Copy)]
pub struct Size {
    /// The values of all its arrays.
    pub total: u64,
    /// The values of its largest array.
    pub largest: u64,
}

impl Survey {
    /// The survey of an input whose arrays have these `value_counts`, and which lacks no variable.
    pub fn new(out_name: OsString, value_counts: &[u64]) -> Self {
        Self {
            out_name,
            size: Size {
                total: value_counts.iter().copied().fold(0, u64::saturating_add),
                largest: value_counts.iter().copied().max().unwrap_or(0),
            },
            names: Names::default(),
            lacking: Vec::new(),
            has_nothing_chosen: false,
        }
    }

    /// Records which of the chosen `variables`, and of those with `bounds`, the input lacks,
    /// given the `names` that it has.
    pub fn with_names<B>(
        mut self,
        variables: &[String],
        bounds: &[(String, B)],
        names: Names,
    ) -> Self {
        let wanted = variables.iter().chain(bounds.iter().map(|(name, _)| name));
        self.lacking = wanted.filter(|name| !names.has(name)).cloned().collect();
        if !self.lacking.is_empty() {
            self.names = names;
        }
        self.has_nothing_chosen =
            !variables.is_empty() && variables.iter().all(|name| self.lacks(name));
        self
    }

    pub fn lacks(&self, name: &String) -> bool {
        self.lacking.contains(name)
    }

    /// Removes the names that the input lacks from `variables` and `bounds`.
    pub fn narrow<B>(&self, variables: &mut Vec<String>, bounds: &mut Vec<(String, B)>) {
        variables.retain(|name| !self.lacks(name));
        bounds.retain(|(name, _)| !self.lacks(name));
    }
}
