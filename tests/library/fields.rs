//! Seeded fields, and the exact check that every test uses.

use fastrand::Rng;
use ipcomp::{Archive, Bound, Element, Error, Minimize, Options, Plan, Target};

pub trait Value: Element + Into<f64> {
    fn of(value: f64) -> Self;
}

impl Value for f32 {
    fn of(value: f64) -> Self {
        value as f32
    }
}

impl Value for f64 {
    fn of(value: f64) -> Self {
        value
    }
}

pub fn cast<T: Value>(values: &[f64]) -> Vec<T> {
    values.iter().map(|&value| T::of(value)).collect()
}

/// A few waves that span -1 to 1, plus white noise of size `noise`.
pub fn waves(shape: &[usize], noise: f64, seed: u64) -> Vec<f64> {
    let mut random = Rng::with_seed(seed);
    let mut values = vec![0.0; shape.iter().product()];
    for size in [1.0, 0.4, 0.1, 0.02] {
        let numbers: Vec<_> = shape
            .iter()
            .map(|_| (random.f64() - 0.5) * 0.1 / f64::powf(size, 0.7))
            .collect();
        for (mut index, value) in values.iter_mut().enumerate() {
            let mut phase = size;
            for (length, number) in shape.iter().zip(&numbers).rev() {
                phase += (index % length) as f64 * number;
                index /= length;
            }
            *value += size * (phase + phase.cos()).sin();
        }
    }
    let (least, greatest) = values.iter().fold((f64::MAX, f64::MIN), |(a, b), &value| {
        (a.min(value), b.max(value))
    });
    let stretch = |value: f64| 2.0 * (value - least) / (greatest - least).max(1e-9) - 1.0;
    values
        .into_iter()
        .map(|value| stretch(value) + noise * (random.f64() - 0.5))
        .collect()
}

pub fn absolute(bound: f64) -> Options {
    Options::new(Bound::Absolute(bound))
}

pub fn archive_of<T: Value>(values: &[T], shape: &[usize], options: &Options) -> Archive {
    Archive::from_bytes(ipcomp::compress(values, shape, options).unwrap()).unwrap()
}

pub fn least_bytes(archive: &Archive) -> u64 {
    match archive.plan(Target::Size(0)) {
        Err(Error::BudgetTooSmall { minimum, .. }) => minimum,
        other => panic!("{other:?}"),
    }
}

pub fn same_bits<T: Value>(a: &[T], b: &[T]) -> bool {
    bytemuck::cast_slice::<T, u8>(a) == bytemuck::cast_slice::<T, u8>(b)
}

/// Valid values are within `bound` in exact arithmetic, and missing ones keep their bits and
/// places.
#[track_caller]
pub fn assert_within<T: Value>(originals: &[T], values: &[T], bound: f64, fills: &[f64]) {
    assert_eq!(originals.len(), values.len());
    for (index, (&original, &value)) in originals.iter().zip(values).enumerate() {
        let (a, b): (f64, f64) = (original.into(), value.into());
        let holds = if bound == 0.0 || !a.is_finite() || fills.contains(&a) {
            same_bits(&[original], &[value])
        } else {
            // Knuth's two-sum gives what the subtraction rounded off.
            let difference = a - b;
            let part = difference - a;
            let rest = (a - (difference - part)) + (-b - part);
            difference.abs() < bound
                || difference.abs() == bound && rest * difference.signum() <= 0.0
        };
        assert!(
            holds,
            "value {index}: {a:e} came back as {b:e}, bound {bound:e}"
        );
    }
}

#[track_caller]
pub fn assert_plan_holds<T: Value>(plan: &Plan, originals: &[T]) {
    assert_within(
        originals,
        &plan.to_vec().unwrap(),
        plan.error_bound(),
        &[plan.description().fills, plan.description().kept].concat(),
    );
}

/// Compresses, and checks the full retrieval and several partial ones.
#[track_caller]
pub fn round_trip<T: Value>(values: &[T], shape: &[usize], options: &Options) -> Archive {
    let archive = archive_of(values, shape, options);
    let full = archive.plan(Target::Full).unwrap();
    if let Bound::Absolute(bound) = options.bound {
        assert_eq!(full.error_bound(), bound);
    }
    assert_plan_holds(&full, values);
    let least = least_bytes(&archive);
    for sixteenths in [0, 1, 4, 9, 15]
        .into_iter()
        .filter(|_| least < archive.size())
    {
        let budget = least + (archive.size() - least) * sixteenths / 16;
        for minimize in [Minimize::Bound, Minimize::Rmse] {
            let plan = archive
                .plan(Target::Size(budget).minimizing(minimize))
                .unwrap();
            assert!(plan.bytes() <= budget);
            assert_plan_holds(&plan, values);
        }
    }
    archive
}
