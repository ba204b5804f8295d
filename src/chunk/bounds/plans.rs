//! Measured plans. The analytic bound is pessimistic, so the compressor runs some prefixes of the
//! blocks, patches their few worst points, and records the bounds that they really meet.

use std::ops::RangeInclusive;

use super::aim::Aim;
use super::errors::Errors;
use super::measure::{Expected, Meter};
use super::patches::Patches;
use super::terms::Bounds;
use crate::chunk::blocks::base::Predicted;
use crate::chunk::blocks::groups::Dropped;
use crate::chunk::blocks::order::PlaneBlock;
use crate::chunk::blocks::quantize::Quantized;
use crate::chunk::settings::{PlanParameters, Settings};
use crate::container::Scale;
use crate::element::Float;
use crate::predictor::log2;

/// The coarsest plan, as a share of the chunk's range, and the finest, in core bounds.
const COARSEST: f64 = 0.25;
const FINEST: f64 = 1.3;
/// A plan that reads more of all planes than this saves too little for its sweep.
const MOST_OF_PLANES: f64 = 0.97;

/// The bounds to aim at in a decade, falling, by how many plans it gets.
const FACTORS: [&[f64]; 5] = [
    &[1.0],
    &[3.0, 1.0],
    &[5.0, 2.0, 1.0],
    &[5.0, 3.0, 2.0, 1.0],
    &[7.0, 5.0, 3.0, 2.0, 1.0],
];
/// The binary logarithms of the values in a small array and in a large one.
const ARRAY_SIZES: [f64; 2] = [22.0, 24.0];
/// A power of ten must be met. Another target is worth a further sweep if its plan passes it by
/// more than this, times the least growth.
const WIDEST_MISS: f64 = 1.05;
/// After a miss the aim is this much tighter, so that the next sweep is likely the last.
const CAUTION: f64 = 0.9;
const MOST_TRIES: usize = 3;

const BITS_PER_PATCH: f64 = 12.0;
/// The most of the bytes that a plan reads that should be patches.
const PATCH_SHARE_OF_READ: f64 = 0.15;
/// The more bits a value has, the less of a read a tighter threshold saves; at this many, half as much.
const HALF_USE_BITS: f64 = 2.0;
/// A reader who refines this many times further has no use for the patches. Of the bytes that then
/// are read, they should take the first share, and may take the second.
const REFINEMENT: f64 = 100.0;
const PATCH_SHARES_OF_REFINED: [f64; 2] = [0.012, 0.028];
/// How many times the patches intended a plan may take to meet a round bound.
const PATCH_TOLERANCE: f64 = 2.0;
/// A looser plan on the same blocks has this share of the patches, and must save this many bytes.
const LOOSER_SHARE: f64 = 0.12;
const LOOSER_SAVES: f64 = 100.0;
/// In 128ths of the threshold. It loosens every plan, and serves only budgets that minimize the bound.
const LEEWAY: u8 = 1;

/// The first `prefix` blocks of planes, and this block.
pub(crate) struct MeasuredPlan {
    pub(crate) prefix: usize,
    pub(crate) bound: f64,
    pub(crate) block: Vec<u8>,
}

/// A bound that readers may well ask for.
#[derive(Clone, Copy)]
struct Target {
    bound: f64,
    is_power_of_ten: bool,
}

struct Search<'a, T> {
    meter: Meter<'a, T>,
    blocks: &'a [PlaneBlock],
    least_growth: f64,
    aim: Aim,
    /// What one plan's patches should add to the chunk.
    patch_bytes: f64,
    targets: Vec<Target>,
    /// The last prefix that was measured, and what it lacks.
    prefix: usize,
    dropped: Dropped,
    plans: Vec<MeasuredPlan>,
}

