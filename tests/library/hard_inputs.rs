//! Kinds of array that have broken other compressors.

use fastrand::Rng;
use ipcomp::{
    Archive, Bound, DType, Description, Effort, Endian, Input, Options, Order, Region, Target,
    compress_to,
};

use crate::fields::*;

const SHAPE: [usize; 3] = [19, 23, 31];
const LEN: usize = 19 * 23 * 31;

fn both_types(values: &[f64], shape: &[usize], options: &Options) -> [Archive; 2] {
    [
        round_trip(&cast::<f32>(values), shape, options),
        round_trip(values, shape, options),
    ]
}

fn map(values: Vec<f64>, change: impl FnMut((usize, f64)) -> f64) -> Vec<f64> {
    values.into_iter().enumerate().map(change).collect()
}

#[test]
fn values_on_bin_edges() {
    for bound in [0.5, 0.25, 0.1, 1e-3, 3.0] {
        for noise in [0.0, 1.0] {
            let values = map(waves(&SHAPE, noise, 1), |(_, value)| {
                (value * 40.0).round() * bound
            });
            both_types(&values, &SHAPE, &absolute(bound));
        }
    }
}

#[test]
fn bounds_around_the_float_spacing() {
    for centre in [1e5, 131_072.0, -65_536.0] {
        let values = map(waves(&SHAPE, 0.01, 2), |(_, value)| centre + 20.0 * value);
        for bound in [0.003, 0.006, 0.0078125, 0.008, 0.0117, 0.015625, 0.02] {
            let archive = round_trip(&cast::<f32>(&values), &SHAPE, &absolute(bound));
            assert!(archive.size() < 2 * LEN as u64, "{centre} {bound}");
        }
    }
}

#[test]
fn bounds_halved_down_to_nothing() {
    let values = map(waves(&[24, 40], 1e-5, 3), |(index, value)| {
        [0.0, -0.0].get(index % 97).copied().unwrap_or(value)
    });
    for bound in (0..=100)
        .map(|halvings| 0.5f64.powi(halvings))
        .chain([1e-300, 5e-324, 0.0])
    {
        both_types(&values, &[24, 40], &absolute(bound));
    }
}

#[test]
fn magnitudes_far_apart_and_near_the_largest() {
    for bound in [0.0, 1e-6, 1e-2, 1e10, 1e35, 1e300, f64::MAX] {
        let alternating: Vec<_> = (0..LEN).map(|index| [1e12, 0.123][index % 2]).collect();
        both_types(&alternating, &SHAPE, &absolute(bound));
        for noise in [0.0, 50.0] {
            let unit = map(waves(&SHAPE, noise, 4), |(_, value)| value.clamp(-1.0, 1.0));
            for scale in [f64::MAX, 1e300, 1e297] {
                round_trip(
                    &map(unit.clone(), |(_, value)| value * scale),
                    &SHAPE,
                    &absolute(bound),
                );
            }
            round_trip(
                &cast::<f32>(&map(unit, |(_, value)| value * f64::from(f32::MAX))),
                &SHAPE,
                &absolute(bound),
            );
        }
    }
    let widest = map(waves(&SHAPE, 0.0, 4), |(_, value)| {
        value.clamp(-1.0, 1.0) * f64::MAX
    });
    let archive = round_trip(&widest, &SHAPE, &Options::new(Bound::Relative(0.25)));
    assert_eq!(archive.error_bound(), f64::MAX / 2.0);
}

#[test]
fn a_few_huge_outliers_cost_little() {
    let plain = waves(&SHAPE, 0.0, 5);
    let spiked = map(plain.clone(), |(index, value)| {
        if index % 4001 == 0 {
            1e25 * (1.0 + index as f64)
        } else {
            value
        }
    });
    let sizes = [plain, spiked]
        .map(|values| both_types(&values, &SHAPE, &absolute(1e-4)).map(|archive| archive.size()));
    assert!(
        sizes[1][0] < 2 * sizes[0][0] && sizes[1][1] < 2 * sizes[0][1],
        "{sizes:?}"
    );
}

