//! Codes a string of bits of known length, in which each bit is one with about the same
//! probability. This is much faster than arithmetic coding, and costs a few percent more.
//!
//! A string starts with six bits that name its method and a parameter. Where ones are rare, the
//! method stores the gaps between them. Otherwise it gives each byte a prefix (Huffman) code from a
//! fixed table.

use std::sync::OnceLock;

use super::bits::{BitReader, BitWriter, Widths, low_bits};
use crate::machine::scratch::Scratch;

/// Strings of fewer bits are stored as they are, since naming a method would cost more than it
/// saves.
const SHORTEST_CODED: usize = 24;
/// The most bits in a byte's prefix code.
const LONGEST_CODE: u32 = 12;

/// The method that codes each byte. Its parameter is a place in [`TABLES`], [`VERBATIM`] or
/// [`UNIFORM`].
const BYTES: u64 = 0;
/// The method that codes the complement of each byte, for strings of mostly ones.
const INVERTED_BYTES: u64 = 1;
/// The method that stores gaps in a Rice code, which suits ones that are spread evenly. Its
/// parameter is the code's order.
const RICE_GAPS: u64 = 2;
/// The method that stores gaps in an Elias code, which suits ones that cluster. Its parameter is
/// the code's order.
const ELIAS_GAPS: u64 = 3;
/// In place of a table's number: the bits follow as they are.
const VERBATIM: usize = 14;
/// In place of a table's number: all bits are zeros, or ones if inverted, and nothing follows.
const UNIFORM: usize = 15;

/// Optimal prefix codes for bytes. Each entry has the share of ones, in thousandths, below which it
/// is used, and then how many of its codes have each length from 1 to 12. Bytes with fewer ones
/// take the shorter codes.
const TABLES: [(usize, [u8; LONGEST_CODE as usize]); 13] = [
    (90, [1, 0, 0, 3, 5, 0, 0, 24, 4, 0, 5, 214]),
    (112, [1, 0, 0, 2, 6, 0, 2, 26, 0, 6, 51, 162]),
    (137, [0, 1, 0, 6, 2, 0, 28, 0, 0, 54, 3, 162]),
    (165, [0, 1, 0, 5, 3, 0, 28, 0, 31, 25, 1, 162]),
    (195, [0, 1, 0, 3, 5, 2, 26, 3, 53, 0, 69, 94]),
    (227, [0, 0, 1, 0, 8, 13, 15, 54, 2, 67, 4, 92]),
    (262, [0, 0, 1, 0, 8, 11, 17, 56, 0, 70, 43, 50]),
    (297, [0, 0, 0, 1, 8, 10, 18, 56, 69, 1, 55, 38]),
    (332, [0, 0, 0, 1, 8, 5, 24, 55, 70, 56, 27, 10]),
    (367, [0, 0, 0, 0, 1, 8, 28, 122, 60, 28, 7, 2]),
    (402, [0, 0, 0, 0, 0, 9, 29, 125, 56, 35, 2, 0]),
    (435, [0, 0, 0, 0, 0, 1, 36, 142, 75, 2, 0, 0]),
    (450, [0, 0, 0, 0, 0, 0, 19, 199, 38, 0, 0, 0]),
];
/// The share of ones, in thousandths, below which storing gaps is shorter than coding bytes.
const GAPS_BELOW: usize = 62;

/// The look-up tables for encoding and decoding with one of [`TABLES`].
struct PrefixCode {
    /// For each byte: its code, with the first bit lowest, and the code's length.
    codes: [(u16, u8); 256],
    /// For each value of the next 12 bits: the length of the code that they start with, and its
    /// byte.
    bytes: [[u8; 2]; 1 << LONGEST_CODE],
}

impl PrefixCode {
    /// The codes of up to four bytes, one after another, and their total length.
    #[inline(always)]
    fn join(&self, bytes: &[u8]) -> (u64, u32) {
        let (mut joined, mut total) = (0, 0);
        for &byte in bytes.iter().rev() {
            let (bits, len) = self.codes[usize::from(byte)];
            (joined, total) = (joined << len | u64::from(bits), total + u32::from(len));
        }
        (joined, total)
    }
}

/// The look-up tables for entry number `table` of [`TABLES`], which are built on first use.
fn prefix_code(table: usize) -> &'static PrefixCode {
    static BUILT: [OnceLock<Box<PrefixCode>>; TABLES.len()] =
        [const { OnceLock::new() }; TABLES.len()];
    BUILT[table].get_or_init(|| {
        let mut built = Box::new(PrefixCode {
            codes: [(0, 0); 256],
            bytes: [[0; 2]; 1 << LONGEST_CODE],
        });
        let mut by_ones: Vec<u8> = (0..=255).collect();
        by_ones.sort_by_key(|byte| byte.count_ones());
        let counts = (1u8..).zip(TABLES[table].1);
        let lengths = counts.flat_map(|(len, count)| std::iter::repeat_n(len, count.into()));
        let mut used = 0u32;
        for (byte, len) in by_ones.into_iter().zip(lengths) {
            let code = (used as u16).reverse_bits();
            built.codes[usize::from(byte)] = (code, len);
            let entries = built.bytes[code.into()..].iter_mut().step_by(1 << len);
            entries.for_each(|entry| *entry = [len, byte]);
            used += 1 << (16 - len);
        }
        built
    })
}

