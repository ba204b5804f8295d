//! Chooses what the base block says: the predictor, its steps, and where the tail takes over.

use std::ops::RangeInclusive;

use super::base::{FULL_STEP, Predicted, SubbandCodes, base_passes};
use super::groups::WORTH_PER_PLANE;
use crate::chunk::settings::{Parameters, Settings};
use crate::chunk::values::coded::Coded;
use crate::chunk::values::overlay::Overlay;
use crate::chunk::values::precision::{MAX_TAIL_PLANES, least_core_bound};
use crate::element::Float;
use crate::error::Result;
use crate::predictor::{Scheme, Subband, Tuned, log2, tune};

/// More tiles give finer blocks and more tasks; larger ones give the coder more context.
const LEAST_TILES: usize = 24;
const TILE_LENS: RangeInclusive<usize> = 1 << 10..=1 << 18;
/// The bits per value at which finer steps on coarse passes have lost half their use.
const SPARSE_BITS: f64 = 2.0;
/// How many times finer than the chunk's step a pass's may be.
const MOST_TIGHTENING: f64 = 3.0;

/// A group can be skipped or planned apart, but its blocks cost index. So only the last few levels
/// are groups of their own, and only if they end with this many points.
const MOST_LEVEL_GROUPS: usize = 3;
const LEAST_GROUP_POINTS: usize = 1 << 14;
/// A subband's worth in planes: less by this for each doubling of the points known after its pass,
/// and more by this for each doubling of its squared error by crosses. One half each suits the
/// RMS error; less would suit the largest error slightly better.
const WORTH_PER_DOUBLING: [f64; 2] = [0.5, 0.5];

/// The chunk, without codes yet.
pub(crate) fn choose_predictor<T: Float>(
    coded: &Coded<T>,
    overlay: Overlay<T>,
    shape: &[usize],
    settings: &Settings,
) -> Result<Predicted<T>> {
    let (parameters, len) = (&settings.parameters, coded.values().len());
    let output = coded.output(&settings.declared);
    let rounding = 2.0 * output.cast(coded.range[1].max(-coded.range[0])) + output.detour();
    let working_bound = (coded.magnitudes).working_bound::<T>(settings.bound, rounding);
    let (least_bound, least_tail) = least_core_bound(working_bound, coded.range);
    let tuned = tune(coded.values(), shape, 2.0 * least_bound, parameters.search)?;
    // A core bound past the range gains nothing, and could overflow.
    let span = coded.range[1] - coded.range[0];
    let most_tail = least_tail + log2((span / least_bound).max(1.0)) as usize;
    let possible = least_tail..=most_tail.min(MAX_TAIL_PLANES);
    let tail_planes = tail_planes(&tuned, len - overlay.len(), possible, parameters);
    let denseness = tuned.bits(1.0) / len as f64 / SPARSE_BITS;
    let tightening = parameters.coarse_tightening / (1.0 + denseness * denseness);
    let scheme = tuned.scheme;
    let subbands =
        (scheme.subbands.iter()).map(|subband| step_and_worth(&scheme, subband, len, tightening));
    Ok(Predicted {
        group_starts: group_starts(&scheme, parameters),
        subbands: subbands.collect(),
        len,
        overlay,
        output,
        scheme,
        root: coded.root(),
        bound: least_bound * (1u64 << (tail_planes - least_tail)) as f64,
        tail_planes,
        tile_len: (len / LEAST_TILES)
            .next_power_of_two()
            .clamp(*TILE_LENS.start(), *TILE_LENS.end()),
        base_codes: Vec::new(),
    })
}

/// A level is a run of passes along different axes. Without measured plans all rests on the
/// knapsack, which then gets a group for each pass.
fn group_starts(scheme: &Scheme, parameters: &Parameters) -> Vec<usize> {
    let (passes, possible) = (&scheme.passes, base_passes(scheme) + 1..scheme.passes.len());
    if parameters.plans.is_none() {
        return possible.collect();
    }
    let (mut starts, mut end) = (Vec::new(), passes.len());
    for start in possible.rev() {
        if passes[end - 1].known_after() < LEAST_GROUP_POINTS || starts.len() == MOST_LEVEL_GROUPS {
            break;
        }
        if (passes[start..end].iter()).any(|pass| pass.axis() == passes[start - 1].axis()) {
            starts.insert(0, start);
            end = start;
        }
    }
    starts
}

/// Where codes are sparse, closer coarse points spare the finer passes more than they cost.
fn step_and_worth(scheme: &Scheme, subband: &Subband, len: usize, tightening: f64) -> SubbandCodes {
    let halvings = log2(len as f64 / scheme.passes[subband.pass].known_after() as f64);
    let crossed = log2(subband.cross_gain);
    let finer = 1.0 + tightening * (halvings + crossed - 1.0).max(0.0);
    let fineness = (f64::from(FULL_STEP) / finer.min(MOST_TIGHTENING)).round();
    let worth = log2(fineness / f64::from(FULL_STEP))
        + WORTH_PER_DOUBLING[0] * halvings
        + WORTH_PER_DOUBLING[1] * crossed;
    SubbandCodes {
        fineness: fineness as u8,
        worth: (worth * WORTH_PER_PLANE as f64).round() as i64,
        ..SubbandCodes::default()
    }
}

/// The longest tail that costs no more than the parameters allows.
fn tail_planes(
    tuned: &Tuned,
    coded_values: usize,
    possible: RangeInclusive<usize>,
    parameters: &Parameters,
) -> usize {
    let least = *possible.start();
    let bits = |planes: usize| {
        tuned.bits((1u64 << (planes - least)) as f64) + (planes * coded_values) as f64
    };
    let allowed = bits(least) * (1.0 + parameters.tail_allowance);
    possible
        .take_while(|&planes| bits(planes) <= allowed)
        .last()
        .unwrap_or(least)
}
