//! A chunk that any release stored gives the same bits in every later one.
//!
//! tests/golden/embedded holds chunks and, beside each, its filter's parameters and the checksum
//! of what it decodes to. Never change those files. For a new feature, add a case here and run the
//! test with IPCOMP_WRITE_GOLDEN=1, which writes only the files that are missing.

use std::fs;
use std::path::Path;

use super::*;
use crate::embedded::parameters::Parameters;
use crate::{Endian, Plans};

const SHAPE: [usize; 2] = [40, 50];

type Case = (&'static str, Parameters, Vec<u8>);

fn case<T: Float>(name: &'static str, values: &[T], change: impl FnOnce(&mut Parameters)) -> Case {
    let mut parameters = Parameters {
        filter: Filter::new(1e-3),
        is_f64: size_of::<T>() == 8,
        endian: Endian::Little,
        is_shuffled: false,
        fill: None,
        shape: SHAPE.to_vec(),
    };
    // Only the parameters say how the values lie in HDF5's chunk.
    change(&mut parameters);
    let plain = Parameters {
        endian: Endian::NATIVE,
        is_shuffled: false,
        ..parameters.clone()
    };
    let stored = plain.encode(bytemuck::cast_slice(values), &Resources::default());
    (name, parameters, stored.unwrap())
}

fn cases() -> Vec<Case> {
    let noisy = field::<f32>(&SHAPE, 0.0, 0.1);
    let mut holed = noisy.clone();
    holed[100..130].fill(-77.7);
    (holed[3], holed[4], holed[5]) = (f32::NAN, -999.0, 1e-5);
    holed[1500..].fill(0.0);
    // Half of these lie on odd points, too many to list.
    let mut on_points = field::<f64>(&SHAPE, 0.0, 0.0);
    for value in &mut on_points {
        *value = (*value * 1024.0).round() / 1024.0;
    }
    vec![
        case("even_points", &noisy, |_| {}),
        case("all_points", &on_points, |_| {}),
        case(
            "across_the_border",
            &field::<f32>(&SHAPE, 511.0, 0.1),
            |_| {},
        ),
        case(
            "across_the_border_f64",
            &field::<f64>(&SHAPE, 33554431.0, 0.1),
            |_| {},
        ),
        case("write_once", &noisy, |parameters| {
            parameters.filter.write_once = true
        }),
        case("exact", &noisy, |parameters| parameters.filter.bound = 0.0),
        case("constant", &[0.1f64; 2000], |_| {}),
        case("fills_and_padding", &holed, |parameters| {
            (parameters.fill, parameters.filter.fill) = (Some(0.0), Some(-77.7));
        }),
        case("shuffled_big_endian", &noisy, |parameters| {
            (parameters.endian, parameters.is_shuffled) = (Endian::Big, true);
        }),
        case("valid_range", &holed, |parameters| {
            parameters.filter.valid_range = Some((0.0, 1.1));
            parameters.filter.fill = Some(-77.7);
            parameters.filter.other_fills = vec![-999.0];
        }),
        case("listed_plans", &noisy, |parameters| {
            parameters.filter.plans = "0.25,0.01".parse().unwrap();
            parameters.filter.valid_range = Some((-0.1, f64::INFINITY));
        }),
        case("no_plans", &noisy, |parameters| {
            parameters.filter.plans = Plans::None;
        }),
    ]
}

fn record(words: &[u32], stored: Vec<u8>) -> String {
    let parameters = Parameters::parse(words).unwrap();
    let chunk = parameters.decode(stored, &Resources::default()).unwrap();
    let words: Vec<_> = words.iter().map(u32::to_string).collect();
    format!(
        "{}\ncrc32 {:08x}\n",
        words.join(","),
        crc32fast::hash(&chunk)
    )
}

#[test]
fn the_cases_cover_every_kind_of_head() {
    let flags: Vec<_> = cases().iter().map(|(_, _, stored)| stored[0]).collect();
    assert_eq!(flags, [6, 3, 6, 7, 0, 0, 9, 14, 6, 30, 22, 6]);
}

#[test]
fn golden_chunks_give_the_same_bits() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/golden/embedded");
    for (name, parameters, stored) in cases() {
        let [chunk, text] = ["chunk", "txt"].map(|end| folder.join(name).with_extension(end));
        if std::env::var_os("IPCOMP_WRITE_GOLDEN").is_some() && !chunk.exists() {
            fs::create_dir_all(&folder).unwrap();
            fs::write(&chunk, &stored).unwrap();
            fs::write(&text, record(&parameters.to_words().unwrap(), stored)).unwrap();
        }
        let recorded = fs::read_to_string(text).unwrap();
        let words = recorded.lines().next().unwrap().split(',');
        let words: Vec<_> = words.map(|word| word.parse().unwrap()).collect();
        assert_eq!(record(&words, fs::read(chunk).unwrap()), recorded, "{name}");
    }
}
