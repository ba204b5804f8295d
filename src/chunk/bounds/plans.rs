//! Measured plans. The analytic bound is pessimistic, so the compressor runs a few prefixes of the
//! blocks, aimed at the round bounds that people ask for, and records what they really achieve.

use super::measure::Errors;
use super::patches::Patches;
use super::terms::Bounds;
use crate::chunk::blocks::base::{PassCodes, Predicted};
use crate::chunk::blocks::order::PlaneBlock;
use crate::chunk::blocks::quantize::Quantized;
use crate::chunk::settings::{PlanParameters, Settings};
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

/// The most of the bytes that a plan reads that should be patches.
const PATCH_SHARE_OF_READ: f64 = 0.12;
/// A reader who refines this many times further has no use for the patches. Of the bytes that then
/// are read, they should take the first share, and may take the second.
const REFINEMENT: f64 = 100.0;
const PATCH_SHARES_OF_REFINED: [f64; 2] = [0.012, 0.028];
/// From this many core bounds on, the residuals are quicker to allow for than to add.
const RESIDUALS_MATTER_BELOW: f64 = 64.0;
/// The coarsest plan, as a share of the chunk's range.
const COARSEST: f64 = 1.0 / 16.0;
/// The finest plan in core bounds, with spare sweeps and without: closer ones save little.
const FINEST: [f64; 2] = [1.1, 4.0];
/// A further try must promise to cost less than this share of the best plan so far.
const WORTH_A_TRY: f64 = 0.95;
/// The largest number expected in a sweep, in targets. More makes the allowance for rounding larger.
const EXPECTED_PEAK: f64 = 32.0;

/// Measures the plans that `settings` ask for.
pub(crate) fn measure_plans<T: Float>(
    chunk: &Predicted<T>,
    quantized: &Quantized,
    bounds: &Bounds,
    plane_blocks: &[PlaneBlock],
    settings: &Settings,
) -> Vec<MeasuredPlan> {
    let (Some(plans), Some(last)) = (&settings.parameters.plans, plane_blocks.last()) else {
        return Vec::new();
    };
    let tail_bytes: usize = (quantized.tail.units.iter())
        .map(|unit| unit.bytes.len())
        .sum();
    let patch_bytes = plans.patch_share * (last.total_bytes + tail_bytes) as f64;
    let [least, greatest] = chunk.output.range.map(T::widen);
    let round = if settings.round_bound > 0.0 {
        settings.round_bound
    } else {
        greatest - least
    };
    let spare_sweeps = plans.spare_values / settings.array_values as f64;
    PlanSearch::new(
        chunk,
        &quantized.residuals,
        bounds,
        plane_blocks,
        patch_bytes,
    )
    .measure_all(plans, round, spare_sweeps)
}

/// A measured plan: the first `prefix` blocks of planes, and this block.
pub(crate) struct MeasuredPlan {
    pub(crate) prefix: usize,
    pub(crate) bound: f64,
    pub(crate) block: Vec<u8>,
}

struct PlanSearch<'a, T> {
    chunk: &'a Predicted<T>,
    residuals: &'a [i8],
    bounds: &'a Bounds,
    plane_blocks: &'a [PlaneBlock],
    patch_bytes: f64,
    /// For each prefix of the blocks, a number that its error is about proportional to.
    estimates: Vec<f64>,
    /// The ratio of error to estimate in the last measurement.
    calibration: f64,
}

/// A prefix of the blocks about to be measured.
struct Trial {
    prefix: usize,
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

impl<'a, T: Float> PlanSearch<'a, T> {
    fn new(
        chunk: &'a Predicted<T>,
        residuals: &'a [i8],
        bounds: &'a Bounds,
        plane_blocks: &'a [PlaneBlock],
        patch_bytes: f64,
    ) -> Self {
        let mut plans = Self {
            chunk,
            residuals,
            bounds,
            plane_blocks,
            patch_bytes,
            estimates: Vec::new(),
            calibration: 1.0,
        };
        // Few points feel the whole of W.
        let errors = |(number, group): (usize, &PassCodes)| {
            let scale = bounds.amplification(number).sqrt().sqrt() * chunk.step(group.fineness)
                / chunk.bound;
            typical_losses(&group.planes.tiles)
                .into_iter()
                .map(|loss| loss * scale)
                .collect()
        };
        let errors: Vec<_> = chunk.groups().iter().enumerate().map(errors).collect();
        plans.estimates = (0..=plane_blocks.len())
            .map(|prefix| plans.estimate(&errors, prefix))
            .collect();
        plans
    }

