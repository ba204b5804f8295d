//! Every bound and every budget is served about as well as its neighbours.

use ipcomp::{Archive, Input, Minimize, Plan, Region, Target};

use crate::fields::*;

const SHAPE: [usize; 3] = [48, 60, 70];

fn sample(noise: f64, chunk: Option<Vec<usize>>) -> (Vec<f64>, Archive) {
    let (values, mut options) = (waves(&SHAPE, noise, 2), absolute(1e-7));
    options.chunk = chunk;
    let archive = archive_of(&values, &SHAPE, &options);
    (values, archive)
}

fn psnr(plan: &Plan, values: &[f64]) -> f64 {
    let comparison = plan
        .compare(Input::from_slice(values, &SHAPE).unwrap())
        .unwrap();
    assert_eq!(comparison.violations, 0);
    comparison.psnr
}

#[test]
fn minimizing_the_rms_error_uses_every_budget_and_keeps_a_bound() {
    for (noise, chunk) in [(0.0, None), (0.01, None), (1e-4, Some(vec![24, 30, 70]))] {
        let (values, archive) = sample(noise, chunk);
        let (mut budget, mut best, mut gains) = (2 * least_bytes(&archive), 0.0f64, Vec::new());
        while budget < archive.size() {
            let by_bound = archive.plan(Target::Size(budget)).unwrap();
            let plan = archive
                .plan(Target::Size(budget).minimizing(Minimize::Rmse))
                .unwrap();
            assert!(plan.bytes() <= budget && plan.bytes() * 10 >= budget * 8);
            let reached = psnr(&plan, &values);
            // Coarse points carry their noise to those interpolated from them: see docs/limits.md.
            let dip = if noise >= 0.01 { 1.0 } else { 0.1 };
            assert!(reached >= best - dip, "{reached} after {best} at {budget}");
            gains.push(reached - psnr(&by_bound, &values));
            (budget, best) = (budget + budget / 6, best.max(reached));
        }
        assert!(
            gains.iter().sum::<f64>() > 0.3 * gains.len() as f64,
            "{gains:?}"
        );
    }
}

#[test]
fn trims_and_refiners_minimize_it_too_and_bounds_ignore_it() {
    let (values, archive) = sample(1e-4, Some(vec![24, 60, 70]));
    let mut refiner = archive.refiner::<f64>(Region::default()).unwrap();
    refiner.set_minimize(Minimize::Rmse);
    for bits in [0.2, 0.5, 0.9] {
        let plan = archive
            .plan(Target::Bitrate(bits).minimizing(Minimize::Rmse))
            .unwrap();
        let mut bytes = Vec::new();
        plan.trim_to(&mut bytes).unwrap();
        let trimmed = Archive::from_bytes(bytes).unwrap();
        let again = trimmed.retrieve::<f64>(Target::Full.minimizing(Minimize::Rmse));
        assert!(same_bits(&again.unwrap(), &plan.to_vec().unwrap()));
        assert!(trimmed.error_bound() <= plan.error_bound());
        assert!(plan.error_bound() <= 2.0 * trimmed.error_bound());

        refiner.refine(Target::Bitrate(bits)).unwrap();
        assert_within(&values, refiner.values(), refiner.error_bound(), &[]);
        let tighter = 0.6 * refiner.error_bound();
        refiner.refine(Target::Absolute(tighter)).unwrap();
        assert!(refiner.error_bound() <= tighter);
        assert_within(&values, refiner.values(), refiner.error_bound(), &[]);
    }
    let [plain, asked] = [Minimize::Bound, Minimize::Rmse].map(|minimize| {
        archive
            .retrieve::<f64>(Target::Absolute(3e-3).minimizing(minimize))
            .unwrap()
    });
    assert!(same_bits(&plain, &asked));
}

#[test]
fn no_bound_is_far_from_a_measured_plan() {
    let (_, archive) = sample(1e-5, None);
    for requested in (0..40).map(|step| 0.3 * 0.8f64.powi(step)) {
        let reached = archive
            .plan(Target::Absolute(requested))
            .unwrap()
            .error_bound();
        assert!(
            requested / 5.0 < reached && reached <= requested,
            "{reached} for {requested}"
        );
    }
}