#[test]
fn tiny_and_subnormal_values() {
    for scale in [1e-32, 1e-40, 1e-44, 1e-290, 1e-310, 1e-322] {
        let values = map(waves(&SHAPE, 0.01, 6), |(_, value)| value * scale);
        for bound in [
            Bound::Relative(1e-2),
            Bound::Relative(1e-6),
            Bound::Absolute(0.0),
            Bound::Absolute(1.0),
        ] {
            both_types(&values, &SHAPE, &Options::new(bound));
        }
    }
}

#[test]
fn noise_grows_by_at_most_two_percent_and_a_kibibyte() {
    let mut random = Rng::with_seed(7);
    let uniform: Vec<_> = (0..LEN).map(|_| random.f64() - 0.5).collect();
    let any_bits: Vec<_> = (0..LEN).map(|_| f64::from_bits(random.u64(..))).collect();
    let any_single: Vec<_> = (0..LEN).map(|_| f32::from_bits(random.u32(..))).collect();
    for bound in [0.0, 1e-30, 1e-9] {
        let [single, double] = both_types(&uniform, &SHAPE, &absolute(bound));
        for archive in [
            single,
            double,
            round_trip(&any_bits, &SHAPE, &absolute(bound)),
            round_trip(&any_single, &SHAPE, &absolute(bound)),
        ] {
            assert!(archive.size() <= archive.description().byte_count() * 102 / 100 + 1024);
        }
    }
}

/// Places for missing values: scattered, the first point, a slab, a blob, all but one, everywhere.
fn holes(values: &[f64]) -> [Vec<bool>; 6] {
    let mut random = Rng::with_seed(8);
    [
        (0..LEN).map(|_| random.u32(..20) == 0).collect(),
        (0..LEN).map(|index| index == 0).collect(),
        (0..LEN)
            .map(|index| (3..9).contains(&(index / (23 * 31))))
            .collect(),
        values.iter().map(|&value| value > 0.6).collect(),
        (0..LEN).map(|index| index != 77).collect(),
        vec![true; LEN],
    ]
}

fn assert_range_is_of_valid_values(archive: &Archive, values: &[f64], holes: &[bool]) {
    let narrow = |value: f64| {
        if archive.description().dtype == DType::F32 {
            f64::from(value as f32)
        } else {
            value
        }
    };
    let valid = || {
        values
            .iter()
            .zip(holes)
            .filter(|(_, hole)| !**hole)
            .map(|(&value, _)| narrow(value))
    };
    assert_eq!(
        archive.value_range(),
        valid().reduce(f64::min).zip(valid().reduce(f64::max))
    );
}

#[test]
fn nan_infinities_and_declared_fills_come_back_exactly() {
    let field = waves(&SHAPE, 1e-3, 9);
    let odd_nan = f64::from_bits(0xfff8_0000_dead_beef);
    let specials = [f64::NAN, odd_nan, f64::INFINITY, f64::NEG_INFINITY];
    for holes in holes(&field) {
        for missing in [
            &specials[..],
            &[9.96921e36],
            &[1e20, -1e10],
            &[-9999.0],
            &[0.0],
        ] {
            let values = map(field.clone(), |(index, value)| {
                if holes[index] {
                    missing[index / 7 % missing.len()]
                } else {
                    value
                }
            });
            let mut options = Options::new(Bound::Relative(1e-5));
            options.fills = missing.to_vec();
            for archive in both_types(&values, &SHAPE, &options) {
                assert_range_is_of_valid_values(&archive, &values, &holes);
            }
        }
    }
}

#[test]
fn no_valid_value_turns_into_a_fill() {
    let values = map(waves(&SHAPE, 0.0, 10), |(index, value)| {
        if index % 50 == 1 {
            0.0
        } else {
            1e-9 + (value * 3.0).round()
        }
    });
    let mut options = absolute(0.4);
    options.fills = vec![0.0, 1.0];
    let archive = round_trip(&cast::<f32>(&values), &SHAPE, &options);
    for target in [Target::Full, Target::Size(least_bytes(&archive))] {
        for (original, value) in cast::<f32>(&values)
            .into_iter()
            .zip(archive.retrieve::<f32>(target).unwrap())
        {
            assert_eq!([0.0, 1.0].contains(&original), [0.0, 1.0].contains(&value));
        }
    }
}

