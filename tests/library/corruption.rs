//! Damage gives an error or values within the bound, and never a panic.

use fastrand::Rng;
use ipcomp::{Archive, Error, Target};

use crate::fields::*;

#[path = "../support/reseal.rs"]
mod reseal;

#[test]
fn every_flipped_bit_is_caught_or_harmless() {
    let (values, mut options) = (cast::<f32>(&waves(&[24, 30], 1e-3, 1)), absolute(1e-4));
    options.chunk = Some(vec![12, 30]);
    let bytes = ipcomp::compress(&values, &[24, 30], &options).unwrap();
    for bit in 0..8 * bytes.len() {
        let mut damaged = bytes.clone();
        damaged[bit / 8] ^= 1 << (bit % 8);
        let opened = Archive::from_bytes(damaged);
        let checked = opened
            .as_ref()
            .map_err(Error::to_string)
            .and_then(|archive| {
                archive
                    .verify_checksums()
                    .map_err(|error| error.to_string())
            });
        assert!(checked.unwrap_err().contains("damaged"), "bit {bit}");
        if let Ok(retrieved) = opened.and_then(|archive| archive.retrieve(Target::Absolute(0.1))) {
            assert_within(&values, &retrieved, 0.1, &[]);
        }
    }
}

#[test]
fn damage_behind_valid_checksums_never_panics() {
    let mut random = Rng::with_seed(2);
    let (mut refused, mut decoded) = (0, 0);
    let golden = crate::compatibility::golden_archives()
        .into_iter()
        .map(|(_, bytes)| bytes);
    for golden in golden.filter(|bytes| bytes.len() < 12_000) {
        for _ in 0..400 {
            let mut bytes = golden.clone();
            for _ in 0..random.usize(1..4) {
                let reach = [80, 400, bytes.len()][random.usize(..3)].min(bytes.len());
                bytes[random.usize(9..reach)] =
                    [0, 1, 0x7f, 0xff, random.u8(..)][random.usize(..5)];
            }
            match reseal::exercise(&mut bytes) {
                Ok(()) => decoded += 1,
                Err(_) => refused += 1,
            }
        }
    }
    assert!(refused > 500 && decoded > 500, "{refused} {decoded}");
}

fn with_header(change: impl FnOnce(&mut Vec<u8>)) -> Error {
    let mut bytes = ipcomp::compress(&waves(&[100], 0.0, 3), &[100], &absolute(0.1)).unwrap();
    let before = bytes.len();
    change(&mut bytes);
    bytes[5] += (bytes.len() - before) as u8;
    reseal::header(&mut bytes);
    Archive::from_bytes(bytes).unwrap_err()
}

#[test]
fn absurd_claims_are_refused_at_once() {
    // Bytes 11 and 12 are the length of the only axis and of a chunk.
    let huge = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x3f];
    for (shape, chunk) in [
        (&huge[..], &[100][..]),
        (&huge, &huge),
        (&huge[3..], &[100]),
        (&[100], &[0]),
    ] {
        let error = with_header(|bytes| drop(bytes.splice(11..13, [shape, chunk].concat())));
        assert!(matches!(error, Error::Damaged(_)), "{error}");
    }
    assert!(matches!(
        with_header(|bytes| bytes[8] = 0x3f),
        Error::Damaged(_)
    ));
}

#[test]
fn later_versions_and_features_ask_for_an_upgrade() {
    for error in [
        with_header(|bytes| bytes[4] = 3),
        with_header(|bytes| drop(bytes.splice(9..10, [bytes[9] | 0x80, 2]))),
    ] {
        assert!(matches!(error, Error::NewerFormat(_)) && error.to_string().contains("upgrade"));
    }
}
