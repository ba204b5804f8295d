//! Writes a variable's values into an HDF5 file.
//!
//! A variable of fixed size is one contiguous run. HDF5 requires chunks, with an index, for one
//! that has an unlimited dimension or is deflated. Here `axes` are the length and the greatest
//! length of each axis, and `size` is the bytes of one value.

use std::io::{self, Write};

use super::appender::Appender;
use super::chunks::{StoredChunk, append_index, chunk_shape, chunked};
use super::deflate::Deflater;
use super::heap::HeapWriter;
use super::messages::{UNDEFINED, words};
use crate::error::{During, Result};
use crate::formats::model::{Schema, ValueType};
use crate::formats::netcdf::output::{WRITING_OUTPUT, WriteValues};

/// A variable of fixed size with fewer bytes is not deflated, since the index of its chunks would
/// take about as many.
const LEAST_DEFLATED_BYTES: u64 = 4 << 10;
/// The size of a pointer into the global heap, which stands for a string.
const POINTER_BYTES: usize = 16;

/// The layout message of a dataset for which no values are stored.
pub(super) fn no_values(axes: &[(u64, u64)], size: u64) -> Vec<u8> {
    if is_unlimited(axes) {
        return chunked(UNDEFINED, &chunk_shape(axes, size), size);
    }
    let bytes = (axes.iter().map(|axis| axis.0)).fold(size, u64::saturating_mul);
    [vec![3, 1], words([UNDEFINED, bytes])].concat()
}

/// Appends a variable's values, and gives its layout message.
pub(super) fn append(
    schema: &Schema,
    variable: usize,
    axes: &[(u64, u64)],
    values: &WriteValues,
    out: &mut Appender<impl Write + Send>,
) -> Result<Vec<u8>> {
    let kind = schema.variables[variable].kind;
    let size = match kind {
        ValueType::String => POINTER_BYTES,
        _ => kind.size(),
    } as u64;
    if schema.value_count(variable) == 0 {
        return Ok(no_values(axes, size));
    }
    let chunk = is_unlimited(axes).then(|| chunk_shape(axes, size));
    let rows = chunk.as_ref().and_then(|chunk| Rows::of(axes, chunk));
    let mut start = out.end;
    if kind == ValueType::String {
        let (mut strings, mut heap) = (Vec::new(), HeapWriter::at(start));
        values(variable, &mut strings)?;
        let fill = schema.variables[variable].fill_bytes();
        let pointers = point_to_strings(&strings, rows, fill.as_deref(), &mut heap);
        out.write_all(&heap.finish()).during(WRITING_OUTPUT)?;
        start = out.end;
        out.write_all(&pointers).during(WRITING_OUTPUT)?;
    } else {
        write_padded(schema, variable, rows, values, out)?;
    }
    let Some(chunk) = chunk else {
        return Ok([vec![3, 1], words([start, out.end - start])].concat());
    };
    let bytes = chunk.iter().product::<u64>() * size;
    let addresses = (start..out.end).step_by(bytes as usize);
    let stored = Vec::from_iter(addresses.map(|address| StoredChunk { address, bytes }));
    append_index(axes, &chunk, size, &stored, out).during(WRITING_OUTPUT)
}

/// Whether a variable is worth deflating. HDF5 cannot filter a scalar, or the text of strings.
pub(super) fn is_deflatable(schema: &Schema, variable: usize, axes: &[(u64, u64)]) -> bool {
    schema.variables[variable].kind != ValueType::String
        && schema.value_count(variable) > 0
        && (is_unlimited(axes) || schema.byte_count(variable) >= LEAST_DEFLATED_BYTES)
}

/// Passes a variable's values to `deflater`, and gives the shape of its chunks.
pub(super) fn deflate(
    schema: &Schema,
    variable: usize,
    axes: &[(u64, u64)],
    values: &WriteValues,
    deflater: &mut Deflater<impl Write + Send>,
) -> Result<Vec<u64>> {
    let size = schema.variables[variable].kind.size();
    let chunk = chunk_shape(axes, size as u64);
    let chunk_bytes = chunk.iter().product::<u64>() as usize * size;
    let mut out = deflater.writer(variable, chunk_bytes, size);
    write_padded(schema, variable, Rows::of(axes, &chunk), values, &mut out)?;
    Ok(chunk)
}

fn is_unlimited(axes: &[(u64, u64)]) -> bool {
    axes.iter().any(|axis| axis.1 == UNDEFINED)
}

/// Writes the values of a variable that has no strings, with the padding of any `rows`.
///
/// Where chunks reach past the values they hold the fill value, since a program that appends to the
/// file uncovers those places.
fn write_padded(
    schema: &Schema,
    variable: usize,
    rows: Option<Rows>,
    values: &WriteValues,
    out: &mut (impl Write + Send),
) -> Result<()> {
    let Some(rows) = rows else {
        return values(variable, out);
    };
    let own = &schema.variables[variable];
    let fill = own.fill_bytes().unwrap_or_else(|| vec![0; own.kind.size()]);
    let mut padded = Padded {
        out,
        row_bytes: rows.values * own.kind.size() as u64,
        padding: fill.repeat(rows.padding as usize),
        written: 0,
    };
    values(variable, &mut padded)
}

/// The padding that chunks need when their side does not divide an axis.
#[derive(Clone, Copy)]
struct Rows {
    /// How many values, in C order, come before each stretch of padding.
    values: u64,
    /// How many values each stretch of padding has.
    padding: u64,
}

impl Rows {
    /// None if the chunks need no padding. [`chunk_shape`] leaves at most one axis that does.
    fn of(axes: &[(u64, u64)], chunk: &[u64]) -> Option<Self> {
        let uneven = (0..axes.len()).find(|&axis| !axes[axis].0.is_multiple_of(chunk[axis]))?;
        let (length, inner) = (axes[uneven].0, chunk[uneven + 1..].iter().product::<u64>());
        Some(Self {
            values: length * inner,
            padding: (length.next_multiple_of(chunk[uneven]) - length) * inner,
        })
    }
}

/// Passes bytes on, with `padding` after every `row_bytes` of them.
struct Padded<'a, W> {
    out: &'a mut W,
    row_bytes: u64,
    padding: Vec<u8>,
    written: u64,
}

impl<W: Write> Write for Padded<'_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let left = self.row_bytes - self.written % self.row_bytes;
        let len = left.min(bytes.len() as u64);
        self.out.write_all(&bytes[..len as usize])?;
        self.written += len;
        if len == left {
            self.out.write_all(&self.padding)?;
        }
        Ok(len as usize)
    }

    fn flush(&mut self) -> io::Result<()> {
        self.out.flush()
    }
}

/// Moves `strings`, which each end with a zero, to the heap, and gives the pointers to them.
fn point_to_strings(
    strings: &[u8],
    rows: Option<Rows>,
    fill: Option<&[u8]>,
    heap: &mut HeapWriter,
) -> Vec<u8> {
    let mut pointers = Vec::new();
    for (string, count) in strings.split_inclusive(|&byte| byte == 0).zip(1u64..) {
        pointers.extend(heap.add(string.len() - 1, &string[..string.len() - 1]));
        let ended = rows.filter(|rows| count.is_multiple_of(rows.values));
        for _ in 0..ended.map_or(0, |rows| rows.padding) {
            // HDF5 frees a string that is overwritten, so each place needs a copy of its own.
            pointers.extend(fill.map_or(vec![0; POINTER_BYTES], |fill| heap.add(fill.len(), fill)));
        }
    }
    pointers
}
