//! Gives a damaged archive valid checksums, so that tests and fuzzers reach what lies behind them.

use std::sync::{Arc, Mutex};

use ipcomp::{Archive, Error, Resources, Source, Target};

/// Arrays past this size are opened and planned but not decoded: they are sound, only slow. It has
/// room for passes of several tiles of the largest size that the compressor writes.
const MOST_VALUES: u64 = 1 << 23;

pub fn header(bytes: &mut [u8]) {
    let Some(&len) = bytes.get(5..).and_then(<[u8]>::first_chunk) else {
        return;
    };
    if let Some((checked, [a, b, c, d, ..])) =
        bytes.split_at_mut_checked(9 + u32::from_le_bytes(len) as usize)
    {
        [*a, *b, *c, *d] = crc32fast::hash(checked).to_le_bytes();
    }
}

/// Bytes that can change under an open archive, and the last range read from them.
#[derive(Clone)]
struct Watched(Arc<Mutex<(Vec<u8>, std::ops::Range<usize>)>>);

impl Source for Watched {
    fn size(&self) -> std::io::Result<u64> {
        Ok(self.0.lock().unwrap().0.len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> std::io::Result<()> {
        let (bytes, last) = &mut *self.0.lock().unwrap();
        *last = offset as usize..offset as usize + buffer.len();
        buffer.copy_from_slice(&bytes[last.clone()]);
        Ok(())
    }
}

/// Checking reads block by block and names the one that fails, which is all that mending it takes.
fn blocks(archive: &Archive, source: &Watched) {
    while let Err(Error::Damaged(message)) = archive.verify_checksums() {
        let numbers: Vec<u32> = message
            .split(' ')
            .filter_map(|word| word.parse().ok())
            .collect();
        let (bytes, last) = &mut *source.0.lock().unwrap();
        let (content, checksum) = bytes[last.clone()].split_last_chunk_mut().unwrap();
        *checksum = crc32fast::hash(
            &[
                &numbers[1].to_le_bytes()[..],
                &numbers[0].to_le_bytes(),
                content,
            ]
            .concat(),
        )
        .to_le_bytes();
    }
}

/// Reseals `bytes`, then reads them in every way.
pub fn exercise(bytes: &mut [u8]) -> Result<(), Error> {
    header(bytes);
    let source = Watched(Arc::new(Mutex::new((bytes.to_vec(), 0..0))));
    let mut resources = Resources::default();
    resources.threads = Some(1);
    let archive = Archive::from_source(source.clone())?.with_resources(resources.clone());
    blocks(&archive, &source);
    let half = Target::Size(archive.size() / 2);
    let plans =
        [half, Target::Relative(1e-2), Target::Pointwise(0.1)].map(|target| archive.plan(target));
    let streamed = Archive::from_stream(
        &source.0.lock().unwrap().0[..],
        Target::Relative(1e-2),
        resources,
    );
    drop(streamed.map(|archive| archive.plan(Target::Full)));
    let full = archive.plan(Target::Full)?;
    if archive.description().value_count() > MOST_VALUES {
        return Ok(());
    }
    for plan in plans.into_iter().flatten() {
        plan.trim_to(std::io::sink())?;
        plan.write_to(std::io::sink())?;
    }
    full.write_to(std::io::sink())
}
