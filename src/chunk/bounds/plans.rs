//! Finds a chunk's *measured plans*.
//!
//! The bound that can be proved for a prefix of the blocks is several times its real error. So the
//! compressor measures some prefixes, patches their few worst points, and records the bounds that
//! they really meet.
//!
//! A read that falls between two plans takes the tighter one. So the measured prefixes form a
//! *ladder* on which each reads a fixed factor more bytes than the one before, and no bound costs
//! much more than it must. Some rungs are moved to meet the *targets*: the bounds that the user
//! named, or else the round ones that readers are likely to ask for.

use std::iter::successors;

use super::choice::{Demand, PlanOffer, choose_plans};
use super::errors::MeasuredErrors;
use super::forecast::ErrorForecast;
use super::measure::{ErrorMeter, Expected};
use super::patches::Patches;
use super::terms::BoundTerms;
use super::tolerances::{Tolerances, WIDEST_GROWTH};
use crate::chunk::blocks::base::PredictedChunk;
use crate::chunk::blocks::groups::DroppedPlanes;
use crate::chunk::blocks::order::PlaneBlock;
use crate::chunk::blocks::units::BLOCK_OVERHEAD;
use crate::chunk::settings::{ChunkSettings, PlanTargets};
use crate::coder::Codes;
use crate::container::ErrorScale;
use crate::element::Float;
use crate::machine::scratch::Scratch;
use crate::predictor::log2;

/// Readers are expected to ask for bounds of up to this share of the chunk's range.
const LOOSEST_READ: f64 = 0.3;
/// The ladder starts at this share of the chunk's range.
const COARSEST: f64 = 0.12;
/// Round targets end at this multiple of the bound with all codes read. The tail serves tighter
/// bounds.
const FINEST: f64 = 1.3;
/// About what a read takes besides a chunk's blocks: its share of the header and index.
const INDEX_BYTES: f64 = 500.0;

/// After a target is missed, the next sweep aims at this share of the threshold, so that it is
/// likely to be the last.
const CAUTION: f64 = 0.9;
/// The most sweeps that aim at one target.
const MOST_TRIES: usize = 3;
/// How many octaves of other bounds a round one weighs as much as, and one that the user named.
const TARGET_OCTAVES: [f64; 2] = [6.0, 100.0];

/// An archive whose bound is this many octaves below its range is mostly read in part, so its plans
/// get their full share of patches. One at a looser bound is made to be small, and mostly read
/// whole: its *thrift*, the factor by which it gets fewer patches, is how many times fewer
/// octaves it spans, to the power below.
const DEEP_OCTAVES: f64 = 20.0;
const THRIFT_POWER: usize = 5;
/// The greatest thrift. The first few patches are always worth their bytes.
const MOST_THRIFT: f64 = 20.0;
/// The thrift of plans for named bounds, which are few and sure to be read.
const NAMED_THRIFT: f64 = 0.4;
/// An archive that spans fewer octaves than this is small, and few readers take less of it. So the
/// steps of its ladder widen, by the square of how many times fewer octaves it spans.
const SHALLOW_OCTAVES: f64 = 13.0;

/// About how many bits a patch takes, for deciding how many to aim at.
const BITS_PER_PATCH: f64 = 11.0;
/// What a plan costs without patches: its index entry, its threshold and its checksum.
const PLAN_OVERHEAD: f64 = 18.0;
/// A plan is expected to get patches of at most this share of the bytes that it reads.
const PATCH_SHARE_OF_READ: f64 = 0.25;
/// The plans that one sweep offers have these multiples of the patches expected.
const OFFERED_PATCHES: [f64; 8] = [0.0, 0.03, 0.1, 0.25, 0.5, 1.0, 1.6, 2.5];
/// How far blocks beyond a plan may move a value, in 128ths of the threshold. It is small because
/// it loosens every plan, and helps only budgets that minimize the bound.
const LEEWAY: u8 = 1;

/// What plans are measured from.
pub(crate) struct PlanInputs<T> {
    pub(crate) chunk: PredictedChunk<T>,
    pub(crate) codes: Codes,
    /// The error that the codes leave at each point, in 8 bits.
    pub(crate) leftovers: Scratch<i8>,
    /// How far a true leftover may lie from the one listed, apart from rounding to 8 bits. It is 0
    /// if the originals are at hand.
    pub(crate) leftover_error: f64,
    pub(crate) bounds: BoundTerms,
    /// The blocks of planes, in order. Their content is not needed.
    pub(crate) blocks: Vec<PlaneBlock>,
    /// The plans that the chunk already has. They compete with those that are measured now.
    pub(crate) earlier_plans: Vec<MeasuredPlan>,
}

