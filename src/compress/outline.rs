//! An archive's header and layout, which follow from what is known of its chunks.

use super::Summary;
use crate::chunk::{EncodedChunk, Findings, Survey};
use crate::container::{ChunkIndex, Header, Layout, VERSION};
use crate::description::{Description, MAX_FILLS};
use crate::error::Result;
use crate::grid::ChunkGrid;
use crate::loader::BlockTable;
use crate::pointwise::Pointwise;

/// The share of zeros from which they are worth a word.
const MANY_ZEROS: f64 = 0.1;

/// All of an encoded chunk but its blocks.
pub(super) struct Receipt {
    pub(super) table: BlockTable,
    pub(super) survey: Survey,
    /// A checksum of the blocks' checksums.
    pub(super) fingerprint: u32,
}

impl Receipt {
    pub(super) fn of(chunk: &EncodedChunk, survey: Survey) -> Self {
        let checksums = chunk.blocks.iter().filter_map(|parts| parts.last());
        let checksums = Vec::from_iter(checksums.map(|checksum| &checksum[..]));
        Self {
            table: chunk.table.clone(),
            survey,
            fingerprint: crc32fast::hash(&checksums.concat()),
        }
    }
}

pub(super) struct Outline {
    pub(super) header: Vec<u8>,
    pub(super) layout: Layout,
    pub(super) chunks: Vec<ChunkIndex>,
    pub(super) summary: Summary,
}

impl Outline {
    /// It lists `optional_fills` only if they occur.
    pub(super) fn new(
        receipts: Vec<Receipt>,
        mut description: Description,
        optional_fills: &[f64],
        grid: ChunkGrid,
        (bound, pointwise): (f64, Option<Pointwise>),
    ) -> Result<Self> {
        assert_eq!(receipts.len(), grid.len(), "a chunk was never encoded");
        let findings = Findings::of(receipts.iter().map(|it| &it.survey), description.dtype);
        let mut seen = (0..).map(|place| findings.fills_seen >> place & 1 == 1);
        (description.fills)
            .retain(|fill| seen.next() == Some(true) || !optional_fills.contains(fill));
        description.valid_range = None;
        description.fills.extend(&findings.fills);
        description.fills.truncate(MAX_FILLS);
        let fingerprints = receipts.iter().flat_map(|it| it.fingerprint.to_le_bytes());
        let index = |Receipt { table, .. }| ChunkIndex {
            present: vec![true; table.blocks.len()],
            table,
        };
        let header = Header {
            version: VERSION,
            description,
            grid,
            bound,
            pointwise,
            range: findings.range,
            fingerprint: crc32fast::hash(&Vec::from_iter(fingerprints)),
            chunks: receipts.into_iter().map(index).collect(),
        };
        let header_bytes = header.to_bytes()?;
        let layout = Layout::new(&header.chunks, header_bytes.len() as u64);
        let parts =
            header.description.value_count() as f64 * header.description.dtype.parts() as f64;
        let may_move = bound > 0.0 && pointwise.is_none();
        let summary = Summary {
            unkept_zeros: Some(findings.zeros as f64 / parts)
                .filter(|&share| may_move && share >= MANY_ZEROS),
            pointwise_bound: pointwise.map(|pointwise| pointwise.bound),
            description: header.description,
            bytes: layout.end,
            error_bound: bound,
            detected_fills: findings.fills,
            suspected_markers: findings.markers,
            outside_valid_range: findings.invalid,
        };
        Ok(Self {
            header: header_bytes,
            layout,
            chunks: header.chunks,
            summary,
        })
    }

    /// The bytes of a chunk's block.
    pub(super) fn size(&self, chunk: usize, number: usize) -> u64 {
        self.chunks[chunk].table.blocks[number].bytes
    }
}
