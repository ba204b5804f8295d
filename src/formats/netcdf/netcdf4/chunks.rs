//! The shape of a variable's chunks in an HDF5 file, and the index that finds them.
//!
//! Here `axes` are the length and the greatest length of each axis, and `size` is the bytes of one
//! value.

use std::io::{self, Write};

use super::appender::Appender;
use super::messages::{UNDEFINED, words};

/// Chunks grow to about this size.
pub(super) const CHUNK_BYTES: u64 = 1 << 20;
/// To avoid padding, a chunk may be up to this many times smaller.
const MOST_SHRINKING: u64 = 8;
/// How many children a node of the chunk index has room for. The superblock's version implies it.
const NODE_CHILDREN: usize = 64;

/// Where a chunk lies in the file.
#[derive(Clone, Copy)]
pub(super) struct StoredChunk {
    pub(super) address: u64,
    /// Its size there, after any filters.
    pub(super) bytes: u64,
}

/// The layout message of a chunked dataset whose chunk index is at the address `index`.
pub(super) fn chunked(index: u64, chunk: &[u64], size: u64) -> Vec<u8> {
    let sides = (chunk.iter().chain([&size])).flat_map(|&side| (side as u32).to_le_bytes());
    [
        vec![3, 2, chunk.len() as u8 + 1],
        words([index]),
        sides.collect(),
    ]
    .concat()
}

/// Chooses a shape for chunks that follow each other in C order, so that values can be written as
/// they arrive. A chunk spans all of the last axes, a part of the one before them, and one index of
/// the rest.
pub(super) fn chunk_shape(axes: &[(u64, u64)], size: u64) -> Vec<u64> {
    let (mut chunk, mut room) = (vec![1; axes.len()], CHUNK_BYTES / size);
    for (axis, &(length, _)) in axes.iter().enumerate().rev() {
        let length = length.max(1);
        if length > room {
            let even = length.div_ceil(length.div_ceil(room));
            // An inner axis is padded again and again, so a side that divides it is preferred.
            let mut sides = room.div_ceil(MOST_SHRINKING)..=room;
            let divisor = sides.rfind(|&side| length.is_multiple_of(side));
            chunk[axis] = divisor.filter(|_| axis > 0).unwrap_or(even);
            break;
        }
        (chunk[axis], room) = (length, room / length);
    }
    chunk
}

/// Appends a B-tree of the `stored` chunks, which are all that a variable has, in C order. Gives
/// the variable's layout message.
pub(super) fn append_index(
    axes: &[(u64, u64)],
    chunk: &[u64],
    size: u64,
    stored: &[StoredChunk],
    out: &mut Appender<impl Write>,
) -> io::Result<Vec<u8>> {
    let count = stored.len() as u64;
    // A key has four bytes for a chunk's size, four for the filters that it skipped, which are
    // none, and then its first corner. The key after the last closes the tree.
    let key = |mut number: u64| {
        let chunk_bytes = stored[number.min(count - 1) as usize].bytes;
        let mut corner = vec![0; chunk.len() + 1];
        for axis in (1..chunk.len()).rev() {
            let across = axes[axis].0.div_ceil(chunk[axis]);
            (corner[axis], number) = (number % across * chunk[axis], number / across);
        }
        corner[0] = number * chunk[0];
        words([chunk_bytes].into_iter().chain(corner))
    };
    let node_bytes = 24 + (NODE_CHILDREN + 1) * key(0).len() + NODE_CHILDREN * 8;
    // Each child is the number of its first chunk, and its address.
    let mut children: Vec<_> = (0..)
        .zip(stored.iter().map(|chunk| chunk.address))
        .collect();
    for level in 0.. {
        let mut parents = Vec::new();
        for (place, own) in children.chunks(NODE_CHILDREN).enumerate() {
            let next = children.get((place + 1) * NODE_CHILDREN);
            let left = if place > 0 {
                out.end - node_bytes as u64
            } else {
                UNDEFINED
            };
            let right = next.map_or(UNDEFINED, |_| out.end + node_bytes as u64);
            let mut node = [&b"TREE"[..], &[1, level, own.len() as u8, 0]].concat();
            node.extend(words([left, right]));
            for &(first, address) in own {
                node.extend([key(first), words([address])].concat());
            }
            node.extend(key(next.map_or(count, |next| next.0)));
            node.resize(node_bytes, 0);
            parents.push((own[0].0, out.end));
            out.write_all(&node)?;
        }
        children = parents;
        if children.len() == 1 {
            break;
        }
    }
    Ok(chunked(children[0].1, chunk, size))
}
