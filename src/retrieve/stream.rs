//! Archives that arrive through a pipe: reads the shortest prefix that serves a request.

use std::io::{self, BufWriter, Read, Write};
use std::sync::Arc;
use std::sync::atomic::AtomicU64;

use super::archive::{Archive, Contents, READING};
use super::plan::Goal;
use super::request::Request;
use crate::container::{Bytes, Header, Spool};
use crate::error::{During, Result};
use crate::machine::guarded;
use crate::machine::resources::Resources;

impl Archive {
    /// Reads from a stream no further than `request` needs; plan that request on the result. What
    /// is read stays in memory or, when large, in a temporary file.
    pub fn from_stream(
        mut stream: impl Read,
        request: impl Into<Request>,
        resources: Resources,
    ) -> Result<Self> {
        guarded(|| {
            let header_bytes = Header::read_bytes(&mut stream, None)?;
            let (header, header_len) = (Header::parse(&header_bytes)?, header_bytes.len() as u64);
            let promised = Contents::new(header, header_len, Box::new(Bytes([])), u64::MAX);
            let end = promised.layout.end;
            let promised = Self::new(Contents {
                size: end,
                ..promised
            })?
            .with_resources(resources.clone());
            let wanted = promised.prefix_for(&request.into())?;

            let mut spool =
                BufWriter::with_capacity(1 << 18, Spool::new(resources.queue_bytes() / 2));
            spool.write_all(&header_bytes).during(Spool::WRITING)?;
            io::copy(&mut stream.take(wanted - header_len), &mut spool)
                .during(&format!("{READING} into a temporary file"))?;
            let spool = spool
                .into_inner()
                .map_err(io::Error::from)
                .during(Spool::WRITING)?;
            let arrived = spool.len();
            let promised =
                Arc::into_inner(promised.contents).expect("no plan outlives `prefix_for`");
            let contents = Contents {
                usable: promised.layout.usable(&promised.header.chunks, arrived),
                source: Box::new(spool),
                size: if arrived < wanted { arrived } else { end },
                bytes_read: AtomicU64::new(arrived),
                is_spooled: true,
                ..promised
            };
            Ok(Self::new(contents)?.with_resources(resources))
        })
    }

    /// The length of the prefix to read for `request`.
    fn prefix_for(&self, request: &Request) -> Result<u64> {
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
        let place = match self.goal(request.target, &plan.view)? {
            Goal::Everything => last,
            Goal::Budget(budget) if budget < ends[bases] => {
                let values = plan.description().value_count() as usize;
                return Err(crate::Error::budget_too_small(budget, ends[bases], values));
            }
            Goal::Budget(budget) => ends.partition_point(|&end| end <= budget) - 1,
            Goal::Bound(bound) => ends[..last].partition_point(|&end| {
                let usable = layout.usable(&header.chunks, end);
                plan.chunks.iter().any(|&(chunk, _)| {
                    !usable[chunk][0] || self.table(chunk).guarantee(&usable[chunk]).bound > bound
                })
            }),
        };
        Ok(ends[place])
    }
}
