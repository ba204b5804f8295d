//! The numeric types that files store, and their decoding.

use crate::element::{DType, Endian};

/// A stored type. Integers carry their size in bytes: 1, 2, 4 or 8.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Number {
    Signed(usize),
    Unsigned(usize),
    Float(DType),
}

impl Number {
    pub fn size(self) -> usize {
        match self {
            Self::Signed(size) | Self::Unsigned(size) => size,
            Self::Float(dtype) => dtype.size(),
        }
    }

    /// The smallest float type that holds every value, or for 64-bit integers the most.
    pub fn float_type(self) -> DType {
        match self {
            Self::Float(dtype) => dtype,
            _ if self.size() <= 2 => DType::F32,
            _ => DType::F64,
        }
    }

    /// The value of `bits`, rounded if it is an integer beyond 2^53.
    #[inline]
    pub fn value(self, bits: u64) -> f64 {
        match self {
            Self::Signed(size) => sign_extended(bits, size) as f64,
            Self::Unsigned(_) => bits as f64,
            Self::Float(DType::F32) => f64::from(f32::from_bits(bits as u32)),
            Self::Float(DType::F64) => f64::from_bits(bits),
        }
    }

    /// Whether [`Self::value`] is free of rounding.
    #[inline]
    pub fn is_exact(self, bits: u64) -> bool {
        match self {
            Self::Signed(8) => self.value(bits) as i128 == i128::from(bits as i64),
            Self::Unsigned(8) => self.value(bits) as u128 == u128::from(bits),
            _ => true,
        }
    }

    /// Decodes each whole value in `bytes`.
    pub fn values(self, bytes: &[u8], endian: Endian) -> impl Iterator<Item = f64> {
        let words = bytes.chunks_exact(self.size());
        words.map(move |word| self.value(bits(word, endian)))
    }
}

/// The unsigned integer in a word of 1, 2, 4 or 8 bytes.
#[inline]
pub(super) fn bits(word: &[u8], endian: Endian) -> u64 {
    let little = match *word {
        [a, b, c, d, e, f, g, h] => u64::from_le_bytes([a, b, c, d, e, f, g, h]),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        [a, b] => u16::from_le_bytes([a, b]).into(),
        _ => word[0].into(),
    };
    match endian {
        Endian::Little => little,
        Endian::Big => little.swap_bytes() >> (64 - 8 * word.len()),
    }
}

#[inline]
pub(super) fn sign_extended(bits: u64, size: usize) -> i64 {
    let spare = 64 - 8 * size;
    (bits << spare) as i64 >> spare
}
