//! Lattices, exact archives, kept values and the types besides `f32` and `f64`.

use std::io::Write;

use fastrand::Rng;
use half::f16;
use ipcomp::{Archive, Bound, Error, Hints, Input, Options, Scalar, Target, compress, compress_to};
use num_complex::Complex;

use crate::fields::*;

fn zlib_bytes(bytes: &[u8]) -> u64 {
    let mut encoder = flate2::write::ZlibEncoder::new(Vec::new(), Default::default());
    encoder.write_all(bytes).unwrap();
    encoder.finish().unwrap().len() as u64
}

type Shaping = fn(f64) -> f64;

const SHAPE: [usize; 2] = [120, 150];

fn field(noise: f64, shaped: impl Fn(f64) -> f64) -> Vec<f64> {
    waves(&SHAPE, noise, 1).into_iter().map(shaped).collect()
}

fn size<T: Value>(values: &[f64], bound: f64) -> u64 {
    round_trip(&cast::<T>(values), &SHAPE, &absolute(bound)).size()
}

#[test]
fn a_lattice_costs_no_more_below_half_its_step() {
    let lattices: [(f64, Shaping); 3] = [
        (1.0, |value| (300.0 * value).round()),
        (0.01, |value| (300.0 * value).round() / 100.0),
        (0.00731, |value| (300.0 * value).round() * 0.00731 + 12.3456),
    ];
    for (step, shaped) in lattices {
        let mut values = field(0.05, shaped);
        values[777] += step / 3.0;
        for size in [size::<f32>, size::<f64>] {
            let enough = size(&values, 0.5 * step);
            assert!(size(&values, step / 1000.0) < enough * 21 / 20, "{step}");
            assert!(size(&values, 0.0) < enough * 11 / 10, "{step}");
        }
    }
}

#[test]
fn singles_stored_as_doubles_cost_what_singles_do() {
    let values = field(0.01, |value| f64::from(value as f32));
    assert!(size::<f64>(&values, 0.0) < size::<f32>(&values, 0.0) + 32);
}

#[test]
fn blank_columns_cost_next_to_nothing() {
    let used = waves(&[300, 9], 0.5, 2);
    let rows = used
        .chunks(9)
        .flat_map(|row| [&[7.0; 4], &row[..6], &[7.0], &row[6..]].concat());
    let all: Vec<_> = rows.collect();
    let [used, all] = [(used, 9), (all, 14)].map(|(values, width)| {
        let archive = round_trip(&values, &[300, width], &absolute(1e-6));
        let part = archive
            .plan(Target::Full.within("5::3,2::4".parse().unwrap()))
            .unwrap();
        let original = Input::from_slice(&values, &[300, width]).unwrap();
        assert_eq!(part.compare(original).unwrap().violations, 0);
        archive.size()
    });
    assert!(all < used + used / 50, "{all} {used}");
}

#[test]
fn exact_archives_beat_zlib_and_have_coarse_reads() {
    for values in [
        field(0.3, |value| (12.0 * value).exp()),
        field(0.5, |value| value.max(0.0).powi(5)),
        field(0.0, |value| (20.0 * value).round()),
    ] {
        let values = cast::<f32>(&values);
        let archive = round_trip(&values, &SHAPE, &absolute(0.0));
        let zlib = zlib_bytes(bytemuck::cast_slice(&values));
        assert!(archive.size() < zlib, "{archive:?} {zlib}");
        assert!(archive.plan(Target::Relative(0.1)).unwrap().bytes() < archive.size() * 3 / 4);
    }
}

