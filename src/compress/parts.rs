//! One compression spread over processes that share a folder.
//!
//! Each chunk's blocks go to a *part* file there, and its index entry comes back as a *receipt*.
//! The receipts and parts then make the very archive that one process would write.

use std::fs::File;
use std::io::{self, BufWriter, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use super::assembly::{Assembly, Blocks, Piece, fingerprint};
use super::{Options, Summary};
use crate::chunk::{EncodedChunk, Exclusions, Findings, Survey, Suspect, Typed};
use crate::container::{ChunkIndex, Source, VERSION, block};
use crate::description::Description;
use crate::error::{During, Error, Result};
use crate::files::staged::StagedFile;
use crate::grid::{ChunkGrid, shape_of, volume};
use crate::loader::BlockTable;
use crate::machine::guarded;
use crate::machine::locks::lock;
use crate::wire::{Fields, Put};

/// Surveys and receipts start with this, since their layout may change with any release.
const RELEASE: &str = env!("CARGO_PKG_VERSION");

/// The least and greatest valid value of the whole array. An absolute bound does without it.
pub(crate) type ValueRange = Option<[f64; 2]>;

/// What every process derives alike from the array's description and the options.
pub(crate) struct Job {
    options: Options,
    description: Description,
    grid: ChunkGrid,
}

impl Job {
    pub(crate) fn new(input: &Description, options: Options) -> Result<Self> {
        input.check()?;
        let (description, grid) = guarded(|| options.apply_to(input))?;
        Ok(Self {
            options,
            description,
            grid,
        })
    }

    /// In NumPy's axis order. Chunks at the far edges may be smaller.
    pub(crate) fn chunk_shape(&self) -> Vec<usize> {
        self.description.slowest_first(&self.grid.chunk)
    }

    /// Surveys chunk `number`, given as aligned values in this machine's byte order.
    pub(crate) fn survey(&self, number: usize, values: &[u8]) -> Result<Vec<u8>> {
        let declared = &Exclusions::of(&self.description);
        let survey = self.work_on(number, values, |values| values.survey(declared));
        Ok(survey_bytes(&survey?))
    }

    /// The range that the surveys of all chunks give.
    pub(crate) fn range(&self, surveys: &[impl AsRef<[u8]>]) -> Result<ValueRange> {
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
        range: ValueRange,
        folder: &Path,
    ) -> Result<Vec<u8>> {
        let (chunk, survey) = self.work_on(number, values, |values| {
            let settings = self.options.settings(&self.description, range);
            let (survey, pointwise) = (
                values.survey(&settings.declared),
                self.options.bound.pointwise(range),
            );
            (values.encode(number, &survey, &settings, pointwise), survey)
        })?;
        let chunk = chunk?;
        let fingerprint = fingerprint(&chunk);
        write_part(&chunk, &part_path(folder, number, fingerprint))?;
        let mut receipt = survey_bytes(&survey);
        receipt.extend(fingerprint.to_le_bytes());
        let index = ChunkIndex {
            present: vec![true; chunk.table.blocks.len()],
            table: chunk.table,
        };
        index.write(VERSION, &mut receipt);
        Ok(receipt)
    }

    /// Writes the archive from the receipts of all chunks, in order, and the parts in `folder`.
    pub(crate) fn assemble(
        self,
        receipts: &[impl AsRef<[u8]>],
        range: ValueRange,
        folder: &Path,
        out: &mut dyn Write,
    ) -> Result<Summary> {
        guarded(|| {
            self.check_count(receipts.len())?;
            let bound = self.options.settings(&self.description, range).bound;
            let pieces = (receipts.iter().enumerate())
                .map(|(number, receipt)| self.piece(number, receipt.as_ref(), bound, folder))
                .collect::<Result<Vec<_>>>()?;
            let surveys: Vec<_> = pieces.iter().map(|piece| piece.survey.clone()).collect();
            if self.options.bound.needs_range() && self.merged_range(&surveys) != range {
                return Err(Error::InvalidInput(
                    "the array's range changed between the two passes that this bound takes; \
                 make the array repeatable, or give an absolute bound"
                        .into(),
                ));
            }
            let bounds = (bound, self.options.bound.pointwise(range));
            Assembly::of(pieces).write(self.description, &[], self.grid, bounds, out)
        })
    }

    /// Runs `work` on the job's own threads, once the bytes prove to be those of chunk `number`.
    fn work_on<R: Send>(
        &self,
        number: usize,
        bytes: &[u8],
        work: impl FnOnce(Typed) -> R + Send,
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
        let values = Typed {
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

    fn piece(&self, number: usize, receipt: &[u8], bound: f64, folder: &Path) -> Result<Piece> {
        let mut fields = Fields::new(receipt, "a chunk's receipt");
        let survey = read_survey(&mut fields)?;
        let fingerprint = fields.word()?;
        let table = ChunkIndex::read(&mut fields, VERSION, bound)?.table;
        fields.finish()?;
        let read_ahead = self.options.resources.queue_bytes() / self.grid.len() as u64;
        let path = part_path(folder, number, fingerprint);
        let part = Part::new(path, number, &table, read_ahead);
        Ok(Piece {
            table,
            survey,
            fingerprint,
            blocks: Blocks::Stored(Some(Arc::new(part)), 0),
        })
    }

    fn merged_range(&self, surveys: &[Survey]) -> ValueRange {
        Findings::of(surveys, self.description.dtype).range
    }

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

fn survey_bytes(survey: &Survey) -> Vec<u8> {
    let mut bytes = Vec::new();
    bytes.put_sized(RELEASE.as_bytes());
    for count in [
        survey.set_aside,
        survey.invalid,
        survey.fills_seen,
        survey.zeros,
    ] {
        bytes.put_varint(count);
    }
    for range in [survey.range, survey.kept] {
        let ends = range.as_slice().as_flattened();
        bytes.put_count(ends.len());
        ends.iter().for_each(|&value| bytes.put_float(value));
    }
    bytes.put_count(survey.suspects.len());
    for suspect in &survey.suspects {
        bytes.put_float(suspect.value);
        bytes.push(suspect.repeats.into());
    }
    bytes
}

fn read_survey(fields: &mut Fields) -> Result<Survey> {
    let release = String::from_utf8_lossy(fields.sized()?);
    if release != RELEASE {
        return Err(Error::Unsupported(format!(
            "a worker runs ipcomp {release} and this process {RELEASE}; install one release on all"
        )));
    }
    let (set_aside, invalid, fills_seen) = (fields.varint()?, fields.varint()?, fields.varint()?);
    let zeros = fields.varint()?;
    let mut ends = || {
        let ends = (0..fields.count(2, "range")?).map(|_| fields.float());
        ends.collect::<Result<Vec<f64>>>()
            .map(|ends| ends.try_into().ok())
    };
    let (range, kept) = (ends()?, ends()?);
    let count = fields.count(fields.rest().len(), "length")?;
    let suspect = |_| {
        Ok(Suspect {
            value: fields.float()?,
            repeats: fields.byte()? == 1,
        })
    };
    Ok(Survey {
        set_aside,
        invalid,
        fills_seen,
        zeros,
        range,
        kept,
        suspects: (0..count).map(suspect).collect::<Result<_>>()?,
    })
}

/// The name tells the content, so a repeated task cannot swap other bytes in under a receipt.
fn part_path(folder: &Path, number: usize, fingerprint: u32) -> PathBuf {
    folder.join(format!("{number}-{fingerprint:08x}.part"))
}

fn write_part(chunk: &EncodedChunk, path: &Path) -> Result<()> {
    let sharing = "cannot write a part (every worker must see the archive's folder)";
    let staged = StagedFile::create(path).map_err(|error| match error {
        Error::Io { action, cause } => Error::Io {
            action: format!("{sharing}: {action}"),
            cause,
        },
        other => other,
    })?;
    let mut out = BufWriter::with_capacity(1 << 19, staged.file());
    let mut stretches = chunk.blocks.iter().flatten();
    (stretches.try_for_each(|bytes| out.write_all(bytes)))
        .and_then(|()| out.flush())
        .during(&format!("cannot write {path:?}"))?;
    drop(out);
    staged.commit()
}

/// A part file, read a block at a time and checked. It is open only during a read, since there may
/// be far more parts than descriptors; reading ahead saves an open for each small block.
struct Part {
    path: PathBuf,
    chunk: usize,
    /// Where each block ends.
    ends: Vec<u64>,
    read_ahead: u64,
    /// The bytes read ahead, and their offset.
    window: Mutex<(u64, Vec<u8>)>,
}

impl Part {
    fn new(path: PathBuf, chunk: usize, table: &BlockTable, read_ahead: u64) -> Self {
        let ends = table.blocks.iter().scan(0, |end, block| {
            *end += block.bytes;
            Some(*end)
        });
        Self {
            path,
            chunk,
            ends: ends.collect(),
            read_ahead,
            window: Mutex::default(),
        }
    }

    fn fill(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (start, ahead) = &mut *lock(&self.window);
        let held = (offset.checked_sub(*start))
            .and_then(|skip| ahead.get(skip as usize..)?.get(..buffer.len()));
        if let Some(held) = held {
            buffer.copy_from_slice(held);
            return Ok(());
        }
        let file = File::open(&self.path)?;
        file.read_exact_at(buffer, offset)?;
        *start = offset + buffer.len() as u64;
        let rest = self.size()?.saturating_sub(*start);
        ahead.resize(rest.min(self.read_ahead) as usize, 0);
        file.read_exact_at(ahead, *start)
    }
}

impl Source for Part {
    fn size(&self) -> io::Result<u64> {
        Ok(self.ends.last().copied().unwrap_or(0))
    }

    /// Takes exactly one block.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let number = self.ends.partition_point(|&end| end <= offset);
        let checked = self.fill(offset, buffer).and_then(|()| {
            block::check(self.chunk, number, buffer)
                .map_err(|_| io::Error::new(io::ErrorKind::InvalidData, "it fails its checksum"))
        });
        checked.map_err(|cause| {
            let action = format!("cannot use the part {:?}, so compress again", self.path);
            io::Error::other(Error::Io { action, cause })
        })
    }
}
