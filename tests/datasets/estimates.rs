//! Estimates of whole files, and the bounds files that they give.

use ipcomp::dataset::{Estimate, Original, Role, read_bounds};
use ipcomp::{Bound, Target};

use crate::files::*;

fn estimate(file: &[u8]) -> Estimate {
    Original::Dataset(input(file))
        .estimate(&relative(0.0))
        .unwrap()
}

#[test]
fn each_variable_has_its_role_range_and_size() {
    let (file, estimate) = (weather(), estimate(&weather()));
    for place in [0, 3, 9] {
        let archive = compress(&file, &relative(Estimate::RELATIVE_BOUNDS[place]));
        let is_near = |ours: u64, real: u64| ours.abs_diff(real) * 20 <= real;
        assert!(is_near(estimate.bytes[place], archive.len() as u64));
        for (ours, real) in estimate.variables.iter().zip(open(&archive).variables()) {
            assert_eq!((&ours.name, ours.role), (&real.name, real.role));
            assert!(is_near(ours.bytes[place], real.bytes), "{ours:?} {real:?}");
        }
    }
    let of = |name: &str| {
        estimate
            .variables
            .iter()
            .find(|own| own.name == name)
            .unwrap()
    };
    assert_eq!(
        of("T").range,
        open(&WEATHER).array("T").unwrap().value_range()
    );
    assert_eq!(
        (of("y").range, of("label").range),
        (Some((0.0, 13.0)), None)
    );
    assert!(of("height").is_exact && !of("p").is_exact);
}

#[test]
fn a_series_shares_the_bounds_of_its_whole_range() {
    let step = |offset: f32| {
        let values = floats((0..3000).map(|at| offset + (at % 101) as f32 / 4.0));
        let land = floats((0..3000).map(|at| (at % 7 / 4) as f32));
        let variables = [
            ("T".into(), vec![0, 1], vec![("units", text("K"))], values),
            ("wet".into(), vec![0, 1], vec![], land),
        ];
        classic(&[("y", 50), ("x", 60)], &variables)
    };
    let (mut both, second) = (estimate(&step(270.0)), estimate(&step(281.789)));
    let first_bytes = both.bytes[2];
    both.merge(&second);
    assert_eq!(both.bytes[2], first_bytes + second.bytes[2]);
    assert_eq!(both.variables[1].role, Role::Mask);
    let file = both.bounds_file(1e-2).unwrap();
    assert!(
        file.ends_with("[bounds]\nT = 0.3678  # 270.0 to 306.789 K\n"),
        "{file}"
    );
    let mut options = relative(0.0);
    options.bounds = read_bounds(file.as_bytes()).unwrap();
    assert_eq!(options.bounds, [("T".into(), Bound::Absolute(0.3678))]);
    let plan = open(&compress(&step(270.0), &options)).plan(&Target::Full.into());
    assert_eq!(bound_of(&plan.unwrap(), "T"), 0.3678);
    assert!(both.bounds_file(-1.0).is_err());
}
