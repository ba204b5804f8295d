//! The types of values, and their names.

use std::fmt;
use std::str::FromStr;

use super::{Endian, convert};
use crate::error::{Error, Result};

/// The type of an array's values.
///
/// As text it is `f32`, `i16` or `c64`, with the size in bits. NumPy's long names parse too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum DType {
    /// IEEE 754 binary32.
    F32,
    /// IEEE 754 binary64.
    F64,
    /// IEEE 754 binary16.
    F16,
    /// A signed integer of 8 bits.
    I8,
    /// A signed integer of 16 bits.
    I16,
    /// A signed integer of 32 bits.
    I32,
    /// A signed integer of 64 bits.
    I64,
    /// An unsigned integer of 8 bits.
    U8,
    /// An unsigned integer of 16 bits.
    U16,
    /// An unsigned integer of 32 bits.
    U32,
    /// An unsigned integer of 64 bits.
    U64,
    /// A real and an imaginary `f32`. Bounds, fills and the range apply to each part.
    C64,
    /// A real and an imaginary `f64`.
    C128,
}

impl DType {
    /// In the order of their numbers in the format.
    pub(crate) const ALL: [Self; 13] = {
        use DType::*;
        [
            F32, F64, F16, I8, I16, I32, I64, U8, U16, U32, U64, C64, C128,
        ]
    };

    /// Bytes per value.
    pub fn size(self) -> usize {
        match self {
            Self::I8 | Self::U8 => 1,
            Self::F16 | Self::I16 | Self::U16 => 2,
            Self::F32 | Self::I32 | Self::U32 => 4,
            Self::F64 | Self::I64 | Self::U64 | Self::C64 => 8,
            Self::C128 => 16,
        }
    }

    /// The letter for its kind, as in NumPy.
    pub(crate) fn kind(self) -> char {
        match self {
            Self::F16 | Self::F32 | Self::F64 => 'f',
            Self::I8 | Self::I16 | Self::I32 | Self::I64 => 'i',
            Self::U8 | Self::U16 | Self::U32 | Self::U64 => 'u',
            Self::C64 | Self::C128 => 'c',
        }
    }

    pub(crate) fn of_kind(kind: char, size: usize) -> Option<Self> {
        Self::ALL
            .into_iter()
            .find(|dtype| (dtype.kind(), dtype.size()) == (kind, size))
    }

    pub(crate) fn numpy_name(self) -> String {
        let kind = match self.kind() {
            'f' => "float",
            'i' => "int",
            'u' => "uint",
            _ => "complex",
        };
        format!("{kind}{}", 8 * self.size())
    }

    /// The type of each part of a complex value. Any other value is its own only part.
    pub(crate) fn part(self) -> Self {
        match self {
            Self::C64 => Self::F32,
            Self::C128 => Self::F64,
            real => real,
        }
    }

    pub(crate) fn parts(self) -> usize {
        self.size() / self.part().size()
    }

    /// The float that its parts are coded as, unless a chunk says otherwise.
    pub(crate) fn carrier(self) -> Self {
        match self.part() {
            part if part == Self::F32 || part.size() <= 2 => Self::F32,
            _ => Self::F64,
        }
    }

    /// The part that `value` names: the nearest float, or that very integer. None if there is none.
    pub(crate) fn holding(self, value: f64) -> Option<f64> {
        let (part, mut word, mut back) = (self.part(), [0; 8], [0; 8]);
        convert((Self::F64, &value.to_ne_bytes(), 8), (part, &mut word, 8));
        convert((part, &word, 8), (Self::F64, &mut back, 8));
        let back = f64::from_ne_bytes(back);
        Some(back).filter(|back| back.is_finite() && (part.kind() == 'f' || *back == value))
    }

    /// Turns values from this machine's byte order to `endian`, or back.
    pub(crate) fn reorder(self, bytes: &mut [u8], endian: Endian) {
        fn reverse<const SIZE: usize>(bytes: &mut [u8]) {
            (bytes.as_chunks_mut::<SIZE>().0.iter_mut()).for_each(|word| word.reverse());
        }
        match self.part().size() {
            _ if endian == Endian::NATIVE => {}
            2 => reverse::<2>(bytes),
            4 => reverse::<4>(bytes),
            8 => reverse::<8>(bytes),
            _ => {}
        }
    }
}

impl fmt::Display for DType {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{}{}", self.kind(), 8 * self.size()))
    }
}

impl FromStr for DType {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let is_named = |dtype: &Self| text == dtype.to_string() || text == dtype.numpy_name();
        Self::ALL.into_iter().find(is_named).ok_or_else(|| {
            let names = Self::ALL.map(|dtype| dtype.to_string()).join(", ");
            Error::InvalidArgument(format!("{text:?} is not a type; give one of {names}"))
        })
    }
}
