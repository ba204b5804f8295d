//! Measured plans. The analytic bound is pessimistic, so the compressor runs a few prefixes of the
//! chain, aimed at the round bounds that people ask for, and records what they really achieve.

use super::base::Core;
use super::bounds::Bounds;
use super::chain::Link;
use super::effort::LadderRecipe;
use super::measure::Errors;
use super::patches::Patches;
use crate::container::Scale;
use crate::element::Float;
use crate::knob;

const BITS_PER_PATCH: f64 = 12.0;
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
    chunk_bytes: usize,
    /// For each prefix of the chain, a number that its error is about proportional to.
    estimates: Vec<f64>,
    /// The ratio of error to estimate in the last measurement.
    calibration: f64,
}

impl<'a, T: Float> Ladder<'a, T> {
    pub(super) fn new(
        core: &'a Core<T>,
        residuals: &'a [i8],
        bounds: &'a Bounds,
        chain: &'a [Link],
        chunk_bytes: usize,
    ) -> Self {
        let mut ladder = Self {
            core,
            residuals,
            bounds,
            chain,
            chunk_bytes,
            estimates: Vec::new(),
            calibration: knob("CAL", 0.6),
        };
        ladder.estimates = (0..=chain.len())
            .map(|links| ladder.estimate(links))
            .collect();
        ladder
    }

    /// Measures plans, coarsest first. `round` is any round bound; the others are powers of ten away.
    pub(super) fn climb(mut self, recipe: &LadderRecipe, round: f64) -> Vec<Rung> {
        let [least, greatest] = self.core.output.range.map(T::widen);
        let (coarsest, finest) = (
            (greatest - least) / knob("TOP", 16.0),
            1.1 * self.bounds.tail_bound(0),
        );
        // A shade under, so that a bound computed in single precision is met too.
        let mut decade = round * (1.0 - 1e-6);
        while decade < coarsest {
            decade *= 10.0;
        }
        let (mut rungs, mut decades) = (Vec::<Rung>::new(), 0);
        while decade > finest / 10.0 {
            let between = recipe
                .between
                .iter()
                .filter(|_| decades < recipe.decades_with_between);
            let targets = between
                .map(|factor| (factor * decade, false))
                .chain([(decade, true)]);
            for (target, is_round) in
                targets.filter(|&(target, _)| finest < target && target <= coarsest)
            {
                let found = if is_round {
                    self.hit(target, recipe.worthwhile_saving)
                } else {
                    self.near(target)
                };
                if let Some(rung) =
                    found.filter(|rung| rungs.last().is_none_or(|last| rung.bound < last.bound))
                {
                    rungs.retain(|coarser| coarser.links < rung.links);
                    rungs.push(rung);
                }
            }
            decades += usize::from(decade <= coarsest);
            decade /= 10.0;
        }
        rungs
    }

    /// The cheapest plan found that meets `target`.
    fn hit(&mut self, target: f64, worthwhile_saving: f64) -> Option<Rung> {
        const MOST_TRIES: usize = 6;
        let (mut best, mut open) = (None::<Rung>, 1..self.chain.len() + 1);
        for _ in 0..MOST_TRIES {
            let links = self.aim(target, ROUND_LEEWAY).clamp(
                open.start,
                open.end
                    .checked_sub(1)
                    .filter(|&last| last >= open.start)
                    .unwrap_or(open.start),
            );
            let promising = |best: &Rung| {
                (self.bytes(links) as f64)
                    < (1.0 - worthwhile_saving) * self.bytes(best.links) as f64
            };
            if !open.contains(&links) || !best.as_ref().is_none_or(promising) {
                break;
            }
            let threshold = self.threshold(links, target, ROUND_LEEWAY)?;
            let allowed = self.patches_allowed(links, 1.0);
            let errors = self.measure(links, 0.9 * threshold, allowed);
            let too_large = errors
                .notable
                .iter()
                .filter(|entry| f64::from(entry.1.abs()) * self.core.bound > threshold);
            if errors.listed() && too_large.count() <= allowed * 3 / 2 {
                let rung = self.rung(links, threshold, ROUND_LEEWAY, &errors);
                let cost = |rung: &Rung| self.bytes(rung.links) + rung.block.len();
                best = best.filter(|best| cost(best) <= cost(&rung)).or(Some(rung));
                open.end = links;
            } else {
                open.start = links + 1;
            }
        }
        best
    }

