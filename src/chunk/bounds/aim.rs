//! Guesses what measuring a prefix of the blocks will find, so that few sweeps are wasted.

use crate::chunk::blocks::base::Predicted;
use crate::chunk::blocks::groups::Dropped;
use crate::chunk::blocks::order::PlaneBlock;
use crate::coder::Codes;
use crate::coder::negabinary::typical_losses;
use crate::element::Float;
use crate::predictor::Norms;

/// Before any measurement: the threshold and the peak over the estimate.
const FIRST_RATIOS: [f64; 2] = [1.0, 3.0];
/// Room for the peak to pass its guess. More costs precision, and less costs further sweeps.
const HEADROOM: f64 = 1.5;
/// The least guess of the peak, in thresholds. A low one says little of the next.
const LEAST_PEAK: f64 = 2.0;

pub(super) struct Aim {
    /// For each prefix, a number that its errors are about proportional to.
    estimates: Vec<f64>,
    /// In the last measurement: the threshold and the peak over the estimate.
    ratios: [f64; 2],
}

impl Aim {
    /// The estimate is the root of the summed squares of what each subband drops.
    pub(super) fn new<T: Float>(
        chunk: &Predicted<T>,
        codes: &Codes,
        norms: &Norms,
        blocks: &[PlaneBlock],
    ) -> Self {
        let squares = |subband: usize| {
            // Few points feel the whole of W.
            let scale = norms.subbands[subband].sqrt().sqrt() * chunk.step(subband) / chunk.bound;
            let one_code = 1.0 / chunk.scheme.subbands[subband].len() as f64;
            let losses =
                typical_losses(&codes.summaries[subband].shares_reaching, one_code).into_iter();
            losses.map(|loss| (loss * scale) * (loss * scale)).collect()
        };
        let squares: Vec<Vec<_>> = (0..chunk.subbands.len()).map(squares).collect();
        let square = |dropped: &Dropped, subband: usize| {
            let (tiles, most) = (dropped.of(subband), dropped.most(subband));
            // The worst errors stay until nearly all tiles have the next plane.
            let refined =
                tiles.partition_point(|&planes| planes < most) as f64 / tiles.len() as f64;
            let [finer, coarser] = [tiles[0], most].map(|planes| squares[subband][planes]);
            coarser + refined * refined * (finer - coarser)
        };
        let mut dropped = Dropped::all(chunk);
        let mut terms: Vec<_> = (0..squares.len())
            .map(|subband| square(&dropped, subband))
            .collect();
        let estimate = |terms: &[f64]| (1.0 + terms.iter().sum::<f64>()).sqrt() * chunk.bound;
        let mut estimates = vec![estimate(&terms)];
        for block in blocks {
            dropped.read(&block.places);
            for place in &block.places {
                terms[place.subband] = square(&dropped, place.subband);
            }
            estimates.push(estimate(&terms));
        }
        Self {
            estimates,
            ratios: [FIRST_RATIOS[0], FIRST_RATIOS[1]],
        }
    }

    /// The shortest prefix of at least `least` blocks that should need no higher `threshold`.
    pub(super) fn prefix_for(&self, threshold: f64, least: usize) -> Option<usize> {
        let prefix =
            (self.estimates).partition_point(|estimate| estimate * self.ratios[0] > threshold);
        Some(prefix.max(least)).filter(|&prefix| prefix < self.estimates.len())
    }

    /// The threshold, and a size that the peak should stay below.
    pub(super) fn expected(&self, prefix: usize) -> (f64, f64) {
        let [threshold, peak] = self.ratios.map(|ratio| ratio * self.estimates[prefix]);
        (threshold, HEADROOM * peak.max(LEAST_PEAK * threshold))
    }

    pub(super) fn learn(&mut self, prefix: usize, threshold: f64, peak: f64) {
        self.ratios = [threshold, peak].map(|found| found / self.estimates[prefix]);
    }
}
