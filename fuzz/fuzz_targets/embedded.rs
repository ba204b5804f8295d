//! The chunks of the HDF5 filter and the Zarr codec, and the filter's parameters, with all
//! checksums made valid.
//!
//! An input starts with three bytes: what to do, the number of the user's parameters, and the
//! number that the filter appended. The parameters follow as little-endian words. If the first
//! byte is even, the rest is a stored chunk to read. If it is odd, the rest is values, which are
//! written and must come back as the filter promises.

#![no_main]

#[allow(dead_code)]
#[path = "../../tests/support/reseal.rs"]
mod reseal;

use ipcomp::internals::ChunkCodec;

/// Larger chunks are sound, only slow.
const MOST_VALUES_READ: usize = 1 << 18;
const MOST_VALUES_WRITTEN: usize = 1 << 12;

// The flags of a chunk's head, from docs/format-embedded.md.
const IS_F64: u8 = 1;
const HAS_GRID: u8 = 2;
const IS_EVEN: u8 = 4;
const HAS_PADDING: u8 = 8;
const HAS_VALID_RANGE: u8 = 16;

/// Makes the last four bytes the checksum of those before them.
fn seal(bytes: &mut [u8]) -> Option<()> {
    let (content, checksum) = bytes.split_last_chunk_mut()?;
    *checksum = crc32fast::hash(content).to_le_bytes();
    Some(())
}

/// Reads the `var` at `position`, and moves past it.
fn varint(bytes: &[u8], position: &mut usize) -> Option<usize> {
    let rest = bytes.get(*position..)?;
    let width = rest.iter().take(8).position(|&byte| byte < 0x80)? + 1;
    *position += width;
    let digits = rest[..width].iter().rev();
    Some(digits.fold(0, |value, &byte| value << 7 | usize::from(byte & 0x7f)))
}

/// Gives valid checksums to a chunk's head, archive and odd list, as far as they can be found.
fn reseal_chunk(chunk: &mut [u8]) -> Option<()> {
    let flags = *chunk.first()?;
    let has = |flag: u8| usize::from(flags & flag != 0);
    let mut head_len = 1;
    let archive_len = varint(chunk, &mut head_len)?;
    head_len += 2 * has(HAS_GRID);
    if has(HAS_GRID) & has(IS_EVEN) == 1 {
        varint(chunk, &mut head_len)?;
    }
    head_len += (4 << has(IS_F64)) * (has(HAS_PADDING) + 2 * has(HAS_VALID_RANGE)) + 4;
    let (head, rest) = chunk.split_at_mut_checked(head_len)?;
    seal(head)?;
    let (archive, odd_list) = rest.split_at_mut_checked(archive_len)?;
    reseal::archive(archive);
    seal(odd_list)
}

fn read_stored(codec: &ChunkCodec, stored: &[u8]) {
    let mut stored = stored.to_vec();
    reseal_chunk(&mut stored);
    let is_read_whole = codec.decode_for_hdf5(&stored).is_ok();
    assert!(codec.read(&stored, None).is_ok() || !is_read_whole);
    let _ = codec.read(&stored, Some((30.0 * codec.filter().bound).min(f64::MAX)));
}

/// Checks each promise of docs/hdf5.md about the values that come `back`.
fn check(codec: &ChunkCodec, values: &[f64], back: &[f64], bound: f64) {
    let in_type = |value: f64| match codec.is_f64() {
        true => value,
        false => f64::from(value as f32),
    };
    let fills: Vec<_> = codec.fills().into_iter().map(in_type).collect();
    let (least, greatest) = (codec.filter().valid_range).unwrap_or((f64::MIN, f64::MAX));
    let is_data = |value: f64| {
        value.is_finite() && (least..=greatest).contains(&value) && !fills.contains(&value)
    };
    for (&value, &back) in values.iter().zip(back) {
        let is_sound = match is_data(value) {
            true => is_data(back) && (back - value).abs() <= bound,
            false => back == value || back.is_nan() && value.is_nan(),
        };
        let filter = codec.filter();
        assert!(
            is_sound,
            "{value:e} became {back:e} at {bound:e}: {filter:?}, {fills:?}"
        );
    }
}

fn write_and_read(codec: &ChunkCodec, bytes: &[u8]) {
    let mut values: Vec<f64> = match codec.is_f64() {
        true => (bytes.as_chunks().0.iter().copied().map(f64::from_le_bytes)).collect(),
        false => (bytes.as_chunks().0.iter())
            .map(|&word| f32::from_le_bytes(word).into())
            .collect(),
    };
    // The zeros stand for the padding of a chunk at a dataset's edge.
    values.resize(codec.value_count(), 0.0);
    let bound = codec.filter().bound;
    let stored = codec.write(&values).unwrap();
    let back = codec.read(&stored, None).unwrap();
    check(codec, &values, &back, bound);
    let looser = (30.0 * bound).min(f64::MAX);
    let coarse = codec.read(&stored, Some(looser)).unwrap();
    check(codec, &values, &coarse, looser);
    if !codec.filter().write_once {
        // A program writes the first half again, and HDF5 supplies the rest from the file.
        let half = values.len() / 2;
        let rewritten = codec.write(&[&values[..half], &back[half..]].concat());
        let back = codec.read(&rewritten.unwrap(), None).unwrap();
        check(codec, &values, &back, bound);
    }
}

fn run(input: &[u8]) -> Option<()> {
    let (&[action, user_words, filter_words], rest) = input.split_first_chunk()?;
    let user_len = 4 * usize::from(user_words);
    let (parameters, rest) = rest.split_at_checked(user_len + 4 * usize::from(filter_words))?;
    let mut parameters = parameters.to_vec();
    seal(&mut parameters[..user_len])?;
    seal(&mut parameters)?;
    let words = parameters.as_chunks().0.iter().copied();
    let codec = ChunkCodec::new(&words.map(u32::from_le_bytes).collect::<Vec<_>>()).ok()?;
    match (action % 2, codec.value_count()) {
        (0, ..=MOST_VALUES_READ) => read_stored(&codec, rest),
        (1, ..=MOST_VALUES_WRITTEN) => write_and_read(&codec, rest),
        _ => {}
    }
    Some(())
}

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    run(input);
});
