//! Everything that a command says to the user: notes, warnings, progress, summaries and errors.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;

use anyhow::Result;
use ipcomp::{Interface, Resources};
use serde_json::Value;

use super::arguments::Common;
use super::descriptor::Waiting;
use super::{streams, text, urls};

/// The terminal codes that clear the progress bar's line.
const ERASE_LINE: &str = "\r\x1b[K";

/// Something that a command has to say, in both of the forms that the user can ask for.
pub struct Report {
    /// The form for people.
    pub text: String,
    /// The form for `--json`.
    pub fields: Value,
}

impl Report {
    /// This report as the end of a summary that starts with what was `done`. The members of the
    /// JSON object `more` follow its own fields.
    pub fn headed(mut self, done: &str, more: Value) -> Self {
        self.text = format!("{done}: {}", self.text);
        self.with_fields(more)
    }

    /// This report, followed by the `next`.
    pub fn joined(mut self, next: Self) -> Self {
        self.text = format!("{}; {}", self.text, next.text);
        self.with_fields(next.fields)
    }

    fn with_fields(mut self, more: Value) -> Self {
        if let (Value::Object(fields), Value::Object(more)) = (&mut self.fields, more) {
            fields.extend(more);
        }
        self
    }
}

/// Prints messages as `--quiet` and `--json` ask. With `--json`, it collects notes and warnings, to
/// put them inside the one line of JSON.
#[derive(Clone)]
pub struct Reporter {
    /// The start of each line, which in a batch names the input.
    subject: String,
    json: bool,
    quiet: bool,
    shows_progress: bool,
    notes: Vec<String>,
    warnings: Vec<String>,
}

impl Reporter {
    pub fn new(common: &Common) -> Self {
        Self {
            subject: String::new(),
            json: common.json,
            quiet: common.quiet,
            shows_progress: !common.json && !common.quiet && io::stderr().is_terminal(),
            notes: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// A reporter for one `input` of many, whose lines name that input.
    pub fn about(&self, input: &Path) -> Self {
        let name = urls::hidden(input.into());
        Self {
            subject: text::printable(&name.to_string_lossy()) + ": ",
            notes: Vec::new(),
            warnings: Vec::new(),
            ..*self
        }
    }

    /// The threads and memory that the flags allow, and a progress bar if one is to be shown.
    pub fn resources(&self, common: &Common) -> Resources {
        let mut resources = Resources::default();
        resources.threads = common.threads;
        resources.memory = common.memory;
        if self.shows_progress {
            resources.progress = Some(Arc::new(draw_chunks_done));
        }
        resources
    }

    /// Draws the progress bar with a `label` after it, if one is to be shown. 100% erases it.
    pub fn draw_progress(&self, percent: usize, label: &str) {
        if self.shows_progress {
            draw_bar(percent, &format!(" {label}"));
        }
    }

    /// Whether the user asked for `--json`.
    pub fn is_json(&self) -> bool {
        self.json
    }

    /// Tells the user of something that was inferred or decided. `--quiet` hides it.
    pub fn note(&mut self, note: impl Into<String>) {
        let note = Interface::CommandLine.reword(&note.into());
        if self.json {
            self.notes.push(note);
        } else if !self.quiet {
            self.say(&format!("note: {note}"));
        }
    }

    /// Tells the user of something that may spoil the result, even with `--quiet`.
    pub fn warn(&mut self, warning: String) {
        let warning = Interface::CommandLine.reword(&warning);
        if self.json {
            self.warnings.push(warning);
        } else {
            self.say(&format!("warning: {warning}"));
        }
    }

    /// Prints the closing summary of a command that writes data. It goes to standard error, since
    /// the data may be on standard output.
    pub fn summarize(&self, summary: Report) {
        if self.json {
            self.say(&self.json_line(summary.fields));
        } else if !self.quiet {
            self.say(&summary.text);
        }
    }

    /// Prints the result of a command such as `info`, which goes to standard output.
    pub fn report(&self, report: Report) -> Result<()> {
        if self.json {
            streams::print(self.json_line(report.fields) + "\n")
        } else {
            streams::print(report.text)
        }
    }

    /// Prints the error that ends a command, as plain text even with `--json`.
    pub fn fail(&self, error: &anyhow::Error) {
        self.say(&format!("error: {}", error_text(error)));
    }

    /// The JSON object `fields`, with the notes and warnings that have been collected.
    pub fn with_messages(&self, mut fields: Value) -> Value {
        fields["notes"] = self.notes.clone().into();
        fields["warnings"] = self.warnings.clone().into();
        fields
    }

    fn json_line(&self, fields: Value) -> String {
        text::json_line(&self.with_messages(fields))
    }

    fn say(&self, line: &str) {
        let erase = if self.shows_progress { ERASE_LINE } else { "" };
        write_standard_error(&format!("{erase}{}{line}\n", self.subject));
    }
}

/// An error with its causes, in the command line's words.
pub fn error_text(error: &anyhow::Error) -> String {
    Interface::CommandLine.reword(&format!("{error:#}"))
}

/// One line for each label and value, with the values aligned.
pub fn labelled(rows: &[(&str, String)]) -> String {
    let line = |(label, value): &(&str, String)| format!("{label:<13}{value}\n");
    rows.iter().map(line).collect()
}

/// Redraws the progress bar if its percentage has changed, and erases it when all is done.
fn draw_chunks_done(done: usize, total: usize) {
    let percent = |done: usize| done * 100 / total;
    if done <= 1 || percent(done) > percent(done - 1) {
        draw_bar(percent(done), "");
    }
}

/// Draws the progress bar with a `label` after it, or erases it at 100%.
fn draw_bar(percent: usize, label: &str) {
    const WIDTH: usize = 30;
    let bar = "#".repeat(percent * WIDTH / 100);
    match percent {
        100 => write_standard_error(ERASE_LINE),
        _ => write_standard_error(&format!("{ERASE_LINE}[{bar:<WIDTH$}] {percent:>2}%{label}")),
    }
}

/// Prints `text` in a single write, so that the commands of a pipeline do not mix their lines. It
/// ignores errors, since a message that cannot be delivered is no reason to give up the work.
fn write_standard_error(text: &str) {
    let _ = Waiting(io::stderr()).write_all(text.as_bytes());
}