#[test]
fn kept_values_are_exact_at_every_fidelity_and_are_data() {
    let values = field(0.6, |value| {
        if value.abs() < 0.2 {
            0.0
        } else {
            value.max(-0.5)
        }
    });
    let mut values = cast::<f32>(&values);
    values[40..60].fill(-9999.0);
    let mut options = Options::new(Bound::Relative(1e-7));
    let unkept = compress_to(
        Input::from_slice(&values, &SHAPE).unwrap(),
        &options,
        Vec::new(),
    );
    assert!(unkept.unwrap().unkept_zeros.is_some());
    options.keep = vec![0.0, -0.5, -9999.0];
    let summary = compress_to(
        Input::from_slice(&values, &SHAPE).unwrap(),
        &options,
        Vec::new(),
    );
    assert_eq!(summary.unwrap().unkept_zeros, None);
    let archive = round_trip(&values, &SHAPE, &options);
    assert_eq!(archive.value_range().unwrap().0, -9999.0);
    assert_eq!(
        (
            &archive.description().kept,
            archive.description().fills.len()
        ),
        (&options.keep, 0)
    );
    for target in [
        Target::Size(least_bytes(&archive)),
        Target::Absolute(0.1),
        Target::Full,
    ] {
        for (&exact, near) in values.iter().zip(archive.retrieve::<f32>(target).unwrap()) {
            let is_kept = |value: f32| options.keep.contains(&value.into());
            assert!(exact == near || !(is_kept(exact) || is_kept(near)));
        }
    }
    options.fills = vec![0.0];
    assert!(matches!(
        compress(&values, &SHAPE, &options),
        Err(Error::InvalidArgument(_))
    ));
}

/// Budgets from the least to all, and steps.
fn check_type<T: Scalar + PartialEq>(
    values: &[T],
    shape: [usize; 2],
    options: &Options,
    holds: impl Fn(T, T, f64) -> bool,
) {
    let archive = Archive::from_bytes(compress(values, &shape, options).unwrap()).unwrap();
    let mut refiner = archive.refiner::<T>(Default::default()).unwrap();
    let least = least_bytes(&archive);
    let budgets =
        [0, 2, 5, 7].map(|eighths| Target::Size(least + (archive.size() - least) * eighths / 8));
    for target in budgets.into_iter().chain([Target::Full]) {
        let plan = archive.plan(target).unwrap();
        let original = Input::from_slice(values, &shape).unwrap();
        assert_eq!(plan.compare(original).unwrap().violations, 0);
        let near = plan.to_vec::<T>().unwrap();
        assert!(
            values
                .iter()
                .zip(&near)
                .all(|(&a, &b)| holds(a, b, plan.error_bound()))
        );
        let bound = Target::Absolute(plan.error_bound());
        let whole = archive.retrieve::<T>(bound).unwrap();
        let rows = whole.chunks(shape[1]).step_by(2);
        let expected: Vec<_> = rows
            .flat_map(|row| row.iter().step_by(4).copied())
            .collect();
        assert!(
            archive
                .retrieve::<T>(bound.within("::2,::4".parse().unwrap()))
                .unwrap()
                == expected
        );
        let refined = refiner.refine(bound).unwrap();
        assert!(
            values
                .iter()
                .zip(refined)
                .all(|(&a, &b)| holds(a, b, plan.error_bound()))
        );
    }
    assert_eq!(Bound::Absolute(archive.error_bound()), options.bound);
}

fn check_integers<T: Scalar + PartialEq + Into<i128> + TryFrom<i128>>(
    ends: [T; 2],
    random: &mut Rng,
) {
    let ([least, greatest], shape) = (
        ends.map(Into::into),
        [random.usize(1..40), random.usize(1..60)],
    );
    let span = ((greatest - least) as f64).powf(random.f64().sqrt().min(0.9) / 0.9);
    let middle = [least, greatest, 0, (least + greatest) / 2][random.usize(..4)];
    let (noise, step) = (
        [0.0, 0.01, 1.0][random.usize(..3)],
        [1, 1, 16][random.usize(..3)],
    );
    let number = |value: f64| middle + ((value * span) as i128 + random.i128(0..2)) / step * step;
    let numbers: Vec<_> = waves(&shape, noise, 3).into_iter().map(number).collect();
    let typed = |number: &i128| T::try_from(least.max(greatest.min(*number))).ok().unwrap();
    let values: Vec<_> = numbers.iter().map(typed).collect();
    let mut options = absolute([0.0, 0.0, 1.0, 2.7, span * 1e-3, span * 1e-13][random.usize(..6)]);
    let fill = values[random.usize(..values.len())].into();
    options.fills.extend(random.bool().then_some(fill as f64));
    check_type(&values, shape, &options, |exact, near, bound| {
        let (exact, near): (i128, i128) = (exact.into(), near.into());
        let is_fill = !options.fills.is_empty() && (exact == fill || near == fill);
        (exact - near).abs() <= if is_fill { 0 } else { bound as i128 }
    });
}

