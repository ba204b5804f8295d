//! Takes one value for each pixel from a slice as it streams by, so that any size fits in memory.

use std::io::{self, Write};

use anyhow::{Context, Result};
use ipcomp::{DType, Description, Endian, Order};

const LONGEST_SIDE: usize = 4096;

/// Every `step`th index of an axis.
#[derive(Clone, Copy)]
struct Axis {
    length: usize,
    step: usize,
    pixels: usize,
}

impl Axis {
    fn new(length: usize) -> Self {
        let step = length.div_ceil(LONGEST_SIDE);
        Self {
            length,
            step,
            pixels: length.div_ceil(step),
        }
    }
}

pub struct Sampler {
    slice: Description,
    rows: Axis,
    columns: Axis,
    bytes_seen: usize,
    /// The bytes of the chosen values, in the slice's own layout.
    kept: Vec<u8>,
}

impl Sampler {
    /// At most two axes of `slice` are longer than 1. A lone one runs from left to right.
    pub fn new(slice: Description) -> Result<Self> {
        let mut lengths = slice.shape.iter().rev().filter(|&&length| length > 1);
        let mut next_axis = || Axis::new(*lengths.next().unwrap_or(&1));
        let (columns, rows) = (next_axis(), next_axis());
        Ok(Self {
            kept: buffer(rows.pixels * columns.pixels * slice.dtype.size())?,
            slice,
            rows,
            columns,
            bytes_seen: 0,
        })
    }

    /// The numbers of rows and columns.
    pub fn size(&self) -> (usize, usize) {
        (self.rows.pixels, self.columns.pixels)
    }

    pub fn skips_values(&self) -> bool {
        self.rows.step > 1 || self.columns.step > 1
    }

    pub fn value(&self, row: usize, column: usize) -> f64 {
        let place = match self.slice.order {
            Order::Fortran => column * self.rows.pixels + row,
            _ => row * self.columns.pixels + column,
        };
        let size = self.slice.dtype.size();
        let bytes = self.kept[place * size..][..size].iter();
        let append = |bits: u64, &byte: &u8| bits << 8 | u64::from(byte);
        let bits = match self.slice.endian {
            Endian::Big => bytes.fold(0, append),
            _ => bytes.rev().fold(0, append),
        };
        match self.slice.dtype {
            DType::F32 => f32::from_bits(bits as u32).into(),
            _ => f64::from_bits(bits),
        }
    }

    /// The offset in the stream of the next byte to keep. It lies past the end once all are kept.
    fn next_wanted(&self) -> usize {
        let (slow, fast) = match self.slice.order {
            Order::Fortran => (self.columns, self.rows),
            _ => (self.rows, self.columns),
        };
        let size = self.slice.dtype.size();
        let (pixel, byte) = (self.kept.len() / size, self.kept.len() % size);
        let line_start = pixel / fast.pixels * slow.step * fast.length;
        (line_start + pixel % fast.pixels * fast.step) * size + byte
    }
}

/// Room for bytes of an image, which may be more than the system grants.
pub fn buffer(bytes: usize) -> Result<Vec<u8>> {
    let mut buffer = Vec::new();
    (buffer.try_reserve_exact(bytes).ok())
        .context("out of memory for the image; give a smaller --region")?;
    Ok(buffer)
}

impl Write for Sampler {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let size = self.slice.dtype.size();
        while let Some(rest @ [_, ..]) = bytes.get(self.next_wanted() - self.bytes_seen..) {
            self.kept
                .extend(rest.iter().take(size - self.kept.len() % size));
        }
        self.bytes_seen += bytes.len();
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
