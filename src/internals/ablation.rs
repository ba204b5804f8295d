//! Variants of the default effort with one technique taken out at a time, to measure what each
//! contributes.

use crate::chunk::EffortParameters;
use crate::coder::unit::Modelling;
use crate::{Bound, Effort, Options};

/// Takes one technique out of the parameters.
type Ablation = fn(&mut EffortParameters);

/// Each technique's name, and how to take it out.
const WITHOUT: [(&str, Ablation); 8] = [
    ("chosen stencils and axis order", |parameters| {
        parameters.search.adapts = false
    }),
    ("cross prediction", |parameters| {
        parameters.search.cross_pairs = 0
    }),
    ("finer steps on coarse passes", |parameters| {
        parameters.coarse_tightening = 0.0
    }),
    ("raw tail", |parameters| parameters.tail_allowance = -1.0),
    ("patches", |parameters| parameters.patch_share = 0.0),
    ("closely spaced plans", |parameters| {
        parameters.plan_growth = parameters.plan_growth.and(Some([2.0; 2]))
    }),
    ("measured plans, with their patches", |parameters| {
        parameters.plan_growth = None
    }),
    ("context coding", |parameters| {
        parameters.adaptive_per_value = 0.0;
        parameters.modelling = Modelling::Planes;
    }),
];

/// The options of each variant, with the name of what it lacks. The first lacks nothing, and the
/// last lacks every technique.
pub fn ablations(bound: Bound) -> Vec<(&'static str, Options)> {
    let options = |changes: &[(&str, Ablation)]| {
        let mut parameters = Effort::Default.parameters();
        changes
            .iter()
            .for_each(|(_, change)| change(&mut parameters));
        Options {
            parameters: Some(parameters),
            ..Options::new(bound)
        }
    };
    let singly = WITHOUT.map(|(name, change)| (name, options(&[(name, change)])));
    [
        &[("nothing", options(&[]))][..],
        &singly,
        &[("all of these", options(&WITHOUT))],
    ]
    .concat()
}

/// The `options`, with the slow adaptive codec for every plane.
pub fn with_adaptive_codec(options: Options) -> Options {
    let mut parameters = options.effort.parameters();
    parameters.modelling = Modelling::Adaptive;
    Options {
        parameters: Some(parameters),
        ..options
    }
}
