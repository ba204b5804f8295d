//! From a chunk's values to its blocks.

use rayon::prelude::*;

use super::blocks::base::{constant_bytes, verbatim_bytes};
use super::blocks::choose::choose_predictor;
use super::blocks::order::code_planes;
use super::blocks::quantize::quantize;
use super::blocks::units::{BLOCK_OVERHEAD, Content};
use super::bounds::plans::measure_plans;
use super::bounds::roles::list_blocks;
use super::bounds::terms::Bounds;
use super::settings::Settings;
use super::values::coded::set_aside;
use super::values::survey::Survey;
use crate::container::{Scale, block};
use crate::element::Float;
use crate::error::Result;
use crate::grid::squeeze;
use crate::loader::{Block, BlockTable, Role};

pub(crate) struct EncodedChunk {
    pub(crate) table: BlockTable,
    /// Each block in parts, of which the last is its checksum.
    pub(crate) blocks: Vec<Vec<Vec<u8>>>,
}

/// A chunk before its blocks have checksums, and so before its table lists them.
type Draft = (BlockTable, Vec<(Role, Content)>);

/// Compresses chunk number `number`.
pub(crate) fn encode<T: Float>(
    number: usize,
    values: &[T],
    shape: &[usize],
    survey: &Survey,
    settings: &Settings,
) -> Result<EncodedChunk> {
    let draft = encode_blocks(values, &squeeze(shape), survey, settings)?
        .filter(|draft| shrinks(draft, size_of_val(values)))
        .unwrap_or_else(|| exact(verbatim_bytes(values), settings.bound));
    Ok(seal(number, draft))
}

/// The steps of compression; `decode` takes them in reverse. None if they came near overflow.
fn encode_blocks<T: Float>(
    originals: &[T],
    shape: &[usize],
    survey: &Survey,
    settings: &Settings,
) -> Result<Option<Draft>> {
    let (coded, overlay) = set_aside(originals, survey, &settings.declared, settings.bound);
    if let Some(value) = coded.constant() {
        return Ok(Some(exact(
            constant_bytes(value, &overlay)?,
            settings.bound,
        )));
    }
    let mut chunk = choose_predictor(&coded, overlay, shape, settings)?;
    let Some(quantized) = quantize(&mut chunk, coded.values(), settings) else {
        return Ok(None);
    };
    let base = chunk.to_bytes()?;
    let plane_blocks = code_planes(&chunk, &quantized.codes, settings, base.len());
    let bounds = Bounds::new(&chunk, &quantized, settings.bound);
    let measured = measure_plans(&chunk, &quantized, &bounds, &plane_blocks, settings);
    let blocks = list_blocks(
        &chunk,
        &bounds,
        base,
        plane_blocks,
        measured,
        quantized.tail.units,
    );
    Ok(Some((bounds.table, blocks)))
}

/// A chunk whose base block holds it exactly.
fn exact(base: Vec<u8>, finest: f64) -> Draft {
    let least = Scale::fine(finest).round_up(finest.max(f64::MIN_POSITIVE));
    let table = BlockTable {
        blocks: Vec::new(),
        floor: least,
        cast: least,
        ceiling: least,
        finest,
        doublings: Vec::new(),
    };
    (table, vec![(Role::Base, vec![base])])
}

fn shrinks((_, blocks): &Draft, verbatim_bytes: usize) -> bool {
    // The overhead counts one byte that is among the parts.
    let cost = |(_, parts): &(Role, Content)| byte_count(parts) + BLOCK_OVERHEAD - 1;
    blocks.iter().map(cost).sum::<usize>() <= verbatim_bytes + BLOCK_OVERHEAD
}

fn seal(number: usize, (mut table, blocks): Draft) -> EncodedChunk {
    let seal = |(block, (role, mut parts)): (usize, (Role, Content))| {
        parts.push(block::checksum(number, block, parts.iter().map(Vec::as_slice)).to_vec());
        let bytes = byte_count(&parts) as u64;
        (Block { role, bytes }, parts)
    };
    let sealed;
    (table.blocks, sealed) = blocks.into_par_iter().enumerate().map(seal).unzip();
    EncodedChunk {
        table,
        blocks: sealed,
    }
}

fn byte_count(parts: &Content) -> usize {
    parts.iter().map(Vec::len).sum()
}
