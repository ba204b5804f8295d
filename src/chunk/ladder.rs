//! Measured plans. The analytic bound is pessimistic, so the compressor runs a few prefixes of the
//! chain, aimed at the round bounds that people ask for, and records what they really achieve.

use super::base::{Core, PassCodes};
use super::bounds::Bounds;
use super::chain::Link;
use super::effort::LadderRecipe;
use super::measure::Errors;
use super::patches::Patches;
use crate::coder::negabinary::typical_losses;
use crate::container::Scale;
use crate::element::Float;
use crate::predictor::log2;

const BITS_PER_PATCH: f64 = 12.0;
/// How many times the patches intended a plan may need before another sweep is cheaper.
const PATCH_TOLERANCE: f64 = 8.0;

/// Leeway in 128ths: little at round bounds, which people ask for by name, and more between them,
/// which budgets land on.
const ROUND_LEEWAY: u8 = 3;
const BETWEEN_LEEWAY: u8 = 20;

/// A measured plan: the first `links` of the chain, and this block.
pub(super) struct Rung {
    pub(super) links: usize,
    pub(super) bound: f64,
    pub(super) block: Vec<u8>,
}

pub(super) struct Ladder<'a, T> {
    core: &'a Core<T>,
    residuals: &'a [i8],
    bounds: &'a Bounds,
    chain: &'a [Link],
    patch_bytes: f64,
    /// For each prefix of the chain, a number that its error is about proportional to.
    estimates: Vec<f64>,
    /// The ratio of error to estimate in the last measurement.
    calibration: f64,
}

/// A prefix of the chain about to be measured.
struct Trial {
    links: usize,
    leeway: u8,
    with_residuals: bool,
    /// The largest number that the sweep is expected to hold.
    peak: f64,
    /// The measured error up to which the plan meets its target.
    threshold: f64,
    patches: usize,
    most_patches: usize,
}

fn with_leeway(leeway: u8) -> f64 {
    1.0 + f64::from(leeway) / 128.0
}

impl<'a, T: Float> Ladder<'a, T> {
    pub(super) fn new(
        core: &'a Core<T>,
        residuals: &'a [i8],
        bounds: &'a Bounds,
        chain: &'a [Link],
        patch_bytes: f64,
    ) -> Self {
        let mut ladder = Self {
            core,
            residuals,
            bounds,
            chain,
            patch_bytes,
            estimates: Vec::new(),
            calibration: 1.0,
        };
        // Few points feel the whole of W.
        let errors = |(number, lane): (usize, &PassCodes)| {
            let scale =
                bounds.amplification(number).sqrt().sqrt() * core.step(lane.fineness) / core.bound;
            typical_losses(&lane.planes.tiles)
                .into_iter()
                .map(|loss| loss * scale)
                .collect()
        };
        let errors: Vec<_> = core.lanes().iter().enumerate().map(errors).collect();
        ladder.estimates = (0..=chain.len())
            .map(|links| ladder.estimate(&errors, links))
            .collect();
        ladder
    }

    /// Measures plans, coarsest first. `round` is any round bound; the others are powers of ten
    /// away. Each takes one sweep unless it misses, and `spare_sweeps` more may go to finding
    /// cheaper ones.
    pub(super) fn climb(
        mut self,
        recipe: &LadderRecipe,
        round: f64,
        mut spare_sweeps: f64,
    ) -> Vec<Rung> {
        let [least, greatest] = self.core.output.range.map(T::widen);
        // Close to the core bound, a plan saves too little to be worth a sweep that is not spare.
        let closest = if spare_sweeps >= 1.0 { 1.1 } else { 4.0 };
        let (coarsest, finest) = (
            (greatest - least) / 16.0,
            closest * self.bounds.tail_bound(0),
        );
        // A shade under, so that a bound computed in single precision is met too.
        let mut decade = round * (1.0 - 1e-6);
        while decade < coarsest {
            decade *= 10.0;
        }
        let mut rungs = Vec::<Rung>::new();
        while decade > finest / 10.0 {
            let between = recipe.between.iter().filter(|_| spare_sweeps >= 1.0);
            let targets: Vec<_> = between
                .map(|factor| (factor * decade, false))
                .chain([(decade, true)])
                .collect();
            for (target, is_round) in targets
                .into_iter()
                .filter(|&(target, _)| finest < target && target <= coarsest)
            {
                let found = if is_round {
                    self.hit(target, &mut spare_sweeps)
                } else {
                    spare_sweeps -= 1.0;
                    self.near(target)
                };
                if let Some(rung) =
                    found.filter(|rung| rungs.last().is_none_or(|last| rung.bound < last.bound))
                {
                    rungs.retain(|coarser| coarser.links < rung.links);
                    rungs.push(rung);
                }
            }

            decade /= 10.0;
        }
        rungs
    }

