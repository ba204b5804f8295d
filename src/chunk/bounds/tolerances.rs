//! How much precision the search for plans gives up, to make fewer and quicker sweeps.
//!
//! On a ladder with wide steps, most bounds already read well more than they must. A few percent
//! on top of that matter little, so every tolerance grows with the width of a step.

/// The growth up to which a search gives up nothing.
const CLOSE_GROWTH: f64 = 1.33;
/// The greatest factor between the bytes of one rung of a ladder and the next.
pub(super) const WIDEST_GROWTH: f64 = 2.0;

/// The tolerances of one search for plans.
#[derive(Clone, Copy)]
pub(super) struct Tolerances {
    /// The share of a plan's threshold that rounding in 16 bits may take. A larger share lets more
    /// passes run in 16 bits, but loosens the plan.
    pub(super) rounding_share: f64,
    /// The share of a target's threshold that a sweep aims at. Aiming low reads more, but a miss
    /// costs another sweep.
    pub(super) aim: f64,
    /// The same for a chunk's first sweep, whose forecast is not calibrated yet.
    pub(super) first_aim: f64,
    /// A prefix with more than this share of the bytes of all planes saves too little to be worth a
    /// sweep.
    pub(super) most_of_planes: f64,
}

impl Tolerances {
    /// The tolerances for a ladder whose steps multiply the bytes by `growth`.
    pub(super) fn for_growth(growth: f64) -> Self {
        let width = (growth - CLOSE_GROWTH).max(0.0) / (WIDEST_GROWTH - CLOSE_GROWTH);
        let between = |close: f64, wide: f64| close + width * (wide - close);
        Self {
            rounding_share: between(0.03, 0.12),
            aim: between(1.0, 0.91),
            first_aim: between(1.0, 0.72),
            most_of_planes: between(0.97, 0.8),
        }
    }
}
