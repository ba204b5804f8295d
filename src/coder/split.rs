//! The quick codec. It sorts a plane's bits into classes by what the planes above say of each code
//! and its neighbours, and codes each class with its own probability, 64 codes at a time.

use super::bernoulli;
use super::bits::{BitReader, BitWriter, low_bits, window};
use crate::machine::scratch::Scratch;
use crate::machine::simd::{Isa, vectorized};

const CLASSES: usize = 9;
/// Words of a mask that are skipped together if they are empty.
const STRETCH: usize = 16;

/// A plane's surroundings.
#[derive(Clone, Copy)]
pub(super) struct Context<'a> {
    pub(super) len: usize,
    /// The planes above, nearest first.
    pub(super) above: &'a [Vec<u64>],
    /// How many codes away a code's neighbours lie, on both sides.
    pub(super) neighbours: [usize; 3],
}

/// The masks of the classes, in the order of coding.
struct Classes {
    masks: Scratch<u64>,
    /// The bits to invert so that a one always points towards zero.
    invert: Scratch<u64>,
}

/// Flags with zeros on both sides, so that they can be shifted by any neighbour's distance.
struct Padded {
    words: Scratch<u64>,
    margin: usize,
}

impl Padded {
    #[inline(always)]
    fn new(len: usize, reach: usize) -> Self {
        let margin = reach / 64 + 2;
        Self {
            words: Scratch::zeroed(len + 2 * margin),
            margin,
        }
    }

    #[inline(always)]
    fn flags(&mut self) -> &mut [u64] {
        let end = self.words.len() - self.margin;
        &mut self.words[self.margin..end]
    }

    /// For each word, the flags of the codes `distance` before and `distance` after.
    #[inline(always)]
    fn around(&self, distance: usize) -> impl Iterator<Item = (u64, u64)> {
        let shifted = |position: usize| {
            let (words, shift) = (&self.words[position / 64..], position % 64);
            words.iter().zip(&words[1..]).map(
                #[inline(always)]
                move |(low, high)| low >> shift | high << 1 << (63 - shift),
            )
        };
        shifted(64 * self.margin - distance).zip(shifted(64 * self.margin + distance))
    }
}

impl Context<'_> {
    #[inline(always)]
    fn classify(&self) -> Classes {
        let words = self.len.div_ceil(64);
        let distances = self.neighbours.map(|distance| distance.min(self.len));
        let reach = distances.into_iter().fold(0, usize::max);
        let (mut significant, mut touched) = (Padded::new(words, reach), Padded::new(words, reach));
        let mut classes = Classes {
            masks: Scratch::zeroed(CLASSES * words),
            invert: Scratch::zeroed(words),
        };
        let mut masks = classes.masks.chunks_exact_mut(words);
        let [far, ring, one, two, three, more, plus, minus, larger] =
            [(); CLASSES].map(|()| masks.next().unwrap_or_default());

        for (height, plane) in self.above.iter().enumerate().rev() {
            if height == 1 {
                larger.copy_from_slice(significant.flags());
            } else if height == 0 {
                for ((unit, larger), word) in plus.iter_mut().zip(&*larger).zip(plane) {
                    *unit = word & !larger;
                }
            }
            let odd = if height % 2 == 1 { u64::MAX } else { 0 };
            for ((seen, invert), &word) in significant
                .flags()
                .iter_mut()
                .zip(&mut *classes.invert)
                .zip(plane)
            {
                *invert |= word & !*seen & odd;
                *seen |= word;
            }
        }
        split_refined(significant.flags(), &classes.invert, plus, minus, larger);
        for distance in distances {
            count_neighbours(
                significant.around(distance),
                touched.flags(),
                two,
                three,
                more,
            );
        }
        for distance in distances {
            for (ring, (before, after)) in ring.iter_mut().zip(touched.around(distance)) {
                *ring |= before | after;
            }
        }
        // So far each mask holds "at least". Leave in each only what the next lacks.
        far.fill(u64::MAX);
        one.copy_from_slice(touched.flags());
        let taken = significant.flags();
        for mask in [more, three, two, one, ring, far] {
            for (word, taken) in mask.iter_mut().zip(&mut *taken) {
                (*word, *taken) = (*word & !*taken, *word | *taken);
            }
            mask[words - 1] &= low_bits((self.len - 64 * (words - 1)) as u32);
        }
        classes
    }

    pub(super) fn encode(&self, plane: &[u64], out: &mut Vec<u8>) {
        let mut writer = BitWriter::default();
        vectorized(
            #[inline(always)]
            |isa| {
                let Classes {
                    masks,
                    invert: mut bits,
                } = self.classify();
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
                let Classes { masks, invert } = self.classify();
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

/// Sorts significant codes by whether the planes above make 1, -1 or more. `plus` comes in with
/// both of the first two.
#[inline(always)]
fn split_refined(
    significant: &[u64],
    invert: &[u64],
    plus: &mut [u64],
    minus: &mut [u64],
    larger: &mut [u64],
) {
    for ((((plus, minus), larger), significant), invert) in plus
        .iter_mut()
        .zip(minus)
        .zip(larger)
        .zip(significant)
        .zip(invert)
    {
        (*plus, *minus, *larger) = (*plus & !invert, *plus & invert, significant & !*plus);
    }
}

/// Adds two flags to counts that are held as masks of "at least one" to "at least four".
#[inline(always)]
fn count_neighbours(
    flags: impl Iterator<Item = (u64, u64)>,
    one: &mut [u64],
    two: &mut [u64],
    three: &mut [u64],
    four: &mut [u64],
) {
    for ((((one, two), three), four), (a, b)) in
        one.iter_mut().zip(two).zip(three).zip(four).zip(flags)
    {
        let (either, both) = (a | b, a & b);
        *four |= *three & either | *two & both;
        *three |= *two & either | *one & both;
        *two |= *one & either | both;
        *one |= either;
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
    for (words, masks) in words
        .chunks(STRETCH)
        .zip(mask.chunks(STRETCH))
        .filter(|(_, masks)| any(masks))
    {
        for (&word, &mask) in words.iter().zip(masks) {
            let (bits, used) = (isa.gather_bits(word, mask), len % 64);
            pending |= bits << used;
            packed[len / 64] = pending;
            len += mask.count_ones() as usize;
            let full = used + mask.count_ones() as usize >= 64;
            pending = std::hint::select_unpredictable(full, bits >> 1 >> (63 - used), pending);
        }
    }
    packed[len / 64] = pending;
    len
}

/// XORs `packed` into the bits of `words` that `mask` selects. `packed` has two words to spare.
#[inline(always)]
pub(super) fn unpack(isa: Isa, packed: &[u64], mask: &[u64], words: &mut [u64]) {
    let mut position = 0;
    for (words, masks) in words
        .chunks_mut(STRETCH)
        .zip(mask.chunks(STRETCH))
        .filter(|(_, masks)| any(masks))
    {
        for (word, &mask) in words.iter_mut().zip(masks) {
            *word ^= isa.scatter_bits(window(packed, position), mask);
            position += mask.count_ones() as usize;
        }
    }
}

#[inline(always)]
fn any(masks: &[u64]) -> bool {
    <&[u64; STRETCH]>::try_from(masks).map_or(true, |masks| {
        masks.iter().fold(0, |all, mask| all | mask) != 0
    })
}
