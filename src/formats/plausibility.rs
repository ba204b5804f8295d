//! Judges from a sample whether bytes are floats, floats in the other byte order, or text.

use crate::element::{DType, Endian};
use crate::error::Result;

use super::number::bits;
use super::source::RandomAccess;

const WINDOWS: u64 = 16;
const WINDOW_BYTES: u64 = 512;

/// Neighbours in real data are seldom more than this many powers of two apart.
const WILD_STEP: u64 = 12;

/// Windows spread over the input, each starting at a multiple of eight bytes.
pub(super) fn sample(bytes: &impl RandomAccess) -> Result<Vec<u8>> {
    let length = bytes.length();
    let mut sample = vec![0; length.min(WINDOWS * WINDOW_BYTES) as usize];
    let spacing = (length / WINDOWS / 8 * 8).max(WINDOW_BYTES);
    for (index, window) in sample.chunks_mut(WINDOW_BYTES as usize).enumerate() {
        bytes.read_at(index as u64 * spacing, window)?;
    }
    Ok(sample)
}

/// Whether every byte could belong to ASCII or UTF-8 text.
pub(super) fn could_be_text(sample: &[u8]) -> bool {
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let beyond_ascii = sample.iter().filter(|byte| !byte.is_ascii()).count();
    sample.iter().any(u8::is_ascii_whitespace)
        && !sample.iter().any(is_control)
        && beyond_ascii <= sample.len() / 16
}

/// Stricter than [`could_be_text`], which a constant or a few floats pass by chance.
pub(super) fn is_text(sample: &[u8]) -> bool {
    let is_numeric = |byte: &u8| byte.is_ascii_whitespace() || b"0123456789+-.,;eE".contains(byte);
    let varies = |lane| distinct(sample.iter().skip(lane).step_by(4).map(|&b| b.into())) >= 4;
    let is_table = sample.len() >= 12 && sample.iter().all(is_numeric) && sample.contains(&b'\n');
    is_table || (sample.len() >= 32 && could_be_text(sample) && (0..4).all(varies))
}

/// Whether the values after the first are of like size, as compressed bytes never are.
pub(super) fn starts_like_floats(head: &[u8], dtype: DType, endian: Endian) -> bool {
    let words = head.chunks_exact(dtype.size()).skip(1).take(24);
    let exponents: Vec<_> = words.map(|word| exponent(word, endian)).collect();
    let is_wild = |pair: &&[u64]| pair[0].abs_diff(pair[1]) > WILD_STEP;
    exponents.len() >= 8 && exponents.windows(2).filter(is_wild).count() <= 1
}

/// Whether the sample is nonsense as little-endian floats and ordinary as big-endian ones.
///
/// Swapping puts low mantissa bits in the exponent. That makes it random or, where those bits
/// are zero (whole numbers, widened f32), makes the value all but vanish.
pub(super) fn is_big_endian(sample: &[u8], dtype: DType) -> bool {
    let is_nonzero = |word: &&[u8]| word.iter().any(|&byte| byte != 0);
    let mut words: Vec<_> = sample
        .chunks_exact(dtype.size())
        .filter(is_nonzero)
        .collect();
    words.dedup();
    if words.len() < 24 {
        return false;
    }
    let exponents = |endian| words.iter().map(move |word| exponent(word, endian));
    let share = |count: usize| count as f64 / words.len() as f64;
    let wild = |endian| {
        let pairs = exponents(endian).zip(exponents(endian).skip(1));
        share(pairs.filter(|(a, b)| a.abs_diff(*b) > WILD_STEP).count())
    };
    let exponent_of_one: u64 = match dtype {
        DType::F32 => 127,
        DType::F64 => 1023,
    };
    let moderate = exponents(Endian::Big).filter(|e| e.abs_diff(exponent_of_one) <= 90);
    let is_moderate = share(moderate.count()) > 0.85;
    let is_normal = share(words.iter().filter(|word| word[0] & 0x7f != 0).count()) > 0.85;

    let vanishing = words
        .iter()
        .filter(|word| word[dtype.size() - 1] & 0x7f == 0);
    // Real subnormals that lie close together differ in their first byte only.
    let tails = words.iter().map(|word| bits(word, Endian::Little) >> 8);
    let vanishes = share(vanishing.count()) > 0.5 && distinct(tails) >= 8;
    let scatters = wild(Endian::Little) > 0.5 && distinct(exponents(Endian::Little)) >= 12;
    wild(Endian::Big) < 0.2 && ((vanishes && is_moderate) || (scatters && is_normal))
}

fn exponent(word: &[u8], endian: Endian) -> u64 {
    match word.len() {
        4 => bits(word, endian) >> 23 & 0xff,
        _ => bits(word, endian) >> 52 & 0x7ff,
    }
}

fn distinct(values: impl Iterator<Item = u64>) -> usize {
    let mut values: Vec<_> = values.collect();
    values.sort_unstable();
    values.dedup();
    values.len()
}
