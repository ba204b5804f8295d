//! The promises on real fields: every .npy file in the folder that IPCOMP_CORPUS names.

use std::path::PathBuf;

use ipcomp::{Archive, Bound, DType, Hints, Input, Options, Plan, Resources, Target, compress_to};

use crate::fields::least_bytes;

struct Field {
    path: PathBuf,
    bytes: Vec<u8>,
    archive: Archive,
}

impl Field {
    #[track_caller]
    fn assert_holds(&self, plan: &Plan) {
        let comparison = plan
            .compare(Input::open(&self.path, &Hints::default()).unwrap())
            .unwrap();
        assert!(
            comparison.violations == 0 && comparison.max_error <= plan.error_bound(),
            "{:?}",
            self.path
        );
    }
}

fn fields() -> Vec<Field> {
    let folder =
        PathBuf::from(std::env::var_os("IPCOMP_CORPUS").expect("IPCOMP_CORPUS names the corpus"));
    let paths = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path());
    let field = |path: PathBuf| {
        let (input, mut bytes) = (Input::open(&path, &Hints::default()).unwrap(), Vec::new());
        let bound = if input.description().dtype == DType::F32 {
            1e-6
        } else {
            1e-9
        };
        compress_to(input, &Options::new(Bound::Relative(bound)), &mut bytes).unwrap();
        Field {
            path,
            archive: Archive::from_bytes(bytes.clone()).unwrap(),
            bytes,
        }
    };
    let fields: Vec<_> = paths
        .filter(|path| path.extension().is_some_and(|extension| extension == "npy"))
        .map(field)
        .collect();
    assert!(!fields.is_empty());
    fields
}

#[test]
#[ignore = "needs IPCOMP_CORPUS"]
fn bounds_hold_and_streams_stop_soon_after_the_seekable_plan() {
    let mut log_ratios = Vec::new();
    for field in fields() {
        field.assert_holds(&field.archive.plan(Target::Full).unwrap());
        for bound in [1e-1, 1e-2, 4e-3, 1e-3, 1e-4, 1e-5].map(Target::Relative) {
            let streamed =
                Archive::from_stream(&field.bytes[..], bound, Resources::default()).unwrap();
            let plan = field.archive.plan(bound).unwrap();
            field.assert_holds(&plan);
            field.assert_holds(&streamed.plan(bound).unwrap());
            log_ratios.push((streamed.bytes_read() as f64 / plan.bytes() as f64).ln());
        }
    }
    assert!(log_ratios.iter().sum::<f64>() / log_ratios.len() as f64 <= 1.25f64.ln());
}

#[test]
#[ignore = "needs IPCOMP_CORPUS"]
fn budgets_are_nearly_used_and_never_make_the_bound_worse() {
    for field in fields() {
        let (mut budget, mut bound) = (least_bytes(&field.archive), f64::INFINITY);
        for step in 0.. {
            let plan = field.archive.plan(Target::Size(budget)).unwrap();
            assert!(
                plan.bytes() <= budget && plan.bytes() * 10 >= budget * 9,
                "{:?}: {} of {budget}",
                field.path,
                plan.bytes()
            );
            assert!(plan.error_bound() <= bound);
            if step % 25 == 0 {
                field.assert_holds(&plan);
            }
            (budget, bound) = (budget + budget / 50, plan.error_bound());
            if budget >= field.archive.size() {
                break;
            }
        }
    }
}

#[test]
#[ignore = "needs IPCOMP_CORPUS"]
fn refining_reads_at_most_five_percent_more_than_one_leap() {
    for Field { archive, path, .. } in fields() {
        let cache = tempfile::NamedTempFile::new().unwrap();
        for bound in [1e-2, 1e-3, 1e-4, 1e-6] {
            archive
                .plan_with_cache(Target::Relative(bound), cache.path())
                .unwrap();
        }
        let leap = archive.plan(Target::Relative(1e-6)).unwrap().bytes();
        assert!(
            archive.bytes_read() * 100 <= leap * 105,
            "{path:?}: {} against {leap}",
            archive.bytes_read()
        );
    }
}
