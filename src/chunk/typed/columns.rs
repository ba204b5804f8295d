//! Blank columns: places along short rows that hold one value throughout, such as the levels that
//! an instrument does not reach. They would spoil the prediction of every row, so they are left out.

use crate::chunk::values::survey::sample_places;
use crate::element::{DType, Endian};
use crate::error::Result;
use crate::machine::scratch::Scratch;
use crate::wire::Fields;

/// In longer rows the plane coders tell blank stretches apart by themselves.
const LONGEST_ROW: usize = 256;
const LEAST_ROWS: usize = 64;
/// One column in this many must be blank.
const LEAST_SHARE: usize = 8;

pub(super) struct Columns {
    is_blank: Vec<bool>,
    /// The bytes of their value.
    blank: Vec<u8>,
}

impl Columns {
    /// For values of `size` bytes. `shape` has no axes of length 1.
    pub(super) fn find(bytes: &[u8], size: usize, shape: &[usize]) -> Option<Self> {
        let width = *shape.last()?;
        let rows = bytes.len() / size / width;
        if width > LONGEST_ROW || rows < LEAST_ROWS {
            return None;
        }
        let value = |row: usize, column: usize| &bytes[(row * width + column) * size..][..size];
        let stays = |column: usize, row: usize| value(row, column) == value(0, column);
        // Rows from all over rule most columns out at once.
        let seems_blank =
            |&column: &usize| sample_places(rows).step_by(7).all(|row| stays(column, row));
        let mut columns: Vec<_> = (0..width).filter(seems_blank).collect();
        let blank = value(0, *columns.get(columns.len() / 2)?);
        for row in 0..rows {
            columns.retain(|&column| value(row, column) == blank);
            if columns.len() * LEAST_SHARE < width {
                return None;
            }
        }
        (columns.len() < width).then(|| Self {
            is_blank: (0..width).map(|column| columns.contains(&column)).collect(),
            blank: blank.to_vec(),
        })
    }

    fn used(&self) -> usize {
        self.is_blank.iter().filter(|&&is_blank| !is_blank).count()
    }

    /// The shape without them.
    pub(super) fn narrow(&self, shape: &[usize]) -> Vec<usize> {
        [&shape[..shape.len() - 1], &[self.used()]].concat()
    }

    pub(super) fn remove(&self, bytes: &[u8]) -> Scratch<u8> {
        let size = self.blank.len();
        let mut rest = Scratch::new(bytes.len() / self.is_blank.len() * self.used());
        let values = bytes.chunks(size).zip(self.is_blank.iter().cycle());
        for (slot, (value, _)) in rest.chunks_mut(size).zip(values.filter(|it| !it.1)) {
            slot.copy_from_slice(value);
        }
        rest
    }

    pub(super) fn restore(&self, rest: &[u8]) -> Scratch<u8> {
        let size = self.blank.len();
        let (mut bytes, mut values) = (
            Scratch::new(rest.len() / self.used() * self.is_blank.len()),
            rest.chunks(size),
        );
        for (slot, &is_blank) in bytes.chunks_mut(size).zip(self.is_blank.iter().cycle()) {
            let value = if is_blank { None } else { values.next() };
            slot.copy_from_slice(value.unwrap_or(&self.blank));
        }
        bytes
    }

    pub(super) fn write(&self, dtype: DType, out: &mut Vec<u8>) {
        let byte = |flags: &[bool]| {
            flags
                .iter()
                .rfold(0, |byte, &flag| 2 * byte + u8::from(flag))
        };
        out.extend(self.is_blank.chunks(8).map(byte));
        let mut blank = self.blank.clone();
        dtype.reorder(&mut blank, Endian::Little);
        out.extend(blank);
    }

    pub(super) fn read(fields: &mut Fields, dtype: DType, shape: &[usize]) -> Result<Self> {
        let width = shape.last().copied().unwrap_or(0);
        let bits = fields.take(width.div_ceil(8))?;
        let mut columns = Self {
            is_blank: (0..width)
                .map(|at| bits[at / 8] >> (at % 8) & 1 == 1)
                .collect(),
            blank: fields.take(dtype.size())?.to_vec(),
        };
        dtype.reorder(&mut columns.blank, Endian::Little);
        fields.require(columns.used() > 0, "list of blank columns")?;
        Ok(columns)
    }
}
