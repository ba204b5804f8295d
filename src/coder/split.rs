//! The split codec, which codes most planes at the default effort. It sorts a plane's bits into
//! classes by what the planes above say of each code and its neighbours, and codes each class with
//! its own probability. Sorting needs only bitwise operations, on 64 codes at a time.
//!
//! A code is *significant* if it has a one in a plane above. The classes, in the order of coding,
//! are:
//!
//! 0. not significant, with nothing significant within two steps;
//! 1. not significant, with the nearest significant code two steps away;
//! 2. not significant, with one significant neighbour;
//! 3. not significant, with several;
//! 4. significant.

use super::bernoulli;
use super::bits::{BitReader, BitWriter, low_bits};
use super::packing::{Packer, Unpacker, count_ones};
use super::planes::Tile;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

const CLASSES: usize = 5;
/// The number of 64-bit words in a *stretch*, which is classified at a time so that its masks stay
/// in the first-level cache.
const STRETCH: usize = 32;

/// For each class, which codes of a stretch belong to it.
type Masks = [[u64; STRETCH]; CLASSES];

/// What the planes above the current one say of a tile's codes. It is kept from plane to plane, so
/// that each plane is taken in only once.
pub(super) struct SplitContext {
    /// The number of codes in the tile.
    len: usize,
    /// How far away a code's neighbours lie along three axes, on both sides.
    distances: [usize; 3],
    /// The current plane: the flags below take in all planes above it.
    digit: usize,
    significant: Flags,
    /// Marks the negative codes, which are those whose highest one is in an odd plane.
    negative: Scratch<u64>,
    /// Marks the codes with a significant neighbour.
    touched: Flags,
}

/// One bit for each code, with zeros on both sides so that reading a neighbour's flag needs no test
/// for the tile's ends.
struct Flags {
    words: Scratch<u64>,
    /// The number of words of zeros on each side.
    margin: usize,
}

impl Flags {
    /// Room for `words` words of flags, all clear, that can be read up to `reach` codes past either
    /// end.
    fn new(words: usize, reach: usize) -> Self {
        let margin = (reach / 64 + 2).next_multiple_of(8);
        Self {
            words: Scratch::zeroed(words + 2 * margin),
            margin,
        }
    }

    /// The flags without their margins.
    #[inline(always)]
    fn own(&mut self) -> &mut [u64] {
        let end = self.words.len() - self.margin;
        &mut self.words[self.margin..end]
    }

    /// The flags of the six neighbours of the codes in a stretch: for each distance, those that far
    /// before and those that far after.
    #[inline(always)]
    fn around(&self, stretch: usize, [a, b, c]: [usize; 3]) -> [Shifted<'_>; 6] {
        let (words, origin) = (&self.words[..], 64 * (self.margin + stretch * STRETCH));
        let at = Shifted::new;
        [
            at(words, origin - a),
            at(words, origin + a),
            at(words, origin - b),
            at(words, origin + b),
            at(words, origin - c),
            at(words, origin + c),
        ]
    }
}

/// A stretch of flags that starts at any bit, read as whole words.
#[derive(Clone, Copy)]
struct Shifted<'a> {
    words: &'a [u64],
    shift: usize,
}

impl<'a> Shifted<'a> {
    #[inline(always)]
    fn new(words: &'a [u64], position: usize) -> Self {
        Self {
            words: &words[position / 64..][..STRETCH + 1],
            shift: position % 64,
        }
    }

    #[inline(always)]
    fn word(self, at: usize) -> u64 {
        self.words[at] >> self.shift | self.words[at + 1] << 1 << (63 - self.shift)
    }
}

impl SplitContext {
    /// The context of a tile's top plane, for codes whose neighbours lie at the distances in
    /// `neighbours`.
    pub(super) fn new(tile: &Tile, neighbours: [usize; 3]) -> Self {
        let (words, distances) = (
            tile.words().next_multiple_of(STRETCH),
            neighbours.map(|distance| distance.min(tile.len)),
        );
        let flags = || Flags::new(words, distances.into_iter().fold(0, usize::max));
        Self {
            len: tile.len,
            distances,
            digit: tile.planes.len() - 1,
            significant: flags(),
            negative: Scratch::zeroed(words),
            touched: flags(),
        }
    }

    /// Makes `digit` the current plane, by taking in the planes above it.
    #[inline(always)]
    fn descend(&mut self, tile: &Tile, digit: usize) {
        for above in (digit + 1..=self.digit).rev() {
            let odd = if above % 2 == 1 { u64::MAX } else { 0 };
            for ((seen, negative), word) in self
                .significant
                .own()
                .iter_mut()
                .zip(&mut *self.negative)
                .zip(&tile.planes[above][..])
            {
                *negative |= word & !*seen & odd;
                *seen |= word;
            }
        }
        self.digit = digit;
        let stretches = self.touched.own().as_chunks_mut::<STRETCH>().0;
        for (stretch, touched) in stretches.iter_mut().enumerate() {
            *touched = any_of(self.significant.around(stretch, self.distances));
        }
        if let Some((last, beyond)) = self.touched.own()[self.len / 64..].split_first_mut() {
            *last &= low_bits(self.len as u32 % 64);
            beyond.fill(0);
        }
    }