/// A prefix of a chunk's blocks, with patches, and the bound that it was measured to meet.
#[derive(Clone)]
pub(crate) struct MeasuredPlan {
    /// How many blocks of planes the plan reads.
    pub(crate) prefix: usize,
    pub(crate) bound: f64,
    /// The content of the plan's own block, which holds its patches.
    pub(crate) block: Vec<u8>,
}

/// A prefix that was measured.
struct Rung {
    prefix: usize,
    errors: MeasuredErrors,
}

/// Where an offered plan comes from.
#[derive(Clone, Copy)]
enum OfferSource<'a> {
    /// The rung with this number, patched past this threshold.
    Rung(usize, f64),
    /// A plan that the chunk already has.
    Earlier(&'a MeasuredPlan),
}

/// The state of the search for a chunk's plans, which goes from loose bounds to tight ones.
struct PlanSearch<'a, T> {
    meter: ErrorMeter<'a, T>,
    blocks: &'a [PlaneBlock],
    forecast: ErrorForecast,
    tolerances: Tolerances,
    /// The most bytes that one plan's patches are expected to add to the chunk.
    patch_bytes: f64,
    /// The bounds to meet exactly, in descending order.
    targets: Vec<f64>,
    rungs: Vec<Rung>,
    /// The plans that could be stored.
    offers: Vec<(PlanOffer, OfferSource<'a>)>,
}

/// Measures the plans that `settings` ask for, and returns them from the loosest to the tightest.
/// `chunk_bytes` is the size of the chunk without them.
pub(crate) fn measure_plans<T: Float>(
    inputs: &PlanInputs<T>,
    chunk_bytes: usize,
    settings: &ChunkSettings,
) -> Vec<MeasuredPlan> {
    let (blocks, chunk_bytes) = (&inputs.blocks[..], chunk_bytes as f64);
    let meter = ErrorMeter {
        chunk: &inputs.chunk,
        codes: &inputs.codes,
        leftovers: &inputs.leftovers,
        leftover_error: inputs.leftover_error,
        bounds: &inputs.bounds,
    };
    if blocks.is_empty() {
        return Vec::new();
    }
    let (chunk, core_bound) = (meter.chunk, meter.bounds.tail_bound(0));
    let [least, greatest] = chunk.output.range.map(T::widen);
    let (coarsest, finest) = (COARSEST * (greatest - least), FINEST * core_bound);
    let (targets, growth, thrift) = match settings.plans {
        PlanTargets::None => return Vec::new(),
        PlanTargets::Named(ref bounds) => (bounds.clone(), None, NAMED_THRIFT),
        PlanTargets::Ladder {
            round_bound,
            growth,
            thrift,
        } => {
            let round = Some(round_bound).filter(|&round| round > 0.0);
            let targets = powers_of_ten(round.unwrap_or(greatest - least), coarsest, finest);
            let octaves = log2((greatest - least) / meter.bounds.table.finest);
            let shallowness = (DEEP_OCTAVES / octaves.max(1.0)).max(1.0);
            let thrift = thrift * (0..THRIFT_POWER).fold(1.0, |power, _| power * shallowness);
            let widening = (SHALLOW_OCTAVES / octaves.max(1.0)).max(1.0);
            let growth = (1.0 + (growth - 1.0) * widening * widening).min(WIDEST_GROWTH);
            (targets, Some(growth), thrift.min(MOST_THRIFT))
        }
    };
    let mut search = PlanSearch {
        forecast: ErrorForecast::new(chunk, meter.codes, &meter.bounds.norms, blocks),
        tolerances: Tolerances::for_growth(growth.unwrap_or(1.0)),
        meter,
        blocks,
        patch_bytes: settings.parameters.patch_share * chunk_bytes,
        targets,
        rungs: Vec::new(),
        offers: Vec::new(),
    };
    let ceiling = search.meter.bounds.table.ceiling;
    (search.targets).retain(|&target| target > core_bound && target < ceiling);
    match growth {
        Some(growth) => search.climb(coarsest, growth),
        None => (search.targets.clone().into_iter()).for_each(|target| search.meet_closely(target)),
    }
    for plan in &inputs.earlier_plans {
        let offer = PlanOffer {
            bound: plan.bound,
            other_bytes: search.bytes(plan.prefix),
            own_bytes: (BLOCK_OVERHEAD + plan.block.len()) as f64,
        };
        search.offers.push((offer, OfferSource::Earlier(plan)));
    }
    let demand = Demand {
        loosest: LOOSEST_READ * (greatest - least),
        thrift,
        favourites: &search.targets.clone(),
        favourite_octaves: TARGET_OCTAVES[usize::from(growth.is_none())],
    };
    search.best_plans(&demand, chunk_bytes)
}

