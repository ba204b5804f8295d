//! Integer codes held as bitplanes, which is their only form in memory.

use std::ops::{Range, RangeInclusive};
use std::sync::Mutex;

use super::transpose::{to_bytes, to_planes};
use crate::element::Real;
use crate::grid::cut;
use crate::machine::locks::{lock, unlock};
use crate::machine::memory::zeroed_vec;
use crate::machine::scratch::Scratch;
use crate::machine::simd::{Isa, vectorized};

/// With more digits, codes would not be exact in an `f64`.
pub(crate) const MAX_PLANES: usize = 53;
/// Codes transposed at a time.
const BATCH: usize = 2048;
const BATCH_WORDS: usize = BATCH / 64;

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Radix {
    /// For codes that are not negative.
    Two,
    MinusTwo,
}

impl Radix {
    /// The digits whose weight is negative. `(code + mask) ^ mask` gives a code's digits.
    #[inline(always)]
    fn negative_digits(self) -> u64 {
        match self {
            Self::Two => 0,
            Self::MinusTwo => 0xaaaa_aaaa_aaaa_aaaa,
        }
    }
}

/// The planes of consecutive codes.
pub(crate) struct Tile {
    pub(crate) len: usize,
    /// Least significant first. An empty plane is all zeros, as are the bits past `len`.
    pub(crate) planes: Vec<Vec<u64>>,
    /// How many low planes are not loaded.
    pub(crate) dropped: usize,
}

impl Tile {
    pub(crate) fn words(&self) -> usize {
        self.len.div_ceil(64)
    }

    fn plane_mut(&mut self, digit: usize) -> &mut [u64] {
        if self.planes.len() <= digit {
            self.planes.resize(digit + 1, Vec::new());
        }
        if self.planes[digit].is_empty() {
            self.planes[digit] = zeroed_vec(self.words());
        }
        &mut self.planes[digit]
    }

    /// The number that `digits` of each code make on their own, for the codes from `first` on.
    pub(crate) fn values<T: Real>(
        &self,
        radix: Radix,
        digits: Range<usize>,
        first: usize,
        out: &mut [T],
    ) {
        let planes = self.planes.get(digits).unwrap_or(&[]);
        let used = planes
            .iter()
            .rposition(|plane| !plane.is_empty())
            .map_or(0, |top| top + 1);
        if used == 0 {
            return out.fill(T::default());
        }
        let mut bytes = Scratch::<[[u8; 64]; BATCH_WORDS]>::new(3);
        let bytes = &mut bytes[..];
        vectorized(
            #[inline(always)]
            |isa| {
                for batch in cut(first..first + out.len(), BATCH) {
                    let words = batch.start / 64..batch.end.div_ceil(64);
                    let out = &mut out[batch.start - first..batch.end - first];
                    // Three bytes of digits make an integer that is exact in either type.
                    for (round, planes) in planes[..used].chunks(24).rev().enumerate() {
                        for (group, bytes) in planes.chunks(8).zip(&mut *bytes) {
                            if group.len() <= 4 {
                                untranspose::<4>(isa, group, words.clone(), bytes);
                            } else {
                                untranspose::<8>(isa, group, words.clone(), bytes);
                            }
                        }
                        let byte = |group: usize| &bytes[group].as_flattened()[batch.start % 64..];
                        let (negative, bytes) =
                            (radix.negative_digits() as i32, [byte(0), byte(1), byte(2)]);
                        match (round, planes.len().div_ceil(8)) {
                            (0, 1) => accumulate::<T, 1, false>(bytes, negative, out),
                            (0, 2) => accumulate::<T, 2, false>(bytes, negative, out),
                            (0, _) => accumulate::<T, 3, false>(bytes, negative, out),
                            _ => accumulate::<T, 3, true>(bytes, negative, out),
                        }
                    }
                }
            },
        )
    }
}

/// The bytes that `words` of up to `COUNT` planes make.
#[inline(always)]
fn untranspose<const COUNT: usize>(
    isa: Isa,
    planes: &[Vec<u64>],
    words: Range<usize>,
    out: &mut [[u8; 64]],
) {
    const ZEROS: [u64; BATCH_WORDS] = [0; BATCH_WORDS];
    let len = words.len();
    let mut sources = [&ZEROS[..len]; COUNT];
    for (digit, source) in sources.iter_mut().enumerate() {
        *source = &planes
            .get(digit)
            .and_then(|plane| plane.get(words.start..))
            .filter(|rest| !rest.is_empty())
            .unwrap_or(&ZEROS)[..len];
    }
    let out = &mut out[..len];
    for word in 0..len {
        out[word] = to_bytes(
            isa,
            COUNT,
            #[inline(always)]
            |plane| sources[plane][word],
        );
    }
}

