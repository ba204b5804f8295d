//! What a code is taken to be when its low negabinary digits are dropped, and how wrong that is.

use std::ops::RangeInclusive;

use super::planes::{Radix, Tile};
use crate::element::Real;
use crate::machine::scratch::Scratch;
use crate::machine::simd::vectorized;

/// A cut through a pass's codes.
///
/// The dropped digits span a lopsided range around zero. Where many codes reach above the cut
/// (*dense*), each takes the centre of that range. Otherwise codes crowd towards zero: those with
/// nothing left stay zero, and the others lean an eighth of the range that way.
#[derive(Clone, Copy)]
pub(crate) struct Cut {
    dropped: usize,
    dense: bool,
}

impl Cut {
    /// `dense_planes` is the pass's count of low planes that may be dropped with a dense cut.
    pub(crate) fn new(dropped: usize, dense_planes: usize) -> Self {
        Self {
            dropped,
            dense: dropped <= dense_planes,
        }
    }

    /// The weight of the lowest digit kept.
    fn unit(self) -> f64 {
        (1u64 << self.dropped) as f64 * if self.dropped % 2 == 1 { -1.0 } else { 1.0 }
    }

    fn centre(self) -> f64 {
        (1.0 - self.unit()) / 6.0
    }

    fn half_width(self) -> f64 {
        (self.unit().abs() - 1.0) / 2.0
    }

    /// What stands in for the dropped digits where the kept ones make a negative number, zero or
    /// a positive number.
    fn guesses(self) -> [f64; 3] {
        let lean = self.half_width() / 4.0 * self.unit().signum();
        if self.dense {
            [self.centre(); 3]
        } else {
            [self.centre() + lean, 0.0, self.centre() - lean]
        }
    }

    /// The most that any code in `codes`, which holds zero, differs from its estimate.
    pub(crate) fn largest_loss(self, codes: &RangeInclusive<i64>) -> f64 {
        let (least, greatest) = (*codes.start() as f64, *codes.end() as f64);
        let (low, high) = (
            self.centre() - self.half_width(),
            self.centre() + self.half_width(),
        );
        let [negative, zero, _] = self.guesses();
        let near_zero = (greatest.min(high) - zero)
            .abs()
            .max((zero - least.max(low)).abs());
        if least < low || greatest > high {
            near_zero.max(self.half_width() + (negative - self.centre()).abs())
        } else {
            near_zero
        }
    }

    /// `values[i] += step * estimate of code (first + i)`. With nothing dropped that is the code.
    pub(crate) fn add_estimates(self, tile: &Tile, first: usize, step: f64, values: &mut [f64]) {
        let mut kept = Scratch::<f64>::new(values.len());
        tile.values(
            Radix::MinusTwo,
            self.dropped..tile.planes.len(),
            first,
            &mut kept,
        );
        let (kept, unit, guesses) = (&kept[..], self.unit(), self.guesses());
        vectorized(
            #[inline(always)]
            |_| {
                for (value, &kept) in values.iter_mut().zip(kept) {
                    *value += (kept * unit + pick(guesses, kept)) * step;
                }
            },
        )
    }

    /// `errors[i] += step * (code (first + i) - its estimate)`.
    pub(crate) fn add_losses(self, tile: &Tile, first: usize, step: f32, errors: &mut [f32]) {
        if self.dropped == 0 {
            return;
        }
        let mut digits = Scratch::<f32>::new(2 * errors.len());
        let (kept, lost) = digits.split_at_mut(errors.len());
        tile.values(Radix::MinusTwo, 0..self.dropped, first, lost);
        let one_guess = self.dense || tile.planes[self.dropped..].iter().all(Vec::is_empty);
        if !one_guess {
            tile.values(
                Radix::MinusTwo,
                self.dropped..tile.planes.len(),
                first,
                kept,
            );
        }
        let guesses = self.guesses().map(|guess| guess as f32);
        vectorized(
            #[inline(always)]
            move |_| {
                if one_guess {
                    for (error, &lost) in errors.iter_mut().zip(&*lost) {
                        *error += (lost - guesses[1]) * step;
                    }
                } else {
                    for ((error, &kept), &lost) in errors.iter_mut().zip(&*kept).zip(&*lost) {
                        *error += (lost - pick(guesses, kept)) * step;
                    }
                }
            },
        )
    }
}

#[inline(always)]
fn pick<T: Real>([negative, zero, positive]: [T; 3], kept: T) -> T {
    let signed = if kept < T::default() {
        negative
    } else {
        positive
    };
    if kept == T::default() { zero } else { signed }
}

/// The most planes that can be dropped with 30% of the codes still reaching above the cut.
pub(crate) fn dense_planes(tiles: &[Tile]) -> usize {
    shares_reaching(tiles)
        .iter()
        .rposition(|&share| share > 0.3)
        .unwrap_or(0)
}

/// For each number of planes dropped, the size of the larger losses, up to a constant: the fourth
/// root of their mean fourth power. The largest loss says little when few codes come near it.
pub(crate) fn typical_losses(tiles: &[Tile]) -> Vec<f64> {
    let (mut moment, mut power, mut losses) = (0.0, 1.0, vec![0.0]);
    for share in shares_reaching(tiles) {
        moment += share * power;
        power *= 16.0;
        losses.push(f64::sqrt(moment).sqrt());
    }
    losses
}

/// For each plane, the share of codes with a one there or above, from a few words of each tile.
fn shares_reaching(tiles: &[Tile]) -> Vec<f64> {
    let mut reaching = vec![0; tiles[0].planes.len()];
    let mut seen = 0;
    for tile in tiles {
        for word in (0..tile.words()).step_by((tile.words() / 32) | 1) {
            seen += (tile.len - word * 64).min(64);
            let mut above = 0;
            for (count, plane) in reaching.iter_mut().zip(&tile.planes).rev() {
                above |= plane.get(word).unwrap_or(&0);
                *count += above.count_ones() as usize;
            }
        }
    }
    reaching
        .into_iter()
        .map(|count| count as f64 / seen as f64)
        .collect()
}

#[cfg(test)]
mod tests {
    use super::super::Planes;
    use super::*;

    #[test]
    fn the_largest_loss_is_reached_and_never_passed() {
        for (least, greatest) in [
            (0, 0),
            (-1, 0),
            (0, 5),
            (-100, 3),
            (-170, 85),
            (-171, 86),
            (-900, 900),
        ] {
            let codes: Vec<i64> = (least..=greatest).collect();
            let (planes, range) = Planes::of(&codes, 4096);
            for (dropped, dense) in
                (0..=planes.count).flat_map(|dropped| [(dropped, 0), (dropped, 64)])
            {
                let cut = Cut::new(dropped, dense);
                let (mut estimates, mut losses) = (vec![0.0; codes.len()], vec![0.0; codes.len()]);
                cut.add_estimates(&planes.tiles[0], 0, 1.0, &mut estimates);
                cut.add_losses(&planes.tiles[0], 0, 1.0, &mut losses);
                for ((&code, estimate), &loss) in codes.iter().zip(estimates).zip(&losses) {
                    assert_eq!(code as f64 - estimate, f64::from(loss));
                }
                let worst = f64::from(losses.iter().fold(0.0, |worst, loss| loss.abs().max(worst)));
                assert!(worst <= cut.largest_loss(&range));
                if greatest == 900 && dropped < 9 {
                    assert_eq!(worst, cut.largest_loss(&range));
                }
            }
        }
    }
}
