//! One compression spread over several processes that share a folder, as with Dask. The result is
//! the very archive that a single process would write.
//!
//! 1. A worker chooses the chunk shape from the array's leading corner, unless one is given. If the
//!    bound needs the array's range, workers then survey their chunks.
//! 2. Workers compress their chunks. Each chunk's blocks go to a *part*, a file in the folder, and
//!    its metadata goes back to the coordinating process as a *receipt*.
//! 3. From all receipts, that process writes the header, and makes a *placement* for each part,
//!    which says where its blocks go.
//! 4. Workers copy their parts into the archive.

mod folder;
mod messages;

use super::chunk_shape::{choose_grid, open_axes};
use super::options::Options;
use super::outline::{ArchiveOutline, ChunkMetadata};
use super::summary::Summary;
use crate::chunk::{ArraySurvey, ChunkSurvey, ChunkValues, Exclusions};
use crate::description::Description;
use crate::error::{Error, Result};
use crate::grid::{ChunkGrid, shape_of, volume};
use crate::machine::guarded;
use crate::wire::Fields;
pub(crate) use folder::Folder;
use messages::{Placement, read_receipt, read_survey, receipt_bytes, survey_bytes};

/// The least and greatest valid value of the whole array. It is `None` if there is none, or if the
/// bound is absolute and so does not need it.
pub(crate) type ArrayRange = Option<[f64; 2]>;

/// The state of a distributed compression. Every process derives the same one from the array's
/// description and the options.
pub(crate) struct DistributedJob {
    options: Options,
    description: Description,
    optional_fills: Vec<f64>,
    grid: ChunkGrid,
    /// The axes along which `grid`'s chunks may still be shortened.
    open_axes: Vec<usize>,
}

impl DistributedJob {
    /// Checks the `options` against the `input` array, and divides it into chunks. The last
    /// `default_fills` of its fills are only implied by its file's format, so the archive lists
    /// them only if they occur.
    pub(crate) fn new(input: &Description, default_fills: usize, options: Options) -> Result<Self> {
        input.check()?;
        let (description, grid) = guarded(|| options.apply_to(input))?;
        Ok(Self {
            open_axes: open_axes(&options, &description, &grid)?,
            optional_fills: options.optional_fills(input, default_fills),
            options,
            description,
            grid,
        })
    }

    /// The shape of a chunk, in NumPy's axis order. Chunks at the far edges may be smaller.
    pub(crate) fn chunk_shape(&self) -> Vec<usize> {
        self.description.slowest_first(&self.grid.chunk)
    }

    /// Whether the chunk shape must still be chosen from the data, with
    /// [`Self::choose_chunk_shape`].
    pub(crate) fn needs_sample(&self) -> bool {
        !self.open_axes.is_empty()
    }

    /// The chunk shape that a single process would choose, given the `values` of this job's first
    /// chunk. The compression goes on with jobs whose options name that shape.
    pub(crate) fn choose_chunk_shape(&self, values: &[u8]) -> Result<Vec<usize>> {
        let declared = &Exclusions::of(&self.description);
        let grid = self.work_on(0, values, |values| {
            choose_grid(
                &self.grid,
                &self.open_axes,
                values,
                declared,
                self.options.bound,
            )
        })?;
        Ok(self.description.slowest_first(&grid.chunk))
    }

    /// Surveys chunk `number`, given as aligned values in this machine's byte order, and returns
    /// the survey as a message.
    pub(crate) fn survey(&self, number: usize, values: &[u8]) -> Result<Vec<u8>> {
        let declared = &Exclusions::of(&self.description);
        let survey = self.work_on(number, values, |values| values.survey(declared));
        Ok(survey_bytes(&survey?))
    }

    /// Merges the `surveys` of all chunks into the array's range.
    pub(crate) fn range(&self, surveys: &[impl AsRef<[u8]>]) -> Result<ArrayRange> {
        self.check_count(surveys.len())?;
        let read = |bytes: &[u8]| read_survey(&mut Fields::new(bytes, "a chunk's survey"));
        let surveys = surveys.iter().map(|bytes| read(bytes.as_ref()));
        guarded(|| Ok(self.merged_range(&surveys.collect::<Result<Vec<_>>>()?)))
    }

