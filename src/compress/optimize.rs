//! Makes a better archive from an existing one, without the original: it measures plans, and may
//! code planes anew. `chunk::optimize` does the work on each chunk.

use std::io::{BufWriter, Write};
use std::sync::Mutex;

use super::options::{Bound, Options, Plans};
use crate::chunk::{ChunkSettings, Effort, StoredChunk};
use crate::container::block::CHECKSUM_LEN;
use crate::container::dataset::ArrayMember;
use crate::container::{ChunkIndex, Header, Source, Spool, VERSION, fingerprint};
use crate::element::fraction_of_range;
#[cfg(doc)]
use crate::error::Error;
use crate::error::{During, Result};
use crate::files::placed::write_parts;
use crate::grid::shape_of;
use crate::loader::BlockKind;
use crate::machine::guarded;
use crate::machine::locks::{lock, unlock};
use crate::machine::resources::Resources;
use crate::retrieve::{Archive, Excerpt};

/// What to change when optimizing an archive. By default, it gets plans for all bounds, and its
/// planes keep their bytes.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OptimizeOptions {
    /// The bounds that partial reads are made cheap for. The plans that the archive has are kept as
    /// far as they are still worth their bytes; [`Plans::None`] removes them.
    pub plans: Plans,
    /// The effort at which to code the planes anew, or `None` to keep their bytes. As in
    /// compression, [`Effort::Fast`] with [`Plans::Auto`] gives no plans.
    pub effort: Option<Effort>,
}

/// What optimizing an archive did. For a dataset, the counts are sums over its variables.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct OptimizeSummary {
    /// The new archive's size in bytes.
    pub bytes: u64,
    /// How many measured plans the new archive has, in all its chunks.
    pub plans: usize,
    /// How many chunks have other blocks than before.
    pub changed_chunks: usize,
    /// How many chunks were copied because nothing better was found.
    pub unchanged_chunks: usize,
    /// How many chunks were copied because the archive lacks some of their blocks, as a trim, a
    /// cache or a partial download does.
    pub incomplete_chunks: usize,
}

impl OptimizeSummary {
    /// Messages for the user on what was copied and why.
    pub fn notes(&self) -> Vec<String> {
        let (incomplete, mut notes) = (self.incomplete_chunks, Vec::new());
        let all = self.changed_chunks + self.unchanged_chunks + incomplete;
        if incomplete > 0 {
            notes.push(format!(
                "{incomplete} of {all} chunks were copied unchanged, because the archive is trimmed \
                 or cut short; optimize the whole archive, and trim the result"
            ));
        } else if self.changed_chunks == 0 {
            notes.push("nothing could be improved, so the archive was copied".into());
        }
        notes
    }
}

/// Optimizes one array, or those of a dataset one after another, and holds their blocks until the
/// archive is written.
pub(crate) struct Optimizer<'a> {
    resources: &'a Resources,
    effort: Option<Effort>,
    spool: Mutex<Spool>,
    summary: Mutex<OptimizeSummary>,
}

/// An optimized array, whose blocks an [`Optimizer`] holds.
pub(crate) struct OptimizedArray<'a> {
    pub(crate) header: Header,
    /// For each chunk and each of its blocks, the offset in `spool`.
    offsets: Vec<Vec<u64>>,
    spool: &'a Mutex<Spool>,
}

/// A chunk of the new archive, whose blocks are in the spool.
struct SpooledChunk {
    index: ChunkIndex,
    offsets: Vec<u64>,
    /// The checksums of the blocks that are present, one after another.
    checksums: Vec<u8>,
    is_changed: bool,
}

