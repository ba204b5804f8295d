//! Reads blocks in as few ranges as their layout allows, and checks them.

use std::ops::Range;

use super::archive::Archive;
use crate::container::block;
use crate::error::Result;
use crate::machine::parallel;
use crate::machine::scratch::Scratch;

/// Longer reads gain nothing, and would leave threads idle.
const LONGEST_READ: usize = 4 << 20;

/// Blocks of one chunk, with their checksums.
pub(super) struct Fetched {
    bytes: Scratch<u8>,
    blocks: Vec<(usize, Range<usize>)>,
}

impl Fetched {
    /// Each block's number and content.
    pub(super) fn contents(&self) -> impl Iterator<Item = (usize, &[u8])> {
        self.blocks.iter().map(|(number, range)| {
            (
                *number,
                &self.bytes[range.start..range.end - block::CHECKSUM_LEN],
            )
        })
    }
}

impl Archive {
    /// Reads the usable blocks `numbers` of a chunk, which rise.
    pub(super) fn fetch(
        &self,
        chunk: usize,
        numbers: impl Iterator<Item = usize>,
    ) -> Result<Fetched> {
        let (sizes, offsets) = (
            &self.table(chunk).blocks,
            &self.contents.layout.offsets[chunk],
        );
        let mut end = 0;
        let place = |number: usize| {
            let start = end;
            end += sizes[number].bytes as usize;
            (number, start..end)
        };
        let blocks: Vec<_> = numbers.map(place).collect();
        let mut bytes = Scratch::new(end);
        let adjoin = |(a, first): &(usize, Range<usize>), (b, second): &(usize, Range<usize>)| {
            offsets[*a] + sizes[*a].bytes == offsets[*b]
                && first.start / LONGEST_READ == second.start / LONGEST_READ
        };
        let mut rest = &mut bytes[..];
        let mut reads = Vec::new();
        for run in blocks.chunk_by(adjoin) {
            let buffer;
            (buffer, rest) = rest.split_at_mut(run[run.len() - 1].1.end - run[0].1.start);
            reads.push((run, buffer));
        }
        parallel::try_map(reads, |(run, buffer)| {
            let (first, Range { start, .. }) = run[0];
            self.store.read(offsets[first], buffer)?;
            run.iter().try_for_each(|(number, range)| {
                block::check(
                    chunk,
                    *number,
                    &buffer[range.start - start..range.end - start],
                )
            })
        })?;
        Ok(Fetched { bytes, blocks })
    }

    /// Reads one usable block, with its checksum, into `buffer`.
    pub(super) fn fetch_block(
        &self,
        chunk: usize,
        number: usize,
        buffer: &mut Vec<u8>,
    ) -> Result<()> {
        buffer.resize(self.table(chunk).blocks[number].bytes as usize, 0);
        self.store
            .read(self.contents.layout.offsets[chunk][number], buffer)?;
        block::check(chunk, number, buffer)
    }

    /// Where a block lies in the source.
    pub(super) fn places(&self, chunk: usize, number: usize) -> impl Iterator<Item = Range<u64>> {
        let start = self.contents.layout.offsets[chunk][number];
        (self.store).places(start..start + self.table(chunk).blocks[number].bytes)
    }
}