#[test]
fn integers_meet_their_bounds_and_never_wrap() {
    let cases = std::env::var("IPCOMP_CASES").map_or(12, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        println!("seed {seed}");
        let random = &mut Rng::with_seed(seed);
        macro_rules! check {
            ($($type:ty),*) => { $(check_integers([<$type>::MIN, <$type>::MAX], random);)* };
        }
        check!(i8, u8, i16, u16, i32, u32, i64, u64);
    }
}

#[test]
fn halves_and_the_parts_of_complex_values_meet_their_bounds() {
    let shape = [30, 45];
    let (real, imaginary) = (waves(&shape, 0.01, 1), waves(&shape, 0.0, 2));
    let holds = |a: f64, b: f64, bound| (a - b).abs() <= bound;
    for (scale, bound) in [
        (1.0, 0.0),
        (1.0, 1e-4),
        (1.0, 3e-3),
        (65000.0, 20.0),
        (1e-6, 0.0),
    ] {
        let (options, pairs) = (absolute(bound), || real.iter().zip(&imaginary));
        let halves: Vec<_> = real
            .iter()
            .map(|value| f16::from_f64(scale * value))
            .collect();
        check_type(&halves, shape, &options, |a, b, bound| {
            holds(a.into(), b.into(), bound)
        });
        let doubles: Vec<_> = pairs()
            .map(|(&re, &im)| Complex::new(re, im * scale))
            .collect();
        check_type(&doubles, shape, &options, |a, b, bound| {
            holds(a.re, b.re, bound) && holds(a.im, b.im, bound)
        });
        let singles: Vec<_> = pairs()
            .map(|(&re, &im)| Complex::new(re as f32, im as f32))
            .collect();
        check_type(&singles, shape, &options, |a, b, bound| {
            holds(a.re.into(), b.re.into(), bound) && holds(a.im.into(), b.im.into(), bound)
        });
    }
}

#[test]
#[ignore = "needs IPCOMP_CORPUS, with observed/ beside it"]
fn exact_archives_of_both_corpora_beat_zlib() {
    let data = std::path::PathBuf::from(std::env::var_os("IPCOMP_CORPUS").unwrap());
    let folders = [data.with_file_name("observed"), data].map(|folder| folder.read_dir().unwrap());
    for path in folders
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
    {
        let (open, mut bytes) = (
            || Input::open(&path, &Hints::default()).unwrap(),
            Vec::new(),
        );
        compress_to(open(), &absolute(0.0), &mut bytes).unwrap();
        let archive = Archive::from_bytes(bytes).unwrap();
        assert!(
            archive.size() < zlib_bytes(&std::fs::read(&path).unwrap()),
            "{path:?}"
        );
        // Where runs beat prediction, as on the radar, reads end at some 6% of the range.
        for target in [Target::Relative(0.1), Target::Full] {
            let plan = archive.plan(target).unwrap();
            assert_eq!(plan.compare(open()).unwrap().violations, 0, "{path:?}");
            assert!(
                target == Target::Full || plan.bytes() < archive.size() * 2 / 3,
                "{path:?}"
            );
        }
    }
}
