//! Writes netCDF-4, which is HDF5 with conventions for dimensions.
//!
//! The file is a superblock, the values of one variable after another, and then the headers of the
//! HDF5 objects that describe them. `objects` knows netCDF's conventions, while the other files
//! know HDF5's structures.

// Imports run one way, down this list.
mod objects;

mod storage;

mod deflate;

mod chunks;
mod heap;

mod appender;
mod messages;

use std::fs::File;
use std::io::{BufWriter, Write};
use std::os::unix::fs::FileExt;

use super::output::{WRITING_OUTPUT, WriteValues};
use crate::error::{During, Result};
use crate::formats::model::Schema;
use crate::machine::resources::Resources;
use appender::Appender;
use deflate::Deflater;
use messages::{SUPERBLOCK_BYTES, superblock};
use objects::{Objects, axes};

/// Writes a dataset to an empty file. `deflate` is any level to deflate at, with the resources for
/// that.
pub(super) fn write(
    schema: &Schema,
    values: &WriteValues,
    file: &File,
    deflate: Option<(u32, &Resources)>,
) -> Result<()> {
    let mut objects = Objects::of(schema)?;
    // What cannot be written is refused before any value is.
    objects.encode(0)?;
    let mut out = Appender {
        out: BufWriter::with_capacity(1 << 18, file),
        end: 0,
    };
    (out.write_all(&[0; SUPERBLOCK_BYTES as usize])).during(WRITING_OUTPUT)?;
    let axes = |place: usize| axes(schema, &schema.variables[place].dimensions);
    let (deflated, plain): (Vec<_>, _) = (0..schema.variables.len()).partition(|&place| {
        deflate.is_some() && storage::is_deflatable(schema, place, &axes(place))
    });
    for place in plain {
        objects.layouts[place] = storage::append(schema, place, &axes(place), values, &mut out)?;
    }
    if let Some((level, resources)) = deflate {
        let mut deflater = Deflater::new(schema, level, resources, &mut out)?;
        let shapes = (deflated.iter())
            .map(|&place| storage::deflate(schema, place, &axes(place), values, &mut deflater))
            .collect::<Result<Vec<_>>>()?;
        let stored = deflater.finish()?;
        for (place, chunk) in deflated.into_iter().zip(shapes) {
            let size = schema.variables[place].kind.size() as u64;
            let layout = chunks::append_index(&axes(place), &chunk, size, &stored[place], &mut out);
            objects.layouts[place] = layout.during(WRITING_OUTPUT)?;
            objects.levels[place] = Some(level);
        }
    }
    // No length depends on an address, so a first encoding gives the addresses for the second.
    let (heap, headers) = objects.encode(out.end)?;
    let mut end = out.end + heap.len() as u64;
    for (address, header) in objects.addresses.iter_mut().zip(headers) {
        *address = end;
        end += header.len() as u64;
    }
    let (heap, headers) = objects.encode(out.end)?;
    ([heap].iter().chain(&headers))
        .try_for_each(|bytes| out.write_all(bytes))
        .and_then(|()| out.flush())
        .and_then(|()| file.write_all_at(&superblock(end, objects.addresses[objects.root()]), 0))
        .during(WRITING_OUTPUT)
}
