//! What a cut takes from each code, for measuring a plan.

use std::ops::RangeInclusive;

use super::codes::{Digits, WORD_DIGITS};
use super::negabinary::Cut;
use crate::machine::scratch::Scratch;
use crate::machine::simd::{prefetch_all, vectorized};

/// The most dropped digits that count. They make a number that fits 16 bits with room to spare.
const WINDOW: usize = 14;
/// Codes between requests for later ones, so that memory and arithmetic overlap.
const BATCH: usize = 512;
const NEGATIVE: u16 = 0xaaaa;

/// A subband's codes minus their estimates under one cut, times a scale.
#[derive(Clone, Copy)]
pub(crate) struct Losses {
    cut: Cut,
    /// The low digits that are left out. They are even in number, so that the others keep their signs.
    ignored: usize,
    /// What the lowest digit that counts is worth.
    scale: f64,
    /// Scaled, where the kept digits in their places make a negative number, zero or a positive one.
    guesses: [f64; 3],
    /// The most that the digits that count come to, scaled.
    largest: f64,
}

impl Losses {
    /// The most that [`Losses::largest`] may be in 16 bits.
    pub(crate) const LARGEST_FIXED: f64 = 8100.0;

    /// For codes within `range`.
    pub(crate) fn new(cut: Cut, range: &RangeInclusive<i64>, scale: f64) -> Self {
        let ignored = cut.dropped().saturating_sub(WINDOW).next_multiple_of(2);
        let lowest = (1u64 << ignored) as f64;
        // What is left out is taken at the centre of its range.
        let mut guesses = cut
            .guesses()
            .map(|guess| (guess - (1.0 - lowest) / 6.0) * scale);
        // The cut goes by the sign that the kept digits have on their own.
        if cut.dropped() % 2 == 1 {
            guesses.reverse();
        }
        Self {
            cut,
            ignored,
            scale: scale * lowest,
            guesses,
            largest: (cut.largest_dropped(range) + lowest - 1.0) * scale,
        }
    }

    /// How far the digits left out can take a loss.
    pub(crate) fn ignored_error(&self) -> f64 {
        if self.ignored > 0 {
            self.scale / 2.0
        } else {
            0.0
        }
    }

    /// No number in making a loss is larger.
    pub(crate) fn largest(&self) -> f64 {
        self.guesses
            .iter()
            .fold(self.largest, |most, guess| most.max(guess.abs()))
    }

    /// The most that rounding takes a loss in 16 bits: half a unit each for the product and the
    /// guess, and a quarter for the factor.
    pub(crate) fn fixed_rounding(&self) -> f64 {
        if self.cut.dropped() == 0 { 0.0 } else { 1.25 }
    }

    /// Adds the losses of the codes from `first` on, and gives the largest sum in size.
    pub(crate) fn add_floats(&self, digits: Digits, first: usize, errors: &mut [f32]) -> f32 {
        let (scale, guesses) = (self.scale as f32, self.guesses.map(|guess| guess as f32));
        let add =
            move |error: f32, lost: i16, guess: f32| error + (f32::from(lost) * scale - guess);
        f32::from_bits(self.add(
            digits,
            first,
            errors,
            guesses,
            add,
            #[inline(always)]
            |sum| sum.abs().to_bits(),
        ))
    }

    /// The same in 16 bits.
    pub(crate) fn add_fixed(&self, digits: Digits, first: usize, errors: &mut [i16]) -> u16 {
        // The product keeps its upper half, so the factor is just under one half.
        let shift = (0..15)
            .find(|&shift| self.scale < 0.499 * f64::from(1 << shift))
            .unwrap_or(15);
        let factor = (self.scale * f64::from(1 << (16 - shift))).round() as i16;
        // That rounds down, by a half on average.
        let guesses = self.guesses.map(|guess| (guess - 0.5).round() as i16);
        let guesses = if self.cut.dropped() == 0 {
            [0; 3]
        } else {
            guesses
        };
        let add = move |error: i16, lost: i16, guess: i16| {
            let scaled = ((i32::from(lost << shift) * i32::from(factor)) >> 16) as i16;
            error.wrapping_add(scaled.wrapping_sub(guess))
        };
        self.add(digits, first, errors, guesses, add, i16::unsigned_abs)
    }

