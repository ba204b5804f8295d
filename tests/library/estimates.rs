//! The sizes that an estimate foretells for one array, and its noise bound.

use ipcomp::dataset::{self, Estimate, Original, VariableEstimate};
use ipcomp::{Bound, Input, Options, Scalar};

use crate::fields::{cast, waves};

fn estimate<T: Scalar>(values: &[T], shape: &[usize]) -> VariableEstimate {
    let original = Original::Array(Input::from_slice(values, shape).unwrap());
    let options = dataset::Options::new(Bound::Absolute(0.0));
    let mut estimate = original.estimate(&options).unwrap();
    assert_eq!(estimate.bytes, estimate.variables[0].bytes);
    estimate.variables.remove(0)
}

/// Checks the estimate at these `places` in the list of bounds against real archives.
#[track_caller]
fn assert_near<T: Scalar>(values: &[T], shape: &[usize], places: &[usize]) -> VariableEstimate {
    let estimate = estimate(values, shape);
    for &place in places {
        let options = Options::new(Bound::Relative(Estimate::RELATIVE_BOUNDS[place]));
        let real = ipcomp::compress(values, shape, &options).unwrap().len();
        let share = estimate.bytes[place] as f64 / real as f64;
        assert!((0.85..=1.15).contains(&share), "{share} at bound {place}");
    }
    estimate
}

#[test]
fn a_small_array_is_measured_at_every_bound() {
    let (shape, all) = ([60, 70], Vec::from_iter(0..Estimate::RELATIVE_BOUNDS.len()));
    let mut values = cast::<f32>(&waves(&shape, 1e-3, 1));
    values[..300].fill(-9999.0);
    let valid = values[300..].iter().map(|&value| f64::from(value));
    let range = (valid.clone().reduce(f64::min)).zip(valid.reduce(f64::max));
    let estimate = assert_near(&values, &shape, &all);
    assert_eq!((estimate.name.as_str(), estimate.range), ("x", range));
    let counts = Vec::from_iter(values.iter().map(|value| (value * 100.0) as u8));
    assert_near(&counts, &shape, &all);
}

#[test]
fn a_large_array_is_estimated_from_boxes() {
    // Just large enough for both samples. A quarter of it is missing, and the rest grows rougher.
    let (shape, mut random) = ([2100, 2000], fastrand::Rng::with_seed(1));
    let value = |at: usize| match (at / shape[1], at % shape[1]) {
        (..525, _) => f32::NAN,
        (row, column) => (column as f32 / 300.0).sin() + random.f32() * row as f32 * 2e-5,
    };
    let values = Vec::from_iter((0..shape[0] * shape[1]).map(value));
    assert_near(&values, &shape, &[2, 5]);
}

#[test]
fn the_noise_bound_is_near_the_size_of_the_noise() {
    let shape = [80, 90];
    for noise in [5e-2, 1e-2, 2e-3] {
        let bound = estimate(&waves(&shape, noise, 1), &shape)
            .noise_bound
            .unwrap();
        // The noise is spread evenly, and reaches half of `noise` to each side.
        assert!(
            (noise / 10.0..=noise).contains(&bound),
            "{bound} for {noise}"
        );
    }
    let ramp = Vec::from_iter((0..7200).map(f64::from));
    for values in [ramp, vec![1.0; 7200], vec![f64::NAN; 7200]] {
        assert_eq!(estimate(&values, &shape).noise_bound, None);
    }
}
