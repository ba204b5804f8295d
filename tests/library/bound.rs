//! True error <= reported bound <= requested bound, and bytes read <= budget.

use fastrand::Rng;
use ipcomp::{Effort, Error, Target};

use crate::fields::*;

fn random_shape(random: &mut Rng, most: usize) -> Vec<usize> {
    let rank = random.usize(1..=5);
    let side = (most as f64).powf(1.0 / rank as f64);
    (0..rank)
        .map(|_| 1 + (side * 1.3 * random.f64().sqrt()) as usize)
        .collect()
}

fn random_field(random: &mut Rng, shape: &[usize]) -> Vec<f64> {
    let noise = [0.0, 0.0, 1e-6, 1e-3, 0.1, 10.0][random.usize(..6)];
    let mut values = waves(shape, noise, random.u64(..));
    let (kind, len) = (random.u32(..11), values.len());
    for (index, value) in values.iter_mut().enumerate() {
        *value = match kind {
            0 => value.round(),
            1 => value.max(0.0),
            2 => (8.0 * *value).min(30.0).exp(),
            3 if random.u32(..200) == 0 => *value * 1e4,
            4 if *value > 0.5 => f64::NAN,
            5 if index < len / 3 => 0.0,
            6 => (*value * 300.0).round() / 100.0,
            7 if index % 501 > 0 => (*value * 40.0).round() * 0.37,
            8 => f64::from(*value as f32),
            _ => *value,
        };
    }
    values
}

fn check_random_case<T: Value>(random: &mut Rng, most_values: usize) {
    let shape = random_shape(random, most_values);
    let (scale, offset) = (
        10f64.powi(random.i32(-12..12)),
        [0.0, 0.0, 3.0, -1e4][random.usize(..4)],
    );
    let field = random_field(random, &shape);
    let values: Vec<T> = field
        .iter()
        .map(|value| T::of((value + offset) * scale))
        .collect();
    let is_lossy = f64::from(random.u32(..8) > 0);
    let tightest = is_lossy * scale * 10f64.powf(-14.0 * random.f64() * random.f64());
    let mut options = absolute(tightest);
    options.effort = [Effort::Fast, Effort::Default, Effort::Max]
        [random.usize(..if most_values < 50_000 { 3 } else { 2 })];
    if random.u32(..4) == 0 {
        options.chunk = Some(
            shape
                .iter()
                .map(|&length| random.usize(length.div_ceil(3)..=length))
                .collect(),
        );
    }
    if random.u32(..4) == 0 {
        options.keep = vec![values[random.usize(..values.len())].into()];
    }
    let archive = round_trip(&values, &shape, &options);
    for decades in 0..6 {
        let requested =
            tightest * 10f64.powf(f64::from(decades) + [0.0, random.f64()][random.usize(..2)]);
        let plan = archive.plan(Target::Absolute(requested)).unwrap();
        assert!(plan.error_bound() <= requested);
        assert_plan_holds(&plan, &values);
    }
}

#[test]
fn it_holds_for_random_shapes_types_data_and_targets() {
    let cases = std::env::var("IPCOMP_CASES").map_or(240, |cases| cases.parse().unwrap());
    for seed in 0..cases {
        println!("seed {seed}");
        let most_values = if seed % 12 < 2 { 400_000 } else { 8_000 };
        let check = [check_random_case::<f32>, check_random_case::<f64>][seed as usize % 2];
        check(&mut Rng::with_seed(seed), most_values);
    }
}

#[test]
fn codes_wider_than_32_bits_work() {
    let values: Vec<_> = waves(&[40, 50], 0.0, 1)
        .iter()
        .map(|value| 1e3 + 100.0 * value)
        .collect();
    let archive = round_trip(&values, &[40, 50], &absolute(1e-12));
    assert!(archive.size() < 8 * 2000);
}

#[test]
fn a_budget_is_nearly_used_and_a_larger_one_is_never_worse() {
    let shape = [50, 60, 70];
    for (noise, chunk) in [(0.0, None), (0.01, None), (1e-4, Some(vec![25, 30, 70]))] {
        let values = waves(&shape, noise, 2);
        let mut options = absolute(1e-7);
        options.chunk = chunk;
        let archive = archive_of(&values, &shape, &options);
        let (mut budget, mut bound) = (least_bytes(&archive), f64::INFINITY);
        while budget < archive.size() {
            let plan = archive.plan(Target::Size(budget)).unwrap();
            assert!(
                plan.bytes() <= budget && plan.bytes() * 10 >= budget * 9,
                "{} of {budget}",
                plan.bytes()
            );
            assert!(plan.error_bound() <= bound);
            (budget, bound) = (budget + budget / 37, plan.error_bound());
        }
    }
}

#[test]
fn the_bytes_for_a_bound_buy_that_bound_and_more_bytes_lower_the_typical_error() {
    let shape = [60, 60, 60];
    let values = waves(&shape, 0.0, 3);
    let archive = archive_of(&values, &shape, &absolute(1e-8));
    let rmse = |plan: &ipcomp::Plan| {
        plan.compare(ipcomp::Input::from_slice(&values, &shape).unwrap())
            .unwrap()
            .rmse
    };
    for bound in [1e-2, 1e-3, 1e-4, 3e-5] {
        let plan = archive.plan(Target::Absolute(bound)).unwrap();
        assert!(
            archive
                .plan(Target::Size(plan.bytes()))
                .unwrap()
                .error_bound()
                <= plan.error_bound()
        );
        let richer = archive.plan(Target::Size(plan.bytes() * 9 / 8)).unwrap();
        assert_plan_holds(&richer, &values);
        assert!(rmse(&richer) < rmse(&plan));
    }
}

#[test]
fn a_refusal_names_a_value_that_works() {
    let values = waves(&[33, 77], 0.01, 4);
    let archive = archive_of(&values, &[33, 77], &absolute(1e-4));
    let Err(Error::BoundUnreachable { nearest, .. }) = archive.plan(Target::Absolute(0.9e-4))
    else {
        panic!("a tighter bound was accepted");
    };
    assert_eq!(
        archive
            .plan(Target::Absolute(nearest))
            .unwrap()
            .error_bound(),
        1e-4
    );
    for bitrate in [-1.0, f64::NAN, 0.0, 0.01] {
        let Err(Error::BudgetTooSmall {
            minimum,
            minimum_bitrate,
            ..
        }) = archive.plan(Target::Bitrate(bitrate))
        else {
            panic!("a bitrate of {bitrate} was accepted");
        };
        assert!(
            archive.plan(Target::Bitrate(minimum_bitrate)).is_ok()
                && archive.plan(Target::Size(minimum)).is_ok()
        );
        assert!(archive.plan(Target::Size(minimum - 1)).is_err());
    }
    for bound in [-1.0, f64::NAN, f64::INFINITY] {
        let message = archive
            .plan(Target::Absolute(bound))
            .unwrap_err()
            .to_string();
        assert!(
            message.contains("the least that works is 1e-4"),
            "{message}"
        );
        assert!(matches!(
            ipcomp::compress(&values, &[33, 77], &absolute(bound)),
            Err(Error::InvalidArgument(_))
        ));
    }
    assert!(matches!(
        archive.retrieve::<f32>(Target::Full),
        Err(Error::InvalidArgument(_))
    ));
}