/// How many bits of each 64-bit word a string of `len` bits uses.
#[inline(always)]
fn word_lengths(len: usize) -> impl Iterator<Item = u32> {
    (0..len.div_ceil(64)).map(move |word| (len - word * 64).min(64) as u32)
}

/// Writes the first `len` bits of `words`, of which `ones` are set. Any bits after them must be
/// zero.
#[inline(always)]
pub(super) fn encode(words: &[u64], len: usize, ones: usize, out: &mut BitWriter) {
    let inverted = ones > len / 2;
    let (rare, flip) = if inverted {
        (len - ones, u64::MAX)
    } else {
        (ones, 0)
    };
    let share = rare * 1000 / len.max(1);
    let mut table = TABLES
        .iter()
        .position(|&(limit, _)| share < limit)
        .unwrap_or(VERBATIM);
    if len < SHORTEST_CODED {
        table = VERBATIM;
    } else if rare == 0 {
        return out.put((UNIFORM as u64) << 2 | u64::from(inverted), 6);
    } else if share < GAPS_BELOW && !inverted {
        return encode_gaps(&words[..len.div_ceil(64)], len, ones, out);
    } else {
        out.put(
            (table as u64) << 2 | u64::from(inverted && table != VERBATIM),
            6,
        );
    }
    let code = (table != VERBATIM).then(|| prefix_code(table));
    for (&word, word_len) in words.iter().zip(word_lengths(len)) {
        let Some(code) = code.filter(|_| word_len >= 8) else {
            out.put(word, word_len);
            continue;
        };
        let bytes = (word ^ flip).to_le_bytes();
        if word_len == 64 {
            for half in bytes.as_chunks::<4>().0 {
                let (joined, total) = code.join(half);
                out.put(joined, total);
            }
        } else {
            for bytes in bytes[..word_len as usize / 8].chunks(4) {
                let (joined, total) = code.join(bytes);
                out.put(joined, total);
            }
            out.put(word >> (word_len / 8 * 8), word_len % 8);
        }
    }
}

/// Writes the count of zeros before each one, and after the last.
#[inline(always)]
fn encode_gaps(words: &[u64], len: usize, ones: usize, out: &mut BitWriter) {
    let mut gaps = Scratch::<u32>::new(ones + 4);
    let gaps = &mut gaps[..];
    let mut count = 0;
    for (group, words) in words.chunks(64).enumerate() {
        // Words with ones are marked first and then visited, which avoids an unpredictable branch
        // on every word.
        let mut busy = 0;
        for (at, &word) in words.iter().enumerate() {
            busy |= u64::from(word != 0) << at;
        }
        while busy != 0 {
            let at = busy.trailing_zeros() as usize;
            let (mut left, start) = (words[at], (64 * (64 * group + at)) as u32);
            let end = count + left.count_ones() as usize;
            // Positions are written four at a time, even past the word's last one, since a branch
            // on their number would often be mispredicted.
            while count < end {
                for slot in &mut gaps[count..count + 4] {
                    (*slot, left) = (start + left.trailing_zeros(), left & left.wrapping_sub(1));
                }
                count += 4;
            }
            (count, busy) = (end, busy & (busy - 1));
        }
    }
    gaps[ones] = len as u32;
    let (gaps, mut next, mut widths) = (&mut gaps[..=ones], 0, Widths::default());
    for gap in gaps.iter_mut() {
        (*gap, next) = (*gap - next, *gap + 1);
        widths.add((*gap).into());
    }
    let rice_len = |order: u32| {
        gaps.iter().map(|gap| gap >> order).sum::<u32>() as usize
            + gaps.len() * (order as usize + 1)
    };
    let order = ((len - ones) * 2 / 3 / gaps.len()).max(1).ilog2().min(14);
    let (rice_bits, rice_order) = (rice_len(order), order).min((rice_len(order + 1), order + 1));
    let (elias_bits, elias_order) = widths.best_elias(16);
    if (rice_bits, rice_order) <= (elias_bits, elias_order) {
        out.put(u64::from(rice_order) << 2 | RICE_GAPS, 6);
        for &gap in &*gaps {
            out.put_rice(gap.into(), rice_order);
        }
    } else {
        out.put(u64::from(elias_order) << 2 | ELIAS_GAPS, 6);
        for &gap in &*gaps {
            out.put_elias(gap.into(), elias_order);
        }
    }
}

