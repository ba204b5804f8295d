//! HDF5 and netCDF-4 files.
//!
//! An HDF5 file is full of addresses, and its newer structures end in checksums. An ordinary
//! mutation breaks one or the other, and is refused at once. So the mutations here leave every byte
//! at its address, and then make the checksums valid again.

#![no_main]

use std::collections::BTreeMap;
use std::ops::Range;
use std::sync::Mutex;

use hdf5_reader::checksum::jenkins_lookup3;
use ipcomp::dataset::{self, Original};
use ipcomp::{Bound, Effort, Hints};

/// How the structures that end in a checksum begin.
const SIGNATURES: [&[u8]; 15] = [
    b"\x89HDF", b"OHDR", b"OCHK", b"BTHD", b"BTIN", b"BTLF", b"FRHP", b"FHIB", b"FAHD", b"FADB",
    b"EAHD", b"EAIB", b"EASB", b"EADB", b"SMTB",
];
/// The search for a structure's checksum gives up after this many bytes.
const LONGEST_STRUCTURE: usize = 2048;
/// A few bytes of a file can declare any number of values. Only so many bytes of them are read.
const MOST_VALUE_BYTES: u64 = 1 << 16;
/// The cap on working memory. Chunks of over a 32nd of it go through temporary files.
const MEMORY: u64 = 1 << 24;

/// The ranges of a sound file that are followed by their own checksum.
fn checked_ranges(file: &[u8]) -> Vec<Range<usize>> {
    let has_signature = |&start: &usize| SIGNATURES.contains(&&file[start..start + 4]);
    let is_checked = |range: &Range<usize>| {
        file[range.end..].starts_with(&jenkins_lookup3(&file[range.clone()]).to_le_bytes())
    };
    let range_at = |start: usize| {
        let ends = start + 4..file.len().min(start + LONGEST_STRUCTURE);
        ends.map(|end| start..end).find(is_checked)
    };
    let starts = (0..file.len().saturating_sub(3)).filter(has_signature);
    starts.filter_map(range_at).collect()
}

/// Changes a few neighbouring bytes of `file`, and mends its checksums.
fn mutate(file: &mut [u8], random: &mut fastrand::Rng) {
    /// The search is slow, so its result is kept. A file's length tells which seed it stems from.
    static KNOWN: Mutex<BTreeMap<usize, Vec<Range<usize>>>> = Mutex::new(BTreeMap::new());
    let mut known = KNOWN.lock().unwrap();
    let ranges = (known.entry(file.len())).or_insert_with(|| checked_ranges(file));

    // Much of a small file is unused, and zero.
    let places = std::iter::repeat_with(|| random.usize(..file.len()));
    let used = places.take(16).find(|&place| file[place] != 0);
    let start = used.unwrap_or(0).saturating_sub(random.usize(..8));
    let len = (1 << random.usize(..6)).min(file.len() - start);
    libfuzzer_sys::fuzzer_mutate(&mut file[start..start + len], len, len);
    for range in ranges {
        let checksum = jenkins_lookup3(&file[range.clone()]);
        file[range.end..][..4].copy_from_slice(&checksum.to_le_bytes());
    }
}

libfuzzer_sys::fuzz_mutator!(|data: &mut [u8], size: usize, most: usize, seed: u32| {
    let (size, mut random) = (size.min(most), fastrand::Rng::with_seed(seed.into()));
    if size == 0 || random.u8(..) == 0 {
        // Now and then the file is cut short instead.
        return random.usize(..=size);
    }
    mutate(&mut data[..size], &mut random);
    size
});

/// Lets the panics of `hdf5-reader` unwind, since the library reports them as damage to the file.
/// One that the library fails to catch still stops the fuzzer, as does any panic in our own code.
fn allow_panics_of_the_parser() {
    let stop = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !(panic.location()).is_some_and(|place| place.file().contains("hdf5-reader")) {
            stop(panic);
        }
    }));
}

libfuzzer_sys::fuzz_target!(init: allow_panics_of_the_parser(), |file: &[u8]| {
    let total = ipcomp::internals::read_variables(file, MOST_VALUE_BYTES, MEMORY);
    // Compressing takes far longer than reading, so only one file in eight goes on to it.
    if total.is_some_and(|total| total <= MOST_VALUE_BYTES)
        && crc32fast::hash(file).is_multiple_of(8)
        && let Ok(Original::Dataset(input)) = Original::from_reader(file, &Hints::default())
    {
        let mut options = dataset::Options::new(Bound::Relative(1e-3));
        options.skips_unsupported = true;
        options.arrays.effort = Effort::Fast;
        options.arrays.resources.threads = Some(1);
        let _ = dataset::compress_to(&input, &options, std::io::sink());
    }
});
