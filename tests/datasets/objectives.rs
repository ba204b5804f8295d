//! A size, a bitrate or a PSNR for a whole file.

use ipcomp::dataset::{Options, Plan};
use ipcomp::{Bound, Error, Objective, Target};

use crate::files::*;

fn meeting(objective: Objective) -> Options {
    let mut options = relative(0.0);
    options.arrays.objective = Some(objective);
    options
}

fn full_plan(archive: &[u8]) -> Plan {
    let plan = open(archive).plan(&Target::Full.into()).unwrap();
    assert_holds(&plan, &weather());
    plan
}

#[test]
fn the_variables_share_a_budget_at_one_relative_bound() {
    let mut options = meeting(Objective::Size(30_000));
    options.bounds = vec![("p".into(), Bound::Absolute(0.5))];
    let archive = compress(&weather(), &options);
    assert!(
        (28_500..=30_000).contains(&archive.len()),
        "{}",
        archive.len()
    );
    let plan = full_plan(&archive);
    let fraction = |name: &str| {
        let (least, greatest) = open(&archive).array(name).unwrap().value_range().unwrap();
        format!("{:.5e}", bound_of(&plan, name) / (greatest - least))
    };
    assert_eq!(fraction("T"), fraction("q"));
    assert!((0.49..=0.5).contains(&bound_of(&plan, "p")) && bound_of(&plan, "height") == 0.0);
}

#[test]
fn a_bitrate_counts_the_gridded_values() {
    let mut options = meeting(Objective::Bitrate(6.0));
    options.variables = vec!["q".into()];
    let len = compress(&weather(), &options).len();
    assert!((8_550..=9_000).contains(&len), "{len}");
}

#[test]
fn a_budget_must_cover_what_is_exact() {
    let options = meeting(Objective::Size(3_000));
    let refused = ipcomp::dataset::compress_to(&input(&weather()), &options, Vec::new());
    assert!(matches!(
        refused,
        Err(Error::BudgetTooSmall {
            minimum: 3_001..,
            ..
        })
    ));
}

#[test]
fn each_variable_of_data_meets_the_psnr_as_netcdf() {
    for decibels in [45.0, 88.0] {
        let plan = full_plan(&compress(&weather(), &meeting(Objective::Psnr(decibels))));
        let errors = plan.compare(&input(&weather())).unwrap();
        for (variable, errors) in plan.variables().iter().zip(errors) {
            let expected = match &*variable.name {
                "T" | "q" | "p" => decibels..=decibels + 1.0,
                _ => f64::INFINITY..=f64::INFINITY,
            };
            assert!(expected.contains(&errors.psnr), "{variable:?} {errors:?}");
        }
    }
}
