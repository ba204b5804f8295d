//! Codes one flag for each value of a chunk, given the flags of its neighbours. This suits speckle.

use super::range_coder::{Chance, Coder, Decoder, Encoder};
use crate::error::Result;
use crate::grid::strides;
use crate::machine::memory::zeroed_vec;
use crate::machine::parallel;
use crate::wire::{Fields, Put};

const TILE_VALUES: usize = 1 << 20;
const NEIGHBOURS: usize = 11;
/// The first neighbours make a broader context, which a new one starts from.
const NEAREST: usize = 5;

/// How far back the neighbours lie, the most telling first.
fn distances(shape: &[usize]) -> [usize; NEIGHBOURS] {
    let distances = match strides(shape)[..] {
        [.., plane, row, _] => [
            1,
            row,
            plane,
            row - 1,
            row + 1,
            2,
            plane - 1,
            plane - row,
            plane + row,
            plane + 1,
            2 * plane,
        ],
        [row, _] => [
            1,
            row,
            row - 1,
            row + 1,
            2,
            2 * row,
            row - 2,
            row + 2,
            2 * row - 1,
            2 * row + 1,
            3,
        ],
        _ => std::array::from_fn(|place| place + 1),
    };
    distances.map(|distance| distance.max(1))
}

fn code_tile(coder: &mut impl Coder, distances: &[usize; NEIGHBOURS], flags: &mut [bool]) {
    let mut narrow = vec![Chance::default(); 1 << NEIGHBOURS];
    let mut broad = [Chance::default(); 1 << NEAREST];
    for place in 0..flags.len() {
        let flag = |distance: usize| flags.get(place.wrapping_sub(distance)) == Some(&true);
        let context = (distances.iter()).fold(0, |bits, &back| 2 * bits + usize::from(flag(back)));
        let (narrow, broad) = (
            &mut narrow[context],
            &mut broad[context >> (NEIGHBOURS - NEAREST)],
        );
        narrow.inherit(*broad);
        flags[place] = coder.bit(narrow, flags[place]);
        broad.learn(flags[place]);
    }
}

/// `shape` has no axes of length 1.
pub(super) fn write(flags: &[bool], shape: &[usize], out: &mut Vec<u8>) {
    let distances = distances(shape);
    let code = |flags: &[bool]| {
        let mut encoder = Encoder::new();
        code_tile(&mut encoder, &distances, &mut flags.to_vec());
        encoder.finish()
    };
    let tiles = parallel::map(flags.chunks(TILE_VALUES), code);
    tiles.iter().for_each(|tile| out.put_sized(tile));
}

pub(super) fn read(fields: &mut Fields, shape: &[usize]) -> Result<Vec<bool>> {
    let (mut flags, distances) = (zeroed_vec(shape.iter().product()), distances(shape));
    let tiles = flags
        .chunks_mut(TILE_VALUES)
        .map(|flags| Ok((flags, fields.sized()?)));
    let tiles: Vec<_> = tiles.collect::<Result<_>>()?;
    parallel::for_each(tiles, |(flags, bytes)| {
        code_tile(&mut Decoder::new(bytes), &distances, flags)
    });
    Ok(flags)
}