    /// The cheapest plan found that meets `target`.
    fn hit(&mut self, target: f64, spare_sweeps: &mut f64) -> Option<Rung> {
        const MOST_TRIES: usize = 6;
        // Prefixes that may yet beat the best. The whole chain needs no measuring.
        let (mut best, mut open) = (None::<Rung>, 1..self.chain.len());
        for _ in 0..MOST_TRIES {
            let links = self.aim(target, ROUND_LEEWAY).max(open.start);
            let links = if best.is_some() {
                links.min(open.end - 1)
            } else {
                links
            };
            let to_beat = best
                .as_ref()
                .map_or(self.bytes(self.chain.len()), |best| self.cost(best));
            if !open.contains(&links) || self.bytes(links) as f64 > 0.95 * to_beat as f64 {
                break;
            }
            if best.is_some() && std::mem::replace(spare_sweeps, *spare_sweeps - 1.0) < 1.0 {
                break;
            }
            let trial = self.trial(links, target, ROUND_LEEWAY, 1.0)?;
            let errors = self.measure(&trial);
            let as_expected = f64::from(errors.peak) * self.core.bound <= trial.peak;
            if as_expected && errors.listed() && errors.notable.len() <= trial.most_patches {
                let rung = self.rung(&trial, trial.threshold, &errors);
                // With more patches than planned, the optimum lies ahead, not behind.
                open = if errors.notable.len() > trial.patches {
                    links + 1..open.end
                } else {
                    open.start..links
                };
                best = best
                    .filter(|best| self.cost(best) <= self.cost(&rung))
                    .or(Some(rung));
            } else {
                open.start = links + 1;
            }
        }
        best
    }

    /// One plan about as good as `target`, with whatever bound it turns out to have.
    fn near(&mut self, target: f64) -> Option<Rung> {
        let links = Some(self.aim(target, BETWEEN_LEEWAY).max(1))
            .filter(|&links| links < self.chain.len())?;
        let trial = self.trial(links, target, BETWEEN_LEEWAY, 0.5)?;
        let errors = self.measure(&trial);
        let threshold = match errors.notable.len() {
            _ if !errors.listed() => f64::from(errors.largest) * self.core.bound,
            listed if listed > trial.patches => {
                f64::from(errors.all_but(trial.patches)) * self.core.bound
            }
            _ => trial.threshold,
        };
        Some(self.rung(&trial, threshold, &errors))
    }

    /// The shortest prefix that the last measurement suggests will meet `target`.
    fn aim(&self, target: f64, leeway: u8) -> usize {
        let wanted = (target - self.bounds.menu.cast).max(target / 2.0)
            / with_leeway(leeway)
            / self.core.bound;
        self.estimates
            .partition_point(|estimate| estimate * self.calibration > wanted)
    }

    /// None where rounding would take too much of `target`.
    fn trial(&self, links: usize, target: f64, leeway: u8, patch_share: f64) -> Option<Trial> {
        // Far above the core bound, the residuals are quicker to allow for than to add.
        let with_residuals = target < 64.0 * self.core.bound || self.core.overlay.len() > 0;
        let lanes = self.core.lanes().iter().zip(self.units(links)).enumerate();
        let losses = lanes.map(|(number, (lane, units))| {
            self.bounds
                .loss(number, lane.planes.most_dropped_after(units))
        });
        let peak = losses.fold(32.0 * target, |peak, loss| peak.max(2.0 * loss));
        let unseen = self.bounds.measuring_error(peak, with_residuals);
        let stated = Scale::fine(self.bounds.menu.finest).round_down(target) * (1.0 - 1e-9);
        let threshold =
            ((stated - self.bounds.menu.cast).max(stated / 2.0) - unseen) / with_leeway(leeway);
        let [patches, most_patches] = self.patch_counts(links, target, patch_share);
        (threshold > target / 4.0).then_some(Trial {
            links,
            leeway,
            with_residuals,
            peak,
            threshold,
            patches,
            most_patches,
        })
    }

