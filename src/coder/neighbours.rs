//! What the two codecs that model a code's neighbours share.

use super::arithmetic::BitCoder;
use super::bits::{low_bits, window};
use super::planes::Tile;
use crate::machine::scratch::Scratch;

pub(super) const NEIGHBOURS: usize = 16;

/// Where a code's neighbours lie in a tile of `len` codes, the six nearest first.
pub(super) fn offsets(distances: [usize; 3], len: usize) -> [isize; NEIGHBOURS] {
    let [a, b, c] = distances.map(|distance| distance.min(len) as isize);
    [
        -a,
        a,
        -b,
        b,
        -c,
        c,
        -b - a,
        -b + a,
        -c - a,
        -c + a,
        -c - b,
        -c + b,
        -2 * a,
        -2 * b,
        -2 * c,
        2 * a,
    ]
}

/// How many codes of zeros a tile needs on both sides for any of `offsets`, in whole words.
pub(super) fn margin(offsets: &[isize; NEIGHBOURS]) -> usize {
    let farthest = offsets.iter().map(|offset| offset.unsigned_abs()).max();
    farthest.unwrap_or(0).next_multiple_of(64) + 128
}

/// A bit for each code with a one in the planes above `digit`, after `margin` zeros and before as many.
pub(super) fn active(tile: &Tile, digit: usize, margin: usize) -> Scratch<u64> {
    let mut active = Scratch::<u64>::zeroed(tile.words() + 2 * margin / 64);
    for above in &tile.planes[digit + 1..] {
        (active[margin / 64..].iter_mut().zip(&above[..])).for_each(|(all, word)| *all |= word);
    }
    active
}

/// Which of `len` codes from `start` on are `active`, or have one among their six nearest neighbours.
#[inline(always)]
pub(super) fn lively(
    active: &[u64],
    offsets: &[isize; NEIGHBOURS],
    start: usize,
    len: usize,
) -> u64 {
    let mut all = window(active, start);
    for &offset in &offsets[..6] {
        all |= window(active, start.wrapping_add_signed(offset));
    }
    all & low_bits(len as u32)
}

/// What a code is taken to be, given the number that its digits `above` a plane make. It is in
/// units of that plane's digit, so that a one always adds 1.
#[inline(always)]
pub(super) fn estimate(above: f64) -> f32 {
    let above = (above as f32).clamp(-128.0, 128.0);
    if above == 0.0 {
        0.0
    } else {
        0.25 - 2.0 * above
    }
}

/// For stretches of two sizes with no significant code nearby: how many held no one, and how many did.
#[derive(Clone)]
pub(super) struct Quiet([[u32; 2]; 2]);

impl Default for Quiet {
    fn default() -> Self {
        Self([[1; 2]; 2])
    }
}

impl Quiet {
    /// Codes whether such a stretch has `any` one.
    #[inline(always)]
    pub(super) fn code(&mut self, coder: &mut impl BitCoder, size: usize, any: bool) -> bool {
        let counts = &mut self.0[size];
        let any = coder.code(any, (counts[1] << 16) / (counts[0] + counts[1]));
        counts[usize::from(any)] += 2;
        if counts[0] + counts[1] > 512 {
            *counts = counts.map(|count| count.div_ceil(2));
        }
        any
    }
}
