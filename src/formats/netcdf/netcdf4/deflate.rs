//! Shuffles and deflates the chunks of variables, on several threads.
//!
//! Chunks are collected until there are a few for each thread, even if they belong to different
//! variables. They are appended in the order in which they came, so the threads do not change the
//! file.

use std::io::{self, Write};
use std::sync::Mutex;

use flate2::Compression;
use flate2::write::ZlibEncoder;

use super::appender::Appender;
use super::chunks::{CHUNK_BYTES, StoredChunk};
use crate::error::{During, Result};
use crate::formats::model::Schema;
use crate::formats::netcdf::output::WRITING_OUTPUT;
use crate::machine::locks::{lock, unlock};
use crate::machine::resources::{Resources, Workers};

/// How many bytes of chunks are collected for each thread. With what they deflate to, they fit in
/// the memory that is set aside for a thread.
const BYTES_PER_THREAD: usize = 3 * CHUNK_BYTES as usize;
/// Deflating this many bytes is worth a thread.
const PORTION_BYTES: u64 = 1 << 18;

/// Deflates the chunks that it is given, and appends them to the file.
pub(super) struct Deflater<'a, W: Write> {
    level: u32,
    workers: Workers<'a>,
    out: &'a mut Appender<W>,
    waiting: Vec<WaitingChunk>,
    waiting_bytes: usize,
    /// For each variable, its chunks that are in the file.
    stored: Vec<Vec<StoredChunk>>,
}

struct WaitingChunk {
    variable: usize,
    value_size: usize,
    bytes: Mutex<Vec<u8>>,
}

impl<'a, W: Write> Deflater<'a, W> {
    /// Starts the threads for the variables of `schema`.
    pub(super) fn new(
        schema: &Schema,
        level: u32,
        resources: &'a Resources,
        out: &'a mut Appender<W>,
    ) -> Result<Self> {
        let sizes = (0..schema.variables.len()).map(|variable| schema.byte_count(variable));
        let portions = (sizes.fold(0, u64::saturating_add) / PORTION_BYTES).max(1) as usize;
        Ok(Self {
            level,
            workers: resources.workers_by_task(portions)?,
            out,
            waiting: Vec::new(),
            waiting_bytes: 0,
            stored: vec![Vec::new(); schema.variables.len()],
        })
    }

    /// A writer that takes the chunks of `variable`, one after another. Each has `chunk_bytes`
    /// bytes, in values of `value_size` bytes.
    pub(super) fn writer(
        &mut self,
        variable: usize,
        chunk_bytes: usize,
        value_size: usize,
    ) -> ChunkWriter<'_, 'a, W> {
        ChunkWriter {
            deflater: self,
            variable,
            chunk_bytes,
            value_size,
            chunk: Vec::new(),
        }
    }

    /// Appends the chunks that still wait, and gives the chunks of each variable.
    pub(super) fn finish(mut self) -> Result<Vec<Vec<StoredChunk>>> {
        self.append_waiting()?;
        Ok(self.stored)
    }

    fn add(&mut self, chunk: WaitingChunk) -> Result<()> {
        self.waiting_bytes += lock(&chunk.bytes).len();
        self.waiting.push(chunk);
        match self.waiting_bytes >= self.workers.chunks_at_once * BYTES_PER_THREAD {
            true => self.append_waiting(),
            false => Ok(()),
        }
    }

    fn append_waiting(&mut self) -> Result<()> {
        let level = Compression::new(self.level);
        self.workers
            .for_each_quietly(self.waiting.iter(), |chunk| {
                let mut bytes = lock(&chunk.bytes);
                let mut encoder = ZlibEncoder::new(Vec::new(), level);
                *bytes = (encoder.write_all(&shuffled(&bytes, chunk.value_size)))
                    .and_then(|()| encoder.finish())
                    .during(WRITING_OUTPUT)?;
                Ok(())
            })?;
        self.waiting_bytes = 0;
        for chunk in self.waiting.drain(..) {
            let bytes = unlock(chunk.bytes);
            self.stored[chunk.variable].push(StoredChunk {
                address: self.out.end,
                bytes: bytes.len() as u64,
            });
            self.out.write_all(&bytes).during(WRITING_OUTPUT)?;
        }
        Ok(())
    }
}

/// Cuts the bytes of one variable into chunks for a [`Deflater`].
pub(super) struct ChunkWriter<'d, 'a, W: Write> {
    deflater: &'d mut Deflater<'a, W>,
    variable: usize,
    chunk_bytes: usize,
    value_size: usize,
    /// The start of the next chunk.
    chunk: Vec<u8>,
}

impl<W: Write> Write for ChunkWriter<'_, '_, W> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        let room = self.chunk_bytes - self.chunk.len();
        let taken = bytes.len().min(room);
        self.chunk.reserve_exact(room);
        self.chunk.extend_from_slice(&bytes[..taken]);
        if taken == room {
            let chunk = WaitingChunk {
                variable: self.variable,
                value_size: self.value_size,
                bytes: Mutex::new(std::mem::take(&mut self.chunk)),
            };
            self.deflater.add(chunk).map_err(io::Error::other)?;
        }
        Ok(taken)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

/// What HDF5's shuffle filter makes of `values`: the first byte of every value, then the second,
/// and so on.
fn shuffled(values: &[u8], value_size: usize) -> Vec<u8> {
    let mut shuffled = Vec::with_capacity(values.len());
    for lane in 0..value_size {
        shuffled.extend(values.chunks_exact(value_size).map(|value| value[lane]));
    }
    shuffled
}