    /// Measures plans, coarsest first. `round` is any round bound; the others are powers of ten
    /// away. Each takes one sweep unless it misses, and `spare_sweeps` more may go to finding
    /// cheaper ones.
    fn measure_all(
        mut self,
        parameters: &PlanParameters,
        round: f64,
        mut spare_sweeps: f64,
    ) -> Vec<MeasuredPlan> {
        let [least, greatest] = self.chunk.output.range.map(T::widen);
        let closest = if spare_sweeps >= 1.0 {
            FINEST[0]
        } else {
            FINEST[1]
        };
        let (coarsest, finest) = (
            (greatest - least) * COARSEST,
            closest * self.bounds.tail_bound(0),
        );
        // A shade under, so that a bound computed in single precision is met too.
        let mut decade = round * (1.0 - 1e-6);
        while decade < coarsest {
            decade *= 10.0;
        }
        let mut measured = Vec::<MeasuredPlan>::new();
        while decade > finest / 10.0 {
            let between = parameters.between.iter().filter(|_| spare_sweeps >= 1.0);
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
                if let Some(plan) =
                    found.filter(|plan| measured.last().is_none_or(|last| plan.bound < last.bound))
                {
                    measured.retain(|coarser| coarser.prefix < plan.prefix);
                    measured.push(plan);
                }
            }

            decade /= 10.0;
        }
        measured
    }

    /// The cheapest plan found that meets `target`.
    fn hit(&mut self, target: f64, spare_sweeps: &mut f64) -> Option<MeasuredPlan> {
        const MOST_TRIES: usize = 6;
        // Prefixes that may yet beat the best. All blocks together need no measuring.
        let (mut best, mut open) = (None::<MeasuredPlan>, 1..self.plane_blocks.len());
        for _ in 0..MOST_TRIES {
            let prefix = self.aim(target, ROUND_LEEWAY).max(open.start);
            let prefix = if best.is_some() {
                prefix.min(open.end - 1)
            } else {
                prefix
            };
            let to_beat = best
                .as_ref()
                .map_or(self.bytes(self.plane_blocks.len()), |best| self.cost(best));
            if !open.contains(&prefix) || self.bytes(prefix) as f64 > WORTH_A_TRY * to_beat as f64 {
                break;
            }
            if best.is_some() && std::mem::replace(spare_sweeps, *spare_sweeps - 1.0) < 1.0 {
                break;
            }
            let trial = self.trial(prefix, target, ROUND_LEEWAY, 1.0)?;
            let errors = self.measure(&trial);
            let as_expected = f64::from(errors.peak) * self.chunk.bound <= trial.peak;
            if as_expected && errors.listed() && errors.notable.len() <= trial.most_patches {
                let plan = self.plan(&trial, trial.threshold, &errors);
                // With more patches than planned, the optimum lies ahead, not behind.
                open = if errors.notable.len() > trial.patches {
                    prefix + 1..open.end
                } else {
                    open.start..prefix
                };
                best = best
                    .filter(|best| self.cost(best) <= self.cost(&plan))
                    .or(Some(plan));
            } else {
                open.start = prefix + 1;
            }
        }
        best
    }

    /// One plan about as good as `target`, with whatever bound it turns out to have.
    fn near(&mut self, target: f64) -> Option<MeasuredPlan> {
        let prefix = Some(self.aim(target, BETWEEN_LEEWAY).max(1))
            .filter(|&prefix| prefix < self.plane_blocks.len())?;
        let trial = self.trial(prefix, target, BETWEEN_LEEWAY, 0.5)?;
        let errors = self.measure(&trial);
        let threshold = match errors.notable.len() {
            _ if !errors.listed() => f64::from(errors.largest) * self.chunk.bound,
            listed if listed > trial.patches => {
                f64::from(errors.all_but(trial.patches)) * self.chunk.bound
            }
            _ => trial.threshold,
        };
        Some(self.plan(&trial, threshold, &errors))
    }

    /// The shortest prefix that the last measurement suggests will meet `target`.
    fn aim(&self, target: f64, leeway: u8) -> usize {
        let wanted = (target - self.bounds.table.cast).max(target / 2.0)
            / with_leeway(leeway)
            / self.chunk.bound;
        self.estimates
            .partition_point(|estimate| estimate * self.calibration > wanted)
    }

