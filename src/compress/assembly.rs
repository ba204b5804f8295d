//! Holds encoded chunks until all are known, then writes the archive.

use std::io::{self, BufWriter, IoSlice, Write};
use std::sync::Arc;

use super::Summary;
use crate::chunk::{EncodedChunk, Findings, Survey};
use crate::container::{ChunkIndex, Header, Layout, Source, Spool, VERSION};
use crate::description::{Description, MAX_FILLS};
use crate::error::{During, Result};
use crate::grid::ChunkGrid;
use crate::loader::BlockTable;
use crate::pointwise::Pointwise;

/// The share of zeros from which they are worth a word.
const MANY_ZEROS: f64 = 0.1;
const BUFFER_BYTES: usize = 1 << 17;

pub(crate) struct Assembly {
    chunks: Vec<Option<Piece>>,
    /// Bytes that may still stay in memory. Later chunks go to the spool.
    room: u64,
    spool: BufWriter<Spool>,
    spooled: u64,
}

/// An encoded chunk, wherever its blocks are.
pub(crate) struct Piece {
    pub(crate) table: BlockTable,
    pub(crate) survey: Survey,
    /// A checksum of the blocks' checksums.
    pub(crate) fingerprint: u32,
    pub(crate) blocks: Blocks,
}

pub(crate) enum Blocks {
    InMemory(Vec<Vec<Vec<u8>>>),
    /// One after another from this offset on, in the assembly's spool or in another source.
    Stored(Option<Arc<dyn Source>>, u64),
}

/// A checksum of the blocks' checksums.
pub(super) fn fingerprint(chunk: &EncodedChunk) -> u32 {
    let checksums = chunk.blocks.iter().filter_map(|parts| parts.last());
    crc32fast::hash(&checksums.flatten().copied().collect::<Vec<_>>())
}

impl Assembly {
    pub(crate) fn new(chunk_count: usize, room: u64) -> Self {
        Self {
            chunks: (0..chunk_count).map(|_| None).collect(),
            room,
            spool: BufWriter::with_capacity(BUFFER_BYTES, Spool::new(0)),
            spooled: 0,
        }
    }

    /// An assembly of chunks that were all encoded elsewhere.
    #[cfg(feature = "python")]
    pub(crate) fn of(pieces: Vec<Piece>) -> Self {
        Self {
            chunks: pieces.into_iter().map(Some).collect(),
            ..Self::new(0, 0)
        }
    }

    pub(crate) fn add(&mut self, number: usize, chunk: EncodedChunk, survey: Survey) -> Result<()> {
        let fingerprint = fingerprint(&chunk);
        let bytes: u64 = chunk.table.blocks.iter().map(|block| block.bytes).sum();
        let blocks = if bytes <= self.room {
            self.room -= bytes;
            Blocks::InMemory(chunk.blocks)
        } else {
            chunk
                .blocks
                .iter()
                .try_for_each(|parts| write_parts(&mut self.spool, parts))
                .during(Spool::WRITING)?;
            self.spooled += bytes;
            Blocks::Stored(None, self.spooled - bytes)
        };
        self.chunks[number] = Some(Piece {
            table: chunk.table,
            survey,
            fingerprint,
            blocks,
        });
        Ok(())
    }

    /// Writes the archive, once every chunk has been added. It lists `optional_fills` only if
    /// they occur.
    pub(crate) fn write(
        mut self,
        mut description: Description,
        optional_fills: &[f64],
        grid: ChunkGrid,
        (bound, pointwise): (f64, Option<Pointwise>),
        out: &mut dyn Write,
    ) -> Result<Summary> {
        self.spool.flush().during(Spool::WRITING)?;
        let pieces: Vec<_> = self.chunks.into_iter().flatten().collect();
        assert_eq!(pieces.len(), grid.len(), "a chunk was never encoded");
        let findings = Findings::of(pieces.iter().map(|piece| &piece.survey), description.dtype);
        let mut seen = (0..).map(|place| findings.fills_seen >> place & 1 == 1);
        (description.fills)
            .retain(|fill| seen.next() == Some(true) || !optional_fills.contains(fill));
        description.valid_range = None;
        description.fills.extend(&findings.fills);
        description.fills.truncate(MAX_FILLS);
        let fingerprints: Vec<_> = pieces
            .iter()
            .flat_map(|piece| piece.fingerprint.to_le_bytes())
            .collect();
        let index = |piece: &Piece| ChunkIndex {
            table: piece.table.clone(),
            present: vec![true; piece.table.blocks.len()],
        };
        let header = Header {
            version: VERSION,
            description,
            grid,
            bound,
            pointwise,
            range: findings.range,
            fingerprint: crc32fast::hash(&fingerprints),
            chunks: pieces.iter().map(index).collect(),
        };
        let header_bytes = header.to_bytes()?;
        let layout = Layout::new(&header.chunks, header_bytes.len() as u64);

        let writing = "cannot write the archive";
        let mut out = BufWriter::with_capacity(BUFFER_BYTES, out);
        out.write_all(&header_bytes).during(writing)?;
        // A chunk's blocks keep their order in the file.
        let (mut written, mut buffer) = (vec![0; pieces.len()], Vec::new());
        for (chunk, number) in layout.blocks() {
            let bytes = pieces[chunk].table.blocks[number].bytes;
            match &pieces[chunk].blocks {
                Blocks::InMemory(blocks) => write_parts(&mut out, &blocks[number]),
                Blocks::Stored(source, start) => {
                    buffer.resize(bytes as usize, 0);
                    let source = source.as_deref().unwrap_or(self.spool.get_ref());
                    source
                        .read_at(start + written[chunk], &mut buffer)
                        .during("cannot read a temporary file")?;
                    out.write_all(&buffer)
                }
            }
            .during(writing)?;
            written[chunk] += bytes;
        }
        out.flush().during(writing)?;
        let parts =
            header.description.value_count() as f64 * header.description.dtype.parts() as f64;
        let may_move = bound > 0.0 && pointwise.is_none();
        Ok(Summary {
            unkept_zeros: Some(findings.zeros as f64 / parts)
                .filter(|&share| may_move && share >= MANY_ZEROS),
            pointwise_bound: pointwise.map(|pointwise| pointwise.bound),
            description: header.description,
            bytes: layout.end,
            error_bound: bound,
            detected_fills: findings.fills,
            suspected_markers: findings.markers,
            outside_valid_range: findings.invalid,
        })
    }
}

/// Large blocks pass the buffer by, without being copied together first.
fn write_parts(out: &mut impl Write, parts: &[Vec<u8>]) -> io::Result<()> {
    let mut slices: Vec<_> = parts.iter().map(|part| IoSlice::new(part)).collect();
    let mut rest = &mut slices[..];
    while !rest.is_empty() {
        match out.write_vectored(rest) {
            Ok(0) => return Err(io::ErrorKind::WriteZero.into()),
            Ok(written) => IoSlice::advance_slices(&mut rest, written),
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
