//! Values that are no data stay exact and out of the range, whether declared or not.

use ipcomp::{Archive, Bound, DType, Description, Input, Options, Summary, Target, compress_to};

use crate::fields::*;

const SHAPE: [usize; 2] = [90, 110];

/// Checks that just the values from -20 to 60 make the range, and that all others are exact.
fn check(values: &[f32], valid_range: Option<(f64, f64)>, chunk: [usize; 2]) -> Summary {
    let mut description = Description::new(&SHAPE, DType::F32);
    description.valid_range = valid_range;
    let input = Input::from_bytes(bytemuck::cast_slice(values), description).unwrap();
    let (mut options, mut bytes) = (Options::new(Bound::Relative(1e-4)), Vec::new());
    options.chunk = Some(chunk.into());
    let summary = compress_to(input, &options, &mut bytes).unwrap();
    let archive = Archive::from_bytes(bytes).unwrap();
    let (data, others): (Vec<_>, Vec<_>) = (values.iter().map(|&value| f64::from(value)))
        .partition(|value| (-20.0..=60.0).contains(value));
    let least = data.iter().copied().fold(f64::MAX, f64::min);
    let greatest = data.iter().copied().fold(f64::MIN, f64::max);
    assert_eq!(archive.value_range(), Some((least, greatest)));
    assert_eq!(summary.error_bound, 1e-4 * (greatest - least));
    for target in [Target::Full, Target::Size(least_bytes(&archive))] {
        let plan = archive.plan(target).unwrap();
        assert_within(values, &plan.to_vec().unwrap(), plan.error_bound(), &others);
    }
    assert_eq!(archive.description().fills, summary.detected_fills);
    summary
}

/// A field from -20 to 60, two thirds of it under `markers`.
fn marked(markers: &[f64]) -> Vec<f32> {
    let pairs = waves(&SHAPE, 0.0, 1).into_iter().zip(waves(&SHAPE, 0.0, 2));
    let value = |(at, (data, mask)): (usize, (f64, f64))| {
        if mask > 0.3 && at > 2000 {
            20.0 + 40.0 * data
        } else {
            markers[at / 37 % markers.len()]
        }
    };
    cast(&pairs.enumerate().map(value).collect::<Vec<_>>())
}

#[test]
fn repeated_values_far_outside_are_exact_but_only_well_known_ones_are_missing() {
    let cases: [(&[f64], &[f64]); 5] = [
        (&[-99900.0], &[]),
        (&[-29999.0, -28888.0], &[]),
        (&[-888.0], &[]),
        (&[-7777.0, 5555.0, 8888.0], &[]),
        (&[-8888.0], &[-9999.0]),
    ];
    for (markers, fills) in cases {
        for chunk in [SHAPE, [10, 110], [45, 40]] {
            let summary = check(&marked(&[markers, fills].concat()), None, chunk);
            assert_eq!(summary.suspected_markers, markers);
            assert_eq!(summary.detected_fills, fills);
        }
    }
}

#[test]
fn lone_peaks_plateaus_and_heavy_tails_are_data() {
    let changes: [fn(usize, f64) -> f64; 4] = [
        |at, value| if at == 777 { 1e5 } else { value },
        |_, value| if value > 0.5 { 4.0 } else { value },
        |_, value| (12.0 * value).exp().round(),
        |_, value| 2000.0 * value.round(),
    ];
    for change in changes {
        let field = waves(&SHAPE, 0.0, 3).into_iter().enumerate();
        let values: Vec<_> = field.map(|(at, value)| change(at, value)).collect();
        let archive = round_trip(&values, &SHAPE, &Options::new(Bound::Relative(1e-4)));
        let (least, greatest) = archive.value_range().unwrap();
        assert!(
            values
                .iter()
                .all(|value| (least..=greatest).contains(value))
        );
    }
}

#[test]
fn values_outside_the_valid_range_are_exact_and_counted() {
    let flags: Vec<_> = (61..90).chain([-21]).map(f64::from).collect();
    let values = marked(&flags);
    let count = values
        .iter()
        .filter(|&&value| flags.contains(&value.into()));
    let count = count.count() as u64;
    for chunk in [SHAPE, [10, 110]] {
        let summary = check(&values, Some((-20.0, 60.0)), chunk);
        assert_eq!(summary.outside_valid_range, count);
        assert!(summary.detected_fills.is_empty() && summary.suspected_markers.is_empty());
    }
}
