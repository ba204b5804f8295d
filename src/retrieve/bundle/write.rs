//! Interleaves members to make a dataset archive.

use std::io::{BufWriter, Write};

use super::directory::{BASES, Directory, EXACT, INDEXES, REFINING, Runs};
use crate::error::{During, Result};
use crate::retrieve::store::Store;
use crate::retrieve::trim::{Excerpt, WRITING};

/// More rounds make a prefix fairer to the last variables, but a remote read of one takes a
/// request for each.
const ROUNDS_PER_DECADE: f64 = 2.0;
const COPY_BYTES: u64 = 1 << 20;

pub(crate) enum Member {
    Absent,
    /// All of a store, of this length.
    Exact(Store, u64),
    Array(Excerpt),
}

/// Returns the archive's size.
pub(crate) fn write_bundle(
    catalog: &[u8],
    main: Option<usize>,
    members: &[Member],
    out: &mut dyn Write,
) -> Result<u64> {
    let (mut all_runs, mut arrays) = (Vec::new(), Vec::new());
    for member in members {
        let (mut runs, mut header, mut blocks) = (Runs::new(), Vec::new(), Vec::new());
        match member {
            Member::Absent | Member::Exact(_, 0) => {}
            Member::Exact(_, len) => runs.push((EXACT, *len)),
            Member::Array(excerpt) => {
                let layout;
                (header, layout) = excerpt.lay_out()?;
                runs.push((INDEXES, header.len() as u64));
                for ((chunk, number), urgency) in layout.blocks().zip(&layout.urgencies) {
                    let round = match number {
                        0 => BASES,
                        _ => refining_round(urgency / excerpt.archive.error_scale()),
                    };
                    let bytes = excerpt.archive.table(chunk).blocks[number].bytes;
                    match runs.last_mut().filter(|last| last.0 >= round) {
                        Some(last) => last.1 += bytes,
                        None => runs.push((round, bytes)),
                    }
                    blocks.push((chunk, number));
                }
            }
        }
        all_runs.push(runs);
        arrays.push((header, blocks.into_iter()));
    }
    let directory = Directory {
        main,
        catalog: catalog.to_vec(),
        members: all_runs,
    };
    let header = directory.to_bytes()?;
    let (mut out, mut buffer) = (BufWriter::with_capacity(1 << 18, out), Vec::new());
    out.write_all(&header).during(WRITING)?;
    let mut size = header.len() as u64;
    for (round, member, len) in directory.order() {
        let (header, blocks) = &mut arrays[member];
        let mut written = 0;
        while written < len {
            match &members[member] {
                Member::Absent => unreachable!("an absent member has no runs"),
                Member::Exact(store, _) => {
                    buffer.resize((len - written).min(COPY_BYTES) as usize, 0);
                    store.read(written, &mut buffer)?;
                }
                Member::Array(_) if round == INDEXES => buffer = std::mem::take(header),
                Member::Array(excerpt) => {
                    let (chunk, number) = blocks.next().expect("runs are sums of blocks");
                    excerpt.fetch_block(chunk, number, &mut buffer)?;
                }
            }
            out.write_all(&buffer).during(WRITING)?;
            written += buffer.len() as u64;
        }
        size += len;
    }
    out.flush().during(WRITING)?;
    Ok(size)
}

/// The round of a block that improves on this relative error. Rounds end at powers of ten.
fn refining_round(error: f64) -> u8 {
    // A plan for a power of ten may miss it by a rounding.
    let rounds = -ROUNDS_PER_DECADE * error.log10() + 1e-6;
    REFINING.saturating_add(rounds as u8)
}
