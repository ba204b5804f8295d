//! Least-squares stencils.

use super::sample::{Run, variance};
use super::stencil::{MAX_PAIRS, Stencil, UNIT_GAIN};

/// The normal equations of a sample: the products of its rows with each other.
pub(super) struct Moments([[f64; MAX_PAIRS]; MAX_PAIRS]);

impl Moments {
    /// Weighs each run by the inverse of what `pilot` leaves there, plus `floor`. Bits grow with
    /// the logarithm of the variance, so quiet runs matter as much as loud ones.
    pub(super) fn new(runs: &[Run], pilot: &Stencil, floor: f64) -> Self {
        let mut products = [[0.0; MAX_PAIRS]; MAX_PAIRS];
        for run in runs {
            let weight = 1.0 / (variance(run, pilot) + floor);
            for row in 1..MAX_PAIRS {
                for column in 0..=row {
                    let dot: f64 = run[row].iter().zip(&run[column]).map(|(a, b)| a * b).sum();
                    products[row][column] += weight * dot;
                }
            }
        }
        Self(std::array::from_fn(|a| {
            std::array::from_fn(|b| products[a.max(b)][a.min(b)])
        }))
    }

    /// The best gains for `pairs` pairs. Each is rounded in turn, and the later ones make up for
    /// it.
    pub(super) fn solve(&self, pairs: usize) -> Stencil {
        // Column 0 is the right-hand side. A slight pull towards Lagrange keeps it well posed.
        let mut system = self.0;
        for (term, row) in system.iter_mut().enumerate().skip(1) {
            let pull = row[term] * 1e-6 + 1e-12;
            row[term] += pull;
            row[0] += pull;
        }
        for pivot in (2..pairs).rev() {
            let lower = system[pivot];
            for row in &mut system[1..pivot] {
                let factor = row[pivot] / lower[pivot];
                row.iter_mut()
                    .zip(lower)
                    .for_each(|(entry, other)| *entry -= factor * other);
            }
        }
        let mut stencil = Stencil::lagrange(pairs);
        let unit = f64::from(UNIT_GAIN);
        for (term, row) in system.iter().enumerate().take(pairs).skip(1) {
            let settled: f64 = (1..term)
                .map(|k| row[k] * f64::from(stencil.gains[k]) / unit)
                .sum();
            let gain = ((row[0] - settled) / row[term]).clamp(-64.0, 64.0);
            stencil.gains[term] = (gain * unit).round() as i16;
        }
        stencil
    }
}
