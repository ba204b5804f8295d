//! Refining reads each block once and holds the bound at every step.

use ipcomp::{Region, Target};

use crate::fields::*;

const SHAPE: [usize; 3] = [48, 64, 80];

#[test]
fn steps_cost_about_what_one_leap_does_and_end_in_the_same_values() {
    for (noise, chunk) in [(0.0, SHAPE), (1e-3, [24, 64, 40])] {
        let (values, mut options) = (waves(&SHAPE, noise, 1), absolute(1e-6));
        options.chunk = Some(chunk.into());
        let archive = archive_of(&values, &SHAPE, &options);
        let mut refiner = archive.refiner::<f64>(Region::default()).unwrap();
        for bound in [1e-2, 1e-3, 1e-4, 1e-6] {
            refiner.refine(Target::Absolute(bound)).unwrap();
            assert!(refiner.error_bound() <= bound);
            assert_within(&values, refiner.values(), refiner.error_bound(), &[]);
        }
        let (read, leap) = (archive.bytes_read(), archive.plan(Target::Full).unwrap());
        assert!(
            read <= archive.size() && read * 100 <= leap.bytes() * 105,
            "{read} {}",
            leap.bytes()
        );
        assert!(same_bits(
            refiner.refine(Target::Absolute(0.5)).unwrap(),
            &leap.to_vec().unwrap()
        ));
        assert_eq!(refiner.error_bound(), 1e-6);
    }
}

#[test]
fn budgets_and_bounds_mix_on_a_region() {
    let values = waves(&SHAPE, 1e-5, 2);
    let mut options = absolute(1e-8);
    options.chunk = Some(vec![16, 64, 80]);
    let archive = archive_of(&values, &SHAPE, &options);
    let mut refiner = archive.refiner::<f64>("10:30".parse().unwrap()).unwrap();
    let mut bound = f64::INFINITY;
    for step in 0..24 {
        let budget = (4000.0 * 1.2f64.powi(step)) as u64;
        let (before, target) = (
            archive.bytes_read(),
            if step % 3 == 2 {
                Target::Absolute((bound * 0.7).max(1e-8))
            } else {
                Target::Size(budget)
            },
        );
        refiner.refine(target).unwrap();
        assert!(step % 3 == 2 || archive.bytes_read() <= budget.max(before));
        assert!(refiner.error_bound() <= bound, "step {step}");
        bound = refiner.error_bound();
        assert_within(
            &values[10 * 64 * 80..30 * 64 * 80],
            refiner.values(),
            bound,
            &[],
        );
    }
    assert!(bound < 1e-4);
}
