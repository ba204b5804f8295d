//! Archives that arrive through a pipe: reads the shortest prefix that serves a request.

use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;

use super::archive::{Archive, Container, Contents};
use super::bundle::{Bundle, is_directory, read_header};
use super::plan::Goal;
use super::request::Request;
use super::store::{READING, Store};
use crate::container::{Bytes, Header, Spool};
use crate::error::{During, Result};
use crate::machine::guarded;
use crate::machine::resources::Resources;

impl Container {
    /// Reads as long a prefix as `wanted` says, which sees the indexes but can read no block.
    pub(crate) fn from_stream(
        mut stream: impl Read,
        resources: Resources,
        wanted: impl FnOnce(Self) -> Result<u64>,
    ) -> Result<Self> {
        guarded(|| {
            let mut head = read_header(&mut stream, None)?;
            let nothing = Store::new(Bytes([]));
            if !is_directory(&head) {
                let contents = Contents::promised(Header::parse(&head)?, head.len() as u64);
                let promised = Archive::new(contents, nothing).with_resources(resources.clone());
                let wanted = wanted(Self::Array(promised.clone()))?;
                let (store, arrived) = spool(&head, stream, wanted, &resources)?;
                let mut contents =
                    Arc::into_inner(promised.contents).expect("no plan outlives `wanted`");
                contents.hold_only(arrived);
                if arrived < wanted {
                    (contents.size, contents.file_size) = (arrived, arrived);
                }
                let archive = Archive::new(contents, store).with_resources(resources);
                return Ok(Self::Array(archive));
            }
            let mut bundle = Bundle::new(&head, nothing, None)?;
            bundle.resources = resources;
            let indexes_end = bundle.indexes_end();
            let mut indexes = stream.by_ref().take(indexes_end - head.len() as u64);
            indexes.read_to_end(&mut head).during(READING)?;
            let wanted = if head.len() as u64 == indexes_end {
                bundle.store = Store::new(Bytes(head.clone()));
                wanted(Self::Bundle(bundle.clone()))?.max(indexes_end)
            } else {
                indexes_end
            };
            (bundle.store, bundle.arrived) = spool(&head, stream, wanted, &bundle.resources)?;
            if bundle.arrived < wanted {
                bundle.size = bundle.arrived;
            }
            Ok(Self::Bundle(bundle))
        })
    }
}

/// Keeps `head` and what follows it in `stream`, up to `wanted` bytes in all, and counts them.
fn spool(head: &[u8], stream: impl Read, wanted: u64, room: &Resources) -> Result<(Store, u64)> {
    let mut spool = BufWriter::with_capacity(1 << 18, Spool::new(room.queue_bytes() / 2));
    spool.write_all(head).during(Spool::WRITING)?;
    io::copy(&mut stream.take(wanted - head.len() as u64), &mut spool)
        .during(&format!("{READING} into a temporary file"))?;
    let spool = (spool.into_inner().map_err(io::Error::from)).during(Spool::WRITING)?;
    let arrived = spool.len();
    Ok((Store::spooled(spool, arrived), arrived))
}

impl Archive {
    /// Reads from a stream no further than `request` needs; plan that request on the result. What
    /// is read stays in memory or, when large, in a temporary file.
    pub fn from_stream(
        stream: impl Read,
        request: impl Into<Request>,
        resources: Resources,
    ) -> Result<Self> {
        let wanted = |promised: Container| promised.into_array()?.prefix_for(&request.into());
        Container::from_stream(stream, resources, wanted)?.into_array()
    }

    /// The length of the file's prefix to read for `request`.
    pub(crate) fn prefix_for(&self, request: &Request) -> Result<u64> {
        // What the whole archive cannot serve is refused before anything more is read.
        let plan = self.plan(request.clone())?;
        let Contents { header, layout, .. } = &*self.contents;
        let touched = layout.blocks().filter(|(chunk, _)| {
            plan.chunks
                .binary_search_by_key(chunk, |entry| entry.0)
                .is_ok()
        });
        let ends: Vec<_> = touched
            .map(|(chunk, number)| {
                layout.offsets[chunk][number] + self.table(chunk).blocks[number].bytes
            })
            .collect();
        let (bases, last) = (plan.chunks.len() - 1, ends.len() - 1);
        let in_file = |end: u64| self.store.prefix_with(end);
        let place = match self.goal(request.target, &plan.view)? {
            Goal::Everything => last,
            Goal::Budget(budget) if budget < in_file(ends[bases]) => {
                let values = plan.description().value_count() as usize;
                let least = in_file(ends[bases]);
                return Err(crate::Error::budget_too_small(budget, least, values));
            }
            Goal::Budget(budget) => ends.partition_point(|&end| in_file(end) <= budget) - 1,
            Goal::Bound(bound) => ends[..last].partition_point(|&end| {
                let usable = layout.usable(&header.chunks, end);
                plan.chunks.iter().any(|&(chunk, _)| {
                    !usable[chunk][0] || self.table(chunk).guarantee(&usable[chunk]).bound > bound
                })
            }),
        };
        Ok(in_file(ends[place]))
    }
}
