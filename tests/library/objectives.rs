//! A size, a bitrate or a PSNR in place of a bound.

use ipcomp::{
    Archive, Comparison, Error, Hints, Input, Objective, Options, Scalar, Summary, Target,
};

use crate::fields::{assert_plan_holds, cast, waves};

const SHAPE: [usize; 2] = [90, 110];
const COUNT: u64 = 90 * 110;

/// Compresses, checks the reported bound, and gives the summary and the errors.
#[track_caller]
fn meet<T: Scalar>(values: &[T], objective: Objective) -> (Summary, Comparison) {
    let (input, mut bytes) = (|| Input::from_slice(values, &SHAPE).unwrap(), Vec::new());
    let summary = ipcomp::compress_to(input(), &Options::meeting(objective), &mut bytes).unwrap();
    assert_eq!(summary.bytes, bytes.len() as u64);
    let plan = Archive::from_bytes(bytes)
        .unwrap()
        .plan(Target::Full)
        .unwrap();
    let errors = plan.compare(input()).unwrap();
    assert!(errors.violations == 0 && errors.max_error <= summary.error_bound);
    (summary, errors)
}

#[track_caller]
fn assert_fills<T: Scalar>(values: &[T], budget: u64) -> Summary {
    let (summary, _) = meet(values, Objective::Size(budget));
    let bytes = summary.bytes;
    assert!(
        bytes <= budget && 100 * bytes >= 95 * budget,
        "{bytes} of {budget}"
    );
    summary
}

#[track_caller]
fn assert_reaches<T: Scalar>(values: &[T], decibels: f64) {
    let (summary, errors) = meet(values, Objective::Psnr(decibels));
    assert!(
        (decibels..=decibels + 1.0).contains(&errors.psnr),
        "{errors:?}"
    );
    assert!((summary.psnr.unwrap() - errors.psnr).abs() < 2e-3);
}

/// Whole numbers with noise of a few units, which no bound below 1 makes any smaller.
fn counts() -> Vec<i16> {
    let values = waves(&SHAPE, 0.06, 2).into_iter();
    values.map(|value| (100.0 * value) as i16).collect()
}

#[test]
fn a_budget_is_nearly_filled_in_few_compressions() {
    let values = waves(&SHAPE, 1e-3, 1);
    for budget in [1_200, 6_000, 30_000] {
        let note = &assert_fills(&values, budget).notes[0];
        let count: u32 = note.rsplit(' ').nth(1).unwrap().parse().unwrap();
        assert!(count <= 6, "{note}");
    }
    let by_bits = meet(&values, Objective::Bitrate(4.0)).0;
    assert_eq!(by_bits.bytes, assert_fills(&values, COUNT / 2).bytes);
}

#[test]
fn a_psnr_is_met_within_a_decibel() {
    let mut values = cast::<f32>(&waves(&SHAPE, 1e-3, 1));
    values[..500].fill(f32::NAN);
    for decibels in [30.0, 55.0, 100.0] {
        assert_reaches(&values, decibels);
    }
}

#[test]
fn objectives_between_two_whole_errors_are_met_at_the_looser() {
    let integers = counts();
    let floats = Vec::from_iter(integers.iter().map(|&count| f32::from(count) / 4.0));
    let size_at = |bound| {
        let options = Options::new(ipcomp::Bound::Absolute(bound));
        ipcomp::compress(&integers, &SHAPE, &options).unwrap().len() as u64
    };
    let (exact, off_by_one) = (size_at(0.0), size_at(1.0));
    assert!(off_by_one < exact * 3 / 4);
    let summary = assert_fills(&integers, (exact + off_by_one) / 2);
    assert!((1.0..1.1).contains(&summary.error_bound));
    assert_fills(&floats, off_by_one * 11 / 10);
    assert_reaches(&integers, 54.0);
    assert_reaches(&floats, 46.0);
}

#[test]
fn partial_reads_of_a_tightened_archive_keep_their_bounds() {
    let values = Vec::from_iter(counts().into_iter().map(f64::from));
    for decibels in [41.0, 43.5, 47.0] {
        let options = Options::meeting(Objective::Psnr(decibels));
        let archive = crate::fields::round_trip(&values, &SHAPE, &options);
        let tightest = archive
            .plan(Target::Absolute(archive.error_bound()))
            .unwrap();
        assert_plan_holds(&tightest, &values);
    }
}

#[test]
fn what_fits_exactly_is_lossless() {
    for budget in [3 * COUNT / 4, u64::MAX] {
        let (summary, errors) = meet(&counts(), Objective::Size(budget));
        assert_eq!((summary.error_bound, errors.max_error), (0.0, 0.0));
        assert!(summary.notes[0].contains("lossless"));
    }
    for constant in [7.0, f32::NAN] {
        let (summary, _) = meet(&[constant; COUNT as usize], Objective::Psnr(60.0));
        assert_eq!(
            (summary.error_bound, summary.psnr),
            (0.0, Some(f64::INFINITY))
        );
    }
}

#[test]
fn a_budget_that_is_too_small_is_refused_with_one_that_works() {
    let values = waves(&SHAPE, 1e-3, 1);
    let compress = |objective| ipcomp::compress(&values, &SHAPE, &Options::meeting(objective));
    let Err(Error::BudgetTooSmall {
        minimum,
        minimum_bitrate,
        ..
    }) = compress(Objective::Size(10))
    else {
        panic!("10 bytes cannot suffice");
    };
    assert!(compress(Objective::Size(minimum)).unwrap().len() as u64 <= minimum);
    compress(Objective::Bitrate(minimum_bitrate)).unwrap();
    for senseless in [-1.0, 0.0, f64::NAN, f64::INFINITY] {
        for objective in [Objective::Bitrate(senseless), Objective::Psnr(senseless)] {
            assert!(matches!(
                compress(objective),
                Err(Error::InvalidArgument(_))
            ));
        }
    }
}

#[test]
fn a_stream_gives_the_archive_of_a_slice() {
    let (values, options) = (
        waves(&SHAPE, 1e-3, 1),
        Options::meeting(Objective::Bitrate(2.0)),
    );
    let mut hints = Hints::default();
    (hints.shape, hints.dtype) = (Some(SHAPE.into()), Some(ipcomp::DType::F64));
    let input = Input::from_reader(bytemuck::cast_slice::<f64, u8>(&values), &hints).unwrap();
    let mut archive = Vec::new();
    ipcomp::compress_to(input, &options, &mut archive).unwrap();
    assert!(archive == ipcomp::compress(&values, &SHAPE, &options).unwrap());
}
