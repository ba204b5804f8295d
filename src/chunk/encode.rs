//! From a chunk's values to its blocks.

use std::ops::RangeInclusive;

use rayon::prelude::*;

use super::base::{Core, FULL_STEP, PassCodes, constant_bytes, verbatim_bytes};
use super::bounds::Bounds;
use super::chain::{Link, Units, chain};
use super::effort::Recipe;
use super::exclusions::Exclusions;
use super::ladder::{Ladder, Rung};
use super::output::Output;
use super::overlay::Overlay;
use super::precision::{LARGEST_IN_SWEEP, MAX_TAIL_PLANES, Magnitudes, least_core_bound};
use super::squeeze;
use super::survey::Survey;
use super::tail::{Tail, TailBuilder};
use super::units::Parts;
use crate::coder::negabinary::dense_planes;
use crate::coder::unit::Unit;
use crate::coder::{PlanesBuilder, Radix};
use crate::container::{Scale, block};
use crate::element::Float;
use crate::error::Result;
use crate::loader::{Block, Menu, Role};
use crate::machine::scratch::Scratch;
use crate::predictor::{Sweep, Tuned, log2, tune};

/// What all chunks of an array are compressed with.
#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) bound: f64,
    /// Retrievals are expected at this times powers of ten. Zero stands for the chunk's range.
    pub(crate) round_bound: f64,
    pub(crate) declared: Exclusions,
    pub(crate) recipe: Recipe,
    pub(crate) array_values: u64,
}

pub(crate) struct EncodedChunk {
    pub(crate) menu: Menu,
    /// Each block in parts, of which the last is its checksum.
    pub(crate) blocks: Vec<Vec<Vec<u8>>>,
}

/// Compresses chunk number `number`.
pub(crate) fn encode<T: Float>(
    number: usize,
    values: &[T],
    shape: &[usize],
    survey: &Survey,
    settings: &Settings,
) -> Result<EncodedChunk> {
    let (mut menu, mut blocks) = encode_blocks(values, &squeeze(shape), survey, settings)?;
    if blocks
        .iter()
        .map(|(_, parts)| byte_count(parts) + 8)
        .sum::<usize>()
        > size_of_val(values) + 9
    {
        (menu, blocks) = exact(verbatim_bytes(values), settings.bound);
    }
    let seal = |(block, (role, mut parts)): (usize, (Role, Parts))| {
        parts.push(block::checksum(number, block, parts.iter().map(Vec::as_slice)).to_vec());
        (
            Block {
                role,
                bytes: byte_count(&parts) as u64,
            },
            parts,
        )
    };
    let sealed;
    (menu.blocks, sealed) = blocks.into_par_iter().enumerate().map(seal).unzip();
    Ok(EncodedChunk {
        menu,
        blocks: sealed,
    })
}

type Draft = (Menu, Vec<(Role, Parts)>);

fn byte_count(parts: &Parts) -> usize {
    parts.iter().map(Vec::len).sum()
}

/// A chunk whose base block holds it exactly.
fn exact(base: Vec<u8>, finest: f64) -> Draft {
    let least = Scale::fine(finest).round_up(finest.max(f64::MIN_POSITIVE));
    let menu = Menu {
        blocks: Vec::new(),
        floor: least,
        cast: least,
        ceiling: least,
        finest,
    };
    (menu, vec![(Role::Base, vec![base])])
}