    #[inline(always)]
    fn add<T: Copy, S: Ord + Default + Copy>(
        &self,
        digits: Digits,
        first: usize,
        errors: &mut [T],
        guesses: [T; 3],
        add: impl Fn(T, i16, T) -> T,
        size: impl Fn(T) -> S,
    ) -> S {
        let (dropped, len) = (self.cut.dropped(), errors.len());
        let has_one_guess = self.cut.is_dense() || digits.used() >> dropped == 0;
        let gathered;
        let words = if dropped <= WINDOW && (has_one_guess || digits.words(1).is_none()) {
            &digits.words(0).unwrap_or_default()[first..][..len]
        } else {
            gathered = self.window(digits, first, len, has_one_guess);
            &gathered[..]
        };
        let mask = (1u16 << (dropped - self.ignored)) - 1;
        let lost = move |word: u16| ((word ^ NEGATIVE) & mask).wrapping_sub(NEGATIVE & mask) as i16;
        vectorized(
            #[inline(always)]
            move |_| {
                // Copies, so that choosing among them is no load.
                let (mut largest, [negative, zero, positive]) = (S::default(), guesses);
                for (errors, words) in errors.chunks_mut(BATCH).zip(words.chunks(BATCH)) {
                    // The next call is most likely for as many codes again.
                    prefetch_all(words, len, BATCH);
                    if has_one_guess {
                        for (error, &word) in errors.iter_mut().zip(words) {
                            *error = add(*error, lost(word), zero);
                            largest = largest.max(size(*error));
                        }
                        continue;
                    }
                    for (error, &word) in errors.iter_mut().zip(words) {
                        // The top one decides the sign.
                        let (odd, even) = (word & !mask & NEGATIVE, word & !mask & !NEGATIVE);
                        let signed = if odd > even { negative } else { positive };
                        *error = add(*error, lost(word), if odd == even { zero } else { signed });
                        largest = largest.max(size(*error));
                    }
                }
                largest
            },
        )
    }

    /// For codes of several words: the digits that count, and above them one with the sign of the
    /// kept ones.
    fn window(
        &self,
        digits: Digits,
        first: usize,
        len: usize,
        has_one_guess: bool,
    ) -> Scratch<u16> {
        let dropped = self.cut.dropped();
        let (mut window, mut top) = (Scratch::<u16>::zeroed(len), Scratch::<u16>::zeroed(len));
        let mask = (1u16 << (dropped - self.ignored)) - 1;
        vectorized(
            #[inline(always)]
            |_| {
                for word in self.ignored / WORD_DIGITS..64 / WORD_DIGITS {
                    let (Some(words), lowest) = (digits.words(word), word * WORD_DIGITS) else {
                        break;
                    };
                    let words = &words[first..][..len];
                    if lowest < dropped {
                        let (down, up) = (
                            self.ignored.saturating_sub(lowest),
                            lowest.saturating_sub(self.ignored),
                        );
                        let (down, up) = (down as u16 & 15, up as u16 & 15);
                        for (slot, word) in window.iter_mut().zip(words) {
                            *slot |= word >> down << up & mask;
                        }
                    }
                    if lowest + WORD_DIGITS > dropped && !has_one_guess {
                        let kept = u16::MAX << dropped.saturating_sub(lowest);
                        for (top, word) in top.iter_mut().zip(words) {
                            *top = if word & kept == 0 { *top } else { word & kept };
                        }
                    }
                }
                for (slot, top) in window.iter_mut().zip(&*top) {
                    let (odd, even) = (top & NEGATIVE, top & !NEGATIVE);
                    *slot |= u16::from(odd > even) << 15 | u16::from(odd < even) << 14;
                }
            },
        );
        window
    }
}

#[cfg(test)]
mod tests {
    use super::super::Codes;
    use super::*;

    #[test]
    fn losses_are_within_their_stated_error_at_any_width() {
        let mut random = fastrand::Rng::with_seed(5);
        for width in [0, 3, 12, 14, 15, 17, 33, 50] {
            let list: Vec<_> = (0..500)
                .map(|_| random.i64(-(1 << width)..=1 << width) >> random.u32(..=width))
                .collect();
            let codes = Codes::of(&list, 4096);
            let (digits, summary) = (codes.tile(0, 0), &codes.summaries[0]);
            let tile = digits.to_planes(summary.planes);
            for (dropped, dense) in
                (0..=summary.planes).flat_map(|dropped| [(dropped, 0), (dropped, 64)])
            {
                let cut = Cut::new(dropped, dense);
                let fitting = Losses::LARGEST_FIXED
                    / Losses::new(cut, &summary.range, 1.0).largest().max(1e-3);
                for scale in [fitting, fitting * random.f64(), fitting * 1e-4] {
                    let losses = Losses::new(cut, &summary.range, scale);
                    let (mut estimates, mut floats, mut fixed) =
                        (vec![0.0; 500], [0.0; 500], [0; 500]);
                    cut.add_estimates(&tile, 0, 1.0, &mut estimates);
                    losses.add_floats(digits, 0, &mut floats);
                    let largest = losses.add_fixed(digits, 0, &mut fixed);
                    assert_eq!(
                        Some(largest),
                        fixed.iter().map(|loss| loss.unsigned_abs()).max()
                    );
                    for at in 0..500 {
                        let exact = (list[at] as f64 - estimates[at]) * scale;
                        assert!(
                            (f64::from(floats[at]) - exact).abs() <= losses.ignored_error() + 0.002
                        );
                        let allowed = losses.ignored_error() + losses.fixed_rounding();
                        assert!(
                            (f64::from(fixed[at]) - exact).abs() <= allowed,
                            "{width} {dropped} {scale}"
                        );
                    }
                }
            }
        }
    }
}
