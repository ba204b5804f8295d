//! An open archive: its header, and which of its blocks can be had.

use std::fs::File;
use std::io::{self, Read};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use crate::container::{Bytes, FileSource, Header, Layout, Source};
use crate::description::Description;
use crate::error::{During, Error, Result};
use crate::loader::Selection;
use crate::machine::float_mode::in_standard_mode;
use crate::machine::guarded;
use crate::machine::resources::Resources;

pub(super) const READING: &str = "cannot read the archive";

/// An archive open for reading. Opening reads the header and index only; clones share them.
#[derive(Clone)]
pub struct Archive {
    pub(super) contents: Arc<Contents>,
    pub(super) resources: Resources,
}

pub(super) struct Contents {
    pub(super) header: Header,
    pub(super) header_len: u64,
    pub(super) layout: Layout,
    /// By chunk: the blocks that the source has, along with all that they need.
    pub(super) usable: Vec<Selection>,
    pub(super) source: Box<dyn Source>,
    /// The source's length; for a stream, where it ended or else where it should end.
    pub(super) size: u64,
    pub(super) bytes_read: AtomicU64,
    /// A stream's bytes were counted as they came.
    pub(super) is_spooled: bool,
}

impl Archive {
    /// Opens a file. For a pipe, use [`Archive::from_stream`].
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let action = format!("cannot open {:?}", path.as_ref());
        let file = File::open(&path).during(&action)?;
        if file.metadata().during(&action)?.is_dir() {
            return Err(io::Error::from(io::ErrorKind::IsADirectory)).during(&action);
        }
        Self::from_source(FileSource(file))
    }

    /// Opens an archive in memory.
    pub fn from_bytes(bytes: impl AsRef<[u8]> + Send + Sync + 'static) -> Result<Self> {
        Self::from_source(Bytes(bytes))
    }

    /// Opens an archive on any storage that serves ranges of bytes.
    pub fn from_source(source: impl Source + 'static) -> Result<Self> {
        guarded(|| {
            let size = source.size().during(READING)?;
            let bytes = Header::read_bytes(
                &mut FromStart {
                    source: &source,
                    position: 0,
                    size,
                },
                Some(size),
            )?;
            let contents = Contents::new(
                Header::parse(&bytes)?,
                bytes.len() as u64,
                Box::new(source),
                size,
            );
            Self::new(contents)
        })
    }

    pub(super) fn new(contents: Contents) -> Result<Self> {
        if contents.size > contents.layout.end {
            let surplus = contents.size - contents.layout.end;
            return Err(Error::damaged(format!(
                "{surplus} bytes follow its last block"
            )));
        }
        Ok(Self {
            contents: Arc::new(contents),
            resources: Resources::default(),
        })
    }

    /// Sets the threads and memory that reading may use.
    #[must_use]
    pub fn with_resources(self, resources: Resources) -> Self {
        Self { resources, ..self }
    }

    /// The array that the archive holds.
    pub fn description(&self) -> &Description {
        &self.contents.header.description
    }

    /// The tightest absolute bound that the blocks at hand guarantee. It is infinite if the
    /// archive is cut short within the part that every retrieval reads.
    pub fn error_bound(&self) -> f64 {
        self.tightest_bound(0..self.contents.usable.len())
    }

    /// By chunk: a selection of no blocks.
    pub(super) fn no_blocks(&self) -> Vec<Selection> {
        let usable = self.contents.usable.iter();
        usable.map(|blocks| vec![false; blocks.len()]).collect()
    }

    pub(super) fn tightest_bound(&self, chunks: impl Iterator<Item = usize>) -> f64 {
        let bound = |chunk: usize| match &self.contents.usable[chunk] {
            usable if usable[0] => {
                self.contents.header.chunks[chunk]
                    .table
                    .guarantee(usable)
                    .bound
            }
            _ => f64::INFINITY,
        };
        in_standard_mode(|| chunks.map(bound).fold(0.0, f64::max))
    }

    /// The absolute bound that the array was compressed with. A trimmed or truncated archive does
    /// not meet it.
    pub fn original_bound(&self) -> f64 {
        self.contents.header.bound
    }

    /// The least and greatest valid value of the original, unless all are missing.
    pub fn value_range(&self) -> Option<(f64, f64)> {
        self.contents.header.range.map(Into::into)
    }

    /// The shape of a chunk, in NumPy's axis order. Those at the far edges may be smaller.
    pub fn chunk_shape(&self) -> Vec<usize> {
        self.description()
            .slowest_first(&self.contents.header.grid.chunk)
    }

    /// The archive's length in bytes.
    pub fn size(&self) -> u64 {
        self.contents.size
    }

    /// Whether the archive ends before the last block that its index lists.
    pub fn is_truncated(&self) -> bool {
        self.contents.size < self.contents.layout.end
    }

    /// The bytes taken from the file, stream or source so far, by this archive and its clones.
    pub fn bytes_read(&self) -> u64 {
        self.contents.bytes_read.load(Ordering::Relaxed)
    }
}

impl std::fmt::Debug for Archive {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Archive")
            .field("description", self.description())
            .field("size", &self.size())
            .finish_non_exhaustive()
    }
}

impl Contents {
    pub(super) fn new(header: Header, header_len: u64, source: Box<dyn Source>, size: u64) -> Self {
        let layout = Layout::new(&header.chunks, header_len);
        let usable = layout.usable(&header.chunks, size);
        Self {
            header,
            header_len,
            layout,
            usable,
            source,
            size,
            bytes_read: AtomicU64::new(header_len),
            is_spooled: false,
        }
    }
}

/// Reads a source from its start.
struct FromStart<'a> {
    source: &'a dyn Source,
    position: u64,
    size: u64,
}

impl Read for FromStart<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let len = (self.size - self.position).min(buffer.len() as u64) as usize;
        if len > 0 {
            self.source.read_at(self.position, &mut buffer[..len])?;
        }
        self.position += len as u64;
        Ok(len)
    }
}
