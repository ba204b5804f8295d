//! Chooses what a predicted chunk's base block says: the predictor, the quantization steps, the
//! groups, and the bound at which the tail takes over from the codes.

use std::ops::RangeInclusive;

use super::base::{FULL_STEP, PredictedChunk, SubbandCodes, base_passes};
use super::groups::PRIORITY_PER_PLANE;
use crate::chunk::settings::{ChunkSettings, EffortParameters};
use crate::chunk::values::coded::CodedValues;
use crate::chunk::values::overlay::Overlay;
use crate::chunk::values::precision::{MAX_TAIL_PLANES, least_core_bound};
use crate::element::Float;
use crate::error::Result;
use crate::predictor::{Scheme, Subband, Tuned, log2, tune};

/// A chunk is cut into half this many to this many tiles, as far as [`TILE_LENS`] allows. Large
/// tiles give the codecs more context and have fewer heads, so the first number is usual. The
/// second is for a tail that starts at one bit per value, whose units would be too large a share of
/// a read for budgets to be met closely.
const TILES: [usize; 2] = [8, 24];
/// The least and greatest number of codes in a tile.
const TILE_LENS: RangeInclusive<usize> = 1 << 10..=1 << 18;
/// Finer steps on early passes pay only where codes take few bits. At this many bits per value,
/// half as much tightening is applied.
const SPARSE_BITS: f64 = 2.0;
/// A subband's step is at most this many times finer than the chunk's.
const MOST_TIGHTENING: f64 = 3.0;

/// How many of the last levels of passes are groups of their own. A reader can skip a group, or
/// plan it apart from the others, but more groups mean more blocks in the index.
const MOST_LEVEL_GROUPS: usize = 3;
/// A level is a group of its own only if this many points are known at its end.
const LEAST_GROUP_POINTS: usize = 1 << 14;
/// How a subband's priority is weighted, in planes. It falls by the first number for each doubling
/// of the points known after its pass, since each code then affects fewer points. It rises by the
/// second for each doubling of its squared error by crosses. One half each would suit the RMS
/// error best; a smaller first number suits the largest error.
const PRIORITY_PER_DOUBLING: [f64; 2] = [0.42, 0.5];

/// Makes all choices for a chunk from samples of its values. The result lacks only what depends on
/// the codes, which `quantize` fills in.
pub(crate) fn choose_predictor<T: Float>(
    coded: &CodedValues<T>,
    overlay: Overlay<T>,
    shape: &[usize],
    settings: &ChunkSettings,
) -> Result<PredictedChunk<T>> {
    let (parameters, len) = (&settings.parameters, coded.values().len());
    let output = coded.output(&settings.declared);
    let rounding = 2.0 * output.cast(coded.range[1].max(-coded.range[0])) + output.extra_error();
    let working_bound = (coded.magnitudes).working_bound::<T>(settings.bound, rounding);
    let (least_bound, least_tail) =
        least_core_bound(working_bound * parameters.bound_share, coded.range);
    let tuned = tune(coded.values(), shape, 2.0 * least_bound, parameters.search)?;
    // A core bound past the range gains nothing, and could overflow.
    let span = coded.range[1] - coded.range[0];
    let most_tail = least_tail + log2((span / least_bound).max(1.0)) as usize;
    let possible = least_tail..=most_tail.min(MAX_TAIL_PLANES);
    let tail_planes = tail_planes(&tuned, len - overlay.len(), possible, parameters);
    let denseness = tuned.bits(1.0) / len as f64 / SPARSE_BITS;
    let tightening = parameters.coarse_tightening / (1.0 + denseness * denseness);
    let core_bits = tuned.bits((1u64 << (tail_planes - least_tail)) as f64) / len as f64;
    let tiles = match tail_planes {
        0 => TILES[0],
        _ => ((TILES[1] as f64 / core_bits) as usize).clamp(TILES[0], TILES[1]),
    };
    let scheme = tuned.scheme;
    let subbands = (scheme.subbands.iter())
        .map(|subband| step_and_priority(&scheme, subband, len, tightening));
    Ok(PredictedChunk {
        group_starts: group_starts(&scheme, parameters),
        subbands: subbands.collect(),
        len,
        overlay,
        output,
        scheme,
        root: coded.root(),
        bound: least_bound * (1u64 << (tail_planes - least_tail)) as f64,
        tail_planes,
        tile_len: (len / tiles)
            .next_power_of_two()
            .clamp(*TILE_LENS.start(), *TILE_LENS.end()),
        base_codes: Vec::new(),
    })
}

/// The first pass of each group from 1 on.
///
/// A *level* is a run of passes along different axes, and the last few levels are a group each.
/// Without measured plans, a reader can save bytes only by choosing among groups, so each pass is
/// then a group.
fn group_starts(scheme: &Scheme, parameters: &EffortParameters) -> Vec<usize> {
    let (passes, possible) = (&scheme.passes, base_passes(scheme) + 1..scheme.passes.len());
    if parameters.plan_growth.is_none() {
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

/// Chooses a subband's quantization step, and the priority of its planes. Where most codes are
/// zero, more accurate early points save the later passes more bits than they cost.
fn step_and_priority(
    scheme: &Scheme,
    subband: &Subband,
    len: usize,
    tightening: f64,
) -> SubbandCodes {
    let halvings = log2(len as f64 / scheme.passes[subband.pass].known_after() as f64);
    let crossed = log2(subband.cross_gain);
    let finer = 1.0 + tightening * (halvings + crossed - 1.0).max(0.0);
    let fineness = (f64::from(FULL_STEP) / finer.min(MOST_TIGHTENING)).round();
    let priority = log2(fineness / f64::from(FULL_STEP))
        + PRIORITY_PER_DOUBLING[0] * halvings
        + PRIORITY_PER_DOUBLING[1] * crossed;
    SubbandCodes {
        fineness: fineness as u8,
        priority: (priority * PRIORITY_PER_PLANE as f64).round() as i64,
        ..SubbandCodes::default()
    }
}

/// The most planes, among those `possible`, that the tail can have without enlarging the chunk by
/// more than the effort allows.
fn tail_planes(
    tuned: &Tuned,
    coded_values: usize,
    possible: RangeInclusive<usize>,
    parameters: &EffortParameters,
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
