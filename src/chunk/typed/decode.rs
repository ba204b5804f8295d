//! Decodes a chunk's blocks to values of the array's own type.

use bytemuck::{cast_slice, cast_slice_mut};

use super::coded_shape;
use super::columns::BlankColumns;
use crate::chunk::blocks::base::{AS_F32, AS_F64, COLUMNS, REMAINDERS, VERBATIM};
use crate::chunk::blocks::finishing::FinishingKind;
use crate::chunk::blocks::loaded::{LoadedPlanes, stray_block};
use crate::chunk::decode::{EmitStretch, FloatDecoder, WantedPoints, take_finishing};
use crate::chunk::values::number_format::NumberFormat;
use crate::chunk::values::remainders;
use crate::element::{DType, Endian, convert};
use crate::error::Result;
use crate::grid::{squeeze, volume};
use crate::loader::BlockTable;
use crate::machine::memory::zeroed_vec;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;
use crate::wire::Fields;

/// Holds what has been decoded of one chunk, of any type. Blocks can be added over several calls,
/// as when refining, and each is decoded only once.
pub(crate) struct ChunkDecoder {
    dtype: DType,
    /// The chunk's shape, without axes of length 1.
    shape: Vec<usize>,
    columns: Option<BlankColumns>,
    /// The shape without blank columns.
    used_shape: Vec<usize>,
    payload: Payload,
    /// For 64-bit integers, what `f64` drops of each value. It is empty unless the chunk has any
    /// remainders.
    remainders: Vec<i16>,
}

/// How the chunk's values are stored.
enum Payload {
    /// As they are, here in this machine's byte order.
    Verbatim(Vec<u8>),
    /// Coded as `f32`.
    Single(FloatDecoder<f32>),
    /// Coded as `f64`.
    Double(FloatDecoder<f64>),
}

/// A chunk's decoded planes, whichever float it is coded as.
pub(in crate::chunk) enum AnyPlanes {
    Single(LoadedPlanes<f32>),
    Double(LoadedPlanes<f64>),
}

impl ChunkDecoder {
    /// Starts decoding a chunk of `shape` from its base block.
    pub(crate) fn new(base_block: &[u8], shape: &[usize], dtype: DType) -> Result<Self> {
        let (mut fields, shape) = (Fields::new(base_block, "a base block"), squeeze(shape));
        let (mut columns, mut used_shape, mut remainders) = (None, shape.clone(), Vec::new());
        if let [COLUMNS, ..] = base_block {
            fields.byte()?;
            used_shape = columns
                .insert(BlankColumns::read(&mut fields, dtype, &shape)?)
                .narrow(&shape);
        }
        let len = volume(&used_shape);
        if let [REMAINDERS, ..] = fields.rest() {
            fields.byte()?;
            fields.require(matches!(dtype, DType::I64 | DType::U64), "chunk kind")?;
            remainders = zeroed_vec(len);
            remainders::read_into(fields.sized()?, &mut remainders);
        }
        let (floats, number_format) = (&coded_shape(&used_shape, dtype), NumberFormat::of(dtype));
        let payload = match (fields.rest(), dtype.carrier()) {
            ([VERBATIM, values @ ..], _) => {
                fields.require(
                    columns.is_none() && values.len() == len * dtype.size(),
                    "length",
                )?;
                let mut bytes = zeroed_vec(values.len());
                bytes.copy_from_slice(values);
                dtype.reorder(&mut bytes, Endian::Little);
                Payload::Verbatim(bytes)
            }
            ([AS_F32, base @ ..], _) => {
                Payload::Single(FloatDecoder::new(base, floats, NumberFormat::Single)?)
            }
            ([AS_F64, base @ ..], _) => {
                Payload::Double(FloatDecoder::new(base, floats, number_format)?)
            }
            (base, DType::F32) => Payload::Single(FloatDecoder::new(base, floats, number_format)?),
            (base, _) => Payload::Double(FloatDecoder::new(base, floats, number_format)?),
        };
        Ok(Self {
            dtype,
            shape,
            columns,
            used_shape,
            payload,
            remainders,
        })
    }

    /// From now on, decodes only the tiles that the `wanted` points depend on, if this kind of
    /// chunk can be reconstructed in parts. Any other point that is emitted has an arbitrary value.
    pub(crate) fn limit_to(&mut self, wanted: &WantedPoints) {
        let is_reconstructed_whole = self.is_reconstructed_whole();
        match &mut self.payload {
            _ if is_reconstructed_whole => {}
            Payload::Verbatim(_) => {}
            Payload::Single(decoder) => decoder.limit_to(wanted),
            Payload::Double(decoder) => decoder.limit_to(wanted),
        }
    }

