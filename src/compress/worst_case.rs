//! Builds the input that drives the analytic bound to its limit.

use crate::chunk::{Effort, Parameters};
use crate::predictor::{Scheme, Search, Sweep, tune};
use crate::{Archive, Bound, Error, Options, Target};

const SIDE: usize = 17;
const SHAPE: [usize; 3] = [SIDE; 3];
const LEN: usize = SIDE * SIDE * SIDE;
/// A point of the last pass, far from the edges.
const VICTIM: usize = 7 * (SIDE * SIDE + SIDE + 1);
/// The largest code whose negative also fits in six negabinary digits.
const CODE: f64 = 21.0;

fn array(scheme: &Scheme, code: impl Fn(usize, usize) -> f64 + Sync) -> Vec<f64> {
    let add = |subband: usize, first: usize, values: &mut [f64]| {
        (first..)
            .zip(values)
            .for_each(|(point, value)| *value += code(subband, point));
    };
    Sweep { scheme, add: &add }
        .grid(0..scheme.passes.len(), &[0.0])
        .to_vec()
}

/// The paper charges the finest level its largest dropped amount once. Here the level's three
/// passes all push one point the same way.
#[test]
fn the_bound_holds_and_is_nearly_reached_where_the_papers_formula_fails() {
    let search = Search {
        sampling: 1.0,
        adapts: false,
        cross_pairs: 0,
    };
    let scheme = tune(&[0.0; LEN], &SHAPE, 1.0, search).unwrap().scheme;
    let finest_level = scheme.passes.len() - 3;
    let hostile = array(&scheme, |pass, point| match pass {
        // A steep slope, which costs one code, keeps the range from capping the bound.
        0 => 1e4,
        _ if pass < finest_level => 0.0,
        _ => CODE * array(&scheme, |p, q| f64::from((p, q) == (pass, point)))[VICTIM].signum(),
    });

    let parameters = Parameters {
        search,
        coarse_tightening: 0.0,
        tail_allowance: -1.0,
        plans: None,
        ..Effort::Default.parameters()
    };
    let options = Options {
        parameters: Some(parameters),
        ..Options::new(Bound::Absolute(0.5))
    };
    let archive =
        Archive::from_bytes(crate::compress(&hostile, &SHAPE, &options).unwrap()).unwrap();
    let Err(Error::BudgetTooSmall { minimum, .. }) = archive.plan(Target::Size(0)) else {
        panic!("no bytes cannot be enough");
    };
    let plan = archive.plan(Target::Size(minimum)).unwrap();
    let values: Vec<f64> = plan.to_vec().unwrap();
    let error = values
        .iter()
        .zip(&hostile)
        .map(|(a, b)| (a - b).abs())
        .fold(0.0, f64::max);

    let by_the_paper = CODE + 0.5;
    assert!(error > 3.5 * by_the_paper, "{error}");
    assert!(
        error <= plan.error_bound() && error > 0.9 * plan.error_bound(),
        "{error} {}",
        plan.error_bound()
    );
}
