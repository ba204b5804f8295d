//! Writes some of an archive's blocks as an archive of their own.

use std::io::{BufWriter, Write};
use std::ops::Range;

use super::archive::Archive;
use super::plan::Plan;
use super::store::Store;
use crate::container::Layout;
use crate::error::{During, Error, Result};
use crate::loader::Selection;
use crate::machine::guarded;

pub(super) const WRITING: &str = "cannot write the archive";

impl Plan {
    /// Writes the planned blocks, unchanged, as an archive of [`Plan::bytes`] bytes, less the
    /// header of any dataset that the array is part of. Retrieving all of it, with the same error
    /// to minimize, gives the values of this plan. The region must have no steps.
    pub fn trim_to(&self, mut out: impl Write) -> Result<()> {
        guarded(|| {
            if self.view.has_steps() {
                return Err(Error::InvalidArgument(
                    "a trimmed archive keeps every point of its chunks; \
                     give the region without steps"
                        .into(),
                ));
            }
            self.excerpt(None).write_to(&mut out)
        })
    }

    /// The planned blocks, and all that `cache` has.
    pub(crate) fn excerpt(&self, cache: Option<&Archive>) -> Excerpt {
        let held = cache.map_or_else(|| self.archive.no_blocks(), |it| it.contents.usable.clone());
        Excerpt {
            archive: self.archive.clone(),
            cache: cache.cloned(),
            selections: self.selections_over(held),
        }
    }
}

/// Some blocks of an archive. Each is taken from the cache if that has it.
pub(crate) struct Excerpt {
    pub(super) archive: Archive,
    cache: Option<Archive>,
    selections: Vec<Selection>,
}

impl Excerpt {
    /// Every block at hand.
    pub(crate) fn all_of(archive: Archive) -> Self {
        Self {
            selections: archive.contents.usable.clone(),
            archive,
            cache: None,
        }
    }

    pub(crate) fn is_cached(&self) -> bool {
        (self.cache.as_ref()).is_some_and(|cache| cache.contents.usable == self.selections)
    }

    fn cache_with(&self, chunk: usize, number: usize) -> Option<&Archive> {
        (self.cache.as_ref()).filter(|cache| cache.contents.usable[chunk][number])
    }

    /// Where the blocks that the cache lacks lie in the archive's source.
    pub(crate) fn places(&self) -> impl Iterator<Item = Range<u64>> {
        let blocks = self.archive.contents.layout.blocks();
        blocks
            .filter(|&(chunk, number)| {
                self.selections[chunk][number] && self.cache_with(chunk, number).is_none()
            })
            .flat_map(|(chunk, number)| self.archive.places(chunk, number))
    }

    pub(crate) fn share(&mut self, prefetched: &Store) {
        self.archive = self.archive.sharing(prefetched);
    }

    /// The header of the excerpt as an archive, and the order of its blocks.
    pub(super) fn lay_out(&self) -> Result<(Vec<u8>, Layout)> {
        let mut header = self.archive.contents.header.clone();
        for (index, selection) in header.chunks.iter_mut().zip(&self.selections) {
            index.present.clone_from(selection);
        }
        Ok((header.to_bytes()?, Layout::new(&header.chunks, 0)))
    }

    pub(super) fn fetch_block(&self, chunk: usize, number: usize, to: &mut Vec<u8>) -> Result<()> {
        let holder = self.cache_with(chunk, number).unwrap_or(&self.archive);
        holder.fetch_block(chunk, number, to)
    }

    pub(super) fn write_to(mut self, out: &mut dyn Write) -> Result<()> {
        let prefetched = (self.archive.store).prefetch(self.places(), &self.archive.resources)?;
        self.share(&prefetched);
        let (header, layout) = self.lay_out()?;
        let (mut out, mut block) = (BufWriter::with_capacity(1 << 18, out), Vec::new());
        out.write_all(&header).during(WRITING)?;
        for (chunk, number) in layout.blocks() {
            self.fetch_block(chunk, number, &mut block)?;
            out.write_all(&block).during(WRITING)?;
        }
        out.flush().during(WRITING)
    }
}
