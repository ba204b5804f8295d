//! Makes an archive's header and places its blocks, from what is known of its chunks. This needs
//! none of the blocks' bytes.

use super::summary::Summary;
use crate::chunk::{ArraySurvey, BlockParts, ChunkSurvey, EncodedChunk};
use crate::container::{ChunkIndex, Header, Layout, VERSION, fingerprint};
use crate::description::{Description, MAX_FILLS};
use crate::error::Result;
use crate::grid::ChunkGrid;
use crate::loader::BlockTable;
use crate::pointwise::Pointwise;

/// From this share of zeros on, the summary reports them, so that the user can be told how to keep
/// them exact.
const MANY_ZEROS: f64 = 0.1;

/// All that the archive's header needs to know of one compressed chunk.
pub(super) struct ChunkMetadata {
    /// The chunk's entry in the index.
    pub(super) table: BlockTable,
    pub(super) survey: ChunkSurvey,
    /// A checksum of the blocks' checksums.
    pub(super) fingerprint: u32,
}

impl ChunkMetadata {
    /// Splits a compressed `chunk` into its metadata and its blocks.
    pub(super) fn split_from(chunk: EncodedChunk, survey: ChunkSurvey) -> (Self, Vec<BlockParts>) {
        let EncodedChunk { table, blocks } = chunk;
        let checksums = blocks.iter().filter_map(|parts| parts.last());
        let checksums = Vec::from_iter(checksums.map(|checksum| &checksum[..]));
        let metadata = Self {
            table,
            survey,
            fingerprint: crc32fast::hash(&checksums.concat()),
        };
        (metadata, blocks)
    }
}

/// An archive without its blocks: the header, and where each block goes.
pub(super) struct ArchiveOutline {
    /// The header's bytes, index included.
    pub(super) header: Vec<u8>,
    pub(super) layout: Layout,
    /// Each chunk's entry in the index.
    pub(super) chunks: Vec<ChunkIndex>,
    pub(super) summary: Summary,
}

impl ArchiveOutline {
    /// Outlines the archive of `chunks`, which are all of the array's, in order. The header lists
    /// the markers that were taken for fills, and those of `optional_fills` that occur.
    pub(super) fn new(
        chunks: Vec<ChunkMetadata>,
        mut description: Description,
        optional_fills: &[f64],
        grid: ChunkGrid,
        (bound, pointwise): (f64, Option<Pointwise>),
    ) -> Result<Self> {
        assert_eq!(chunks.len(), grid.len(), "a chunk was never encoded");
        let array_survey =
            ArraySurvey::of(chunks.iter().map(|chunk| &chunk.survey), description.dtype);
        let mut seen = (0..).map(|place| array_survey.fills_seen >> place & 1 == 1);
        (description.fills)
            .retain(|fill| seen.next() == Some(true) || !optional_fills.contains(fill));
        description.valid_range = None;
        description.fills.extend(&array_survey.fills);
        description.fills.truncate(MAX_FILLS);
        let index = |chunk: ChunkMetadata| ChunkIndex::complete(chunk.table);
        let header = Header {
            version: VERSION,
            description,
            grid,
            bound,
            pointwise,
            range: array_survey.range,
            fingerprint: fingerprint(chunks.iter().map(|chunk| chunk.fingerprint)),
            chunks: chunks.into_iter().map(index).collect(),
        };
        let header_bytes = header.to_bytes()?;
        let layout = Layout::new(&header.chunks, header_bytes.len() as u64);
        let parts =
            header.description.value_count() as f64 * header.description.dtype.parts() as f64;
        let may_move = bound > 0.0 && pointwise.is_none();
        let summary = Summary {
            unkept_zeros: Some(array_survey.zeros as f64 / parts)
                .filter(|&share| may_move && share >= MANY_ZEROS),
            pointwise_bound: pointwise.map(|pointwise| pointwise.bound),
            description: header.description,
            bytes: layout.end,
            error_bound: bound,
            detected_fills: array_survey.fills,
            suspected_markers: array_survey.markers,
            outside_valid_range: array_survey.invalid,
            psnr: None,
            notes: Vec::new(),
        };
        Ok(Self {
            header: header_bytes,
            layout,
            chunks: header.chunks,
            summary,
        })
    }

    /// The size in bytes of block `number` of a chunk.
    pub(super) fn size(&self, chunk: usize, number: usize) -> u64 {
        self.chunks[chunk].table.blocks[number].bytes
    }
}
