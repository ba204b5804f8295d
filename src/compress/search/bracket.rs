//! Finds where a falling function crosses zero, in few evaluations. The function may have flat
//! stretches and jumps, as the size of an archive has over its bound.

use std::ops::RangeInclusive;

/// A stretch whose slope is gentler than this counts as flat. The usual slope is 1.
const FLAT_SLOPE: f64 = 0.15;
/// On a flat stretch, each step is this many times as long as the one before.
const FLAT_GROWTH: f64 = 4.0;
/// After a flat stretch of this length, a search downwards goes straight to its limit.
const LONG_FLAT: f64 = 4.0;
/// The shortest step, so that a search never creeps.
const LEAST_STEP: f64 = 0.02;
/// How many guesses between two ends assume a straight line. Later ones halve the interval, which
/// also closes in on a jump.
const INTERPOLATIONS: usize = 3;

/// An argument that was tried, and the function's value there.
#[derive(Clone, Copy)]
pub(super) struct Point {
    pub(super) at: f64,
    /// How far above `at` the crossing would be if the slope were the usual one.
    pub(super) distance: f64,
}

/// What is known of where the crossing lies.
pub(super) struct Bracket {
    limits: RangeInclusive<f64>,
    /// The search ends once the crossing is known to lie in an interval of this length.
    resolution: f64,
    /// The points below the crossing, with the nearest last.
    below: Vec<Point>,
    /// The points above the crossing, with the nearest last.
    above: Vec<Point>,
    guesses_between: usize,
}

impl Bracket {
    pub(super) fn new(limits: RangeInclusive<f64>, resolution: f64) -> Self {
        Self {
            limits,
            resolution,
            below: Vec::new(),
            above: Vec::new(),
            guesses_between: 0,
        }
    }

    /// The nearest point above the crossing, if there is one below it too.
    pub(super) fn upper_end(&self) -> Option<Point> {
        self.below.last().and(self.above.last().copied())
    }

    /// Takes the newest `point`, and returns the argument to try next. It is `None` once the
    /// crossing is known closely enough, or known to lie beyond the limits.
    pub(super) fn next_after(&mut self, point: Point) -> Option<f64> {
        let side = match point.distance > 0.0 {
            true => &mut self.below,
            false => &mut self.above,
        };
        let previous = side.last().copied();
        side.push(point);
        let (Some(low), Some(high)) = (self.below.last(), self.above.last()) else {
            let next = point.at + step_beyond(previous, point);
            let next = next.clamp(*self.limits.start(), *self.limits.end());
            return (next != point.at).then_some(next);
        };
        self.guesses_between += 1;
        let share = match self.guesses_between <= INTERPOLATIONS {
            true => (low.distance / (low.distance - high.distance)).clamp(0.05, 0.95),
            false => 0.5,
        };
        let width = high.at - low.at;
        (width > self.resolution).then_some(low.at + share * width)
    }
}

/// The step from `point` towards a crossing that lies beyond both it and the `previous` one.
fn step_beyond(previous: Option<Point>, point: Point) -> f64 {
    let is_upwards = point.distance > 0.0;
    let length = previous.map_or(point.distance.abs(), |previous| {
        let run = point.at - previous.at;
        let slope = (previous.distance - point.distance) / run;
        match slope >= FLAT_SLOPE {
            true => point.distance.abs() / slope,
            false if !is_upwards && run.abs() >= LONG_FLAT => f64::INFINITY,
            false => FLAT_GROWTH * run.abs(),
        }
    });
    length.max(LEAST_STEP) * if is_upwards { 1.0 } else { -1.0 }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The arguments that a search of `function` tries, from -7 until it is within 0.03 of zero.
    fn tried(function: impl Fn(f64) -> f64) -> Vec<f64> {
        let (mut bracket, mut tried) = (Bracket::new(-60.0..=0.0, 0.1), Vec::new());
        let mut next = Some(-7.0);
        while let Some(at) = next {
            tried.push(at);
            let distance = function(at);
            next = (bracket.next_after(Point { at, distance })).filter(|_| distance.abs() > 0.03);
        }
        tried
    }

    #[test]
    fn a_straight_line_takes_three_guesses() {
        for slope in [0.2, 0.5, 1.3, 4.0] {
            let tried = tried(|at| slope * (-12.0 - at));
            assert!(
                tried.len() == 3 && (tried[2] + 12.0).abs() < 1e-9,
                "{tried:?}"
            );
        }
    }

    #[test]
    fn a_jump_is_enclosed() {
        let tried = tried(|at| if at < -9.3 { 0.7 } else { -0.2 });
        let last = tried[tried.len() - 1];
        assert!(tried.len() <= 12 && (last + 9.3).abs() <= 0.1, "{tried:?}");
    }

    #[test]
    fn a_flat_function_leads_to_a_limit() {
        for (value, limit) in [(-0.5, -60.0), (0.5, 0.0)] {
            let tried = tried(|_| value);
            assert!(
                tried.len() <= 5 && tried.last() == Some(&limit),
                "{tried:?}"
            );
        }
    }
}
