//! The container of a dataset archive: a catalog, and one member for each variable.
//!
//! A member is an array archive, or bytes that only `dataset` understands. Members are cut into
//! runs, and the runs interleaved in rounds of falling worth, so a prefix of the file holds a
//! prefix of every member. docs/format-datasets.md gives every byte.

mod directory;
mod write;

use std::ops::Range;
use std::sync::Arc;

use super::archive::{Archive, Contents};
use super::store::Store;
use crate::container::Header;
use crate::error::{Error, Result};
use crate::machine::resources::Resources;
use directory::{BASES, Directory, INDEXES};
pub(super) use directory::{is_directory, read_header};
pub(crate) use write::{Member, write_bundle};

#[derive(Clone)]
pub(crate) struct Bundle {
    map: Arc<Map>,
    pub(crate) store: Store,
    /// The source's length; for a stream, where it ended or else where it should end.
    pub(crate) size: u64,
    /// The bytes at hand. Of a stream they may be fewer than `size`.
    pub(crate) arrived: u64,
    pub(crate) resources: Resources,
}

struct Map {
    directory: Directory,
    header_len: u64,
    places: Vec<Vec<Range<u64>>>,
    end: u64,
}

impl Bundle {
    /// A `size` of none stands for the one that the header promises.
    pub(super) fn new(header: &[u8], store: Store, size: Option<u64>) -> Result<Self> {
        let (directory, header_len) = (Directory::parse(header)?, header.len() as u64);
        let places = directory.places(header_len);
        let end = (places.iter().flatten()).fold(header_len, |end, place| end.max(place.end));
        let size = size.unwrap_or(end);
        super::archive::check_end(size, end)?;
        let map = Map {
            directory,
            header_len,
            places,
            end,
        };
        Ok(Self {
            map: Arc::new(map),
            store,
            size,
            arrived: size,
            resources: Resources::default(),
        })
    }

    pub(crate) fn catalog(&self) -> &[u8] {
        &self.map.directory.catalog
    }

    pub(crate) fn member_count(&self) -> usize {
        self.map.places.len()
    }

    pub(crate) fn main(&self) -> Option<usize> {
        self.map.directory.main
    }

    pub(crate) fn header_len(&self) -> u64 {
        self.map.header_len
    }

    pub(crate) fn is_truncated(&self) -> bool {
        self.size < self.map.end
    }

    pub(crate) fn member(&self, member: usize) -> Store {
        (self.store).with_runs(self.map.places[member].iter().cloned())
    }

    /// Where a member's runs lie, up to those of round `last`.
    fn runs_through(&self, member: usize, last: u8) -> impl Iterator<Item = Range<u64>> {
        let runs = self.map.directory.members[member].iter();
        let places = runs.zip(&self.map.places[member]);
        places.filter_map(move |(run, place)| (run.0 <= last).then_some(place.clone()))
    }

    /// Where the index of an array member lies.
    pub(crate) fn index_places(&self, member: usize) -> impl Iterator<Item = Range<u64>> {
        self.runs_through(member, INDEXES)
    }

    /// The length of the prefix that holds every index.
    pub(super) fn indexes_end(&self) -> u64 {
        let places = (0..self.member_count()).flat_map(|member| self.index_places(member));
        places.fold(self.header_len(), |end, place| end.max(place.end))
    }

    /// The shortest prefix with which a member can be read, unless the file has none of it.
    pub(crate) fn least_prefix(&self, member: usize) -> Option<u64> {
        Some(self.runs_through(member, BASES).last()?.end)
    }

    /// Refuses a member of which the bytes at hand lack those before `end`.
    pub(crate) fn require(&self, end: Option<u64>) -> Result<()> {
        match end {
            Some(end) if end <= self.arrived => Ok(()),
            Some(end) if self.is_truncated() => Err(Error::damaged(format!(
                "it ends after {} bytes, and this retrieval works with no fewer than {end}",
                self.size
            ))),
            _ => Err(Error::InvalidInput(
                "the archive was cached or streamed for other variables; \
                 read those, or the original archive"
                    .into(),
            )),
        }
    }

    /// Opens an array member. Its plans count the bundle's header too.
    pub(crate) fn array(&self, member: usize) -> Result<Archive> {
        self.require(self.index_places(member).next().map(|index| index.end))?;
        let store = (self.member(member)).prefetch(self.index_places(member), &self.resources)?;
        let [size, arrived] = [self.size, self.arrived].map(|end| store.len_within(end));
        let bytes = Header::read_bytes(&mut store.reader(arrived), Some(arrived))?;
        let mut contents = Contents::new(Header::parse(&bytes)?, bytes.len() as u64, size)?;
        contents.hold_only(arrived);
        contents.header_len += self.header_len();
        contents.file_size = self.size;
        Ok(Archive::new(contents, store).with_resources(self.resources.clone()))
    }

    /// The bundle as the array that it stands for.
    pub(super) fn main_array(&self) -> Result<Archive> {
        self.array(self.main().ok_or_else(|| {
            Error::InvalidArgument(format!(
                "the archive holds a dataset of {} variables, not one array; \
                 name a variable, or open it as a dataset",
                self.member_count()
            ))
        })?)
    }
}
