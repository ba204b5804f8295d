//! Writes some of an archive's blocks as an archive of their own.

use std::io::{BufWriter, Write};

use super::archive::Archive;
use super::plan::Plan;
use crate::container::Layout;
use crate::error::{During, Error, Result};
use crate::loader::Selection;
use crate::machine::guarded;

impl Plan {
    /// Writes the planned blocks, unchanged, as an archive of [`Plan::bytes`] bytes. Retrieving all
    /// of it, with the same error to minimize, gives the values of this plan. The region must have
    /// no steps.
    pub fn trim_to(&self, mut out: impl Write) -> Result<()> {
        guarded(|| {
            if self.view.has_steps() {
                return Err(Error::InvalidArgument("a trimmed archive keeps every point of its chunks; give the region without steps".into()));
            }
            let selections = self.selections_over(self.archive.no_blocks());
            write_selected(&self.archive, None, selections, &mut out)
        })
    }
}

/// Takes each block from `cache` if it has it, otherwise from `archive`.
pub(super) fn write_selected(
    archive: &Archive,
    cache: Option<&Archive>,
    selections: Vec<Selection>,
    out: &mut dyn Write,
) -> Result<()> {
    let writing = "cannot write the archive";
    let mut header = archive.contents.header.clone();
    header
        .chunks
        .iter_mut()
        .zip(selections)
        .for_each(|(index, selection)| index.present = selection);
    let header_bytes = header.to_bytes()?;
    let (mut out, mut block) = (BufWriter::with_capacity(1 << 18, out), Vec::new());
    out.write_all(&header_bytes).during(writing)?;
    for (chunk, number) in Layout::new(&header.chunks, 0).blocks() {
        let cache = cache.filter(|cache| cache.contents.usable[chunk][number]);
        cache
            .unwrap_or(archive)
            .fetch_block(chunk, number, &mut block)?;
        out.write_all(&block).during(writing)?;
    }
    out.flush().during(writing)
}
