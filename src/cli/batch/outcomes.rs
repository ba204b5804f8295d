//! Tells the user what became of each input of a batch, and sums that up at the end.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use anyhow::Result;
use serde_json::{Value, json};

use super::task::{Success, Task};
use crate::cli::report::{self, Report, Reporter};
use crate::cli::status::AlreadyReported;
use crate::cli::{streams, urls};

/// Each `status` that an input can have in the JSON, with its words in the closing summary.
const STATUSES: [(&str, &str); 4] = [
    ("written", "written"),
    ("complete", "complete already"),
    ("unmatched", "without the variables"),
    ("failed", "failed"),
];

pub struct Outcomes<'a> {
    reporter: &'a Reporter,
    /// The JSON object of each input that is finished, by the input's position.
    files: Mutex<BTreeMap<usize, Value>>,
}

impl<'a> Outcomes<'a> {
    pub fn new(reporter: &'a Reporter) -> Self {
        Self {
            reporter,
            files: Mutex::default(),
        }
    }

    /// Reports the `outcome` of `task`. `reporter` is the task's own.
    pub fn add(&self, task: &Task, outcome: Result<Success>, reporter: &Reporter) {
        let (status, mut fields) = match outcome {
            Ok(Success::Written(summary)) if reporter.is_json() => ("written", summary.fields),
            Ok(Success::Written(summary)) => {
                reporter.summarize(summary);
                ("written", json!({}))
            }
            Ok(Success::Complete) => ("complete", json!({})),
            Ok(Success::Unmatched) => ("unmatched", json!({})),
            Err(error) => return self.add_failure(task.place, task.input, &error),
        };
        if status != "unmatched" {
            fields["output"] = task.out.to_string_lossy().into();
        }
        self.insert(
            task.place,
            task.input,
            status,
            reporter.with_messages(fields),
        );
    }

    /// Reports that the `input` at this `place` among the inputs has failed.
    pub fn add_failure(&self, place: usize, input: &Path, error: &anyhow::Error) {
        if !self.reporter.is_json() {
            self.reporter.about(input).fail(error);
        }
        let fields = json!({ "error": report::error_text(error) });
        self.insert(place, input, "failed", fields);
    }

    fn insert(&self, place: usize, input: &Path, status: &str, mut fields: Value) {
        fields["input"] = urls::hidden(input.into()).to_string_lossy().into();
        fields["status"] = status.into();
        let mut files = self.files.lock().expect("no thread panics with it");
        files.insert(place, fields);
    }

    /// Prints the closing summary, and fails if any input has.
    pub fn announce(self, folder: &Path) -> Result<()> {
        let files = self.files.into_inner().expect("no thread panics with it");
        let (mut fields, mut counts) = (json!({}), Vec::new());
        for (status, words) in STATUSES {
            let count = files
                .values()
                .filter(|file| file["status"] == status)
                .count();
            fields[status] = count.into();
            counts.extend((count > 0).then(|| format!("{count} {words}")));
        }
        let inputs = if files.len() == 1 { "input" } else { "inputs" };
        let (folder, counts) = (streams::destination(folder), counts.join(", "));
        let text = format!("{} {inputs} into {folder}: {counts}", files.len());
        let has_failed = fields["failed"] != 0;
        fields["files"] = files.into_values().collect();
        self.reporter.summarize(Report { text, fields });
        match has_failed {
            true => Err(AlreadyReported.into()),
            false => Ok(()),
        }
    }
}
