//! From a chunk's blocks to values of the array's type.

use bytemuck::{cast_slice, cast_slice_mut};

use super::coded_shape;
use super::columns::Columns;
use crate::chunk::blocks::base::{AS_F32, AS_F64, COLUMNS, REMAINDERS, VERBATIM};
use crate::chunk::blocks::finishing::Finishing;
use crate::chunk::blocks::loaded::stray_block;
use crate::chunk::decode::{Emit, FloatDecoder, Wanted, take_finishing};
use crate::chunk::values::numerals::Numerals;
use crate::chunk::values::remainders;
use crate::element::{DType, Endian, convert};
use crate::error::Result;
use crate::grid::{squeeze, volume};
use crate::loader::BlockTable;
use crate::machine::memory::zeroed_vec;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::wire::Fields;

/// Blocks can arrive in instalments; each is decoded once.
pub(crate) struct ChunkDecoder {
    dtype: DType,
    shape: Vec<usize>,
    columns: Option<Columns>,
    /// The shape without blank columns.
    used_shape: Vec<usize>,
    coded: Coded,
    /// Empty unless the chunk has any.
    remainders: Vec<i16>,
}

enum Coded {
    Verbatim(Vec<u8>),
    Single(FloatDecoder<f32>),
    Double(FloatDecoder<f64>),
}

impl ChunkDecoder {
    pub(crate) fn new(base_block: &[u8], shape: &[usize], dtype: DType) -> Result<Self> {
        let (mut fields, shape) = (Fields::new(base_block, "a base block"), squeeze(shape));
        let (mut columns, mut used_shape, mut remainders) = (None, shape.clone(), Vec::new());
        if let [COLUMNS, ..] = base_block {
            fields.byte()?;
            used_shape = columns
                .insert(Columns::read(&mut fields, dtype, &shape)?)
                .narrow(&shape);
        }
        let len = volume(&used_shape);
        if let [REMAINDERS, ..] = fields.rest() {
            fields.byte()?;
            fields.require(matches!(dtype, DType::I64 | DType::U64), "chunk kind")?;
            remainders = zeroed_vec(len);
            remainders::read_into(fields.sized()?, &mut remainders);
        }
        let (floats, numerals) = (&coded_shape(&used_shape, dtype), Numerals::of(dtype));
        let coded = match (fields.rest(), dtype.carrier()) {
            ([VERBATIM, values @ ..], _) => {
                fields.require(
                    columns.is_none() && values.len() == len * dtype.size(),
                    "length",
                )?;
                let mut bytes = zeroed_vec(values.len());
                bytes.copy_from_slice(values);
                dtype.reorder(&mut bytes, Endian::Little);
                Coded::Verbatim(bytes)
            }
            ([AS_F32, base @ ..], _) => {
                Coded::Single(FloatDecoder::new(base, floats, Numerals::Single)?)
            }
            ([AS_F64, base @ ..], _) => Coded::Double(FloatDecoder::new(base, floats, numerals)?),
            (base, DType::F32) => Coded::Single(FloatDecoder::new(base, floats, numerals)?),
            (base, _) => Coded::Double(FloatDecoder::new(base, floats, numerals)?),
        };
        Ok(Self {
            dtype,
            shape,
            columns,
            used_shape,
            coded,
            remainders,
        })
    }

    /// Decodes further blocks, given by number and content, in order. After an error the decoder
    /// is of no more use.
    pub(crate) fn absorb(
        &mut self,
        table: &BlockTable,
        mut blocks: &[(usize, &[u8])],
    ) -> Result<()> {
        if let Some((_, bytes)) = take_finishing(table, &mut blocks, &[Finishing::Remainders])? {
            remainders::read_into(bytes, &mut self.remainders);
        }
        match &mut self.coded {
            Coded::Verbatim(_) => blocks.first().map_or(Ok(()), |_| Err(stray_block())),
            Coded::Single(decoder) => decoder.absorb(table, blocks),
            Coded::Double(decoder) => decoder.absorb(table, blocks),
        }
    }

    /// Hands over the bytes of stretches of the wanted points, with the numbers of their first,
    /// roughly in order.
    pub(crate) fn reconstruct(&self, table: &BlockTable, wanted: &Wanted, emit: &Emit<'_, u8>) {
        match &self.coded {
            Coded::Verbatim(bytes) => self.pick(bytes, wanted, emit),
            _ if self.columns.is_some()
                || self.dtype.parts() > 1
                || !self.remainders.is_empty() =>
            {
                let used = self.whole(table, wanted);
                let restored = self.columns.as_ref().map(|columns| columns.restore(&used));
                self.pick(restored.as_ref().unwrap_or(&used), wanted, emit);
            }
            _ => self.parts(table, wanted, emit),
        }
    }

    /// Reconstructs the floats, and turns each into a value or into a part of one.
    fn parts(&self, table: &BlockTable, wanted: &Wanted, emit: &Emit<'_, u8>) {
        let part = self.dtype.part();
        let emit = |first: usize, carrier: DType, floats: &mut [u8]| {
            if carrier == part {
                return emit(first, floats);
            }
            let mut out = Scratch::new(floats.len() / carrier.size() * part.size());
            convert(
                (carrier, floats, carrier.size()),
                (part, &mut out, part.size()),
            );
            emit(first, &mut out);
        };
        match &self.coded {
            Coded::Verbatim(_) => {}
            Coded::Single(decoder) => decoder.reconstruct(table, wanted, &|first, floats| {
                emit(first, DType::F32, cast_slice_mut(floats));
            }),
            Coded::Double(decoder) => decoder.reconstruct(table, wanted, &|first, floats| {
                emit(first, DType::F64, cast_slice_mut(floats));
            }),
        }
    }

    /// Every value outside blank columns, at the fidelity that is `wanted`.
    fn whole(&self, table: &BlockTable, wanted: &Wanted) -> Scratch<u8> {
        let all = Wanted {
            measured: wanted.measured,
            beyond: wanted.beyond,
            ..Wanted::all(&coded_shape(&self.used_shape, self.dtype))
        };
        let (part, size) = (self.dtype.part(), self.dtype.size());
        let mut bytes = Scratch::new(volume(&self.used_shape) * size);
        let shared = SharedSlice::new(&mut bytes);
        self.parts(table, &all, &|first, parts| {
            shared.write(first * part.size(), parts)
        });
        drop(shared);
        remainders::add(self.dtype, &self.remainders, &mut bytes);
        if part == self.dtype {
            return bytes;
        }
        let mut values = Scratch::new(bytes.len());
        for (which, parts) in bytes.chunks(bytes.len() / 2).enumerate() {
            convert(
                (part, parts, part.size()),
                (part, &mut values[which * part.size()..], size),
            );
        }
        values
    }

    fn pick(&self, bytes: &[u8], wanted: &Wanted, emit: &Emit<'_, u8>) {
        fn pick<const SIZE: usize>(
            bytes: &[u8],
            shape: &[usize],
            wanted: &Wanted,
            emit: &Emit<'_, u8>,
        ) {
            let emit = |first: usize, words: &mut [[u8; SIZE]]| emit(first, cast_slice_mut(words));
            wanted.copy_from(cast_slice(bytes), shape, &emit);
        }
        let pick = match self.dtype.size() {
            1 => pick::<1>,
            2 => pick::<2>,
            4 => pick::<4>,
            8 => pick::<8>,
            _ => pick::<16>,
        };
        pick(bytes, &self.shape, wanted, emit);
    }
}