/// Puts the number that `BYTES` bytes of digits make in `out`, or appends the digits to `out`.
#[inline(always)]
fn accumulate<T: Real, const BYTES: usize, const APPEND: bool>(
    [low, middle, high]: [&[u8]; 3],
    negative: i32,
    out: &mut [T],
) {
    let negative = negative & ((1 << (8 * BYTES)) - 1);
    for (((slot, &low), &middle), &high) in out.iter_mut().zip(low).zip(middle).zip(high) {
        let digits = (i32::from(low) | i32::from(middle) << 8 | i32::from(high) << 16)
            & ((1 << (8 * BYTES)) - 1);
        let value = T::from_integer((digits ^ negative) - negative);
        *slot = if APPEND {
            *slot * T::from_integer(1 << 24) + value
        } else {
            value
        };
    }
}

/// The codes of one pass, or of the tail.
pub(crate) struct Planes {
    pub(crate) tile_len: usize,
    /// Digits per code.
    pub(crate) count: usize,
    pub(crate) tiles: Vec<Tile>,
}

impl Planes {
    /// `len` codes of `count` digits, none of them loaded.
    pub(crate) fn unloaded(len: usize, tile_len: usize, count: usize) -> Self {
        let tile = |codes: Range<usize>| Tile {
            len: codes.len(),
            planes: vec![Vec::new(); count],
            dropped: count,
        };
        Self {
            tile_len,
            count,
            tiles: cut(0..len, tile_len).map(tile).collect(),
        }
    }

    pub(crate) fn unit_count(&self) -> usize {
        self.count * self.tiles.len()
    }

    /// How many planes `tile` lacks after `units` units, which go plane by plane from the top.
    pub(crate) fn dropped_after(&self, units: usize, tile: usize) -> usize {
        self.count - (units + self.tiles.len() - 1 - tile) / self.tiles.len()
    }

    pub(crate) fn most_dropped_after(&self, units: usize) -> usize {
        self.dropped_after(units, self.tiles.len() - 1)
    }

    /// Cuts `values`, which stand for the codes from `first` on, at the tiles' borders. Each part
    /// comes with its tile's number and its start there.
    pub(crate) fn by_tile<'a, T>(
        &self,
        first: usize,
        mut values: &'a mut [T],
    ) -> impl Iterator<Item = (usize, usize, &'a mut [T])> + use<'a, T> {
        let tile_len = self.tile_len;
        cut(first..first + values.len(), tile_len).map(move |codes| {
            let part;
            (part, values) = std::mem::take(&mut values).split_at_mut(codes.len());
            (codes.start / tile_len, codes.start % tile_len, part)
        })
    }
}

/// Collects codes from many threads, in any order.
pub(crate) struct PlanesBuilder {
    radix: Radix,
    tile_len: usize,
    /// Each with its least and greatest code.
    tiles: Vec<Mutex<(Tile, [i64; 2])>>,
}

impl PlanesBuilder {
    pub(crate) fn new(radix: Radix, len: usize, tile_len: usize) -> Self {
        let tiles = Planes::unloaded(len, tile_len, 0).tiles.into_iter();
        Self {
            radix,
            tile_len,
            tiles: tiles.map(|tile| Mutex::new((tile, [0, 0]))).collect(),
        }
    }

    /// Stores the codes from number `first` on, and leaves their digits in `codes`.
    pub(crate) fn store(&self, first: usize, codes: &mut [i64]) {
        let mut bytes = Scratch::<[u8; 64]>::new(BATCH_WORDS);
        let bytes = &mut bytes[..];
        vectorized(
            #[inline(always)]
            |isa| {
                for batch in cut(first..first + codes.len(), BATCH.min(self.tile_len)) {
                    self.store_batch(
                        isa,
                        batch.start,
                        &mut codes[batch.start - first..batch.end - first],
                        bytes,
                    );
                }
            },
        )
    }

