//! Puts pieces of output, which threads finish in any order, in order for a stream.

use std::collections::BTreeMap;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::sync::Mutex;

use crate::container::Spool;
use crate::error::{During, Result};
use crate::machine::locks::lock;

/// Parked pieces that adjoin are read back together, up to this many bytes.
const LONGEST_PARKED: usize = 1 << 20;
/// What a waiting piece costs in memory besides its bytes.
const PIECE_OVERHEAD: u64 = 96;

pub(super) struct InOrder<'a> {
    out: Mutex<&'a mut (dyn Write + Send)>,
    queue: Mutex<Queue>,
}

struct Queue {
    /// The offset that the stream has reached. While a piece is being written, that piece's start.
    next: u64,
    waiting: BTreeMap<u64, Piece>,
    /// Bytes that may still wait in memory.
    room: u64,
    parking: Option<Parking>,
}

enum Piece {
    InMemory(Vec<u8>),
    Parked(usize),
}

/// A temporary file that mirrors the stream from offset `origin` on.
struct Parking {
    file: File,
    origin: u64,
    pieces: usize,
}

impl<'a> InOrder<'a> {
    pub(super) fn new(out: &'a mut (dyn Write + Send), room: u64) -> Self {
        Self {
            out: Mutex::new(out),
            queue: Mutex::new(Queue {
                next: 0,
                waiting: BTreeMap::new(),
                room,
                parking: None,
            }),
        }
    }

    /// Whoever brings the next piece writes it and all that waited for it; others do not block.
    pub(super) fn put(&self, offset: u64, bytes: &[u8]) -> Result<()> {
        {
            let mut queue = lock(&self.queue);
            if queue.next != offset {
                return queue.hold(offset, bytes).during(Spool::WRITING);
            }
        }
        let mut out = lock(&self.out);
        let mut write = |bytes: &[u8]| {
            out.write_all(bytes)
                .during("cannot write the output")
                .map(|()| bytes.len())
        };
        let mut written = write(bytes)?;
        loop {
            let Some(piece) = lock(&self.queue)
                .advance(written)
                .during("cannot read a temporary file")?
            else {
                return Ok(());
            };
            written = write(&piece)?;
        }
    }
}

impl Queue {
    fn hold(&mut self, offset: u64, bytes: &[u8]) -> std::io::Result<()> {
        if let Some(room) = self.room.checked_sub(bytes.len() as u64 + PIECE_OVERHEAD) {
            self.room = room;
            self.waiting.insert(offset, Piece::InMemory(bytes.to_vec()));
            return Ok(());
        }
        let parking = match &mut self.parking {
            Some(parking) => parking,
            none => none.insert(Parking {
                file: tempfile::tempfile()?,
                origin: self.next,
                pieces: 0,
            }),
        };
        parking.file.write_all_at(bytes, offset - parking.origin)?;
        match self.waiting.range_mut(..offset).next_back() {
            Some((start, Piece::Parked(len)))
                if start + *len as u64 == offset && *len < LONGEST_PARKED =>
            {
                *len += bytes.len()
            }
            _ => {
                self.waiting.insert(offset, Piece::Parked(bytes.len()));
                parking.pieces += 1;
            }
        }
        Ok(())
    }

    /// Moves past `written` bytes, and takes the piece that comes next if it is there.
    fn advance(&mut self, written: usize) -> std::io::Result<Option<Vec<u8>>> {
        self.next += written as u64;
        match (self.waiting.remove(&self.next), &mut self.parking) {
            (Some(Piece::InMemory(bytes)), _) => {
                self.room += bytes.len() as u64 + PIECE_OVERHEAD;
                Ok(Some(bytes))
            }
            (Some(Piece::Parked(len)), Some(parking)) => {
                let mut bytes = vec![0; len];
                parking
                    .file
                    .read_exact_at(&mut bytes, self.next - parking.origin)?;
                parking.pieces -= 1;
                self.parking.take_if(|parking| parking.pieces == 0);
                Ok(Some(bytes))
            }
            _ => Ok(None),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn shuffled_pieces_come_out_in_order_whatever_the_room() {
        let mut random = fastrand::Rng::with_seed(10);
        let bytes: Vec<_> = (0..50_000).map(|_| random.u8(..)).collect();
        for room in [0, 5000, u64::MAX] {
            let mut pieces: Vec<_> = bytes.chunks(333).enumerate().collect();
            pieces.chunks_mut(40).for_each(|some| random.shuffle(some));
            let mut out = Vec::new();
            let in_order = InOrder::new(&mut out, room);
            pieces
                .into_iter()
                .for_each(|(number, piece)| in_order.put(number as u64 * 333, piece).unwrap());
            drop(in_order);
            assert!(out == bytes);
        }
    }
}
