//! The header: the array's description and the index, under one checksum.

use std::io::Read;

use super::index::ChunkIndex;
use crate::description::{Description, MAX_FILLS, MAX_RANK, MAX_TEXT_BYTES, Order};
use crate::element::{DType, Endian};
use crate::error::{During, Error, Result};
use crate::grid::{ChunkGrid, MAX_CHUNK_VALUES, MAX_CHUNKS};
use crate::pointwise::{Pointwise, UNITS};
use crate::wire::{Fields, Put};

pub(crate) const MAGIC: [u8; 4] = *b"\x89IPC";
/// The one that is written. Parts of an older archive keep its own.
pub(crate) const VERSION: u8 = 2;
/// The magic number, the version and the length of the body.
const LEAD_LEN: usize = 9;
const MAX_BODY_BYTES: usize = 1 << 30;

const IS_F64: u64 = 1;
const IS_BIG_ENDIAN: u64 = 2;
const IS_FORTRAN: u64 = 4;
const HAS_RANGE: u64 = 8;
const HAS_LABELS: u64 = 16;
/// From version 2 on.
const HAS_TYPE: u64 = 32;
const HAS_KEPT: u64 = 64;
const IS_POINTWISE: u64 = 128;
const KNOWN_FLAGS: u64 = 255;

#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Header {
    pub(crate) version: u8,
    pub(crate) description: Description,
    pub(crate) grid: ChunkGrid,
    /// The bound with every block read.
    pub(crate) bound: f64,
    pub(crate) pointwise: Option<Pointwise>,
    /// The least and greatest valid value, if any value is valid.
    pub(crate) range: Option<[f64; 2]>,
    /// A checksum of the blocks' checksums, which tells archives apart.
    pub(crate) fingerprint: u32,
    pub(crate) chunks: Vec<ChunkIndex>,
}

impl Header {
    /// Whether the two are parts of one archive, whichever blocks each has.
    pub(crate) fn same_origin(&self, other: &Self) -> bool {
        let tables = |header: &Self| {
            header
                .chunks
                .iter()
                .map(|chunk| chunk.table.clone())
                .collect::<Vec<_>>()
        };
        (&self.description, &self.grid, self.range, self.fingerprint)
            == (
                &other.description,
                &other.grid,
                other.range,
                other.fingerprint,
            )
            && self.pointwise == other.pointwise
            && tables(self) == tables(other)
    }