/// Measures the plans that `settings` ask for, coarsest first.
pub(crate) fn measure_plans<T: Float>(
    chunk: &Predicted<T>,
    quantized: &Quantized,
    bounds: &Bounds,
    blocks: &[PlaneBlock],
    settings: &Settings,
) -> Vec<MeasuredPlan> {
    let (Some(parameters), Some(last)) = (&settings.parameters.plans, blocks.last()) else {
        return Vec::new();
    };
    let tail_bytes: usize = (quantized.tail.units.iter())
        .map(|unit| unit.bytes.len())
        .sum();
    let [least, greatest] = chunk.output.range.map(T::widen);
    let round = if settings.round_bound > 0.0 {
        settings.round_bound
    } else {
        greatest - least
    };
    let (coarsest, finest) = (COARSEST * (greatest - least), FINEST * bounds.tail_bound(0));
    let mut search = Search {
        meter: Meter {
            chunk,
            quantized,
            bounds,
        },
        blocks,
        least_growth: least_growth(parameters, settings.array_values),
        aim: Aim::new(chunk, &quantized.codes, &bounds.norms, blocks),
        patch_bytes: parameters.patch_share * (last.total_bytes + tail_bytes) as f64,
        targets: Vec::new(),
        prefix: 0,
        dropped: Dropped::all(chunk),
        plans: Vec::new(),
    };
    search.targets = search.choose_targets(round, finest..=coarsest, parameters.per_decade);
    for target in search.targets.clone() {
        search.go_for(target);
    }
    search.plans
}

fn least_growth(parameters: &PlanParameters, values: u64) -> f64 {
    let largeness = (log2(values as f64) - ARRAY_SIZES[0]) / (ARRAY_SIZES[1] - ARRAY_SIZES[0]);
    let [small, large] = parameters.least_growth;
    small + largeness.clamp(0.0, 1.0) * (large - small)
}

