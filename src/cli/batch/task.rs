//! One input of a batch: whether its output is due, and the steps that put it in place.

use std::collections::HashSet;
use std::fs::Metadata;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use anyhow::{Context as _, Result, bail, ensure};
use ipcomp::Resources;

use super::job::{Job, Survey};
use super::journal::{Journal, Source, Standing};
use crate::cli::arguments::Common;
use crate::cli::report::{Report, Reporter};
use crate::cli::{streams, urls};

/// An input that has been surveyed, and the place of its output.
pub struct Task<'a> {
    /// Its position among the inputs that the user gave.
    pub place: usize,
    pub input: &'a Path,
    pub source: Source,
    pub survey: Survey,
    pub out: PathBuf,
}

/// How a task has succeeded.
pub enum Success {
    /// The output was written, with this summary.
    Written(Report),
    /// An earlier run has written the output.
    Complete,
    /// The input has none of the variables that `--var` chooses, and so no output.
    Unmatched,
}

/// What all tasks of a batch share.
pub struct Context<'a> {
    job: &'a dyn Job,
    journal: &'a Journal,
    force: bool,
    /// The files that even `--force` must not replace: the inputs, and the outputs of this run. On
    /// a file system that ignores case, two names can lead to one of those.
    protected: Mutex<HashSet<(u64, u64)>>,
}

impl<'a> Context<'a> {
    pub fn new(job: &'a dyn Job, journal: &'a Journal, inputs: &[PathBuf], force: bool) -> Self {
        let inputs = inputs.iter().filter_map(|input| input.metadata().ok());
        Self {
            job,
            journal,
            force,
            protected: Mutex::new(inputs.map(|input| identity(&input)).collect()),
        }
    }
}

impl<'a> Task<'a> {
    /// Surveys `input`, whose output goes into `folder`.
    pub fn new(
        job: &dyn Job,
        place: usize,
        input: &'a Path,
        folder: &Path,
        common: &Common,
    ) -> Result<Self> {
        ensure!(
            !input.is_dir(),
            "it is a folder; name the files in it, as with {:?}",
            input.join("*")
        );
        let is_stream = streams::is_standard_input(input) || input.exists() && !input.is_file();
        ensure!(
            !is_stream && urls::refuse(input).is_ok(),
            "--into takes only regular files, since it could not tell later whether a pipe or a \
             URL has changed; take this input on its own, with an OUT"
        );
        let source = Source::of(input).context("cannot open it")?;
        let mut resources = Resources::default();
        resources.memory = common.memory;
        let survey = job.survey(input, resources)?;
        Ok(Self {
            place,
            input,
            source,
            out: folder.join(&survey.out_name),
            survey,
        })
    }

    /// Writes the output, unless it is complete or there is nothing to write.
    pub fn carry_out(
        &self,
        context: &Context,
        resources: Resources,
        reporter: &mut Reporter,
    ) -> Result<Success> {
        let (job, journal, out) = (context.job, context.journal, self.out.as_path());
        if self.survey.has_nothing_chosen {
            reporter.warn("it has none of the variables of --var, and so gets no output".into());
            return Ok(Success::Unmatched);
        }
        if let Ok(existing) = out.symlink_metadata() {
            match journal.standing(&self.source, out, &existing) {
                Standing::Complete { is_verified } => {
                    if job.verifies() && !is_verified {
                        let verified = job.verify(self.input, &self.survey, out, resources);
                        verified
                            .with_context(|| format!("delete {out:?} and run again, because"))?;
                        self.check_unchanged()?;
                        journal.add(&self.source, out, &existing, true)?;
                        reporter.note(format!("{out:?} was complete, and is now verified"));
                    }
                    return Ok(Success::Complete);
                }
                Standing::Other(why) => self.check_replaceable(context, &existing, &why)?,
            }
        }

        let output = job.open_output(self.input, out, context.force)?;
        let summary = job.write(
            self.input,
            &self.survey,
            (&output, out),
            resources,
            reporter,
        )?;
        self.check_unchanged()?;
        // The journal must never vouch for a file that a power cut can still damage.
        output.sync()?;
        let written = (output.writer().0.metadata()).context("cannot write the output")?;
        // The line comes first, so that a run that is killed leaves no output without one.
        journal.add(&self.source, out, &written, job.verifies())?;
        let mut protected = context.protected.lock().expect("no thread panics with it");
        self.check_unprotected(&protected)?;
        protected.insert(identity(&written));
        output.finish()?;
        Ok(Success::Written(summary))
    }

    /// Fails unless the `existing` file in the output's place may be replaced. `why` says how it
    /// differs from a complete output.
    fn check_replaceable(&self, context: &Context, existing: &Metadata, why: &str) -> Result<()> {
        let out = &self.out;
        self.check_unprotected(&context.protected.lock().expect("no thread panics with it"))?;
        // A link could lead out of the folder, or to the output of another input.
        if !existing.is_file() {
            bail!("{out:?} is not a regular file; move it away, or name another folder");
        }
        ensure!(
            context.force,
            "{out:?} exists, but {why}; name another folder, or give -f if that file may be lost"
        );
        Ok(())
    }

    fn check_unprotected(&self, protected: &HashSet<(u64, u64)>) -> Result<()> {
        let existing = self.out.metadata();
        ensure!(
            !existing.is_ok_and(|file| protected.contains(&identity(&file))),
            "its output would replace {:?}, which this command reads or has written; \
             name another folder",
            self.out
        );
        Ok(())
    }

    /// Fails if the input is no longer as it was surveyed, as when a simulation still writes to it.
    fn check_unchanged(&self) -> Result<()> {
        ensure!(
            Source::of(self.input).is_ok_and(|now| now == self.source),
            "it has changed during this run; run again once nothing writes to it"
        );
        Ok(())
    }
}

/// What tells a file from all others, under any of its names.
fn identity(file: &Metadata) -> (u64, u64) {
    (file.dev(), file.ino())
}
