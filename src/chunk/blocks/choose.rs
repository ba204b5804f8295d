//! Chooses what the base block says: the predictor, its steps, and where the tail takes over.

use std::ops::RangeInclusive;

use super::base::{FULL_STEP, Predicted};
use crate::chunk::settings::{Parameters, Settings};
use crate::chunk::values::coded::Coded;
use crate::chunk::values::overlay::Overlay;
use crate::chunk::values::precision::{MAX_TAIL_PLANES, least_core_bound};
use crate::element::Float;
use crate::error::Result;
use crate::predictor::{Scheme, Tuned, log2, tune};

/// More tiles give finer blocks and more tasks; larger ones give the coder more context.
const LEAST_TILES: usize = 24;
const TILE_LENS: RangeInclusive<usize> = 1 << 10..=1 << 18;
/// The bits per value at which finer steps on coarse passes have lost half their use.
const SPARSE_BITS: f64 = 2.0;
/// How many times finer than the chunk's step a pass's may be.
const MOST_TIGHTENING: f64 = 3.0;

/// The chunk, without codes yet, and the fineness of each pass.
pub(crate) fn choose_predictor<T: Float>(
    coded: &Coded<T>,
    overlay: Overlay<T>,
    shape: &[usize],
    settings: &Settings,
) -> Result<(Predicted<T>, Vec<u8>)> {
    let (parameters, len) = (&settings.parameters, coded.values().len());
    let working_bound = coded.magnitudes.working_bound::<T>(settings.bound);
    let (least_bound, least_tail) = least_core_bound(working_bound, coded.range);
    let tuned = tune(
        coded.values(),
        shape,
        2.0 * least_bound,
        parameters.sampling,
        parameters.adapts_stencils,
    )?;
    // A core bound past the range gains nothing, and could overflow.
    let span = coded.range[1] - coded.range[0];
    let most_tail = least_tail + log2((span / least_bound).max(1.0)) as usize;
    let possible = least_tail..=most_tail.min(MAX_TAIL_PLANES);
    let tail_planes = tail_planes(&tuned, len - overlay.len(), possible, parameters);
    let denseness = tuned.bits(1.0) / len as f64 / SPARSE_BITS;
    let tightening = parameters.coarse_tightening / (1.0 + denseness * denseness);
    let finenesses = finenesses(&tuned.scheme, len, tightening);
    let chunk = Predicted {
        len,
        overlay,
        output: coded.output(&settings.declared),
        scheme: tuned.scheme,
        root: coded.root(),
        bound: least_bound * (1u64 << (tail_planes - least_tail)) as f64,
        tail_planes,
        tile_len: (len / LEAST_TILES)
            .next_power_of_two()
            .clamp(*TILE_LENS.start(), *TILE_LENS.end()),
        passes: Vec::new(),
    };
    Ok((chunk, finenesses))
}

/// Where codes are sparse, closer coarse points spare the finer passes more than they cost.
fn finenesses(scheme: &Scheme, len: usize, tightening: f64) -> Vec<u8> {
    let fineness = |known: usize| {
        let halvings = (log2(len as f64 / known as f64) - 1.0).max(0.0);
        (f64::from(FULL_STEP) / (1.0 + tightening * halvings).min(MOST_TIGHTENING)).round() as u8
    };
    (scheme.passes.iter())
        .map(|pass| fineness(pass.lattice.known_after()))
        .collect()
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
