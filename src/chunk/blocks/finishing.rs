//! Blocks after the tail, which take a chunk from the predictor's bound to the archive's. Each
//! starts with a count of no units, and its kind.

use crate::error::{Error, Result};

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Finishing {
    Snap = 0,
    Exact = 1,
    Remainders = 2,
}

impl Finishing {
    pub(crate) fn head(self) -> Vec<u8> {
        vec![0, self as u8]
    }

    /// The kind and the content of a block of the tail, if it is one of these.
    pub(crate) fn of(block: &[u8]) -> Result<Option<(Self, &[u8])>> {
        let [0, kind, content @ ..] = block else {
            return Ok(None);
        };
        match [Self::Snap, Self::Exact, Self::Remainders].get(usize::from(*kind)) {
            Some(&kind) => Ok(Some((kind, content))),
            None => Err(Error::NewerFormat(format!("finishing block {kind}"))),
        }
    }
}
