//! What `f64` drops of 64-bit integers past 2^53.

use super::range_coder::{Chance, Coder, Decoder, Encoder, Numbers};
use crate::element::DType;
use crate::wire::{unzigzag, zigzag};

/// Each integer in `bytes` minus what its `f64` turns back into. Empty if all are zero.
pub(crate) fn of(dtype: DType, bytes: &[u8]) -> Vec<i16> {
    let remainder = |word: &[u8; 8]| match (dtype, u64::from_ne_bytes(*word)) {
        (DType::I64, bits) => (bits as i64 - (bits as i64 as f64) as i64) as i16,
        (_, bits) => bits.wrapping_sub(bits as f64 as u64) as i16,
    };
    let all = || bytes.as_chunks().0.iter().map(remainder);
    match matches!(dtype, DType::I64 | DType::U64) && all().any(|remainder| remainder != 0) {
        true => all().collect(),
        false => Vec::new(),
    }
}

/// Stopping at the type's ends can only lessen an error.
pub(crate) fn add(dtype: DType, remainders: &[i16], bytes: &mut [u8]) {
    for (word, &remainder) in bytes.as_chunks_mut().0.iter_mut().zip(remainders) {
        *word = match dtype {
            DType::I64 => i64::from_ne_bytes(*word)
                .saturating_add(remainder.into())
                .to_ne_bytes(),
            _ => u64::from_ne_bytes(*word)
                .saturating_add_signed(remainder.into())
                .to_ne_bytes(),
        };
    }
}

pub(crate) fn to_bytes(remainders: impl Iterator<Item = i16>) -> Vec<u8> {
    let mut encoder = Encoder::new();
    code(&mut encoder, &mut remainders.collect::<Vec<_>>());
    encoder.finish()
}

/// Replaces those of `remainders` for which `bytes` has one that is not zero.
pub(crate) fn read_into(bytes: &[u8], remainders: &mut [i16]) {
    code(&mut Decoder::new(bytes), remainders);
}

fn code(coder: &mut impl Coder, remainders: &mut [i16]) {
    let (mut chances, mut numbers, mut has_one) =
        ([Chance::default(); 2], Numbers::default(), false);
    for remainder in remainders {
        has_one = coder.bit(&mut chances[usize::from(has_one)], *remainder != 0);
        if has_one {
            *remainder = unzigzag(coder.number(&mut numbers, zigzag((*remainder).into()))) as i16;
        }
    }
}
