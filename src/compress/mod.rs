//! The compression pipeline. It works out the absolute bound, compresses each chunk, and then
//! writes the blocks of all chunks in order of how much they reduce the error.
//!
//! `feed` supplies the chunks' values, `outline` makes the header and places the blocks, and
//! `writer` holds the blocks until then. `parts` does the same work across several processes.
//! `optimize` makes up for work that compression left out, from the archive alone. `search`
//! compresses several times to find a bound, and `estimate` compresses samples to foretell sizes.

mod bound_text;
mod chunk_shape;
mod estimate;
mod feed;
mod optimize;
mod options;
mod outline;
#[cfg(feature = "python")]
pub(crate) mod parts;
mod search;
mod summary;
#[cfg(test)]
mod worst_case;
mod writer;

use std::fs::File;
use std::io::Write;
use std::sync::Mutex;

pub(crate) use estimate::SampledArray;
pub(crate) use optimize::Optimizer;
pub use optimize::{OptimizeOptions, OptimizeSummary};
pub use options::{Bound, Objective, Options, Plans};
pub(crate) use search::{Found, Trial, fill_budget, reach_psnr};
pub use summary::Summary;

use crate::chunk::{ArraySurvey, ChunkValues, Exclusions};
use crate::grid::ChunkGrid;

use crate::element::Scalar;
#[cfg(doc)]
use crate::error::Error;
use crate::error::Result;
use crate::files::input::Input;
use crate::files::stored::StoredInput;
use crate::machine::guarded;
use crate::machine::locks::{lock, unlock};
use crate::machine::memory::reserve;
use crate::retrieve::Target;
use feed::Feed;
use outline::{ArchiveOutline, ChunkMetadata};
use writer::ArchiveWriter;

/// Compresses the values of an array of `shape`, in C order, to an archive in memory.
///
/// # Errors
///
/// The errors of [`Input::from_slice`] and of [`compress_to`].
pub fn compress<T: Scalar>(values: &[T], shape: &[usize], options: &Options) -> Result<Vec<u8>> {
    compress_to_memory(Input::from_slice(values, shape)?, options)
}

/// As [`compress`], for an input that has a description of its own.
pub(crate) fn compress_to_memory(input: Input, options: &Options) -> Result<Vec<u8>> {
    let mut archive = FallibleVec(Vec::new());
    compress_to(input, options, &mut archive)?;
    Ok(archive.0)
}

/// A `Vec` to write to that reports [`Error::OutOfMemory`] when the
/// system refuses memory, where a bare one would abort.
struct FallibleVec(Vec<u8>);

impl Write for FallibleVec {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        reserve(&mut self.0, bytes.len());
        self.0.write(bytes)
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}

/// Compresses any input, of any size, in bounded memory. Nothing is written to `archive` until the
/// whole input has been read.
///
/// # Errors
///
/// - [`Error::InvalidArgument`] if the bound is negative or not finite, a kept value is a fill or
///   not of the array's type, the valid range is empty, the chunk shape does not suit the array, or
///   the resources allow no thread or too little memory.
/// - [`Error::BudgetTooSmall`] if the objective is a size that no bound meets.
/// - [`Error::InvalidInput`] if the input's length does not match its shape, or the file that it is
///   decoded from is corrupt.
/// - [`Error::Unsupported`] if the fills, kept values, chunks or index pass a limit of the format.
/// - [`Error::Io`] if the input cannot be read, or the archive or a temporary file cannot be
///   written.
/// - [`Error::OutOfMemory`] if the system refuses memory.
/// - [`Error::Cancelled`] if the caller cancels the work.
pub fn compress_to(input: Input, options: &Options, mut archive: impl Write) -> Result<Summary> {
    guarded(|| run(input, options, Destination::Stream(&mut archive)))
}

/// Compresses like [`compress_to`], but more quickly: threads write straight to their places in a
/// regular file, from its current position on. The file must not be open for appending.
///
/// # Errors
///
/// The errors of [`compress_to`]. A file that cannot seek, such as a pipe, gives [`Error::Io`].
pub fn compress_to_file(input: Input, options: &Options, archive: &File) -> Result<Summary> {
    guarded(|| run(input, options, Destination::File(archive)))
}

