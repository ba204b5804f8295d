//! Opens an archive from a file or a pipe, and explains what it cannot give.

use std::fs::File;
use std::io::{self, Seek};
use std::os::unix::fs::FileExt;
use std::path::Path;

use anyhow::{Context, Result, anyhow};
use ipcomp::{Archive, Error, Plan, Request, Resources, Source, Target};
use serde_json::{Value, json};

use super::descriptor::Waiting;
use super::report::Reporter;
use super::{streams, text};

/// A pipe is read no further than `request` needs.
pub fn open(path: &Path, request: &Request, resources: Resources) -> Result<Archive> {
    let is_stream = |file: std::fs::Metadata| !file.is_file() && !file.is_dir();
    let mut file = if streams::is_standard_input(path) {
        streams::standard_input()?
    } else if path.metadata().is_ok_and(is_stream) {
        let file = File::open(path).with_context(|| format!("cannot open {path:?}"))?;
        streams::with_large_pipe(file)
    } else {
        return Ok(Archive::open(path)?.with_resources(resources));
    };
    match file.stream_position() {
        Ok(start) if file.metadata().is_ok_and(|file| file.is_file()) => {
            Ok(Archive::from_source(Redirected { file, start })?.with_resources(resources))
        }
        _ => Archive::from_stream(Waiting(file), request.clone(), resources)
            .map_err(|error| explain(error, request, None)),
    }
}

/// A regular file on standard input, from where the shell left it.
struct Redirected {
    file: File,
    start: u64,
}

impl Source for Redirected {
    fn size(&self) -> io::Result<u64> {
        Ok(self.file.metadata()?.len().saturating_sub(self.start))
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(buffer, self.start + offset)
    }
}

/// Plans `request`, on top of `cache` if there is one, and warns of an archive that is cut short.
pub fn plan(
    archive: &Archive,
    request: &Request,
    cache: Option<&Path>,
    reporter: &mut Reporter,
) -> Result<Plan> {
    let plan = match cache {
        Some(cache) => archive.plan_with_cache(request.clone(), cache),
        None => archive.plan(request.clone()),
    };
    let plan = plan.map_err(|error| explain(error, request, Some(archive)))?;
    if archive.is_truncated() {
        let bound = match plan.pointwise_bound() {
            Some(share) => format!("pointwise bound of {}", text::bound(share)),
            None => format!("bound of {}", text::bound(plan.error_bound())),
        };
        reporter.warn(format!("{}; this result meets a {bound}", partial(archive)));
    }
    Ok(plan)
}

pub fn partial(archive: &Archive) -> String {
    format!(
        "the archive is partial, cut short after {} bytes",
        archive.size()
    )
}

/// What every command that carries out a plan says of it, as text and as JSON.
pub fn outcome(archive: &Archive, plan: &Plan) -> (String, Value) {
    let line = format!(
        "{}, read {} of {} bytes ({:.1}%)",
        text::guarantee(plan.error_bound(), plan.pointwise_bound()),
        archive.bytes_read(),
        archive.size(),
        archive.bytes_read() as f64 * 100.0 / archive.size() as f64
    );
    let fields = json!({
        "error_bound": plan.error_bound(),
        "pointwise_bound": plan.pointwise_bound(),
        "bytes_read": archive.bytes_read(),
        "partial": archive.is_truncated(),
    });
    (line, fields)
}

/// Half the range of the valid values, if it is not zero. The whole range may overflow.
pub fn half_range(archive: &Archive) -> Option<f64> {
    let (least, greatest) = archive.value_range()?;
    Some(greatest / 2.0 - least / 2.0).filter(|&half| half > 0.0)
}

/// Rewords a refused bound with the options that would work.
fn explain(error: Error, request: &Request, archive: Option<&Archive>) -> anyhow::Error {
    let tightest = |option: &str, bound: f64| {
        format!(
            "ask for the tightest that it holds, --{option} {}",
            text::bound(bound)
        )
    };
    let (refusal, remedy) = match error {
        Error::BoundUnreachable {
            requested, nearest, ..
        } => (
            format!("cannot meet a bound of {}", text::exact(requested)),
            tightest("eb", nearest) + &or_relative(request, archive, requested, nearest),
        ),
        Error::PointwiseUnreachable {
            requested, nearest, ..
        } => (
            format!(
                "cannot meet a pointwise bound of {}",
                text::exact(requested)
            ),
            match nearest.is_finite() {
                true => tightest("pointwise", nearest),
                false => "give no target, to read all that it holds".into(),
            },
        ),
        Error::NotPointwise { nearest, .. } => (
            "was not compressed with a pointwise bound, so it serves none".into(),
            tightest("eb", nearest),
        ),
        other => return other.into(),
    };
    match archive.filter(|archive| archive.is_truncated()) {
        Some(archive) => anyhow!(
            "{}, and {refusal}; fetch the rest, or {remedy}",
            partial(archive)
        ),
        None => anyhow!("the archive {refusal}; {remedy}"),
    }
}

/// The `nearest` absolute bound as `--rel`, if that is how it was asked for.
fn or_relative(
    request: &Request,
    archive: Option<&Archive>,
    requested: f64,
    nearest: f64,
) -> String {
    if let Target::Relative(asked) = request.target {
        let estimate = match archive.and_then(half_range) {
            Some(half_range) => nearest / half_range / 2.0,
            None => asked * (nearest / requested),
        };
        let works = |&fraction: &f64| {
            let request = Target::Relative(fraction).within(request.region.clone());
            archive.is_some_and(|archive| archive.plan(request).is_ok())
        };
        // The margin covers the rounding of the estimate.
        let fraction = Some(text::rounded(estimate)).filter(works);
        let fraction = fraction.unwrap_or(estimate * (1.0 + 1e-12));
        if fraction.is_finite() {
            return format!(" or --rel {}", text::bound(fraction));
        }
    }
    String::new()
}
