//! A dataset archive's header, which says where the runs of each member lie.

use std::io::Read;
use std::ops::Range;

use crate::container::{Header, MAGIC, VERSION};
use crate::error::{During, Error, Result};
use crate::retrieve::store::READING;
use crate::wire::{Fields, Put};

/// Stands where an array archive has its version, so that older readers ask for an upgrade.
const DATASET_VERSION: u8 = 0x82;
/// The magic number, the version and the length of the body.
const LEAD_LEN: usize = 9;
const MAX_BODY_BYTES: usize = 1 << 30;

/// The rounds that every reading needs. Those from `REFINING` on hold the other blocks.
pub(super) const INDEXES: u8 = 0;
pub(super) const EXACT: u8 = 1;
pub(super) const BASES: u8 = 2;
pub(super) const REFINING: u8 = 3;

/// The length of a member's run in each round that it has one, in order.
pub(super) type Runs = Vec<(u8, u64)>;

pub(super) struct Directory {
    /// The member that stands for the archive where an array is expected.
    pub(super) main: Option<usize>,
    pub(super) catalog: Vec<u8>,
    pub(super) members: Vec<Runs>,
}

/// Reads the header of either kind of archive, and no more.
pub(in crate::retrieve) fn read_header(
    mut reader: impl Read,
    size: Option<u64>,
) -> Result<Vec<u8>> {
    let mut lead = Vec::new();
    let mut limited = reader.by_ref().take(LEAD_LEN as u64);
    limited.read_to_end(&mut lead).during(READING)?;
    let is_dataset = is_directory(&lead);
    // Both kinds are framed alike.
    if is_dataset {
        lead[MAGIC.len()] = VERSION;
    }
    let rest = reader.take(if lead.len() < LEAD_LEN { 0 } else { u64::MAX });
    let mut bytes = Header::read_bytes(&mut lead.chain(rest), size)?;
    if is_dataset {
        bytes[MAGIC.len()] = DATASET_VERSION;
    }
    Ok(bytes)
}

pub(in crate::retrieve) fn is_directory(header: &[u8]) -> bool {
    header.get(MAGIC.len()) == Some(&DATASET_VERSION)
}

impl Directory {
    pub(super) fn to_bytes(&self) -> Result<Vec<u8>> {
        // No feature flag is defined yet.
        let mut body = vec![0];
        body.put_count(self.main.map_or(0, |main| main + 1));
        body.put_sized(&self.catalog);
        body.put_count(self.members.len());
        for runs in &self.members {
            body.put_count(runs.len());
            for &(round, len) in runs {
                body.push(round);
                body.put_varint(len);
            }
        }
        if body.len() > MAX_BODY_BYTES {
            return Err(Error::Unsupported(
                "the names and attributes pass their limit of 1 GiB; take fewer variables".into(),
            ));
        }
        let len = (body.len() as u32).to_le_bytes();
        let mut bytes = [&MAGIC[..], &[DATASET_VERSION], &len, &body].concat();
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// Parses what [`read_header`] gave.
    pub(super) fn parse(bytes: &[u8]) -> Result<Self> {
        let (checked, checksum) = bytes.split_at(bytes.len() - 4);
        if crc32fast::hash(checked).to_le_bytes() != checksum {
            return Err(Error::damaged("its header fails its checksum"));
        }
        let mut fields = Fields::new(&checked[LEAD_LEN..], "its header");
        if let flags @ 1.. = fields.varint()? {
            return Err(Error::NewerFormat(format!("feature flags {flags:#x}")));
        }
        let main = fields.count(bytes.len(), "main variable")?.checked_sub(1);
        let catalog = fields.sized()?.to_vec();
        let (mut members, mut total) = (Vec::new(), 0u64);
        for _ in 0..fields.count(bytes.len(), "number of variables")? {
            let mut runs = Runs::new();
            for _ in 0..fields.count(1 << 8, "number of runs")? {
                let (round, len) = (fields.byte()?, fields.varint()?);
                total = total.saturating_add(len);
                let rises = runs.last().is_none_or(|last| last.0 < round);
                fields.require(rises && len > 0 && total < 1 << 62, "run")?;
                runs.push((round, len));
            }
            members.push(runs);
        }
        fields.require(main < Some(members.len()), "main variable")?;
        fields.finish()?;
        Ok(Self {
            main,
            catalog,
            members,
        })
    }

    /// The round, member and length of every run, in the order of the file.
    pub(super) fn order(&self) -> Vec<(u8, usize, u64)> {
        let mut order = Vec::new();
        for (member, runs) in self.members.iter().enumerate() {
            order.extend(runs.iter().map(|&(round, len)| (round, member, len)));
        }
        order.sort_unstable();
        order
    }

    /// By member: where its runs lie, after a header of `header_len` bytes.
    pub(super) fn places(&self, header_len: u64) -> Vec<Vec<Range<u64>>> {
        let (mut places, mut end) = (vec![Vec::new(); self.members.len()], header_len);
        for (_, member, len) in self.order() {
            places[member].push(end..end + len);
            end += len;
        }
        places
    }
}