    fn measure(&mut self, trial: &Trial) -> Errors {
        // Rounded down, so that the list misses no error past the threshold.
        let notable = ((trial.threshold / self.core.bound) as f32).next_down();
        let residuals = trial.with_residuals.then_some(self.residuals);
        let errors = Errors::of(
            self.core,
            residuals,
            &self.units(trial.links),
            notable,
            32 * trial.patches + 4096,
        );
        let reached = f64::from(errors.all_but(trial.patches).max(errors.largest / 16.0));
        self.calibration = reached / self.estimates[trial.links];
        errors
    }

    fn rung(&self, trial: &Trial, threshold: f64, errors: &Errors) -> Rung {
        let notable = errors
            .notable
            .iter()
            .map(|&(position, error)| (position, f64::from(error) * self.core.bound));
        let patches = Patches::new(threshold, trial.leeway, notable);
        let peak = trial.peak.max(f64::from(errors.peak) * self.core.bound);
        let unseen = self.bounds.measuring_error(peak, trial.with_residuals);
        Rung {
            links: trial.links,
            bound: self.bounds.on_output(threshold + patches.leeway() + unseen),
            block: patches.to_bytes(),
        }
    }

    /// The bytes that a plan reads, with its patches weighed for the room that they take.
    fn cost(&self, rung: &Rung) -> usize {
        self.bytes(rung.links) + 2 * rung.block.len()
    }

    /// How many patches a plan should take, and the most that it may. They shorten one read, but
    /// lengthen the archive and are wasted on a reader who refines further.
    fn patch_counts(&self, links: usize, target: f64, share: f64) -> [usize; 2] {
        let refined = target / 100.0;
        let tail_planes = log2(self.core.bound / refined).clamp(0.0, self.core.tail_planes as f64);
        let refined_links = self.aim(refined, 0).clamp(links, self.chain.len());
        let refined_bytes =
            self.bytes(refined_links) as f64 + tail_planes * self.core.len as f64 / 8.0;
        let intended = share
            * self
                .patch_bytes
                .min(0.12 * self.bytes(links) as f64)
                .min(0.012 * refined_bytes);
        let most = (PATCH_TOLERANCE * intended).min(0.028 * refined_bytes);
        [intended, most].map(|bytes| (bytes * 8.0 / BITS_PER_PATCH) as usize)
    }

    fn bytes(&self, links: usize) -> usize {
        self.chain[links - 1].total_bytes
    }

    /// How many units of each lane the first `links` hold.
    fn units(&self, links: usize) -> Vec<usize> {
        let mut units = vec![0; self.core.lanes().len()];
        self.chain[..links]
            .iter()
            .for_each(|link| units[link.lane] = link.units.end);
        units
    }

    /// The root of the summed squares of what each pass drops, in core bounds.
    fn estimate(&self, errors: &[Vec<f64>], links: usize) -> f64 {
        let square = |(lane, units): (usize, usize)| {
            let planes = &self.core.lanes()[lane].planes;
            let refined = (units % planes.tiles.len()) as f64 / planes.tiles.len() as f64;
            let [fewest, most] = [
                planes.dropped_after(units, 0),
                planes.most_dropped_after(units),
            ];
            let [finer, coarser] = [fewest, most].map(|dropped| errors[lane][dropped]);
            coarser * coarser + refined * refined * (finer * finer - coarser * coarser)
        };
        (1.0 + self
            .units(links)
            .into_iter()
            .enumerate()
            .map(square)
            .sum::<f64>())
        .sqrt()
    }
}