    /// Compresses chunk `number` to a part in `folder`, and returns its receipt.
    pub(crate) fn encode(
        &self,
        number: usize,
        values: &[u8],
        range: ArrayRange,
        folder: Folder,
    ) -> Result<Vec<u8>> {
        let (chunk, survey) = self.work_on(number, values, |values| {
            let settings = self.options.settings(&self.description, range);
            let (survey, pointwise) = (
                values.survey(&settings.declared),
                self.options.bound.pointwise(range),
            );
            (values.encode(number, &survey, &settings, pointwise), survey)
        })?;
        let (metadata, blocks) = ChunkMetadata::split_from(chunk?, survey);
        folder.write_part(number, metadata.fingerprint, &blocks)?;
        Ok(receipt_bytes(metadata))
    }

    /// Starts the archive in `folder` from the receipts of all chunks, in order, and returns their
    /// placements.
    pub(crate) fn lay_out(
        self,
        receipts: &[impl AsRef<[u8]>],
        range: ArrayRange,
        folder: Folder,
    ) -> Result<(Summary, Vec<Vec<u8>>)> {
        guarded(|| {
            self.check_count(receipts.len())?;
            let bound = self.options.settings(&self.description, range).bound;
            let receipts = receipts
                .iter()
                .map(|bytes| read_receipt(bytes.as_ref(), bound));
            let chunks = receipts.collect::<Result<Vec<_>>>()?;
            let surveys: Vec<_> = chunks.iter().map(|chunk| chunk.survey.clone()).collect();
            if self.options.needs_range() && self.merged_range(&surveys) != range {
                return Err(Error::InvalidInput(
                    "the array's range changed between the two passes that this bound takes; \
                 make the array repeatable, or give an absolute bound"
                        .into(),
                ));
            }
            let bounds = (bound, self.options.bound.pointwise(range));
            let fingerprints: Vec<_> = chunks.iter().map(|chunk| chunk.fingerprint).collect();
            let outline = ArchiveOutline::new(
                chunks,
                self.description,
                &self.optional_fills,
                self.grid,
                bounds,
            )?;
            folder.start_archive(&outline)?;
            let placement = |(chunk, fingerprint): (usize, u32)| {
                let offsets = outline.layout.offsets[chunk].iter().enumerate();
                let blocks =
                    offsets.map(|(number, &at)| (at, outline.size(chunk, number) as usize));
                Placement {
                    chunk,
                    fingerprint,
                    blocks: blocks.collect(),
                }
                .to_bytes()
            };
            let placements = fingerprints
                .into_iter()
                .enumerate()
                .map(placement)
                .collect();
            Ok((outline.summary, placements))
        })
    }

    /// Checks that `bytes` have the length and alignment of chunk `number`, and then runs `work` on
    /// them with the threads that the options allow.
    fn work_on<R: Send>(
        &self,
        number: usize,
        bytes: &[u8],
        work: impl FnOnce(ChunkValues) -> R + Send,
    ) -> Result<R> {
        let (shape, dtype) = (&shape_of(&self.grid.extent(number)), self.description.dtype);
        let (len, is_aligned) = (
            volume(shape),
            bytes.as_ptr().addr().is_multiple_of(dtype.part().size()),
        );
        if number >= self.grid.len() || bytes.len() != len * dtype.size() || !is_aligned {
            return Err(Error::InvalidArgument(format!(
                "{} bytes are not chunk {number} of {}; give its {len} values, aligned",
                bytes.len(),
                self.grid.len()
            )));
        }
        let values = ChunkValues {
            bytes,
            dtype,
            shape,
        };
        guarded(|| {
            Ok(self
                .options
                .resources
                .workers(1, len * dtype.parts())?
                .run(|| work(values)))
        })
    }

    fn merged_range(&self, surveys: &[ChunkSurvey]) -> ArrayRange {
        ArraySurvey::of(surveys, self.description.dtype).range
    }

    /// Fails unless `count` is the number of chunks.
    fn check_count(&self, count: usize) -> Result<()> {
        if count == self.grid.len() {
            return Ok(());
        }
        Err(Error::InvalidArgument(format!(
            "{count} results for {} chunks; give one per chunk",
            self.grid.len()
        )))
    }
}