    /// None where rounding would take too much of `target`.
    fn trial(&self, prefix: usize, target: f64, leeway: u8, patch_share: f64) -> Option<Trial> {
        let with_residuals =
            target < RESIDUALS_MATTER_BELOW * self.chunk.bound || self.chunk.overlay.len() > 0;
        let groups = self
            .chunk
            .groups()
            .iter()
            .zip(self.units(prefix))
            .enumerate();
        let losses = groups.map(|(number, (group, units))| {
            self.bounds
                .loss(number, group.planes.most_dropped_after(units))
        });
        let peak = losses.fold(EXPECTED_PEAK * target, |peak, loss| peak.max(2.0 * loss));
        let unseen = self.bounds.measuring_error(peak, with_residuals);
        let stated = Scale::fine(self.bounds.table.finest).round_down(target) * (1.0 - 1e-9);
        let threshold =
            ((stated - self.bounds.table.cast).max(stated / 2.0) - unseen) / with_leeway(leeway);
        let [patches, most_patches] = self.patch_counts(prefix, target, patch_share);
        (threshold > target / 4.0).then_some(Trial {
            prefix,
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
        let notable = ((trial.threshold / self.chunk.bound) as f32).next_down();
        let residuals = trial.with_residuals.then_some(self.residuals);
        let errors = Errors::of(
            self.chunk,
            residuals,
            &self.units(trial.prefix),
            notable,
            32 * trial.patches + 4096,
        );
        let reached = f64::from(errors.all_but(trial.patches).max(errors.largest / 16.0));
        self.calibration = reached / self.estimates[trial.prefix];
        errors
    }

    fn plan(&self, trial: &Trial, threshold: f64, errors: &Errors) -> MeasuredPlan {
        let notable = errors
            .notable
            .iter()
            .map(|&(position, error)| (position, f64::from(error) * self.chunk.bound));
        let patches = Patches::new(threshold, trial.leeway, notable);
        let peak = trial.peak.max(f64::from(errors.peak) * self.chunk.bound);
        let unseen = self.bounds.measuring_error(peak, trial.with_residuals);
        MeasuredPlan {
            prefix: trial.prefix,
            bound: self.bounds.on_output(threshold + patches.leeway() + unseen),
            block: patches.to_bytes(),
        }
    }

    /// The bytes that a plan reads, with its patches weighed for the room that they take.
    fn cost(&self, plan: &MeasuredPlan) -> usize {
        self.bytes(plan.prefix) + 2 * plan.block.len()
    }

    /// How many patches a plan should take, and the most that it may. They shorten one read, but
    /// lengthen the archive and are wasted on a reader who refines further.
    fn patch_counts(&self, prefix: usize, target: f64, share: f64) -> [usize; 2] {
        let refined = target / REFINEMENT;
        let tail_planes =
            log2(self.chunk.bound / refined).clamp(0.0, self.chunk.tail_planes as f64);
        let refined_links = self.aim(refined, 0).clamp(prefix, self.plane_blocks.len());
        let refined_bytes =
            self.bytes(refined_links) as f64 + tail_planes * self.chunk.len as f64 / 8.0;
        let intended = share
            * self
                .patch_bytes
                .min(PATCH_SHARE_OF_READ * self.bytes(prefix) as f64)
                .min(PATCH_SHARES_OF_REFINED[0] * refined_bytes);
        let most = (PATCH_TOLERANCE * intended).min(PATCH_SHARES_OF_REFINED[1] * refined_bytes);
        [intended, most].map(|bytes| (bytes * 8.0 / BITS_PER_PATCH) as usize)
    }

    fn bytes(&self, prefix: usize) -> usize {
        self.plane_blocks[prefix - 1].total_bytes
    }

    /// How many units of each group the first `prefix` hold.
    fn units(&self, prefix: usize) -> Vec<usize> {
        let mut units = vec![0; self.chunk.groups().len()];
        self.plane_blocks[..prefix]
            .iter()
            .for_each(|block| units[block.group] = block.units.end);
        units
    }

    /// The root of the summed squares of what each pass drops, in core bounds.
    fn estimate(&self, errors: &[Vec<f64>], prefix: usize) -> f64 {
        let square = |(group, units): (usize, usize)| {
            let planes = &self.chunk.groups()[group].planes;
            let refined = (units % planes.tiles.len()) as f64 / planes.tiles.len() as f64;
            let [fewest, most] = [
                planes.dropped_after(units, 0),
                planes.most_dropped_after(units),
            ];
            let [finer, coarser] = [fewest, most].map(|dropped| errors[group][dropped]);
            coarser * coarser + refined * refined * (finer * finer - coarser * coarser)
        };
        (1.0 + self
            .units(prefix)
            .into_iter()
            .enumerate()
            .map(square)
            .sum::<f64>())
        .sqrt()
    }
}
