//! Keeps the *faces* of chunks: their last few layers along each axis of a derivative.
//!
//! A derivative near the boundary between two chunks needs both. Tiles are therefore shifted back,
//! so that each needs one chunk and the faces of earlier ones. With those at hand, a sweep decodes
//! every chunk once. A face that is not at hand is decoded again, which gives the same values.

use std::collections::{BTreeMap, VecDeque};
use std::sync::{Arc, Mutex};

use super::piece::Piece;
use super::span::{Span, contains};
use crate::Result;
use crate::machine::locks::lock;

/// The faces of one chunk. They are locked while the chunk is being decoded.
type Slot = Arc<Mutex<Vec<Arc<Piece>>>>;

/// The faces of the chunks of one field that a sweep has read last.
pub(super) struct Faces {
    /// For each axis, how many indices the tiles are shifted back. A face is twice as thick.
    lags: Vec<usize>,
    /// The most bytes to keep.
    room: u64,
    kept: Mutex<Kept>,
}

#[derive(Default)]
struct Kept {
    by_chunk: BTreeMap<usize, Slot>,
    /// The chunks, oldest first, each with the size of its faces.
    order: VecDeque<(usize, u64)>,
    bytes: u64,
}

impl Faces {
    pub(super) fn new(lags: Vec<usize>, room: u64) -> Self {
        Self {
            lags,
            room,
            kept: Mutex::default(),
        }
    }

    /// Whether a tile that needs this `part` of a `chunk` is the one that should read all of it.
    pub(super) fn is_main_part(&self, part: &[Span], chunk: &[Span]) -> bool {
        let mut axes = part.iter().zip(chunk).zip(&self.lags);
        self.lags.iter().any(|&lag| lag > 0)
            && contains(chunk, part)
            && axes.all(|((part, chunk), lag)| {
                part.start == chunk.start && part.range().end + lag >= chunk.range().end
            })
    }

    /// Calls `read` for all of a `chunk`, and keeps those faces that have a further chunk of the
    /// `domain` behind them.
    pub(super) fn keep(
        &self,
        chunk: usize,
        domain: &[Span],
        read: impl FnOnce() -> Result<Piece>,
    ) -> Result<Piece> {
        let slot = Slot::default();
        let mut faces = lock(&slot);
        lock(&self.kept).by_chunk.insert(chunk, slot.clone());
        let piece = read()?;
        for (axis, &lag) in self.lags.iter().enumerate() {
            let mut face = piece.layout.spans().to_vec();
            let end = face[axis].range().end;
            if lag > 0 && end < domain[axis].range().end {
                face[axis] = face[axis].within(end.saturating_sub(2 * lag)..end);
                faces.push(Arc::new(piece.cut(&face)));
            }
        }
        // The last term stands for the chunk's entries here.
        let bytes = faces.iter().map(|face| face.bytes()).sum::<u64>() + 1024;
        let mut kept = lock(&self.kept);
        kept.order.push_back((chunk, bytes));
        kept.bytes += bytes;
        // The oldest faces lie across the slowest axis, and are the quickest to decode again.
        while kept.bytes > self.room
            && let Some((oldest, bytes)) = kept.order.pop_front()
        {
            kept.by_chunk.remove(&oldest);
            kept.bytes -= bytes;
        }
        Ok(piece)
    }

    /// A face of `chunk` that has all points of `part`, if one is kept. It waits for a thread that
    /// is decoding the chunk.
    pub(super) fn find(&self, chunk: usize, part: &[Span]) -> Option<Arc<Piece>> {
        let slot = lock(&self.kept).by_chunk.get(&chunk)?.clone();
        let faces = lock(&slot);
        let has_part = |face: &&Arc<Piece>| contains(face.layout.spans(), part);
        faces.iter().find(has_part).cloned()
    }
}
