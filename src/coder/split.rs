//! The quick codec. It sorts a plane's bits into classes by what the planes above say of each code
//! and its neighbours, and codes each class with its own probability, 64 codes at a time.

use super::bernoulli;
use super::bits::{BitReader, BitWriter, low_bits, window};
use crate::machine::scratch::Scratch;
use crate::machine::simd::{Isa, vectorized};

const CLASSES: usize = 9;

/// A plane's surroundings.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) len: usize,
    /// The planes above, nearest first.
    pub(super) above: &'a [Vec<u64>],
    /// How many codes away a code's neighbours lie, on both sides.
    pub(super) neighbours: [usize; 3],
}

impl Context<'_> {
    /// One mask per class, and the bits to invert so that a one always points towards zero.
    #[inline(always)]
    fn classify(&self) -> (Scratch<u64>, Scratch<u64>) {
        let words = self.len.div_ceil(64);
        let margin = words + 2;
        let mut padded = Scratch::<u64>::zeroed(words + 2 * margin);
        let mut invert = Scratch::<u64>::zeroed(words);
        let mut masks = Scratch::<u64>::new(CLASSES * words);
        let (quiet, refined) = masks.split_at_mut(6 * words);
        let (first, rest) = refined.split_at_mut(words);
        let (second, older) = rest.split_at_mut(words);
        let significant = &mut padded[margin..margin + words];
        older.fill(0);
        for (height, plane) in self.above.iter().enumerate().rev() {
            let odd = if height % 2 == 1 { u64::MAX } else { 0 };
            for ((seen, invert), &word) in significant.iter_mut().zip(&mut invert[..]).zip(plane) {
                *invert |= word & !*seen & odd;
                *seen |= word;
            }
            if height == 2 {
                older.copy_from_slice(significant);
            }
        }
        first.fill(0);
        let nearest = self.above.first().map_or(&[][..], Vec::as_slice);
        for ((unit, &older), &word) in first.iter_mut().zip(&*older).zip(nearest) {
            *unit = word & !older;
        }
        for word in 0..words {
            older[word] = significant[word] & !first[word];
            second[word] = first[word] & invert[word];
            first[word] &= !invert[word];
        }
        let reach = |offset: usize| offset.min(64 * words);
        let [a, b, c] = self.neighbours.map(reach);
        let shifted = |position: usize| (&padded[position / 64..][..words + 1], position % 64);
        let origin = 64 * margin;
        let near = [
            origin - a,
            origin + a,
            origin - b,
            origin + b,
            origin - c,
            origin + c,
        ]
        .map(shifted);
        let (none, rest) = quiet.split_at_mut(words);
        let (ring, rest) = rest.split_at_mut(words);
        let (one, rest) = rest.split_at_mut(words);
        let (two, rest) = rest.split_at_mut(words);
        let (three, more) = rest.split_at_mut(words);
        let mut spread = Scratch::<u64>::zeroed(words + 2 * margin);
        let (significant, touched) = (&padded[margin..][..words], &mut spread[margin..][..words]);
        for word in 0..words {
            // At least 1, 2, 3 and 4 significant neighbours.
            let mut least = [0; 4];
            for (source, shift) in near {
                let bits = source[word] >> shift | source[word + 1] << 1 << (63 - shift);
                least = [
                    least[0] | bits,
                    least[1] | least[0] & bits,
                    least[2] | least[1] & bits,
                    least[3] | least[2] & bits,
                ];
            }
            let open = !significant[word];
            touched[word] = least[0];
            none[word] = open & !least[0];
            one[word] = open & least[0] & !least[1];
            two[word] = open & least[1] & !least[2];
            three[word] = open & least[2] & !least[3];
            more[word] = open & least[3];
        }
        let shifted = |position: usize| (&spread[position / 64..][..words + 1], position % 64);
        let near = [
            origin - a,
            origin + a,
            origin - b,
            origin + b,
            origin - c,
            origin + c,
        ]
        .map(shifted);
        for word in 0..words {
            let mut any = 0;
            for (source, shift) in near {
                any |= source[word] >> shift | source[word + 1] << 1 << (63 - shift);
            }
            ring[word] = none[word] & any;
            none[word] &= !any;
        }
        for mask in masks.chunks_mut(words) {
            mask[words - 1] &= low_bits((self.len - 64 * (words - 1)) as u32);
        }
        (masks, invert)
    }

    pub(super) fn encode(&self, plane: &[u64], out: &mut Vec<u8>) {
        let mut writer = BitWriter::default();
        vectorized(
            #[inline(always)]
            |isa| {
                let (masks, mut bits) = self.classify();
                bits.iter_mut()
                    .zip(plane)
                    .for_each(|(invert, word)| *invert ^= word);
                let mut packed = Scratch::new(plane.len() + 1);
                for mask in masks.chunks(plane.len()) {
                    let len = pack(isa, &bits, mask, &mut packed);
                    let ones = count_ones(&packed[..len.div_ceil(64)]);
                    bernoulli::encode(&packed, len, ones, &mut writer);
                }
            },
        );
        writer.append_to(out);
    }

    pub(super) fn decode(&self, bytes: &[u8]) -> Option<Vec<u64>> {
        let mut reader = BitReader::new(bytes);
        vectorized(
            #[inline(always)]
            |isa| {
                let (masks, invert) = self.classify();
                let mut plane = invert.to_vec();
                let mut packed = Scratch::new(plane.len() + 2);
                for mask in masks.chunks(plane.len()) {
                    let len = count_ones(mask);
                    bernoulli::decode(&mut reader, len, &mut packed)?;
                    if len > 0 {
                        unpack(isa, &packed, mask, &mut plane);
                    }
                }
                reader.ended_cleanly().then_some(plane)
            },
        )
    }
}

#[inline(always)]
pub(super) fn count_ones(words: &[u64]) -> usize {
    words.iter().map(|word| word.count_ones() as usize).sum()
}

/// Packs the bits of `words` that `mask` selects, and counts them. `packed` has a word to spare.
#[inline(always)]
pub(super) fn pack(isa: Isa, words: &[u64], mask: &[u64], packed: &mut [u64]) -> usize {
    let (mut len, mut pending) = (0, 0);
    for (&word, &mask) in words.iter().zip(mask) {
        let (bits, used) = (isa.gather_bits(word, mask), len % 64);
        pending |= bits << used;
        packed[len / 64] = pending;
        len += mask.count_ones() as usize;
        let carried = bits >> 1 >> (63 - used);
        pending = std::hint::select_unpredictable(
            used + mask.count_ones() as usize >= 64,
            carried,
            pending,
        );
    }
    packed[len / 64] = pending;
    len
}

/// XORs `packed` into the bits of `words` that `mask` selects. `packed` has two words to spare.
#[inline(always)]
pub(super) fn unpack(isa: Isa, packed: &[u64], mask: &[u64], words: &mut [u64]) {
    let mut position = 0;
    for (word, &mask) in words.iter_mut().zip(mask) {
        *word ^= isa.scatter_bits(window(packed, position), mask);
        position += mask.count_ones() as usize;
    }
}