/// Reads a string of `len` bits into `words`, or returns `None` if the input is invalid.
#[inline(always)]
pub(super) fn decode(input: &mut BitReader, len: usize, words: &mut [u64]) -> Option<()> {
    let method = if len < SHORTEST_CODED {
        (VERBATIM as u64) << 2
    } else {
        input.take(6)
    };
    let (kind, parameter) = (method & 3, method as usize >> 2);
    let words = &mut words[..len.div_ceil(64)];
    let flip = if kind == INVERTED_BYTES { u64::MAX } else { 0 };
    match (kind, parameter) {
        (RICE_GAPS | ELIAS_GAPS, order) => {
            words.fill(0);
            // The current word stays in a register, so that setting a bit never waits for the
            // previous store.
            let (mut position, mut word, mut last) = (0u64, 0, 0);
            loop {
                let gap = if kind == RICE_GAPS {
                    input.rice(order as u32)
                } else {
                    input.elias(order as u32)
                };
                position = position.checked_add(gap?)?;
                if position >= len as u64 {
                    return (position == len as u64).then_some(());
                }
                let at = position as usize / 64;
                word = std::hint::select_unpredictable(at == last, word, 0) | 1 << (position % 64);
                (words[at], last) = (word, at);
                position += 1;
            }
        }
        (_, UNIFORM) => {
            for (word, word_len) in words.iter_mut().zip(word_lengths(len)) {
                *word = flip & low_bits(word_len);
            }
        }
        (BYTES, VERBATIM) => {
            for (word, word_len) in words.iter_mut().zip(word_lengths(len)) {
                *word = input.take(word_len);
            }
        }
        (_, table) if table < TABLES.len() => {
            let code = prefix_code(table);
            let (whole, rest) = words.split_at_mut(len / 64);
            let mut bits = input.peek() & low_bits(32) | input.peek_ahead(4) << 32;
            for word in whole {
                let low = decode_bytes(code, input, &mut bits, 4);
                *word = (low | decode_bytes(code, input, &mut bits, 4) << 32) ^ flip;
            }
            if let [word] = rest {
                let coded = len as u32 % 64 / 8 * 8;
                let bytes = (0..coded)
                    .step_by(8)
                    .map(|shift| decode_bytes(code, input, &mut bits, 1) << shift);
                *word = (bytes.sum::<u64>() ^ flip) & low_bits(coded);
                *word |= input.take(len as u32 % 8) << coded;
            }
        }
        _ => return None,
    }
    Some(())
}

/// Decodes `count` bytes, at most four, and returns them with the first lowest.
///
/// `bits` are the next 64 bits of `input`, before and after. They are topped up from a load whose
/// place is known in advance, so that no code waits for the input.
#[inline(always)]
fn decode_bytes(code: &PrefixCode, input: &mut BitReader, bits: &mut u64, count: u32) -> u64 {
    let (following, mut used, mut bytes) = (input.peek_ahead(8), 0, 0);
    for index in 0..count {
        let [len, byte] = code.bytes[(*bits & low_bits(LONGEST_CODE)) as usize];
        bytes |= u64::from(byte) << (8 * index);
        *bits >>= len;
        used += u32::from(len);
    }
    *bits |= following << 1 << (63 - used);
    input.skip(used);
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn strings_come_back_and_cost_near_their_entropy() {
        let mut random = fastrand::Rng::with_seed(7);
        for thousandths in [0, 1, 10].into_iter().chain((25..=1000).step_by(15)) {
            for len in [0, 1, 23, 24, 71, 130, 200_003] {
                let mut words = vec![0u64; len / 64 + 1];
                for at in (0..len).filter(|_| random.u32(..1000) < thousandths) {
                    words[at / 64] |= 1 << (at % 64);
                }
                let ones = words.iter().map(|word| word.count_ones() as usize).sum();
                let (mut writer, mut bytes) = (BitWriter::with_room(0), Vec::new());
                encode(&words, len, ones, &mut writer);
                writer.append_to(&mut bytes);
                let (mut reader, mut decoded) = (BitReader::new(&bytes), vec![0; words.len()]);
                decode(&mut reader, len, &mut decoded).unwrap();
                assert!(
                    decoded == words && reader.ended_cleanly(),
                    "{thousandths} {len}"
                );
                if len > 1000 && (1..900).contains(&thousandths) {
                    let share = ones as f64 / len as f64;
                    let entropy = -share * share.log2() - (1.0 - share) * (1.0 - share).log2();
                    assert!(
                        bytes.len() as f64 * 8.0 < 1.05 * entropy * len as f64,
                        "{thousandths}"
                    );
                }
            }
        }
    }
}
