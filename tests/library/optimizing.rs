//! Plans that are measured from an archive alone hold against the original.

use fastrand::Rng;
use half::f16;
use ipcomp::{
    Archive, Bound, Effort, Error, Input, Minimize, OptimizeOptions, OptimizeSummary, Options,
    Plans, Scalar, Target, compress,
};
use num_complex::Complex;

use crate::compatibility::golden_archives;
use crate::fields::*;

const SHAPE: [usize; 2] = [70, 90];

fn open(bytes: &[u8]) -> Archive {
    Archive::from_bytes(bytes.to_vec()).unwrap()
}

fn optimize(bytes: &[u8], plans: Plans, effort: Option<Effort>) -> (Vec<u8>, OptimizeSummary) {
    let (mut options, mut out) = (OptimizeOptions::default(), Vec::new());
    (options.plans, options.effort) = (plans, effort);
    let summary = open(bytes).optimize_to(&options, &mut out).unwrap();
    assert_eq!(summary.bytes, out.len() as u64);
    assert_eq!(full_read(&out), full_read(bytes));
    (out, summary)
}

fn full_read(bytes: &[u8]) -> (f64, Vec<u8>) {
    let (plan, mut values) = (open(bytes).plan(Target::Full).unwrap(), Vec::new());
    plan.write_to(&mut values).unwrap();
    (plan.error_bound(), values)
}

fn without_plans<T: Scalar>(values: &[T], shape: &[usize], options: &Options) -> Vec<u8> {
    let mut options = options.clone();
    options.plans = Plans::None;
    compress(values, shape, &options).unwrap()
}

/// Gives an archive without plans a dense set of them, from just above its bound on, where what is
/// unknown of the residuals counts most. It compares each read with the original, and returns the
/// number of plans.
#[track_caller]
fn check<T: Scalar>(values: &[T], options: &Options, effort: Option<Effort>) -> usize {
    let quick = without_plans(values, &SHAPE, options);
    let (least, greatest) = open(&quick).value_range().unwrap();
    let tightest = open(&quick).error_bound().max((greatest - least) * 1e-5);
    let bounds = [1.5, 2.5, 4.5, 9.0, 20.0, 70.0, 300.0, 2000.0].map(|factor| factor * tightest);
    let (bytes, summary) = optimize(
        &quick,
        Plans::For(bounds.map(Bound::Absolute).into()),
        effort,
    );
    let archive = open(&bytes);
    let budget = Target::Size((least_bytes(&archive) + archive.size()) / 2);
    let requests = bounds
        .map(|bound| Target::Absolute(bound).into())
        .into_iter();
    for request in requests.chain([budget.minimizing(Minimize::Rmse)]) {
        let plan = archive.plan(request).unwrap();
        let found = plan
            .compare(Input::from_slice(values, &SHAPE).unwrap())
            .unwrap();
        assert_eq!(found.violations, 0, "{found:?} {}", plan.error_bound());
        assert!(found.max_error <= plan.error_bound());
    }
    summary.plans
}

#[test]
fn plans_hold_for_random_fields_bounds_and_efforts() {
    let (mut random, mut plans) = (Rng::with_seed(24), 0);
    for seed in 0..12 {
        let mut values = waves(&SHAPE, 10f64.powf(-4.0 * random.f64()), seed);
        if random.bool() {
            values[random.usize(..5000)..][..random.usize(..900)].fill(f64::NAN);
        }
        let mut options = absolute(10f64.powf(-1.5 - 4.0 * random.f64()));
        options.effort = [Effort::Fast, Effort::Default][random.usize(..2)];
        options.chunk = random.bool().then(|| vec![40, 90]);
        let effort = [None, Some(Effort::Fast), Some(Effort::Max)][random.usize(..3)];
        plans += match random.bool() {
            true => check(&cast::<f32>(&values), &options, effort),
            false => check(&values, &options, effort),
        };
    }
    assert!(plans > 24, "{plans}");
}