#[test]
fn obvious_fills_are_detected_and_ordinary_extremes_are_not() {
    let field = waves(&SHAPE, 1e-3, 11);
    let mut options = Options::new(Bound::Relative(1e-4));
    let detected = |values: &[f32], options: &Options| {
        compress_to(
            Input::from_slice(values, &SHAPE).unwrap(),
            options,
            std::io::sink(),
        )
        .unwrap()
        .detected_fills
    };
    for chunk in [None, Some(vec![3, 23, 31])] {
        options.chunk = chunk;
        for holes in &holes(&field)[..4] {
            for fill in [9.96921e36, 1e20, -1e10, -9999.0] {
                let values = map(
                    field.clone(),
                    |(index, value)| if holes[index] { fill } else { value },
                );
                assert_eq!(detected(&cast(&values), &options), [f64::from(fill as f32)]);
                for archive in both_types(&values, &SHAPE, &options) {
                    assert_range_is_of_valid_values(&archive, &values, holes);
                }
            }
        }
        let ordinary: [fn(f64) -> f64; 3] = [
            |value| value.max(0.0),
            |value| f64::from(value > 0.0),
            |value| (value * 9e3).max(-9999.0),
        ];
        for change in ordinary {
            assert_eq!(
                detected(
                    &cast(&map(field.clone(), |(_, value)| change(value))),
                    &options
                ),
                [0.0; 0]
            );
        }
    }
}

#[test]
fn markers_that_no_chunk_can_tell_alone_are_detected() {
    let ramp = |at: usize| (at % 100) as f64 / 99.0;
    type Field<'a> = &'a dyn Fn(usize) -> f64;
    let cases: [(Field, &[f64]); 4] = [
        (
            &|at| {
                if at % 9 == 0 && at < 300 || at == 350 {
                    -7.77e8
                } else {
                    ramp(at)
                }
            },
            &[],
        ),
        (
            &|at| {
                if at < 50 {
                    -8888888.0
                } else if at < 100 {
                    0.0
                } else {
                    ramp(at)
                }
            },
            &[],
        ),
        (&|at| [1e20, 1e20, 0.0, 1.0][at / 100], &[1e20]),
        (
            &|at| {
                if at % 100 == 5 {
                    1e20
                } else if at % 100 == 7 {
                    -1e20
                } else {
                    ramp(at)
                }
            },
            &[-1e20, 1e20],
        ),
    ];
    let mut options = Options::new(Bound::Relative(1e-3));
    options.chunk = Some(vec![100]);
    for (value, fills) in cases {
        let archive = round_trip(&(0..400).map(value).collect::<Vec<_>>(), &[400], &options);
        assert_eq!(
            (archive.value_range(), &archive.description().fills[..]),
            (Some((0.0, 1.0)), fills)
        );
    }
}

#[test]
fn a_few_huge_values_among_missing_ones() {
    for (size, bound) in [(1e297, 7e294), (1e297, 1e295), (1e298, 1e290), (1.0, 1e-3)] {
        let mut values = vec![f64::NAN; 1_000_000];
        (values[0], values[777]) = (size, -size);
        let archive = round_trip(&values, &[1_000_000], &absolute(bound));
        assert_plan_holds(
            &archive.plan(Target::Absolute(size / 10.0)).unwrap(),
            &values,
        );
    }
}

#[test]
fn a_constant_field_is_exact_and_tiny() {
    for value in [0.0, -0.0, 1.0 / 3.0, -1e30, -9999.0] {
        for bound in [
            Bound::Relative(1e-3),
            Bound::Absolute(0.5),
            Bound::Absolute(0.0),
        ] {
            let values = vec![value; 100 * LEN];
            let archive = archive_of(&values, &[100, LEN], &Options::new(bound));
            assert!(
                archive.size() < 200
                    && same_bits(
                        &archive
                            .retrieve(Target::Relative(0.1))
                            .unwrap_or(archive.retrieve(Target::Full).unwrap()),
                        &values
                    )
            );
        }
    }
}

#[test]
fn every_small_shape() {
    let mut options = absolute(0.02);
    options.resources.threads = Some(1);
    let field = cast::<f32>(&waves(&[18 * 18 * 18], 0.05, 12));
    for number in 0..19 * 19 * 18 {
        let shape: Vec<_> = [number / 18 / 19, number / 18 % 19, number % 18 + 1]
            .into_iter()
            .filter(|&length| length > 0)
            .collect();
        options.effort = [Effort::Fast, Effort::Fast, Effort::Default][number % 7 % 3];
        let values = &field[..shape.iter().product()];
        let archive = archive_of(values, &shape, &options);
        for bound in [0.02, 0.5] {
            assert_within(
                values,
                &archive.retrieve(Target::Absolute(bound)).unwrap(),
                bound,
                &[],
            );
        }
    }
}

