//! Shell patterns in place of the names of variables.

use ipcomp::dataset::{self, Options, Original, Plan};
use ipcomp::{Bound, Target};

use crate::files::*;

/// Winds, a variable whose name looks like a pattern, a grid of coordinates and a mask.
fn winds() -> Vec<u8> {
    let grid = |name: &str, values: Vec<f32>| (name.to_owned(), vec![0, 1], vec![], floats(values));
    let variables = [
        grid("UWND", field(1, 2500)),
        grid("VWND", field(2, 2500)),
        grid("T1", field(3, 2500)),
        grid("T[1]", field(4, 2500)),
        grid("lat", field(5, 2500)),
        grid("wet", (0..2500).map(|at| (at % 7 / 4) as f32).collect()),
    ];
    classic(&[("y", 50), ("x", 50)], &variables)
}

fn with_bounds(rules: &[(&str, f64)]) -> Options {
    let mut options = Options::new(Bound::Absolute(0.001));
    let rule = |&(text, bound): &(&str, f64)| (text.into(), Bound::Absolute(bound));
    options.bounds = rules.iter().map(rule).collect();
    options
}

fn bounds(plan: &Plan) -> Vec<f64> {
    assert_holds(plan, &winds());
    plan.variables().iter().map(|own| own.error_bound).collect()
}

fn stored_bounds(options: &Options) -> Vec<f64> {
    bounds(
        &open(&compress(&winds(), options))
            .plan(&Target::Full.into())
            .unwrap(),
    )
}

#[test]
fn a_name_wins_over_a_pattern_and_a_later_pattern_over_an_earlier() {
    let options = with_bounds(&[("UWND", 0.1), ("*", 0.2), ("*WND", 0.3)]);
    assert_eq!(stored_bounds(&options), [0.1, 0.3, 0.2, 0.2, 0.0, 0.0]);
    let options = with_bounds(&[("*WND", 0.3), ("[TV]*", 0.0)]);
    assert_eq!(stored_bounds(&options), [0.3, 0.0, 0.0, 0.0, 0.0, 0.0]);
}

#[test]
fn the_name_of_a_variable_is_never_a_pattern() {
    let options = with_bounds(&[("T[1]", 0.1)]);
    assert_eq!(stored_bounds(&options)[2..4], [0.001, 0.1]);
    let options = with_bounds(&[("T[0-9]", 0.1)]);
    assert_eq!(stored_bounds(&options)[2..4], [0.1, 0.001]);
}

#[test]
fn notes_tell_of_idle_patterns_and_of_data_without_a_bound() {
    let mut options = with_bounds(&[("l?t", 0.1), ("*WND", 0.1)]);
    options.arrays.bound = Bound::Absolute(0.0);
    let summary = dataset::compress_to(&input(&winds()), &options, Vec::new()).unwrap();
    let notes = summary.notes.join("\n");
    assert!(
        notes.contains("'l?t' matches only variables that are kept exact"),
        "{notes}"
    );
    assert!(
        notes.contains("bound: 'T1', 'T[1]';") && !notes.contains("'*WND'"),
        "{notes}"
    );
}

#[test]
fn patterns_choose_variables_and_their_bounds_when_reading() {
    let archive = open(&compress(&winds(), &with_bounds(&[])));
    let mut request = of_variables(Target::Full, &["*WND", "lat"]);
    request.bounds = vec![
        ("VWND".into(), Target::Full),
        ("*".into(), Target::Absolute(0.5)),
    ];
    let read = bounds(&archive.plan(&request).unwrap());
    assert!(
        read[0] > 0.1 && read[0] <= 0.5 && read[1..] == [0.001, 0.0],
        "{read:?}"
    );
    assert!(!archive.has_array_for(&of_variables(Target::Full, &["*WND"])));
    let (only, _) = archive
        .array_request(&of_variables(Target::Full, &["U*"]))
        .unwrap();
    assert_eq!(only.name, "UWND");
}

#[test]
fn a_rule_that_matches_nothing_is_refused_with_the_nearest_name() {
    let names = Original::Dataset(input(&winds())).names();
    for text in ["UWDN", "u*"] {
        let options = with_bounds(&[(text, 0.1)]);
        let refusal = dataset::compress_to(&input(&winds()), &options, Vec::new()).unwrap_err();
        for error in [refusal, names.check(text).unwrap_err()] {
            assert!(
                error.to_string().contains("the nearest name is 'UWND'"),
                "{error}"
            );
        }
    }
    names.check("?WND").unwrap();
}

#[test]
fn a_bound_for_a_variable_that_is_left_out_must_be_allowed() {
    let mut options = with_bounds(&[("T1", 0.1), ("UWND", 0.2)]);
    options.variables = vec!["*WND".into()];
    assert!(dataset::compress_to(&input(&winds()), &options, Vec::new()).is_err());
    options.skips_unused_bounds = true;
    assert_eq!(stored_bounds(&options), [0.2, 0.001]);
}
