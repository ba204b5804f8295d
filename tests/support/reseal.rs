//! Gives a damaged archive valid checksums, so that tests and fuzzers reach what lies behind them.

use std::sync::{Arc, Mutex};

use ipcomp::dataset::Opened;
use ipcomp::{Archive, Effort, Error, OptimizeOptions, Resources, Source, Target};

/// Arrays past this size are opened and planned but not decoded: they are sound, only slow. It has
/// room for passes of several tiles of the largest size that the compressor writes.
const MOST_VALUES: u64 = 1 << 23;

/// Optimizing takes many times as long as decoding, so only arrays up to this size are optimized.
const MOST_OPTIMIZED: u64 = 1 << 14;

const DATASET_VERSION: u8 = 0x82;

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

/// Gives valid checksums to the archive of an array, if it opens.
#[allow(dead_code)]
pub fn archive(bytes: &mut [u8]) {
    header(bytes);
    let source = Watched(Arc::new(Mutex::new((bytes.to_vec(), 0..0))));
    let mut resources = Resources::default();
    resources.threads = Some(1);
    if let Ok(archive) = Archive::from_source(source.clone()) {
        blocks(&archive.with_resources(resources), &source);
        bytes.copy_from_slice(&source.0.lock().unwrap().0);
    }
}

/// Reseals `bytes`, then reads them in every way.
pub fn exercise(bytes: &mut [u8]) -> Result<(), Error> {
    if bytes.get(4) == Some(&DATASET_VERSION) {
        return exercise_dataset(bytes);
    }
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
    if archive.description().value_count() <= MOST_OPTIMIZED {
        optimize(Opened::Array(archive));
    }
    full.write_to(std::io::sink())
}

/// Measures plans and codes the planes anew. That refuses some damage that a read does not notice,
/// so it may fail.
fn optimize(archive: Opened) {
    let mut options = OptimizeOptions::default();
    options.effort = Some(Effort::Default);
    drop(archive.optimize_to(&options, std::io::sink()));
}

/// A dataset archive whose catalog is a zstd frame of one raw block, so that changing a byte of the
/// file changes a byte of the catalog.
#[allow(dead_code)]
pub fn with_plain_catalog(archive: &[u8]) -> Option<Vec<u8>> {
    // The lead, no flags, and a main variable below 128.
    let (before, rest) = archive
        .split_at_checked(11)
        .filter(|(before, _)| before[4] == DATASET_VERSION)?;
    let width = rest.iter().take(3).position(|&byte| byte < 0x80)? + 1;
    let len =
        (rest[..width].iter().rev()).fold(0, |len, &byte| len << 7 | usize::from(byte & 0x7f));
    let plain = zstd::bulk::decompress(rest.get(width..width + len)?, 1 << 17).ok()?;
    let block = ((plain.len() as u32) << 3 | 1).to_le_bytes();
    let frame = [&[0x28, 0xb5, 0x2f, 0xfd, 0, 0x38], &block[..3], &plain].concat();
    let varint =
        [0, 7, 14].map(|shift| (frame.len() >> shift) as u8 & 0x7f | u8::from(shift < 14) << 7);
    let mut bytes = [before, &varint, &frame, &rest[width + len..]].concat();
    let body_len = u32::from_le_bytes(*before[5..].first_chunk()?) as usize + bytes.len();
    let body_len = body_len.checked_sub(archive.len())?;
    bytes[5..9].copy_from_slice(&(body_len as u32).to_le_bytes());
    header(&mut bytes);
    Some(bytes)
}

/// Mends the checksum of whatever was read last: an index, a block, or a piece of an exact
/// variable.
fn mend_last(message: &str, source: &Watched) -> Option<()> {
    let (bytes, last) = &mut *source.0.lock().unwrap();
    let numbers: Vec<u32> = (message.split(' ').filter_map(|word| word.parse().ok())).collect();
    let (start, place) = match numbers[..] {
        _ if !message.contains("checksum") => return None,
        [number, chunk] => (last.start, [chunk, number].map(u32::to_le_bytes).concat()),
        [piece] => (last.start, [0, piece].map(u32::to_le_bytes).concat()),
        _ => (last.start.checked_sub(9)?, Vec::new()),
    };
    let (content, checksum) = bytes[start..last.end].split_last_chunk_mut()?;
    let mended = crc32fast::hash(&[&place, &*content].concat()).to_le_bytes();
    (std::mem::replace(checksum, mended) != mended).then_some(())
}

/// As [`exercise`], for a dataset archive.
pub fn exercise_dataset(bytes: &mut [u8]) -> Result<(), Error> {
    const MOST_MENDS: usize = 64;
    header(bytes);
    let source = Watched(Arc::new(Mutex::new((bytes.to_vec(), 0..0))));
    let mut resources = Resources::default();
    resources.threads = Some(1);
    let opened = Opened::from_source(source.clone())?.with_resources(resources.clone());
    let Opened::Dataset(dataset) = opened else {
        return Ok(());
    };
    if dataset.original_bytes() > MOST_VALUES {
        return dataset.plan(&Target::Full.into()).map(drop);
    }
    for _ in 0..MOST_MENDS {
        match dataset.verify_checksums() {
            Err(Error::Damaged(message)) if mend_last(&message, &source).is_some() => {}
            _ => break,
        }
    }
    let half = Target::Size(dataset.size() * 3 / 4).into();
    let mended = source.0.lock().unwrap().0.clone();
    drop(Opened::from_stream(&mended[..], &half, resources));
    if let Ok(plan) = dataset.plan(&half) {
        plan.trim_to(std::io::sink())?;
    }
    if dataset.original_bytes() <= 4 * MOST_OPTIMIZED {
        optimize(Opened::Dataset(dataset.clone()));
    }
    let file = tempfile::tempfile().expect("a temporary file");
    dataset.plan(&Target::Full.into())?.write_netcdf(&file)
}