impl Archive {
    /// Writes an archive to `out` that has other measured plans, or whose planes are coded at
    /// another effort. It needs no original, and works in bounded memory, with this archive's
    /// [`Resources`]. A full read of the result gives the same bits and the same bound.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidArgument`] if a plan's bound is negative or not finite, or is pointwise
    ///   while the archive's is not, or if the resources allow no thread or too little memory.
    /// - [`Error::Damaged`] if a block fails its checksum or does not decode.
    /// - [`Error::Io`] if the archive cannot be read, or `out` or a temporary file cannot be
    ///   written.
    /// - [`Error::OutOfMemory`] if the system refuses memory.
    /// - [`Error::Cancelled`] if the caller cancels the work.
    pub fn optimize_to(
        &self,
        options: &OptimizeOptions,
        mut out: impl Write,
    ) -> Result<OptimizeSummary> {
        guarded(|| {
            let excerpt = Excerpt::all_of(self.clone());
            let optimizer = Optimizer::new(excerpt.resources(), options.effort);
            let bytes = optimizer
                .array(self, &options.plans)?
                .write_array(&mut out)?;
            Ok(optimizer.finish(bytes))
        })
    }
}

impl<'a> Optimizer<'a> {
    pub(crate) fn new(resources: &'a Resources, effort: Option<Effort>) -> Self {
        Self {
            resources,
            effort,
            spool: Mutex::new(Spool::new(resources.queue_bytes())),
            summary: Mutex::default(),
        }
    }

    /// What was done, once the archive is written with this many `bytes`.
    pub(crate) fn finish(&self, bytes: u64) -> OptimizeSummary {
        OptimizeSummary {
            bytes,
            ..lock(&self.summary).clone()
        }
    }

    /// Optimizes the chunks of `archive`, a few at a time.
    pub(crate) fn array(&self, archive: &Archive, plans: &Plans) -> Result<OptimizedArray<'_>> {
        let source = Excerpt::all_of(archive.clone());
        let mut header = source.header();
        let settings = self.settings(&header, plans)?;
        let source = source.prefetched()?;
        let chunk_values = header.grid.chunk_values() * header.description.dtype.parts();
        let workers = self.resources.workers(header.grid.len(), chunk_values)?;
        let chunks = Mutex::new(Vec::new());
        workers.for_each(0..header.grid.len(), |number| {
            let chunk = self.chunk(&source, &header, number, &settings)?;
            lock(&chunks).push((number, chunk));
            Ok(())
        })?;
        self.resources.check_cancel()?;
        let mut chunks = unlock(chunks);
        chunks.sort_by_key(|&(number, _)| number);
        if chunks.iter().any(|(_, chunk)| chunk.is_changed) {
            let of_chunks = chunks
                .iter()
                .map(|(_, chunk)| crc32fast::hash(&chunk.checksums));
            header.fingerprint = fingerprint(of_chunks);
            if self.effort.is_some() {
                // The planes may now use a codec that the archive's own version lacks.
                header.version = VERSION;
            }
        }
        let offsets;
        (header.chunks, offsets) = (chunks.into_iter())
            .map(|(_, chunk)| (chunk.index, chunk.offsets))
            .unzip();
        Ok(OptimizedArray {
            header,
            offsets,
            spool: &self.spool,
        })
    }

    /// The settings for measuring `plans` in this array.
    fn settings(&self, header: &Header, plans: &Plans) -> Result<ChunkSettings> {
        let mut options = Options::new(likely_bound(header));
        (options.plans, options.effort) = (plans.clone(), self.effort.unwrap_or_default());
        options.check_bounds()?;
        Ok(ChunkSettings {
            bound: header.bound,
            ..options.settings(&header.description, header.range)
        })
    }

    /// Optimizes chunk `number`, or copies it, and adds its blocks to the spool.
    fn chunk(
        &self,
        source: &Excerpt,
        header: &Header,
        number: usize,
        settings: &ChunkSettings,
    ) -> Result<SpooledChunk> {
        let ChunkIndex { table, present } = &header.chunks[number];
        let mut old = vec![Vec::new(); present.len()];
        let mut contents = Vec::new();
        for (block, bytes) in old
            .iter_mut()
            .enumerate()
            .filter(|(block, _)| present[*block])
        {
            source.fetch_block(number, block, bytes)?;
            contents.push((block, &bytes[..bytes.len() - CHECKSUM_LEN]));
        }
        let is_plan = |kind: BlockKind| matches!(kind, BlockKind::Measured { .. });
        let is_complete = (table.blocks.iter().zip(present))
            .all(|(block, &is_present)| is_present || is_plan(block.kind));
        let stored = StoredChunk {
            number,
            shape: &shape_of(&header.grid.extent(number)),
            dtype: header.description.dtype,
            table,
            blocks: &contents,
        };
        let new = match is_complete {
            true => stored.optimize(settings, self.effort.is_some())?,
            false => None,
        };
        let old_blocks: Vec<Vec<&[u8]>> = old.iter().map(|bytes| vec![&bytes[..]]).collect();
        let (index, blocks) = match &new {
            Some(new) => (
                ChunkIndex::complete(new.table.clone()),
                (new.blocks.iter())
                    .map(|parts| parts.iter().map(|part| &part[..]).collect())
                    .collect(),
            ),
            None => (header.chunks[number].clone(), old_blocks.clone()),
        };
        let checksums = checksums_of(&blocks);
        let is_changed = index != header.chunks[number] || checksums != checksums_of(&old_blocks);

        let mut summary = lock(&self.summary);
        let listed = index.table.blocks.iter().zip(&index.present);
        summary.plans += listed
            .filter(|&(block, &is_present)| is_present && is_plan(block.kind))
            .count();
        *match (is_complete, is_changed) {
            (false, _) => &mut summary.incomplete_chunks,
            (true, false) => &mut summary.unchanged_chunks,
            (true, true) => &mut summary.changed_chunks,
        } += 1;
        drop(summary);
        Ok(SpooledChunk {
            index,
            offsets: self.hold(&blocks)?,
            checksums,
            is_changed,
        })
    }

    /// Adds `blocks`, each in parts, to the spool, and returns their offsets there.
    fn hold(&self, blocks: &[Vec<&[u8]>]) -> Result<Vec<u64>> {
        let mut spool = lock(&self.spool);
        let mut end = spool.len();
        let place = |parts: &Vec<&[u8]>| {
            let start = end;
            end += parts.iter().map(|part| part.len() as u64).sum::<u64>();
            start
        };
        let offsets = blocks.iter().map(place).collect();
        let mut out = BufWriter::with_capacity(1 << 17, &mut *spool);
        (write_parts(&mut out, blocks.iter().flatten().copied()).and_then(|()| out.flush()))
            .during(Spool::WRITING)?;
        Ok(offsets)
    }
}