#[test]
fn plans_hold_for_every_kind_of_chunk() {
    fn field<T>(noise: f64, shaped: impl Fn(f64) -> T) -> Vec<T> {
        waves(&SHAPE, noise, 3).into_iter().map(shaped).collect()
    }
    let (exact, pointwise) = (absolute(0.0), Options::new(Bound::Pointwise(1e-3)));
    let lattice = field(0.01, |value| (300.0 * value).round() / 100.0);
    let uneven = field(0.01, |value| ((200.0 * value).round() / 100.0).exp() as f32);
    let large = field(0.01, |value| (1 << 62) + (value * 1e10) as i64);
    let counts = field(0.01, |value| (500.0 * value) as i16);
    let mut columns = field(0.01, |value| value);
    (columns.chunks_mut(SHAPE[1])).for_each(|row| row[..30].fill(7.0));
    let mut keeping = absolute(1e-3);
    keeping.keep = vec![0.0];
    let rain = field(
        0.01,
        |value| if value.abs() < 0.1 { 0.0 } else { value as f32 },
    );
    let plans = [
        check(&lattice, &absolute(1e-4), None),
        check(&lattice, &absolute(0.012), None),
        check(&lattice, &exact, None),
        check(&uneven, &exact, None),
        check(
            &field(0.01, |value| (4.0 * value).exp() as f32),
            &exact,
            None,
        ),
        check(&field(0.01, |value| f64::from(value as f32)), &exact, None),
        check(
            &field(0.01, |value| (3.0 * value).exp() * value.signum()),
            &pointwise,
            None,
        ),
        check(
            &field(0.01, |value| (110.0 + 100.0 * value) as u8),
            &pointwise,
            None,
        ),
        check(&large, &exact, None),
        check(&large, &absolute(5000.0), None),
        check(&counts, &exact, None),
        check(&counts, &absolute(2.7), None),
        check(&field(0.01, f16::from_f64), &absolute(1e-3), None),
        check(
            &field(0.01, |value| Complex::new(value, value * value)),
            &absolute(1e-4),
            None,
        ),
        check(&columns, &absolute(1e-4), None),
        check(&rain, &keeping, None),
    ];
    assert!(plans.iter().all(|&count| count > 0), "{plans:?}");
}

#[test]
fn later_plans_read_about_as_little_as_those_of_compression() {
    let (shape, options) = ([150, 200], Options::new(Bound::Relative(1e-5)));
    let values = waves(&shape, 1e-3, 7);
    let quick = without_plans(&values, &shape, &options);
    let (later, _) = optimize(&quick, Plans::Auto, None);
    let default = compress(&values, &shape, &options).unwrap();
    let ratios = [1e-1, 1e-2, 1e-3, 1e-4].map(|share| {
        let bytes = |archive: &[u8]| open(archive).plan(Target::Relative(share)).unwrap().bytes();
        bytes(&later) as f64 / bytes(&default) as f64
    });
    assert!(ratios.iter().all(|&ratio| ratio <= 1.03), "{ratios:?}");
    assert_eq!(optimize(&default, Plans::None, None).0, quick);
    assert_eq!(
        optimize(&quick, Plans::None, Some(Effort::Default)).0,
        quick
    );
}

#[test]
fn archives_of_every_release_keep_their_bits_and_gain_true_plans() {
    for (number, (path, bytes)) in golden_archives().into_iter().enumerate() {
        if bytes.len() > 40_000 {
            continue;
        }
        let (stripped, _) = optimize(&bytes, Plans::None, None);
        let effort = (number % 3 == 0).then_some(Effort::Max);
        let archive = open(&optimize(&stripped, Plans::Auto, effort).0);
        // The originals are gone, but each lies within the full bound of the full read.
        let (Ok(plan), (full_bound, full)) =
            (archive.plan(Target::Relative(0.03)), full_read(&bytes))
        else {
            continue;
        };
        let original = Input::from_bytes(&full, archive.description().clone()).unwrap();
        let error = plan.compare(original).unwrap().max_error;
        assert!(error <= plan.error_bound() + full_bound, "{path:?}");
    }
}

#[test]
fn a_trim_is_copied_and_a_cache_of_the_old_archive_is_refused() {
    let quick = without_plans(&waves(&SHAPE, 1e-3, 2), &SHAPE, &absolute(1e-5));
    let (coarse, mut trim) = (Target::Absolute(0.1), Vec::new());
    open(&quick)
        .plan(coarse)
        .unwrap()
        .trim_to(&mut trim)
        .unwrap();
    let (copy, summary) = optimize(&trim, Plans::Auto, Some(Effort::Max));
    assert_eq!((copy, summary.incomplete_chunks), (trim, 1));
    assert!(summary.notes()[0].contains("copied unchanged"));

    let folder = tempfile::tempdir().unwrap();
    let cache = folder.path().join("cache.ipc");
    open(&quick).plan_with_cache(coarse, &cache).unwrap();
    let (better, summary) = optimize(&quick, Plans::Auto, None);
    assert_eq!((summary.changed_chunks, summary.notes()), (1, vec![]));
    let refusal = open(&better).plan_with_cache(coarse, &cache);
    assert!(matches!(refusal, Err(Error::InvalidInput(_))));
}

#[test]
fn damage_and_impossible_plans_are_refused() {
    let mut quick = without_plans(&waves(&SHAPE, 1e-3, 2), &SHAPE, &absolute(1e-3));
    let mut options = OptimizeOptions::default();
    options.plans = Plans::For(vec![Bound::Pointwise(0.1)]);
    let refusal = open(&quick).optimize_to(&options, Vec::new());
    assert!(matches!(refusal, Err(Error::InvalidArgument(_))));
    *quick.last_mut().unwrap() ^= 1;
    let refusal = open(&quick).optimize_to(&OptimizeOptions::default(), Vec::new());
    assert!(matches!(refusal, Err(Error::Damaged(_))));
}
