//! A *batch*: one run of a command with `--into`, which writes an output for each of many inputs.
//!
//! A command says what to do with one input by implementing [`Job`]. This folder surveys all
//! inputs, refuses what cannot work for the batch as a whole, and then takes each input on its own,
//! so that one that fails does not stop the others.

// Imports run one way, down this list.
mod outcomes;
mod task;

mod journal;
mod progress;
mod schedule;

mod job;
mod second_name;

use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use ipcomp::dataset::Names;

use super::arguments::Common;
use super::report::Reporter;
use super::status::wrong_usage;
use super::{streams, urls};
use journal::Journal;
use outcomes::Outcomes;
use progress::Progress;
use task::Task;

pub use job::{Job, Survey};
pub use second_name::{advise_of_into, refuse_third_name};

/// Does `job` for each of `inputs`, and puts the outputs in `folder`. It fails at the end if any
/// input has failed.
pub fn run(
    job: &dyn Job,
    inputs: &[PathBuf],
    folder: &Path,
    common: &Common,
    reporter: &Reporter,
) -> Result<()> {
    check_folder(folder)?;
    let outcomes = Outcomes::new(reporter);
    let mut tasks = Vec::new();
    for (place, input) in inputs.iter().enumerate() {
        reporter.draw_progress(
            0,
            &format!("opening input {} of {}", place + 1, inputs.len()),
        );
        match Task::new(job, place, input, folder, common) {
            Ok(task) => tasks.push(task),
            Err(error) => outcomes.add_failure(place, input, &error),
        }
    }
    let tasks = with_distinct_outputs(tasks)?;
    check_names(&tasks)?;
    if !tasks.is_empty() {
        fs::create_dir_all(folder)
            .with_context(|| format!("cannot create the folder {folder:?}"))?;
    }

    let journal = Journal::read(folder, &job.settings())?;
    let context = task::Context::new(job, &journal, inputs, common.force);
    let sizes: Vec<_> = tasks.iter().map(|task| task.survey.size).collect();
    let progress = Progress::new(reporter, &sizes);
    for stage in schedule::stages(&sizes, common) {
        stage.for_each(|number| {
            let task = &tasks[number];
            let mut resources = stage.resources.clone();
            resources.progress = Some(progress.callback(number));
            let mut reporter = reporter.about(task.input);
            let outcome = task.carry_out(&context, resources, &mut reporter);
            outcomes.add(task, outcome, &reporter);
            progress.finish(number);
        });
    }
    outcomes.announce(folder)
}

/// Refuses a value of `--into` that cannot be a folder.
fn check_folder(folder: &Path) -> Result<()> {
    urls::refuse(folder)?;
    // A file here is most often the first match of a glob, after a forgotten FOLDER.
    if streams::is_standard(folder) || folder.metadata().is_ok_and(|file| !file.is_dir()) {
        return Err(wrong_usage(format!(
            "{folder:?} is not a folder; name the folder for the outputs right after --into"
        )));
    }
    Ok(())
}

/// Drops each task that repeats an earlier one, as overlapping globs cause, and fails if two
/// different inputs would have the same output.
fn with_distinct_outputs(tasks: Vec<Task>) -> Result<Vec<Task>> {
    let (mut distinct, mut numbers) = (Vec::<Task>::new(), HashMap::new());
    for task in tasks {
        let number = *numbers.entry(task.out.clone()).or_insert(distinct.len());
        match distinct.get(number) {
            None => distinct.push(task),
            Some(earlier) if earlier.source == task.source => {}
            Some(earlier) => {
                return Err(wrong_usage(format!(
                    "{:?} and {:?} would both be written to {:?}; take them in separate runs, \
                     each --into a folder of its own",
                    earlier.input, task.input, task.out
                )));
            }
        }
    }
    Ok(distinct)
}

/// Fails if the flags name a variable that every input lacks, which is most often a misspelling.
fn check_names(tasks: &[Task]) -> Result<()> {
    let Some(first) = tasks.first() else {
        return Ok(());
    };
    let is_nowhere = |name: &&String| tasks.iter().all(|task| task.survey.lacks(name));
    let Some(name) = first.survey.lacking.iter().find(is_nowhere) else {
        return Ok(());
    };
    let mut names = Names::default();
    tasks
        .iter()
        .for_each(|task| names.merge(&task.survey.names));
    Ok(names.check(name)?)
}
