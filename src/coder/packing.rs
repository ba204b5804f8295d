//! Packs the bits that masks select into one string, and spreads them out again. The split codec
//! does that for each class of bits, and the tail does it to leave out values that are stored
//! exactly.

use super::bits::window;
use crate::machine::scratch::Scratch;
use crate::machine::simd::Isa;

#[inline(always)]
pub(super) fn count_ones(words: &[u64]) -> usize {
    let mut ones = 0;
    for word in words {
        ones += word.count_ones() as usize;
    }
    ones
}

/// Whether `masks` select any one of `words`.
#[inline(always)]
fn any_common(words: &[u64], masks: &[u64]) -> bool {
    let mut common = 0;
    for (word, mask) in words.iter().zip(masks) {
        common |= word & mask;
    }
    common != 0
}

/// The most words that are packed or unpacked in one loop. Their bits lie within a *span* of the
/// string whose length is a constant, so that the loop needs no check of its indices.
const BATCH_WORDS: usize = 32;
/// The words of a span. It is a power of two, and more than a batch can reach.
const SPAN_WORDS: usize = 2 * BATCH_WORDS;

/// Collects selected bits into a string without gaps.
pub(super) struct Packer {
    /// The string. Words after the one that will take the next bit hold arbitrary values.
    words: Scratch<u64>,
    /// The number of bits collected.
    len: usize,
}

impl Packer {
    /// An empty string with room for `words` 64-bit words.
    pub(super) fn new(words: usize) -> Self {
        let mut words = Scratch::new(words + SPAN_WORDS);
        words[0] = 0;
        Self { words, len: 0 }
    }

    /// Appends the bits of `words` that `masks` select.
    #[inline(always)]
    pub(super) fn push(&mut self, isa: Isa, words: &[u64], masks: &[u64]) {
        for (words, masks) in words.chunks(BATCH_WORDS).zip(masks.chunks(BATCH_WORDS)) {
            let (span, start) = (
                &mut self.words[self.len / 64..][..SPAN_WORDS],
                self.len % 64,
            );
            let mut len = start;
            if any_common(words, masks) {
                let mut pending = span[0];
                isa.for_each_gathered(
                    words,
                    masks,
                    #[inline(always)]
                    |bits, count| {
                        let used = len % 64;
                        pending |= bits << used;
                        span[len / 64 % SPAN_WORDS] = pending;
                        len += count;
                        pending = std::hint::select_unpredictable(
                            used + count >= 64,
                            bits >> 1 >> (63 - used),
                            pending,
                        );
                    },
                );
                span[len / 64] = pending;
            } else {
                len += count_ones(masks);
                span[1..=BATCH_WORDS].fill(0);
            }
            self.len += len - start;
        }
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    #[inline(always)]
    pub(super) fn words(&self) -> &[u64] {
        &self.words[..self.len.div_ceil(64)]
    }
}

/// Spreads a string that a [`Packer`] made back over the places that its bits came from.
pub(super) struct Unpacker {
    words: Scratch<u64>,
    /// The number of bits that have been spread.
    position: usize,
}

impl Unpacker {
    /// Room for a string of `len` bits, which the caller writes to [`Unpacker::words_mut`].
    pub(super) fn new(len: usize) -> Self {
        let mut words = Scratch::new(len / 64 + SPAN_WORDS + 1);
        words[len / 64..].fill(0);
        Self { words, position: 0 }
    }

    pub(super) fn words_mut(&mut self) -> &mut [u64] {
        &mut self.words
    }

    /// XORs the next bits into the places of `words` that `masks` select. `count` is the number of
    /// those places.
    #[inline(always)]
    pub(super) fn pull(&mut self, isa: Isa, masks: &[u64], count: usize, words: &mut [u64]) {
        let (packed, mut position) = (&self.words[..], self.position);
        self.position += count;
        let reached = &packed[position / 64..self.position.div_ceil(64)];
        if count == 0 || reached.iter().all(|&word| word == 0) {
            return;
        }
        for (words, masks) in words.chunks_mut(BATCH_WORDS).zip(masks.chunks(BATCH_WORDS)) {
            let (span, start) = (&packed[position / 64..][..SPAN_WORDS + 1], position % 64);
            let mut next = start;
            isa.scatter_into(
                words,
                masks,
                #[inline(always)]
                |count| {
                    next += count;
                    window(span, (next - count) % (64 * SPAN_WORDS))
                },
            );
            position += next - start;
        }
    }
}