/// The checksums that end `blocks`, one after another. A block that is absent has no bytes.
fn checksums_of(blocks: &[Vec<&[u8]>]) -> Vec<u8> {
    let checksums = (blocks.iter()).filter_map(|parts| parts.last()?.last_chunk::<CHECKSUM_LEN>());
    checksums.flatten().copied().collect()
}

/// The bound that an array was most likely compressed with. The header states only its absolute
/// size, but whether it was given as a share of the range tells which bounds readers will ask for.
fn likely_bound(header: &Header) -> Bound {
    if let Some(pointwise) = header.pointwise {
        return Bound::Pointwise(pointwise.bound);
    }
    let share = header.bound / fraction_of_range(1.0, header.range);
    match format!("{share:.1e}").parse() {
        Ok(round @ f64::MIN_POSITIVE..=f64::MAX)
            if fraction_of_range(round, header.range) == header.bound =>
        {
            Bound::Relative(round)
        }
        _ => Bound::Absolute(header.bound),
    }
}

impl ArrayMember for OptimizedArray<'_> {
    fn header(&self) -> Header {
        self.header.clone()
    }

    fn fetch_block(&self, chunk: usize, number: usize, buffer: &mut Vec<u8>) -> Result<()> {
        let bytes = self.header.chunks[chunk].table.blocks[number].bytes;
        buffer.resize(bytes as usize, 0);
        (lock(self.spool).read_at(self.offsets[chunk][number], buffer))
            .during("cannot read a temporary file")
    }
}