    #[inline(always)]
    fn store_batch(&self, isa: Isa, first: usize, codes: &mut [i64], bytes: &mut [[u8; 64]]) {
        let (mut used, mut least, mut greatest) = (0, 0, 0);
        if self.radix == Radix::Two {
            used = codes.iter().fold(
                0,
                #[inline(always)]
                |used, code| used | code,
            );
        } else {
            let negative = self.radix.negative_digits() as i64;
            for code in codes.iter_mut() {
                (least, greatest) = (least.min(*code), greatest.max(*code));
                *code = code.wrapping_add(negative) ^ negative;
                used |= *code;
            }
        }
        let count = (64 - used.leading_zeros()) as usize;
        if count == 0 {
            return;
        }
        let (lead, first_word) = (first % 64, first % self.tile_len / 64);
        let bytes = &mut bytes[..(lead + codes.len()).div_ceil(64)];
        (bytes[0], bytes[bytes.len() - 1]) = ([0; 64], [0; 64]);
        let mut words = [[0; BATCH_WORDS]; 8];
        for lowest in (0..count).step_by(8) {
            for (byte, digits) in bytes.as_flattened_mut()[lead..].iter_mut().zip(&*codes) {
                *byte = (*digits as u64 >> lowest) as u8;
            }
            for (word, bytes) in bytes.iter().enumerate().take(BATCH_WORDS) {
                if count - lowest <= 4 {
                    to_planes(
                        isa,
                        bytes,
                        4,
                        #[inline(always)]
                        |plane, bits| words[plane][word] = bits,
                    );
                } else {
                    to_planes(
                        isa,
                        bytes,
                        8,
                        #[inline(always)]
                        |plane, bits| words[plane][word] = bits,
                    );
                }
            }
            let (tile, extremes) = &mut *lock(&self.tiles[first / self.tile_len]);
            *extremes = [extremes[0].min(least), extremes[1].max(greatest)];
            for (digit, new) in (lowest..count)
                .zip(&words)
                .filter(|(digit, _)| used >> digit & 1 == 1)
            {
                let old = &mut tile.plane_mut(digit)[first_word..][..bytes.len()];
                // Whole words are this batch's alone, and writing them need not wait for memory.
                if lead == 0 && codes.len().is_multiple_of(512) {
                    for (old, new) in old.as_chunks_mut::<8>().0.iter_mut().zip(new.as_chunks().0) {
                        *old = *new;
                    }
                } else {
                    old.iter_mut().zip(new).for_each(
                        #[inline(always)]
                        |(old, new)| *old |= new,
                    );
                }
            }
        }
    }

    /// The planes, at least `least_count` of them, and for negabinary a range that holds every code
    /// and zero.
    pub(crate) fn finish(self, least_count: usize) -> (Planes, RangeInclusive<i64>) {
        let (mut tiles, extremes): (Vec<_>, Vec<_>) = self.tiles.into_iter().map(unlock).unzip();
        let count = tiles
            .iter()
            .map(|tile| tile.planes.len())
            .fold(least_count, usize::max);
        tiles
            .iter_mut()
            .for_each(|tile| tile.planes.resize(count, Vec::new()));
        let widen = |all: [i64; 2], one: [i64; 2]| [all[0].min(one[0]), all[1].max(one[1])];
        let [least, greatest] = extremes.into_iter().fold([0, 0], widen);
        (
            Planes {
                tile_len: self.tile_len,
                count,
                tiles,
            },
            least..=greatest,
        )
    }
}

#[cfg(test)]
impl Planes {
    pub(super) fn of(codes: &[i64], tile_len: usize) -> (Self, RangeInclusive<i64>) {
        let builder = PlanesBuilder::new(Radix::MinusTwo, codes.len(), tile_len);
        for part in cut(0..codes.len(), 777) {
            builder.store(part.start, &mut codes[part].to_vec());
        }
        builder.finish(0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn codes_of_any_width_come_back_from_their_planes() {
        let mut random = fastrand::Rng::with_seed(6);
        for width in [0, 1, 7, 8, 20, 33, 50] {
            let codes: Vec<_> = (0..9001)
                .map(|_| random.i64(-(1 << width)..=1 << width))
                .collect();
            let (planes, _) = Planes::of(&codes, 4096);
            let mut values = vec![0.0; codes.len() - 13];
            for (tile, first, part) in planes.by_tile(13, &mut values) {
                planes.tiles[tile].values(Radix::MinusTwo, 0..planes.count, first, part);
            }
            assert!(
                values
                    .iter()
                    .zip(&codes[13..])
                    .all(|(&value, &code): (&f64, _)| value == code as f64)
            );
        }
    }
}