    /// One plan about as good as `target`, with whatever bound it turns out to have.
    fn near(&mut self, target: f64) -> Option<Rung> {
        let links = self.aim(target, BETWEEN_LEEWAY).clamp(1, self.chain.len());
        let notable = 0.75 * self.threshold(links, target, BETWEEN_LEEWAY)?;
        let allowed = self.patches_allowed(links, knob("PBET", 0.3));
        let errors = self.measure(links, notable, allowed);
        let largest = f64::from(errors.largest) * self.core.bound;
        let threshold = match errors.notable.len() {
            _ if !errors.listed() => largest,
            listed if listed > allowed => f64::from(errors.all_but(allowed)) * self.core.bound,
            _ => notable.min(largest),
        };
        Some(self.rung(links, threshold, BETWEEN_LEEWAY, &errors))
    }

    /// The shortest prefix that the last measurement suggests will meet `target`.
    fn aim(&self, target: f64, leeway: u8) -> usize {
        let wanted =
            (target - self.bounds.menu.cast) / (1.0 + f64::from(leeway) / 128.0) / self.core.bound;
        self.estimates
            .partition_point(|estimate| estimate * self.calibration > wanted)
    }

    /// The measured error up to which a plan still meets `target`, unless rounding takes too much.
    fn threshold(&self, links: usize, target: f64, leeway: u8) -> Option<f64> {
        let stated = Scale::fine(self.bounds.menu.finest).round_down(target) * (1.0 - 1e-9);
        let before_cast = (stated - self.bounds.menu.cast).max(stated / 2.0);
        let threshold =
            (before_cast - self.measuring_error(links)) / (1.0 + f64::from(leeway) / 128.0);
        (threshold > target / 4.0).then_some(threshold)
    }

    fn measure(&mut self, links: usize, notable: f64, allowed: usize) -> Errors {
        // Rounded down, so that the list misses no error past `notable`.
        let notable = ((notable / self.core.bound) as f32).next_down();
        let errors = Errors::of(
            self.core,
            self.residuals,
            &self.units(links),
            notable,
            64 * allowed + 4096,
        );
        let reached = f64::from(errors.all_but(allowed).max(errors.largest / 64.0));
        if knob("V", 0.0) > 0.0 {
            eprintln!(
                "links {links} bytes {} notable {notable} reached {reached} predicted {} max {} allowed {allowed}",
                self.bytes(links),
                self.estimates[links] * self.calibration,
                errors.largest
            );
        }
        self.calibration = reached / self.estimates[links];
        errors
    }

    fn rung(&self, links: usize, threshold: f64, leeway: u8, errors: &Errors) -> Rung {
        let notable = errors
            .notable
            .iter()
            .map(|&(position, error)| (position, f64::from(error) * self.core.bound));
        let patches = Patches::new(threshold, leeway, notable);
        Rung {
            links,
            bound: self
                .bounds
                .on_output(threshold + patches.leeway() + self.measuring_error(links)),
            block: patches.to_bytes(),
        }
    }

    /// Patches shorten one read, but lengthen the archive.
    fn patches_allowed(&self, links: usize, share: f64) -> usize {
        let bytes = (knob("PRUNG", 0.12) * self.bytes(links) as f64)
            .min(knob("PTOT", 0.006) * self.chunk_bytes as f64);
        (share * bytes * 8.0 / BITS_PER_PATCH) as usize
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

    fn measuring_error(&self, links: usize) -> f64 {
        let lanes = self.core.lanes().iter().zip(self.units(links));
        self.bounds
            .measuring_error(lanes.map(|(lane, units)| lane.planes.most_dropped_after(units)))
    }

    /// The root of the summed squares of what each pass drops, in core bounds.
    fn estimate(&self, links: usize) -> f64 {
        let square = |(lane, units): (usize, usize)| {
            let planes = &self.core.lanes()[lane].planes;
            let refined = (units % planes.tiles.len()) as f64 / planes.tiles.len() as f64;
            let [fewest, most] = [
                planes.dropped_after(units, 0),
                planes.most_dropped_after(units),
            ];
            let [finer, coarser] =
                [fewest, most].map(|dropped| self.bounds.loss(lane, dropped) / self.core.bound);
            coarser * coarser + refined * refined * (finer * finer - coarser * coarser)
        };
        (knob("EST0", 2.0)
            + self
                .units(links)
                .into_iter()
                .enumerate()
                .map(square)
                .sum::<f64>())
        .sqrt()
    }
}