    /// Sorts the codes of stretch number `stretch` into their classes. It writes to `masks`, since
    /// a result of that size would be copied.
    #[inline(always)]
    fn classify(&self, stretch: usize, masks: &mut Masks) {
        let [a, b, c, d, e, f] = self.significant.around(stretch, self.distances);
        let within_two = any_of(self.touched.around(stretch, self.distances));
        let significant =
            &self.significant.words[self.significant.margin + stretch * STRETCH..][..STRETCH];
        for at in 0..STRETCH {
            let (mut one, mut two) = (0, 0);
            for flags in [
                a.word(at),
                b.word(at),
                c.word(at),
                d.word(at),
                e.word(at),
                f.word(at),
            ] {
                (one, two) = (one | flags, two | one & flags);
            }
            let open = !significant[at];
            masks[0][at] = open & !one & !within_two[at];
            masks[1][at] = open & !one & within_two[at];
            masks[2][at] = open & one & !two;
            masks[3][at] = open & two;
            masks[4][at] = !open;
        }
        if (stretch + 1) * STRETCH * 64 > self.len {
            for (at, start) in (stretch * STRETCH * 64..)
                .step_by(64)
                .take(STRETCH)
                .enumerate()
            {
                masks.iter_mut().for_each(|mask| {
                    mask[at] &= low_bits(self.len.saturating_sub(start).min(64) as u32)
                });
            }
        }
    }

    /// Which bits of a stretch to invert, so that for every significant code a one means "nearer to
    /// zero". Codes are likelier to be nearer to zero, and only after this do positive and negative
    /// ones share one probability.
    #[inline(always)]
    fn inversions(&self, stretch: usize, significant: &[u64; STRETCH]) -> [u64; STRETCH] {
        let even = if self.digit % 2 == 1 { 0 } else { u64::MAX };
        let (negative, mut bits) = (&self.negative[stretch * STRETCH..][..STRETCH], [0; STRETCH]);
        for at in 0..STRETCH {
            bits[at] = (negative[at] ^ even) & significant[at];
        }
        bits
    }

    /// Appends plane number `digit` of `tile` to `out`. Planes must be coded from the top down.
    pub(super) fn encode(&mut self, tile: &Tile, digit: usize, out: &mut Vec<u8>) {
        let mut packers = [(); CLASSES].map(|()| Packer::new(tile.words()));
        vectorized(
            #[inline(always)]
            |isa| {
                self.descend(tile, digit);
                let mut masks = [[0; STRETCH]; CLASSES];
                for (stretch, words) in tile.planes[digit].chunks(STRETCH).enumerate() {
                    self.classify(stretch, &mut masks);
                    let mut bits = self.inversions(stretch, &masks[CLASSES - 1]);
                    bits.iter_mut().zip(words).for_each(
                        #[inline(always)]
                        |(bits, word)| *bits ^= word,
                    );
                    for (packer, mask) in packers.iter_mut().zip(&masks) {
                        packer.push(isa, &bits, mask);
                    }
                }
                let mut writer = BitWriter::with_room(tile.len);
                for packer in &packers {
                    bernoulli::encode(
                        packer.words(),
                        packer.len(),
                        count_ones(packer.words()),
                        &mut writer,
                    );
                }
                writer.append_to(out);
            },
        );
    }

    /// Decodes plane number `digit` from `bytes` into `plane`, or returns `None` if they are
    /// invalid. `tile` must hold the planes above.
    pub(super) fn decode(
        &mut self,
        tile: &Tile,
        digit: usize,
        bytes: &[u8],
        plane: &mut [u64],
    ) -> Option<()> {
        let mut masks = Scratch::<Masks>::new(tile.words().div_ceil(STRETCH));
        let mut counts = Scratch::<[usize; CLASSES]>::new(masks.len());
        let (masks, counts) = (&mut masks[..], &mut counts[..]);
        vectorized(
            #[inline(always)]
            move |isa| {
                self.descend(tile, digit);
                let mut lens = [0; CLASSES];
                for (stretch, masks) in masks.iter_mut().enumerate() {
                    self.classify(stretch, masks);
                    for (class, mask) in masks.iter().enumerate() {
                        counts[stretch][class] = count_ones(mask);
                        lens[class] += counts[stretch][class];
                    }
                }
                let (mut reader, mut unpackers) = (BitReader::new(bytes), lens.map(Unpacker::new));
                for (unpacker, len) in unpackers.iter_mut().zip(lens) {
                    bernoulli::decode(&mut reader, len, unpacker.words_mut())?;
                }
                for (stretch, (masks, words)) in
                    masks.iter().zip(plane.chunks_mut(STRETCH)).enumerate()
                {
                    let mut bits = self.inversions(stretch, &masks[CLASSES - 1]);
                    for (class, unpacker) in unpackers.iter_mut().enumerate() {
                        unpacker.pull(isa, &masks[class], counts[stretch][class], &mut bits);
                    }
                    match words.first_chunk_mut() {
                        Some(words) => *words = bits,
                        None => words.copy_from_slice(&bits[..words.len()]),
                    }
                }
                reader.ended_cleanly().then_some(())
            },
        )
    }
}

/// Marks the codes of a stretch for which any of the six neighbours has its flag set.
#[inline(always)]
fn any_of([a, b, c, d, e, f]: [Shifted; 6]) -> [u64; STRETCH] {
    let mut any = [0; STRETCH];
    for (at, word) in any.iter_mut().enumerate() {
        *word = a.word(at) | b.word(at) | c.word(at) | d.word(at) | e.word(at) | f.word(at);
    }
    any
}
