//! Measured plans. The analytic bound is pessimistic, so the compressor runs some prefixes of the
//! blocks, patches their few worst points, and records the bounds that they really meet.

use super::aim::Aim;
use super::measure::{Errors, Expected, Meter};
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

const BITS_PER_PATCH: f64 = 12.0;
/// The most of the bytes that a plan reads that should be patches.
const PATCH_SHARE_OF_READ: f64 = 0.06;
/// A reader who refines this many times further has no use for the patches. Of the bytes that then
/// are read, they should take the first share, and may take the second.
const REFINEMENT: f64 = 100.0;
const PATCH_SHARES_OF_REFINED: [f64; 2] = [0.012, 0.028];
/// How many times the patches intended a plan may take to meet a round bound.
const PATCH_TOLERANCE: f64 = 2.5;
/// A looser plan on the same blocks has this share of the patches, and must save this many bytes.
const LOOSER_SHARE: f64 = 0.12;
const LOOSER_SAVES: f64 = 150.0;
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
    parameters: &'a PlanParameters,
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
        parameters,
        aim: Aim::new(chunk, &quantized.codes, &bounds.norms, blocks),
        patch_bytes: parameters.patch_share * (last.total_bytes + tail_bytes) as f64,
        targets: targets(round, coarsest, finest, parameters.between),
        prefix: 0,
        dropped: Dropped::all(chunk),
        plans: Vec::new(),
    };
    for target in search.targets.clone() {
        search.go_for(target);
    }
    search.plans
}

/// `round` times powers of ten and the factors `between` them, falling.
fn targets(round: f64, coarsest: f64, finest: f64, between: &[f64]) -> Vec<Target> {
    // A shade under, so that a bound computed in single precision is met too.
    let (mut decade, mut targets) = (round * (1.0 - 1e-6), Vec::new());
    while decade < coarsest {
        decade *= 10.0;
    }
    while decade > finest / 10.0 {
        targets.extend(between.iter().chain(&[1.0]).map(|&factor| Target {
            bound: factor * decade,
            is_power_of_ten: factor == 1.0,
        }));
        decade /= 10.0;
    }
    targets.retain(|target| finest < target.bound && target.bound <= coarsest);
    targets
}

impl<T: Float> Search<'_, T> {
    /// Measures a prefix that should meet `target`. Only a power of ten is worth further tries.
    fn go_for(&mut self, target: Target) -> Option<()> {
        let all_bytes = self.bytes(self.blocks.len());
        for _ in 0..if target.is_power_of_ten { 3 } else { 1 } {
            if self
                .plans
                .last()
                .is_some_and(|plan| plan.bound <= target.bound)
            {
                break;
            }
            let threshold = self.threshold_for(target.bound, 0.0);
            let prefix = self.aim.prefix_for(threshold, self.prefix + 1)?;
            let is_close = self.prefix > 0
                && self.bytes(prefix) < self.parameters.least_growth * self.bytes(self.prefix);
            if self.bytes(prefix) > MOST_OF_PLANES * all_bytes
                || is_close && !target.is_power_of_ten
            {
                break;
            }
            self.measure(prefix, target.bound);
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
        let intended = (self.patch_bytes)
            .min(PATCH_SHARE_OF_READ * self.bytes(self.prefix))
            .min(PATCH_SHARES_OF_REFINED[0] * refined_bytes);
        let most = (PATCH_TOLERANCE * intended).min(PATCH_SHARES_OF_REFINED[1] * refined_bytes);
        [intended, most].map(|bytes| (bytes * 8.0 / BITS_PER_PATCH) as usize)
    }

    fn bytes(&self, prefix: usize) -> f64 {
        self.blocks[prefix - 1].total_bytes as f64
    }
}