    pub(crate) fn to_bytes(&self) -> Result<Vec<u8>> {
        let Description {
            dtype,
            endian,
            order,
            fills,
            kept,
            name,
            units,
            dimensions,
            ..
        } = &self.description;
        let labelled = name.is_some() || units.is_some() || !dimensions.is_empty();
        let flags = [
            (IS_F64, dtype.carrier() == DType::F64),
            (HAS_TYPE, dtype.carrier() != *dtype),
            (HAS_KEPT, !kept.is_empty()),
            (IS_POINTWISE, self.pointwise.is_some()),
            (IS_BIG_ENDIAN, *endian == Endian::Big),
            (IS_FORTRAN, *order == Order::Fortran),
            (HAS_RANGE, self.range.is_some()),
            (HAS_LABELS, labelled),
        ];
        let mut body = Vec::new();
        body.put_varint(flags.iter().filter(|flag| flag.1).map(|flag| flag.0).sum());
        if dtype.carrier() != *dtype {
            body.put_count(
                DType::ALL
                    .iter()
                    .take_while(|&other| other != dtype)
                    .count(),
            );
        }
        body.put_count(self.grid.shape.len());
        self.grid
            .shape
            .iter()
            .chain(&self.grid.chunk)
            .for_each(|&length| body.put_count(length));
        body.put_float(self.bound);
        if let Some(pointwise) = self.pointwise {
            body.put_float(pointwise.bound);
            body.put_float(pointwise.unit);
        }
        body.put_count(fills.len());
        if !kept.is_empty() {
            body.put_count(kept.len());
        }
        for &value in fills.iter().chain(kept).chain(self.range.iter().flatten()) {
            match dtype.carrier() {
                DType::F32 => body.put_float(value as f32),
                _ => body.put_float(value),
            }
        }
        if labelled {
            [name, units]
                .iter()
                .for_each(|text| body.put_sized(text.as_deref().unwrap_or("").as_bytes()));
            body.put_count(dimensions.len());
            dimensions
                .iter()
                .for_each(|text| body.put_sized(text.as_bytes()));
        }
        body.extend(self.fingerprint.to_le_bytes());
        self.chunks
            .iter()
            .for_each(|chunk| chunk.write(self.version, &mut body));
        if body.len() > MAX_BODY_BYTES {
            return Err(Error::Unsupported(
                "the index passes its limit of 1 GiB; use larger chunks".into(),
            ));
        }
        let mut bytes = [
            &MAGIC[..],
            &[self.version],
            &(body.len() as u32).to_le_bytes(),
            &body,
        ]
        .concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Reads the header's bytes and no more. `size` is the file's, where known.
    pub(crate) fn read_bytes(reader: &mut dyn Read, size: Option<u64>) -> Result<Vec<u8>> {
        let mut bytes = Vec::new();
        let mut extend = |bytes: &mut Vec<u8>, len: usize| {
            reader
                .take(len as u64)
                .read_to_end(bytes)
                .during("cannot read the archive")
        };
        extend(&mut bytes, LEAD_LEN)?;
        if bytes.is_empty() || !MAGIC.starts_with(&bytes[..bytes.len().min(MAGIC.len())]) {
            let problem = if bytes.is_empty() {
                "is empty"
            } else {
                "is not an IPComp archive, or its magic number is damaged"
            };
            return Err(Error::InvalidInput(format!(
                "the input {problem}; `ipcomp compress` makes archives"
            )));
        }
        let cut_short = |have: u64, need: usize| {
            Error::damaged(format!(
                "it ends after {have} bytes, inside its header of at least {need}"
            ))
        };
        let Some(&[_, _, _, _, version, a, b, c, d]) = bytes.first_chunk() else {
            return Err(cut_short(bytes.len() as u64, LEAD_LEN));
        };
        if !(1..=VERSION).contains(&version) {
            return Err(Error::NewerFormat(format!(
                "format version {version} (unless its header is damaged)"
            )));
        }
        let body_len = u32::from_le_bytes([a, b, c, d]) as usize;
        if body_len > MAX_BODY_BYTES {
            return Err(Error::damaged(
                "its header claims more than the limit of 1 GiB",
            ));
        }
        let len = LEAD_LEN + body_len + 4;
        if let Some(size) = size {
            if size < len as u64 {
                return Err(cut_short(size, len));
            }
            bytes.resize(len, 0);
            reader
                .read_exact(&mut bytes[LEAD_LEN..])
                .during("cannot read the archive")?;
        } else if extend(&mut bytes, len - LEAD_LEN)? < len - LEAD_LEN {
            return Err(cut_short(bytes.len() as u64, len));
        }
        Ok(bytes)
    }

    /// Parses what [`Header::read_bytes`] gave.
    pub(crate) fn parse(bytes: &[u8]) -> Result<Self> {
        let (checked, checksum) = bytes.split_at(bytes.len() - 4);
        if crc32fast::hash(checked).to_le_bytes() != checksum {
            return Err(Error::damaged("its header fails its checksum"));
        }
        let fields = &mut Fields::new(&checked[LEAD_LEN..], "its header");
        let (version, flags) = (checked[MAGIC.len()], fields.varint()?);
        let unknown = flags
            & !if version > 1 {
                KNOWN_FLAGS
            } else {
                HAS_TYPE - 1
            };
        if unknown != 0 {
            return Err(Error::NewerFormat(format!("feature flags {unknown:#x}")));
        }
        let has = |flag: u64| flags & flag != 0;
        let number = if has(HAS_TYPE) {
            fields.byte()?
        } else {
            has(IS_F64).into()
        };
        let dtype = DType::ALL.get(usize::from(number));
        let dtype = *dtype.ok_or_else(|| Error::NewerFormat(format!("element type {number}")))?;
        fields.require(has(IS_F64) == (dtype.carrier() == DType::F64), "type")?;
        let grid = read_grid(fields)?;
        let mut description = Description::new(&[], dtype);
        description.endian = if has(IS_BIG_ENDIAN) {
            Endian::Big
        } else {
            Endian::Little
        };
        description.order = if has(IS_FORTRAN) {
            Order::Fortran
        } else {
            Order::C
        };
        description.shape = description.slowest_first(&grid.shape);
        let bound: f64 = fields.float()?;
        fields.require(bound.is_finite() && bound.is_sign_positive(), "error bound")?;
        let pointwise = has(IS_POINTWISE)
            .then(|| read_pointwise(fields))
            .transpose()?;
        let value = |fields: &mut Fields| {
            let value = if has(IS_F64) {
                fields.float()?
            } else {
                fields.float::<f32>()?.into()
            };
            fields
                .require(f64::is_finite(value), "fill or range")
                .map(|()| value)
        };
        let fills = fields.count(MAX_FILLS, "fill count")?;
        let kept = if has(HAS_KEPT) {
            fields.count(MAX_FILLS, "count of kept values")?
        } else {
            0
        };
        description.fills = (0..fills).map(|_| value(fields)).collect::<Result<_>>()?;
        description.kept = (0..kept).map(|_| value(fields)).collect::<Result<_>>()?;
        let range = if has(HAS_RANGE) {
            Some([value(fields)?, value(fields)?])
        } else {
            None
        };
        fields.require(
            range.is_none_or(|[least, greatest]| least <= greatest),
            "range",
        )?;
        if has(HAS_LABELS) {
            description.name = Some(read_text(fields)?).filter(|text| !text.is_empty());
            description.units = Some(read_text(fields)?).filter(|text| !text.is_empty());
            let count = fields.count(MAX_RANK, "dimension count")?;
            description.dimensions = (0..count)
                .map(|_| read_text(fields))
                .collect::<Result<_>>()?;
        }
        fields.require(description.check().is_ok(), "shape")?;
        let fingerprint = fields.word()?;
        let chunks = (0..grid.len())
            .map(|_| ChunkIndex::read(fields, version, bound))
            .collect::<Result<_>>()?;
        fields.require(fields.rest().is_empty(), "length")?;
        Ok(Self {
            version,
            description,
            grid,
            bound,
            pointwise,
            range,
            fingerprint,
            chunks,
        })
    }
}

fn read_pointwise(fields: &mut Fields) -> Result<Pointwise> {
    let (bound, unit) = (fields.float()?, fields.float()?);
    let is_sound = (0.0..=f64::MAX).contains(&bound) && (UNITS[0]..=UNITS[1]).contains(&unit);
    fields.require(is_sound, "pointwise bound")?;
    Ok(Pointwise { bound, unit })
}

fn read_grid(fields: &mut Fields) -> Result<ChunkGrid> {
    let rank = fields.count(MAX_RANK, "number of axes")?;
    let mut lengths = || {
        (0..rank)
            .map(|_| fields.count(usize::MAX >> 1, "shape"))
            .collect::<Result<Vec<_>>>()
    };
    let grid = ChunkGrid {
        shape: lengths()?,
        chunk: lengths()?,
    };
    let fits = grid
        .chunk
        .iter()
        .zip(&grid.shape)
        .all(|(side, &length)| (1..=length).contains(side));
    fields.require(
        fits && grid.chunk_values() <= MAX_CHUNK_VALUES && grid.len() <= MAX_CHUNKS,
        "shape",
    )?;
    Ok(grid)
}

fn read_text(fields: &mut Fields) -> Result<String> {
    let bytes = fields.sized()?;
    let text = str::from_utf8(bytes)
        .ok()
        .filter(|text| text.len() <= MAX_TEXT_BYTES);
    text.map(str::to_owned)
        .ok_or_else(|| fields.invalid("name"))
}