fn encode_blocks<T: Float>(
    originals: &[T],
    shape: &[usize],
    survey: &Survey,
    settings: &Settings,
) -> Result<Draft> {
    // Set aside what cannot be coded.
    let magnitudes = Magnitudes::of(originals, &survey.exclusions(&settings.declared, f64::MAX));
    let limit = magnitudes.outlier_limit::<T>(settings.bound);
    let exclusions = survey.exclusions(&settings.declared, limit);
    let mut blanked;
    let (mut values, mut overlay, mut range) = (originals, Overlay::default(), survey.range);
    if survey.set_aside > 0 || range.is_some_and(|[least, greatest]| greatest.max(-least) > limit) {
        blanked = Scratch::new(originals.len());
        let tasks = blanked
            .par_chunks_mut(1 << 14)
            .zip(originals.par_chunks(1 << 14));
        tasks.for_each(|(out, originals)| exclusions.blank(originals, out));
        (values, overlay) = (&blanked, Overlay::new(originals, &blanked));
        range = Survey::excluding(originals, &exclusions).range;
    }
    let range @ [least, greatest] = range.unwrap_or_default();
    if least.to_bits() == greatest.to_bits() {
        return Ok(exact(
            constant_bytes(T::narrow(least), &overlay)?,
            settings.bound,
        ));
    }

    // Choose the predictor, and where it hands over to the tail.
    let recipe = &settings.recipe;
    let (least_bound, least_tail) =
        least_core_bound(magnitudes.working_bound::<T>(settings.bound), range);
    let tuned = tune(
        values,
        shape,
        2.0 * least_bound,
        recipe.sampling,
        recipe.adapts_stencils,
    )?;
    // A core bound past the range gains nothing, and could overflow.
    let most_tail = least_tail + log2(((greatest - least) / least_bound).max(1.0)) as usize;
    let tail_planes = tail_planes(
        &tuned,
        values.len() - overlay.len(),
        least_tail..=most_tail.min(MAX_TAIL_PLANES),
        recipe,
    );
    let rate = tuned.bits(1.0) / values.len() as f64;
    let tightening = recipe.coarse_tightening / (1.0 + rate * rate / 4.0);
    let mut avoided: Vec<_> = settings
        .declared
        .values
        .iter()
        .copied()
        .filter(|fill| (least..=greatest).contains(fill))
        .collect();
    avoided.sort_by(f64::total_cmp);
    let mut core = Core {
        len: values.len(),
        overlay,
        output: Output {
            range: range.map(T::narrow),
            avoided: avoided.into_iter().map(T::narrow).collect(),
        },
        scheme: tuned.scheme,
        root: if values[0].widen().is_nan() {
            T::narrow(least / 2.0 + greatest / 2.0)
        } else {
            values[0]
        },
        bound: least_bound * (1u64 << (tail_planes - least_tail)) as f64,
        tail_planes,
        tile_len: (values.len() / 24)
            .next_power_of_two()
            .clamp(1 << 10, 1 << 18),
        passes: Vec::new(),
    };

    // Sweep, code the planes, and measure plans.
    let mut residuals = Scratch::new(if recipe.ladder.is_some() { core.len } else { 0 });
    let Some((tail, bounds)) = sweep(
        &mut core,
        values,
        settings.bound,
        tightening,
        &mut residuals,
    ) else {
        return Ok(exact(verbatim_bytes(originals), settings.bound));
    };
    let base = core.to_bytes()?;
    let share = core.len as f64 / settings.array_values as f64;
    let adaptive_bits =
        recipe.adaptive_per_value * core.len as f64 + recipe.adaptive_per_array * share;
    let chain = chain(&core, recipe, adaptive_bits, base.len());
    let core_bytes = chain.last().map_or(base.len(), |link| link.total_bytes);
    let mut rungs = Vec::new();
    if let Some(ladder) = recipe.ladder.as_ref().filter(|_| !chain.is_empty()) {
        let chunk_bytes = core_bytes + tail.iter().map(|unit| unit.bytes.len()).sum::<usize>();
        let round = if settings.round_bound > 0.0 {
            settings.round_bound
        } else {
            greatest - least
        };
        rungs = Ladder::new(
            &core,
            &residuals,
            &bounds,
            &chain,
            ladder.patch_share * chunk_bytes as f64,
        )
        .climb(
            ladder,
            round,
            ladder.spare_values / settings.array_values as f64,
        );
    }

    let mut blocks = vec![(Role::Base, vec![base])];
    blocks.extend(core_blocks(&core, &bounds, chain, rungs));
    blocks.extend(tail_blocks(
        tail,
        core.len.div_ceil(core.tile_len),
        &bounds,
        core_bytes,
    ));
    Ok((bounds.menu, blocks))
}