impl<T: Float> Search<'_, T> {
    /// `round` times powers of ten, and between those as many more as the growth of the bytes is
    /// worth; falling.
    fn choose_targets(
        &self,
        round: f64,
        within: RangeInclusive<f64>,
        most_per_decade: usize,
    ) -> Vec<Target> {
        // A shade under, so that a bound computed in single precision is met too.
        let (mut decade, mut targets) = (round * (1.0 - 1e-6), Vec::new());
        while decade < *within.end() {
            decade *= 10.0;
        }
        let bytes =
            |bound: f64| self.bytes(self.aim.prefix_for(bound, 1).unwrap_or(self.blocks.len()));
        while decade > within.start() / 10.0 {
            // At either end the bytes level off, so the growth is that of the part within.
            let [low, high] =
                [decade, 10.0 * decade].map(|end| end.max(*within.start()).min(*within.end()));
            let growth = log2(bytes(low) / bytes(high)) * log2(10.0) / log2(high / low).max(0.1);
            let count = ((growth / log2(self.least_growth)) as usize).clamp(1, most_per_decade);
            targets.extend(FACTORS[count - 1].iter().map(|&factor| Target {
                bound: factor * decade,
                is_power_of_ten: factor == 1.0,
            }));
            decade /= 10.0;
        }
        targets.retain(|target| within.contains(&target.bound));
        targets
    }

    /// Measures a prefix that should meet `target`, and further ones if it does not.
    fn go_for(&mut self, target: Target) -> Option<()> {
        let (mut enough, mut threshold) = (target.bound, self.threshold_for(target.bound, 0.0));
        for _ in 0..MOST_TRIES {
            if self.plans.last().is_some_and(|plan| plan.bound <= enough) {
                break;
            }
            let prefix = self.aim.prefix_for(threshold, self.prefix + 1)?;
            if self.bytes(prefix) > MOST_OF_PLANES * self.bytes(self.blocks.len()) {
                break;
            }
            self.measure(prefix, target.bound);
            threshold *= CAUTION;
            if !target.is_power_of_ten {
                enough = target.bound * WIDEST_MISS * self.least_growth;
            }
        }
        Some(())
    }

    fn measure(&mut self, prefix: usize, target: f64) -> Option<()> {
        for block in &self.blocks[self.prefix..prefix] {
            self.dropped.read(&block.places);
        }
        self.prefix = prefix;
        let [patches, most_patches] = self.patch_counts(target);
        let (threshold, peak) = self.aim.expected(prefix);
        let expected = Expected {
            peak,
            threshold,
            most_patches,
        };
        let errors = self.meter.measure(&self.dropped, expected)?;
        self.aim.learn(prefix, errors.all_but(patches), errors.peak);
        for threshold in self.thresholds(&errors, patches) {
            let patches = Patches::new(threshold, LEEWAY, errors.past(threshold));
            let bound =
                (self.meter.bounds).on_output(threshold + patches.leeway() + errors.uncertainty);
            if bound
                < self
                    .plans
                    .last()
                    .map_or(self.meter.bounds.table.ceiling, |plan| plan.bound)
            {
                self.plans.push(MeasuredPlan {
                    prefix,
                    bound,
                    block: patches.to_bytes(),
                });
            }
        }
        Some(())
    }

    /// The thresholds at which to patch, falling. One sweep certifies any of them, so there is one
    /// with about the `patches` intended and one with far fewer, each at a round bound if one is near.
    fn thresholds(&self, errors: &Errors, patches: usize) -> Vec<f64> {
        let round = (self.targets.iter()).filter_map(|target| {
            let threshold = self.threshold_for(target.bound, errors.uncertainty);
            Some((threshold, errors.count_past(threshold)?))
        });
        let nearest_round = |patches: usize| {
            round
                .clone()
                .rfind(|round| round.1 >= patches && round.0 < errors.all_but(0))
        };
        let tight = nearest_round(patches).unwrap_or((errors.all_but(patches), patches));
        let few = (LOOSER_SHARE * tight.1 as f64) as usize;
        let loose = (round
            .clone()
            .rfind(|round| (few / 2..2 * few).contains(&round.1)))
        .unwrap_or((errors.all_but(few), few));
        let saves = (tight.1 - loose.1) as f64 * BITS_PER_PATCH / 8.0;
        let is_worthwhile = saves > LOOSER_SAVES && saves > 0.01 * self.bytes(self.prefix);
        is_worthwhile
            .then_some(loose.0)
            .into_iter()
            .chain([tight.0])
            .collect()
    }

    /// The measured error up to which a plan meets `bound`.
    fn threshold_for(&self, bound: f64, uncertainty: f64) -> f64 {
        let table = &self.meter.bounds.table;
        let stated = Scale::fine(table.finest).round_down(bound) * (1.0 - 1e-9);
        ((stated - table.cast).max(stated / 2.0) - uncertainty) / (1.0 + f64::from(LEEWAY) / 128.0)
    }

    /// How many patches a plan should take, and the most that it may. They shorten one read, but
    /// lengthen the archive and are wasted on a reader who refines further.
    fn patch_counts(&self, target: f64) -> [usize; 2] {
        let (chunk, refined) = (self.meter.chunk, target / REFINEMENT);
        let tail_planes = log2(chunk.bound / refined).clamp(0.0, chunk.tail_planes as f64);
        let refined_prefix =
            (self.aim.prefix_for(refined, self.prefix)).unwrap_or(self.blocks.len());
        let refined_bytes = self.bytes(refined_prefix) + tail_planes * chunk.len as f64 / 8.0;
        let bits = 8.0 * self.bytes(self.prefix) / chunk.len as f64;
        let intended = (self.patch_bytes / (1.0 + bits / HALF_USE_BITS))
            .min(PATCH_SHARE_OF_READ * self.bytes(self.prefix))
            .min(PATCH_SHARES_OF_REFINED[0] * refined_bytes);
        let most = (PATCH_TOLERANCE * intended).min(PATCH_SHARES_OF_REFINED[1] * refined_bytes);
        [intended, most].map(|bytes| (bytes * 8.0 / BITS_PER_PATCH) as usize)
    }

    fn bytes(&self, prefix: usize) -> f64 {
        self.blocks[prefix - 1].total_bytes as f64
    }
}