#[test]
fn odd_shapes() {
    let shapes: [&[usize]; 9] = [
        &[1, 1, 1],
        &[1, 50, 1, 40, 1],
        &[7, 1, 300],
        &[5, 7, 11, 13],
        &[3, 5, 7, 11, 13],
        &[65_537],
        &[2, 1_000_000],
        &[100_003, 2],
        &[2; 16],
    ];
    for shape in shapes {
        round_trip(
            &cast::<f32>(&waves(shape, 1e-3, 13)),
            shape,
            &absolute(1e-4),
        );
    }
}

#[test]
fn empty_arrays_and_shapes_past_the_limits_are_refused() {
    let message = |shape: &[usize]| {
        ipcomp::compress::<f32>(&[], shape, &absolute(1.0))
            .unwrap_err()
            .to_string()
    };
    assert!(message(&[3, 0, 4]).contains("empty"));
    assert!(message(&[1; 33]).contains("33 axes"));
    assert!(message(&[1 << 40, 1 << 40]).contains("limit"));
}

#[test]
fn every_layout_keeps_values_at_their_indices() {
    let at = |i: usize, j: usize, k: usize| (100 * i + 10 * j + k) as f64;
    for (order, endian) in [Order::C, Order::Fortran]
        .into_iter()
        .flat_map(|order| [(order, Endian::Little), (order, Endian::Big)])
    {
        let value = |n: usize| {
            if order == Order::C {
                at(n / 77, n / 11 % 7, n % 11)
            } else {
                at(n % 5, n / 5 % 7, n / 35)
            }
        };
        let encode = if endian == Endian::Big {
            f64::to_be_bytes
        } else {
            f64::to_le_bytes
        };
        let bytes: Vec<_> = (0..385).map(value).flat_map(encode).collect();
        let mut description = Description::new(&[5, 7, 11], DType::F64);
        (description.order, description.endian) = (order, endian);
        let (mut options, mut archive, mut raw) = (absolute(0.0), Vec::new(), Vec::new());
        options.chunk = Some(vec![3, 7, 4]);
        compress_to(
            Input::from_bytes(&bytes, description.clone()).unwrap(),
            &options,
            &mut archive,
        )
        .unwrap();
        let archive = Archive::from_bytes(archive).unwrap();
        assert_eq!(
            (archive.description(), archive.chunk_shape()),
            (&description, vec![3, 7, 4])
        );
        archive
            .plan(Target::Full)
            .unwrap()
            .write_to(&mut raw)
            .unwrap();
        assert_eq!(raw, bytes);
        let line = archive
            .retrieve::<f64>(Target::Full.within(Region::new([4..5, 2..3, 3..6])))
            .unwrap();
        assert_eq!(line, [at(4, 2, 3), at(4, 2, 4), at(4, 2, 5)]);
    }
}

/// Zero pages cost no memory until they are written, so this array of 17 GB needs little.
#[test]
#[ignore = "needs 17 GB of address space"]
fn more_than_two_to_the_32_values() {
    let shape = [4097, 1024, 1024];
    let mut bytes = memmap2::MmapOptions::new()
        .len((4 * 4097) << 20)
        .no_reserve_swap()
        .map_anon()
        .unwrap();
    let last_row = waves(&[1024], 0.0, 14);
    let values: &mut [f32] = bytemuck::cast_slice_mut(&mut bytes);
    values[(4097 << 20) - 1024..].copy_from_slice(&cast(&last_row));
    let archive = archive_of(values, &shape, &absolute(1e-3));
    assert_eq!(archive.description().value_count(), 4097 << 20);
    let region = "-1,-1".parse().unwrap();
    assert_within(
        &cast::<f32>(&last_row),
        &archive.retrieve(Target::Full.within(region)).unwrap(),
        1e-3,
        &[],
    );
    assert_eq!(
        archive
            .retrieve::<f32>(Target::Full.within("0,-1".parse().unwrap()))
            .unwrap(),
        [0.0; 1024]
    );
}
