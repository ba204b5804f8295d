//! Packs units into blocks, and unpacks them. A block holds consecutive units of one group or of
//! the tail, after a list of their lengths and codecs.

use crate::coder::unit::{Codec, Unit};
use crate::error::Result;
use crate::machine::arena::CodedBytes;
use crate::wire::{Fields, Put};

/// A block's fixed cost in bytes: index entry, unit count and checksum.
pub(crate) const BLOCK_OVERHEAD: usize = 9;

/// A block should be between a 24th and a 14th of the bytes before it: large enough to pay for its
/// overhead, and small enough that any budget is nearly met.
const BLOCK_DIVISORS: [usize; 2] = [24, 14];
/// The first blocks are larger than that, since their overhead would weigh too much. They aim at
/// the first size, and grow by a [`BLOCK_DIVISORS`] share of the bytes before them up to the
/// second.
const FIRST_BLOCK_BYTES: [usize; 2] = [80, 250];
/// No block grows past this size, unless a single unit does.
const MOST_BLOCK_BYTES: usize = 1 << 22;

/// A block's content, in parts that are not copied together until they are written.
pub(crate) type BlockParts = Vec<CodedBytes>;

/// The size of a block's content.
pub(crate) fn byte_count(parts: &BlockParts) -> usize {
    parts.iter().map(|part| part.len()).sum()
}

/// What a block of units adds to an archive, if its content has this many `bytes`.
pub(crate) fn block_cost(bytes: usize) -> usize {
    // The overhead includes the byte that counts the units, which the content holds too.
    bytes + BLOCK_OVERHEAD - 1
}

/// The content of a block that holds `units`.
pub(super) fn write(units: Vec<Unit>) -> BlockParts {
    let mut head = Vec::new();
    head.put_count(units.len());
    for unit in &units {
        head.put_varint((unit.bytes.len() as u64) << Codec::BITS | unit.codec as u64);
    }
    [head.into()]
        .into_iter()
        .chain(units.into_iter().map(|unit| unit.bytes))
        .collect()
}

/// Splits a block's content into its units, of which there may be at most `most`.
pub(crate) fn read(bytes: &[u8], most: usize) -> Result<Vec<Unit<&[u8]>>> {
    let mut fields = Fields::new(bytes, "a block");
    let heads = (0..fields.count(most, "unit count")?)
        .map(|_| fields.varint())
        .collect::<Result<Vec<_>>>()?;
    let unit = |head: u64| {
        let codec = Codec::from_number(head % (1 << Codec::BITS))?;
        let len = usize::try_from(head >> Codec::BITS).unwrap_or(usize::MAX);
        Ok(Unit {
            codec,
            bytes: fields.take(len)?,
        })
    };
    let units = heads.into_iter().map(unit).collect::<Result<_>>()?;
    fields.finish().map(|()| units)
}

/// Reorders units from tile by tile to the tail's order: one plane of every tile, and then the next
/// plane.
pub(crate) fn plane_by_plane(by_tile: Vec<Vec<Unit>>) -> Vec<Unit> {
    let planes = by_tile[0].len();
    let mut by_tile: Vec<_> = by_tile.into_iter().map(Vec::into_iter).collect();
    let mut units = Vec::new();
    for _ in 0..planes {
        units.extend(by_tile.iter_mut().filter_map(Iterator::next));
    }
    units
}

/// The units of a group, or of the tail, that wait to be packed into blocks.
pub(crate) struct UnitQueue {
    rest: std::iter::Peekable<std::vec::IntoIter<Unit>>,
    /// How many units are packed so far.
    pub(crate) taken: usize,
}

impl UnitQueue {
    pub(crate) fn new(units: Vec<Unit>) -> Self {
        Self {
            rest: units.into_iter().peekable(),
            taken: 0,
        }
    }

    /// Packs the next block, and returns it with its size including overhead.
    ///
    /// Its size follows from the `bytes_before` it, by [`BLOCK_DIVISORS`]. It stops at unit number
    /// `plane_end`, where the current plane ends, unless it would then be too small to pay for its
    /// overhead.
    pub(crate) fn next_block(
        &mut self,
        plane_end: usize,
        bytes_before: usize,
    ) -> (BlockParts, usize) {
        let early =
            (FIRST_BLOCK_BYTES[0] + bytes_before / BLOCK_DIVISORS[1]).min(FIRST_BLOCK_BYTES[1]);
        let least = (bytes_before / BLOCK_DIVISORS[0]).max(early);
        let most = least
            .max(bytes_before / BLOCK_DIVISORS[1])
            .min(MOST_BLOCK_BYTES);
        let (mut units, mut bytes) = (Vec::new(), 0);
        while let Some(unit) = self.rest.next_if(|unit| {
            let grown = bytes + unit.bytes.len();
            bytes == 0 || grown < most && (self.taken < plane_end || bytes < least)
        }) {
            bytes += unit.bytes.len() + 1;
            units.push(unit);
            self.taken += 1;
        }
        let content = write(units);
        let cost = block_cost(byte_count(&content));
        (content, cost)
    }
}
