//! The folder that the processes share: a part for each chunk, and the archive that they fill in.

use std::fs::File;
use std::io::{self, Read, Write};
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

use super::messages::Placement;
use crate::chunk::EncodedChunk;
use crate::compress::assembly::WRITING;
use crate::compress::outline::Outline;
use crate::container::block;
use crate::error::{During, Error, Result};
use crate::files::placed::{preallocate, write_parts};
use crate::files::staged::StagedFile;
use crate::machine::guarded;
use crate::machine::scratch::Scratch;

#[derive(Clone, Copy)]
pub(crate) struct Folder<'a>(pub(crate) &'a Path);

impl Folder<'_> {
    /// The name tells the content, so a repeated task cannot swap other bytes in under a receipt.
    fn part(self, chunk: usize, fingerprint: u32) -> PathBuf {
        self.0.join(format!("{chunk}-{fingerprint:08x}.part"))
    }

    fn archive(self) -> PathBuf {
        self.0.join("archive")
    }

    pub(super) fn write_part(
        self,
        number: usize,
        fingerprint: u32,
        chunk: &EncodedChunk,
    ) -> Result<()> {
        let path = self.part(number, fingerprint);
        let sharing = "cannot write a part (every worker must see the archive's folder)";
        let staged = StagedFile::create(&path).map_err(|error| match error {
            Error::Io { action, cause } => Error::Io {
                action: format!("{sharing}: {action}"),
                cause,
            },
            other => other,
        })?;
        let parts = chunk.blocks.iter().flatten().map(|part| &part[..]);
        write_parts(&mut staged.file(), parts).during(&format!("cannot write {path:?}"))?;
        staged.commit()
    }

    /// Writes the header. The file gets its whole length now: an NFS client would fill a page past
    /// the end with zeros, over another's block.
    pub(super) fn start_archive(self, outline: &Outline) -> Result<()> {
        let mut file = File::create_new(self.archive()).during(WRITING)?;
        preallocate(&file, 0..outline.layout.end);
        (file.set_len(outline.layout.end))
            .and_then(|()| file.write_all(&outline.header))
            .during(WRITING)
    }

    /// Copies a part's blocks to their places in the archive. With `sync`, it waits until they are
    /// on the disk, which the process that commits cannot do for another machine.
    pub(crate) fn place(self, placement: &[u8], sync: bool) -> Result<()> {
        guarded(|| {
            let placement = Placement::read(placement)?;
            let path = self.part(placement.chunk, placement.fingerprint);
            let using = format!("cannot use the part {path:?}, so compress again");
            let mut part = File::open(&path).during(&using)?;
            // Not for reading too: an NFS client would then write back whole pages.
            let archive = (File::options().write(true).open(self.archive())).during(WRITING)?;
            for (number, &(offset, size)) in placement.blocks.iter().enumerate() {
                let mut block = Scratch::new(size);
                (part
                    .read_exact(&mut block)
                    .and_then(|()| check(placement.chunk, number, &block)))
                .during(&using)?;
                archive.write_all_at(&block, offset).during(WRITING)?;
            }
            if sync {
                archive.sync_data().during(WRITING)
            } else {
                Ok(())
            }
        })
    }

    /// Reads a part's blocks back from the archive, once all are placed.
    pub(crate) fn check(self, placement: &[u8]) -> Result<()> {
        let reading = "the archive does not hold what the workers wrote; choose a file system that \
                       lets several machines write to one file";
        guarded(|| {
            let placement = Placement::read(placement)?;
            let archive = File::open(self.archive()).during("cannot read the archive back")?;
            for (number, &(offset, size)) in placement.blocks.iter().enumerate() {
                let mut block = Scratch::new(size);
                (archive
                    .read_exact_at(&mut block, offset)
                    .and_then(|()| check(placement.chunk, number, &block)))
                .during(reading)?;
            }
            Ok(())
        })
    }

    /// The archive, ready to take the place of `path`.
    pub(crate) fn stage(self, path: &Path) -> Result<StagedFile> {
        StagedFile::create_archive(path)?.with_file(self.archive())
    }
}

fn check(chunk: usize, number: usize, block: &[u8]) -> io::Result<()> {
    block::check(chunk, number, block)
        .map_err(|_| io::Error::new(io::ErrorKind::InvalidData, "a block fails its checksum"))
}