    /// Whether the coded floats do not match the chunk's values one to one, so that all of them are
    /// reconstructed before any point is picked.
    fn is_reconstructed_whole(&self) -> bool {
        self.columns.is_some() || self.dtype.parts() > 1 || !self.remainders.is_empty()
    }

    /// How many tiles have any plane decoded.
    #[cfg(test)]
    pub(crate) fn tiles_decoded(&self) -> usize {
        match &self.payload {
            Payload::Verbatim(_) => 0,
            Payload::Single(decoder) => decoder.tiles_decoded(),
            Payload::Double(decoder) => decoder.tiles_decoded(),
        }
    }

    /// The bytes that the overlay takes in the base block.
    #[cfg(feature = "internals")]
    pub(crate) fn overlay_bytes(&self) -> Result<u64> {
        match &self.payload {
            Payload::Verbatim(_) => Ok(0),
            Payload::Single(decoder) => decoder.overlay_bytes(),
            Payload::Double(decoder) => decoder.overlay_bytes(),
        }
    }

    /// Decodes further blocks, each given by its number and content, in ascending order. After an
    /// error the decoder must not be used again.
    pub(crate) fn absorb(
        &mut self,
        table: &BlockTable,
        mut blocks: &[(usize, &[u8])],
    ) -> Result<()> {
        if let Some((_, bytes)) = take_finishing(table, &mut blocks, &[FinishingKind::Remainders])?
        {
            remainders::read_into(bytes, &mut self.remainders);
        }
        match &mut self.payload {
            Payload::Verbatim(_) => blocks.first().map_or(Ok(()), |_| Err(stray_block())),
            Payload::Single(decoder) => decoder.absorb(table, blocks),
            Payload::Double(decoder) => decoder.absorb(table, blocks),
        }
    }

    /// Reconstructs the `wanted` points from the blocks so far, and passes their bytes to `emit` in
    /// stretches, roughly in order.
    pub(crate) fn reconstruct(
        &self,
        table: &BlockTable,
        wanted: &WantedPoints,
        emit: &EmitStretch<'_, u8>,
    ) {
        match &self.payload {
            Payload::Verbatim(bytes) => self.pick(bytes, wanted, emit),
            _ if self.is_reconstructed_whole() => {
                let used = self.whole(table, wanted);
                let restored = self.columns.as_ref().map(|columns| columns.restore(&used));
                self.pick(restored.as_ref().unwrap_or(&used), wanted, emit);
            }
            _ => self.parts(table, wanted, emit),
        }
    }

    /// The planes that are decoded so far. `None` unless the chunk is predicted, and no exact block
    /// is read.
    pub(in crate::chunk) fn into_planes(self) -> Option<AnyPlanes> {
        match self.payload {
            Payload::Verbatim(_) => None,
            Payload::Single(decoder) => decoder.into_planes().map(AnyPlanes::Single),
            Payload::Double(decoder) => decoder.into_planes().map(AnyPlanes::Double),
        }
    }

    /// Reconstructs the floats in the order in which they are coded, without blank columns or
    /// remainders. A verbatim chunk has none.
    pub(in crate::chunk) fn coded_floats(&self, table: &BlockTable) -> Scratch<f64> {
        match &self.payload {
            Payload::Verbatim(_) => Scratch::new(0),
            Payload::Single(decoder) => decoder.widened(table),
            Payload::Double(decoder) => decoder.widened(table),
        }
    }

    /// Reconstructs the coded floats, and converts each to the array's type, or to a real or
    /// imaginary part of it.
    fn parts(&self, table: &BlockTable, wanted: &WantedPoints, emit: &EmitStretch<'_, u8>) {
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
        match &self.payload {
            Payload::Verbatim(_) => {}
            Payload::Single(decoder) => decoder.reconstruct(table, wanted, &|first, floats| {
                emit(first, DType::F32, cast_slice_mut(floats));
            }),
            Payload::Double(decoder) => decoder.reconstruct(table, wanted, &|first, floats| {
                emit(first, DType::F64, cast_slice_mut(floats));
            }),
        }
    }

    /// Reconstructs every value outside blank columns, resting on the same measured plan as
    /// `wanted`. It adds remainders, and interleaves the parts of complex values.
    fn whole(&self, table: &BlockTable, wanted: &WantedPoints) -> Scratch<u8> {
        let all = WantedPoints {
            measured: wanted.measured,
            beyond: wanted.beyond,
            ..WantedPoints::all(&coded_shape(&self.used_shape, self.dtype))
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

    /// Emits the `wanted` points among `bytes`, which are those of the whole chunk.
    fn pick(&self, bytes: &[u8], wanted: &WantedPoints, emit: &EmitStretch<'_, u8>) {
        fn pick<const SIZE: usize>(
            bytes: &[u8],
            shape: &[usize],
            wanted: &WantedPoints,
            emit: &EmitStretch<'_, u8>,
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