/// `round` times each power of ten, from `coarsest` down to `finest`. The list is finite for any
/// arguments, since a damaged archive that is being optimized can give infinite or negative ones.
fn powers_of_ten(round: f64, coarsest: f64, finest: f64) -> Vec<f64> {
    /// More powers of ten than lie between the least positive `f64` and the greatest.
    const MOST_POWERS: usize = 640;
    // Aim slightly lower, so that a request computed in single precision is met too.
    let rising = successors(Some(round * (1.0 - 1e-6)), |bound| Some(bound * 10.0));
    let first = rising.take(MOST_POWERS).find(|&bound| bound >= coarsest);
    let falling = successors(first, |bound| Some(bound / 10.0)).take(MOST_POWERS);
    let within = falling.take_while(|&bound| bound > finest);
    within.filter(|&bound| bound <= coarsest).collect()
}

impl<T: Float> PlanSearch<'_, T> {
    /// Measures a ladder from the bound `coarsest` down, whose steps multiply the bytes by about
    /// `growth`, and which meets the targets on its way.
    fn climb(&mut self, coarsest: f64, growth: f64) {
        let mut targets = self.targets.clone();
        if targets
            .first()
            .is_none_or(|&first| first * growth < coarsest)
        {
            self.measure(self.prefix_for(coarsest, 1.0));
        } else {
            self.meet(targets.remove(0));
        }
        for target in targets {
            self.approach(Some(target), growth);
            self.meet(target);
        }
        self.approach(None, growth);
    }

    /// Measures rungs until one more step would meet `target`, or without one, take all blocks.
    fn approach(&mut self, target: Option<f64>, growth: f64) {
        loop {
            // Each sweep improves the forecast, so the way that is left is divided anew.
            let aim = |target| self.prefix_for(target, self.caution());
            let end = target.map_or(self.blocks.len(), aim);
            let octaves = self.log_bytes(end) - self.log_bytes(self.longest_prefix());
            let steps = (octaves / log2(growth)).round();
            if steps < 2.0 || !self.measure(self.next_rung(octaves / steps)) {
                return;
            }
        }
    }

    /// The prefix that comes nearest to 2^`step` times the bytes of the longest rung.
    fn next_rung(&self, step: f64) -> usize {
        let last = self.longest_prefix();
        let miss = |&prefix: &usize| (self.log_bytes(prefix) - self.log_bytes(last) - step).abs();
        let nearest = (last + 1..self.blocks.len()).min_by(|a, b| miss(a).total_cmp(&miss(b)));
        nearest.unwrap_or(self.blocks.len())
    }

    /// Measures a prefix that should meet `target`, and longer ones while it is missed.
    fn meet(&mut self, target: f64) {
        let mut caution = self.caution();
        for _ in 0..MOST_TRIES {
            if self.least_bytes_for(target).is_some() {
                return;
            }
            let missed = self.rungs.last().map_or(0, |rung| rung.prefix);
            self.measure(self.prefix_for(target, caution).max(missed + 1));
            caution *= CAUTION;
        }
    }

    /// The share of a target's threshold that the first sweep for it aims at.
    fn caution(&self) -> f64 {
        match self.rungs.is_empty() {
            true => self.tolerances.first_aim,
            false => self.tolerances.aim,
        }
    }

    /// Meets a `target` that the user named. With no ladder before it, the forecast can be far off,
    /// so this measures again while that promises a much shorter read.
    fn meet_closely(&mut self, target: f64) {
        for _ in 0..MOST_TRIES {
            let prefix = self.prefix_for(target, 1.0);
            let so_far = self.least_bytes_for(target).unwrap_or(f64::INFINITY);
            if self.bytes(prefix) > CAUTION * so_far || !self.measure(prefix) {
                break;
            }
        }
        self.meet(target);
    }

    /// The fewest bytes, without patches, of an offer that meets `target`.
    fn least_bytes_for(&self, target: f64) -> Option<f64> {
        let meeting = self
            .offers
            .iter()
            .filter(|(offer, ..)| offer.bound <= target);
        meeting
            .map(|(offer, ..)| offer.other_bytes)
            .reduce(f64::min)
    }

    /// The shortest prefix that is forecast to meet `bound` with the `caution` share of the
    /// threshold, or else all blocks.
    fn prefix_for(&self, bound: f64, caution: f64) -> usize {
        let threshold = caution * self.threshold_for(bound, self.meter.leftover_error);
        (self.forecast.prefix_for(threshold)).unwrap_or(self.blocks.len())
    }

    /// Measures the first `prefix` blocks as a rung, and lists the plans that it offers. Returns
    /// false if they were measured before or are nearly all blocks, or if the measurement fails.
    fn measure(&mut self, prefix: usize) -> bool {
        let bytes = self.bytes(prefix.min(self.blocks.len()));
        if bytes > self.tolerances.most_of_planes * self.bytes(self.blocks.len())
            || self.rungs.iter().any(|rung| rung.prefix == prefix)
        {
            return false;
        }
        let mut dropped = DroppedPlanes::all(self.meter.chunk);
        for block in &self.blocks[..prefix] {
            dropped.read(&block.places);
        }
        let patches = self.patch_bytes.min(PATCH_SHARE_OF_READ * bytes) * 8.0 / BITS_PER_PATCH;
        let counts = OFFERED_PATCHES.map(|multiple| (multiple * patches) as usize);
        let (threshold, peak) = self.forecast.expected(prefix);
        let expected = Expected {
            peak,
            threshold,
            most_patches: counts[counts.len() - 1],
            rounding_share: self.tolerances.rounding_share,
        };
        let Some(errors) = self.meter.measure(&dropped, expected) else {
            return false;
        };
        (self.forecast).learn(prefix, errors.all_but(patches as usize), errors.peak);
        let for_targets = (self.targets.iter())
            .map(|&target| self.threshold_for(target, errors.uncertainty))
            .filter(|&threshold| errors.count_past(threshold).is_some_and(|count| count > 0));
        let thresholds = counts.map(|count| errors.all_but(count)).into_iter();
        for threshold in thresholds.chain(for_targets).collect::<Vec<_>>() {
            let offer = self.offer(&errors, threshold, bytes);
            self.offers
                .push((offer, OfferSource::Rung(self.rungs.len(), threshold)));
        }
        self.rungs.push(Rung { prefix, errors });
        true
    }

    /// The plan that patches the `errors` past `threshold`, on a prefix of this many `bytes`.
    fn offer(&self, errors: &MeasuredErrors, threshold: f64, bytes: f64) -> PlanOffer {
        let count = errors
            .count_past(threshold)
            .unwrap_or(errors.listed_count()) as f64;
        // Patches cluster, so their positions cost less than those of random points would.
        let bits = 0.8 * log2(self.meter.chunk.len as f64 / count.max(1.0)) + 3.5;
        let leeway = threshold * (f64::from(LEEWAY) / 128.0);
        PlanOffer {
            bound: (self.meter.bounds).on_output(threshold + leeway + errors.uncertainty),
            other_bytes: bytes,
            own_bytes: PLAN_OVERHEAD + count * bits / 8.0,
        }
    }

    /// Makes the plans that serve the `demand` best, among those offered.
    fn best_plans(mut self, demand: &Demand, chunk_bytes: f64) -> Vec<MeasuredPlan> {
        let all_planes = PlanOffer {
            bound: self.meter.bounds.tail_bound(0),
            other_bytes: self.bytes(self.blocks.len()),
            own_bytes: 0.0,
        };
        let useful = all_planes.bound.next_up()..self.meter.bounds.table.ceiling;
        (self.offers).retain(|(offer, ..)| useful.contains(&offer.bound));
        (self.offers).sort_by(|(a, ..), (b, ..)| b.bound.total_cmp(&a.bound));
        let offers = self.offers.iter().map(|&(offer, ..)| offer);
        let offers: Vec<_> = offers.chain([all_planes]).collect();
        let plan = |number: usize| {
            let (bound, rung, threshold) = match self.offers[number] {
                (offer, OfferSource::Rung(rung, threshold)) => (offer.bound, rung, threshold),
                (_, OfferSource::Earlier(plan)) => return plan.clone(),
            };
            let Rung { prefix, errors } = &self.rungs[rung];
            MeasuredPlan {
                prefix: *prefix,
                bound,
                block: Patches::new(threshold, LEEWAY, errors.past(threshold)).to_bytes(),
            }
        };
        (choose_plans(&offers, demand, chunk_bytes)
            .into_iter()
            .map(plan))
        .collect()
    }

    /// The largest threshold with which a plan meets `bound`, after allowing for the measurement's
    /// `uncertainty`, the leeway and rounding.
    fn threshold_for(&self, bound: f64, uncertainty: f64) -> f64 {
        let table = &self.meter.bounds.table;
        let stated = ErrorScale::fine(table.finest).round_down(bound) * (1.0 - 1e-9);
        ((stated - table.cast).max(stated / 2.0) - uncertainty) / (1.0 + f64::from(LEEWAY) / 128.0)
    }

    /// The most blocks in any rung so far.
    fn longest_prefix(&self) -> usize {
        self.rungs.iter().map(|rung| rung.prefix).max().unwrap_or(0)
    }

    /// What a read of the first `prefix` blocks of planes takes, without patches.
    fn bytes(&self, prefix: usize) -> f64 {
        INDEX_BYTES + self.blocks[prefix.max(1) - 1].total_bytes as f64
    }

    fn log_bytes(&self, prefix: usize) -> f64 {
        log2(self.bytes(prefix))
    }
}
