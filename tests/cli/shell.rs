//! A folder of its own in which command lines run.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use serde_json::Value;

use crate::field::{SHAPE, f64_bytes, from_f64, max_error, waves};

pub struct Shell(tempfile::TempDir);

pub struct Outcome {
    pub stdout: Vec<u8>,
    pub stderr: String,
}

impl Shell {
    pub fn new() -> Self {
        Self(tempfile::tempdir().unwrap())
    }

    /// With the waves in `in.f64`.
    pub fn with_field() -> Self {
        let shell = Self::new();
        shell.write("in.f64", f64_bytes(&waves(&SHAPE)));
        shell
    }

    /// Also with `out.ipc`, compressed to 1e-9 with these further options.
    pub fn with_archive(options: &str) -> Self {
        let shell = Self::with_field();
        shell.ok(&format!(
            "ipcomp compress -e 1e-9 --shape 40x48x56 {options} in.f64 out.ipc"
        ));
        shell
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// The names in the folder, in order.
    pub fn files(&self) -> Vec<String> {
        let name = |entry: std::io::Result<fs::DirEntry>| entry.unwrap().file_name().into_string();
        let mut names: Vec<_> = fs::read_dir(&self.0).unwrap().flat_map(name).collect();
        names.sort();
        names
    }

    /// `line` has `ipcomp` on its path and the fixtures in `$FIXTURES`.
    pub fn command(&self, line: &str) -> Command {
        let binaries = Path::new(env!("CARGO_BIN_EXE_ipcomp")).parent().unwrap();
        let path = format!("{}:{}", binaries.display(), std::env::var("PATH").unwrap());
        let mut command = Command::new("bash");
        command
            .args(["-o", "pipefail", "-c", line])
            .current_dir(&self.0)
            .env("PATH", path)
            .env(
                "FIXTURES",
                concat!(env!("CARGO_MANIFEST_DIR"), "/tests/fixtures"),
            )
            .env_remove("IPCOMP_SIMD")
            .stdin(Stdio::null());
        command
    }

    #[track_caller]
    pub fn exits(&self, status: i32, line: &str) -> Outcome {
        let output = self.command(line).output().unwrap();
        let stderr = String::from_utf8(output.stderr).unwrap();
        assert_eq!(output.status.code(), Some(status), "{line}\n{stderr}");
        Outcome {
            stdout: output.stdout,
            stderr,
        }
    }

    #[track_caller]
    pub fn ok(&self, line: &str) -> Outcome {
        self.exits(0, line)
    }

    /// Expects a refusal that writes no data and mentions each of `words`, and gives its message.
    #[track_caller]
    pub fn refuses(&self, status: i32, line: &str, words: &[&str]) -> String {
        let Outcome { stdout, stderr } = self.exits(status, line);
        assert!(stdout.is_empty(), "{line}");
        for word in words {
            assert!(stderr.contains(word), "{line}\nlacks {word:?}: {stderr}");
        }
        stderr
    }
}

impl Outcome {
    pub fn text(&self) -> &str {
        str::from_utf8(&self.stdout).unwrap()
    }

    /// The JSON line that is all of standard error.
    #[track_caller]
    pub fn summary(&self) -> Value {
        assert_eq!(self.stderr.lines().count(), 1, "{}", self.stderr);
        self.stderr.parse().unwrap()
    }

    /// The JSON line that is all of the output.
    #[track_caller]
    pub fn report(&self) -> Value {
        assert_eq!((self.text().lines().count(), self.stderr.as_str()), (1, ""));
        self.text().parse().unwrap()
    }

    #[track_caller]
    pub fn bytes_read(&self) -> usize {
        self.summary()["bytes_read"].as_u64().unwrap() as usize
    }

    /// Checks a retrieval of the waves against the bound that it states, and gives that bound.
    #[track_caller]
    pub fn kept_bound(&self) -> f64 {
        let bound = self.summary()["error_bound"].as_f64().unwrap();
        let error = max_error(&waves(&SHAPE), &from_f64(&self.stdout));
        assert!(error <= bound, "{error:e} > {bound:e}");
        bound
    }
}

/// The word that follows the last `lead` in a message.
#[track_caller]
pub fn word_after<'a>(message: &'a str, lead: &str) -> &'a str {
    let (_, rest) = message.rsplit_once(lead).expect(message);
    rest.split([' ', ',', ';', '\n']).next().unwrap()
}
