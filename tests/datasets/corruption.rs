//! Damage is noticed, and nothing behind the checksums panics.

use ipcomp::dataset::{self, Original};
use ipcomp::{Error, Hints, Target};

use crate::files::*;
use crate::reseal;

fn small_archives() -> [Vec<u8>; 2] {
    ["cdf2.nc", "netcdf4.nc"].map(|name| {
        let mut options = relative(1e-2);
        options.skips_unsupported = true;
        compress(&fixture(name), &options)
    })
}

#[test]
fn any_changed_byte_fails_a_checksum() {
    let mut random = fastrand::Rng::with_seed(1);
    for archive in small_archives() {
        for _ in 0..200 {
            let mut bytes = archive.clone();
            bytes[random.usize(5..archive.len())] ^= 1 << random.u8(..8);
            let outcome = try_open(&bytes).and_then(|dataset| dataset.verify_checksums());
            assert!(outcome.is_err());
        }
        let longer = try_open(&[&archive[..], &[0]].concat());
        assert!(matches!(longer, Err(Error::Damaged(_))));
    }
}

#[test]
fn damage_under_valid_checksums_never_panics() {
    let (mut random, mut survived) = (fastrand::Rng::with_seed(2), 0);
    for archive in small_archives() {
        let plain = reseal::with_plain_catalog(&archive).unwrap();
        assert!(reseal::exercise_dataset(&mut plain.clone()).is_ok());
        let header_len = open(&plain).bytes_read() as usize;
        for _ in 0..250 {
            let mut bytes = plain.clone();
            let end = if random.bool() {
                header_len
            } else {
                bytes.len()
            };
            bytes[random.usize(9..end)] = random.choice([0, 1, 2, 12, 127, 255]).unwrap();
            survived += usize::from(reseal::exercise_dataset(&mut bytes).is_ok());
        }
    }
    assert!((1..500).contains(&survived));
}

#[test]
fn damaged_files_are_refused_or_compressed_without_a_panic() {
    let (mut random, mut refused) = (fastrand::Rng::with_seed(3), 0);
    let mut options = relative(1e-1);
    (options.skips_unsupported, options.arrays.effort) = (true, ipcomp::Effort::Fast);
    for name in ["cdf1.nc", "cdf5.nc"] {
        for _ in 0..60 {
            let mut bytes = fixture(name);
            bytes[random.usize(4..600)] ^= 1 << random.u8(..8);
            let outcome =
                Original::from_reader(&bytes[..], &Hints::default()).and_then(|original| {
                    let (Original::Dataset(input), mut archive) = (original, Vec::new()) else {
                        return Ok(());
                    };
                    dataset::compress_to(&input, &options, &mut archive)?;
                    assert_holds(&open(&archive).plan(&Target::Full.into()).unwrap(), &bytes);
                    Ok(())
                });
            refused += usize::from(outcome.is_err());
        }
    }
    assert!((1..120).contains(&refused));
}

#[test]
fn a_new_feature_asks_for_an_upgrade() {
    let mut bytes = WEATHER.clone();
    bytes[9] = 1;
    reseal::header(&mut bytes);
    assert!(matches!(try_open(&bytes), Err(Error::NewerFormat(_))));
}