/// The longest tail that costs no more than the recipe allows.
fn tail_planes(
    tuned: &Tuned,
    coded_values: usize,
    possible: RangeInclusive<usize>,
    recipe: &Recipe,
) -> usize {
    let least = *possible.start();
    let bits = |planes: usize| {
        tuned.bits((1u64 << (planes - least)) as f64) + (planes * coded_values) as f64
    };
    let allowed = bits(least) * (1.0 + recipe.tail_allowance);
    possible
        .take_while(|&planes| bits(planes) <= allowed)
        .last()
        .unwrap_or(least)
}

/// Quantizes every pass into `core`, and makes the tail's units. None if it came near overflow.
fn sweep<T: Float>(
    core: &mut Core<T>,
    values: &[T],
    bound: f64,
    tightening: f64,
    residuals: &mut [i8],
) -> Option<(Vec<Unit>, Bounds)> {
    let passes = &core.scheme.passes;
    // Where codes are sparse, closer coarse points spare the finer passes more than they cost.
    let fineness = |known: usize| {
        let halvings = (log2(core.len as f64 / known as f64) - 1.0).max(0.0);
        (f64::from(FULL_STEP) / (1.0 + tightening * halvings).min(3.0)).round() as u8
    };
    let finenesses: Vec<_> = passes
        .iter()
        .map(|pass| fineness(pass.lattice.known_after()))
        .collect();
    let steps: Vec<_> = finenesses
        .iter()
        .map(|&fineness| core.step(fineness))
        .collect();
    let builders: Vec<_> = passes
        .iter()
        .map(|pass| PlanesBuilder::new(Radix::MinusTwo, pass.lattice.len(), core.tile_len))
        .collect();
    let tail = TailBuilder::new(core, values, bound, residuals);
    let correct = |pass: usize, first: usize, predictions: &mut [f64]| {
        let mut codes = Scratch::new(predictions.len());
        core.scheme
            .quantize(values, pass, first, steps[pass], predictions, &mut codes);
        builders[pass].store(first, &mut codes);
    };
    Sweep {
        scheme: &core.scheme,
        root: core.root.widen(),
        correct: &correct,
    }
    .visit(&|first, part| tail.take(first, part));
    let Tail { units, extremes } = tail.finish();
    let finish = |(builder, fineness): (PlanesBuilder, u8)| {
        let (planes, codes) = builder.finish(0);
        (
            PassCodes {
                fineness,
                dense_planes: dense_planes(&planes.tiles),
                planes,
            },
            codes,
        )
    };
    let codes: Vec<_>;
    (core.passes, codes) = builders.into_iter().zip(finenesses).map(finish).unzip();
    let is_sound = extremes.error.max(extremes.value) < LARGEST_IN_SWEEP;
    is_sound.then(|| (units, Bounds::new(core, &codes, extremes, bound)))
}

/// The chain's blocks, with each measured plan after the last block that it needs.
fn core_blocks<T: Float>(
    core: &Core<T>,
    bounds: &Bounds,
    chain: Vec<Link>,
    rungs: Vec<Rung>,
) -> Vec<(Role, Parts)> {
    let (mut blocks, mut rungs) = (Vec::new(), rungs.into_iter().peekable());
    for (
        number,
        Link {
            lane, units, parts, ..
        },
    ) in chain.into_iter().enumerate()
    {
        let dropped = core.lanes()[lane].planes.most_dropped_after(units.start);
        blocks.push((
            Role::Planes {
                lane,
                error: bounds.lane_error(lane, dropped),
            },
            parts,
        ));
        let rung = rungs.next_if(|rung| rung.links == number + 1);
        blocks.extend(rung.map(|rung| (Role::Measured { bound: rung.bound }, vec![rung.block])));
    }
    blocks
}

fn tail_blocks(
    units: Vec<Unit>,
    tiles: usize,
    bounds: &Bounds,
    mut bytes_before: usize,
) -> Vec<(Role, Parts)> {
    let (count, mut units, mut blocks) = (units.len(), Units::new(units), Vec::new());
    while units.taken < count {
        let planes = units.taken / tiles;
        let (parts, bytes) = units.next_block((planes + 1) * tiles, bytes_before);
        bytes_before += bytes;
        blocks.push((
            Role::Tail {
                bound: bounds.tail_bound(planes),
            },
            parts,
        ));
    }
    blocks
}