/// Where the archive goes.
enum Destination<'a> {
    /// Any writer, which takes the bytes in order.
    Stream(&'a mut dyn Write),
    /// A regular file, which all threads write to at once.
    File(&'a File),
}

/// Compresses `input`. A bound that depends on the array's range takes a first pass over the input
/// to find that.
fn run(input: Input, options: &Options, archive: Destination) -> Result<Summary> {
    if let Some(objective) = options.objective {
        let found = search_bound(input, options, objective)?;
        let summary = match archive {
            Destination::Stream(out) => found.trial.deliver(out),
            Destination::File(mut file) => found.trial.deliver(&mut file),
        }?;
        return Ok(Summary {
            psnr: found.psnr,
            notes: Vec::from_iter(found.note),
            ..summary
        });
    }
    let (description, grid) = options.apply_to(&input.description)?;
    let optional_fills = options.optional_fills(&input.description, input.default_fills);
    let (resources, declared) = (&options.resources, Exclusions::of(&description));
    let workers_for = |grid: &ChunkGrid| {
        resources.workers(grid.len(), grid.chunk_values() * description.dtype.parts())
    };
    let (mut workers, needs_range) = (workers_for(&grid)?, options.needs_range());
    let mut feed = Feed::new(input.values, &description, grid, needs_range, resources)?;
    let open_axes = chunk_shape::open_axes(options, &description, feed.grid())?;
    if !open_axes.is_empty() {
        let choose = |largest: &ChunkGrid, first_chunk: ChunkValues| {
            chunk_shape::choose_grid(largest, &open_axes, first_chunk, &declared, options.bound)
        };
        feed = workers.run(|| feed.rechunk(choose))?;
        workers = workers_for(feed.grid())?;
    }
    let grid = feed.grid().clone();

    let surveys = match needs_range {
        true => feed.survey(&workers, &declared)?,
        false => Vec::new(),
    };
    let range = ArraySurvey::of(&surveys, description.dtype).range;
    let settings = options.settings(&description, range);
    let pointwise = options.bound.pointwise(range);

    let chunks = Mutex::new(Vec::new());
    let writer = Mutex::new(ArchiveWriter::new(
        grid.len(),
        options.resources.queue_bytes(),
    ));
    workers.for_each(feed.chunks(), |chunk| {
        let chunk = chunk?;
        let number = chunk.number;
        let (encoded, survey) = chunk.with_values(|values| {
            let survey = (surveys.get(number).cloned()).unwrap_or_else(|| values.survey(&declared));
            values
                .encode(number, &survey, &settings, pointwise)
                .map(|encoded| (encoded, survey))
        })?;
        drop(chunk);
        let (metadata, blocks) = ChunkMetadata::split_from(encoded, survey);
        lock(&chunks).push((number, metadata));
        lock(&writer).add(number, blocks)
    })?;
    drop(feed);
    options.resources.check_cancel()?;
    let (writer, mut chunks) = (unlock(writer), unlock(chunks));
    chunks.sort_by_key(|&(number, _)| number);
    let chunks = chunks.into_iter().map(|(_, metadata)| metadata).collect();
    let bounds = (settings.bound, pointwise);
    let outline = ArchiveOutline::new(chunks, description, &optional_fills, grid, bounds)?;
    match archive {
        Destination::Stream(out) => writer.write_to(&outline, out),
        Destination::File(file) => {
            workers.run(|| writer.write_to_file(&outline, file, &options.resources))
        }
    }?;
    Ok(outline.summary)
}

/// Compresses `input` until it meets the `objective`. A stream is first copied to a temporary file.
fn search_bound(input: Input, options: &Options, objective: Objective) -> Result<Found<Summary>> {
    objective.check()?;
    let (description, resources) = (&input.description, &options.resources);
    let stored = StoredInput::new(input.values, description)?;
    let again = || Input {
        default_fills: input.default_fills,
        ..Input::new(description.clone(), stored.again(), Vec::new())
    };
    let trial = |options: &Options| {
        Trial::run(resources, |out| {
            run(again(), options, Destination::Stream(out))
        })
    };
    match objective {
        Objective::Psnr(decibels) => reach_psnr(decibels, options, |options| {
            let trial = trial(options)?;
            let errors = trial
                .array(resources)?
                .plan(Target::Full)?
                .compare(again())?;
            Ok((trial, Some(errors.psnr)))
        }),
        _ => {
            let values = description.value_count();
            fill_budget(objective.budget(values), values, options, |options| {
                Ok((trial(options)?, 0))
            })
        }
    }
}
