//! What is known between rounds, and how it turns into tighter bounds for the fields.

use super::aim::{Aim, Search, errors_by_field};
use super::evaluate::{Operands, Supposed, strips};
use super::goal::Goal;
use super::program::{Needs, Node};
use super::repeats::Repeats;
use super::span::{Span, Spans};
use super::strip::{Strip, extremes};
use super::sweep::Evaluator;
use super::verdict::{Ranges, Verdict, errors};
use crate::{DType, Result};

pub(super) struct Rounds<'a> {
    pub(super) evaluator: Evaluator<'a>,
    pub(super) goal: Goal,
    pub(super) dtype: DType,
    /// The inputs of the formula, if it has one more than once.
    repeats: Option<Repeats<'a>>,
    /// Whether the result's error depends only on the fields' bounds, and not on their values.
    is_linear: bool,
    /// The number of rounds before this one.
    pub(super) count: usize,
    /// The widest range proven in any round, and the possible range as of each tile's last round.
    pub(super) ranges: Ranges,
    /// How many times wider the result's range may be than a sample shows, under a relative bound.
    pub(super) hidden_range: f64,
}

/// The share of the tolerance that a sample is aimed at, since it may miss the most sensitive
/// point.
const SAMPLE_MARGIN: f64 = 0.99;
/// A sample whose error is more than this many times too large is not trusted with the last step.
const LONGEST_LAST_STEP: f64 = 8.0;
/// How many times too large the error is meant to be after an earlier step.
const EARLY_EXCESS: f64 = 4.0;

impl<'a> Rounds<'a> {
    pub(super) fn new(evaluator: Evaluator<'a>, goal: Goal, dtype: DType) -> Self {
        let fields = &*evaluator.fields;
        let is_exact = |field: usize| fields[field].origin.is_exact();
        let is_linear = evaluator.program.is_linear(&is_exact)
            && !fields.iter().any(|field| field.is_pointwise());
        Self {
            repeats: Repeats::find(evaluator.program, &is_exact),
            evaluator,
            goal,
            dtype,
            is_linear,
            count: 0,
            ranges: Ranges::NONE,
            hidden_range: 1.0,
        }
    }

    /// Whether the values of a sample with this `error` are good enough to choose its final bounds.
    pub(super) fn is_last_step(&self, error: f64, ranges: Ranges) -> bool {
        self.is_linear && !self.goal.is_relative()
            || self.count > 0
                && !self.goal.is_vague(ranges)
                && error <= LONGEST_LAST_STEP * self.final_tolerance(ranges)
    }

    /// The error that a sample should have in the end.
    fn final_tolerance(&self, ranges: Ranges) -> f64 {
        let margin = if self.is_linear { 1.0 } else { SAMPLE_MARGIN };
        self.goal.expected(ranges) * margin * self.hidden_range
    }

    /// The error to aim for next, where the result has `error`. A sample approaches its bounds from
    /// the loose side, since bytes that were read cannot be given back.
    pub(super) fn tolerance(&self, error: f64, ranges: Ranges) -> f64 {
        let last = self.final_tolerance(ranges);
        match () {
            _ if !self.evaluator.program.is_sample() => self.goal.expected(ranges),
            _ if self.is_last_step(error, ranges) => last,
            _ => (EARLY_EXCESS * last).min(error / 2.0).max(last),
        }
    }

    /// How far one round may tighten a bound, when the result has this `error`.
    fn least_factor(&self, error: f64) -> f64 {
        match () {
            _ if error.is_infinite() => 1.0 / 16.0,
            _ if self.is_linear => 0.0,
            _ if self.count < 2 && self.evaluator.program.is_sample() => 1.0 / 16.0,
            _ => 1.0 / 256.0,
        }
    }

    /// The result's intervals at `spans`, and the values that stand for them. No effort is spent on
    /// lowering an error that is `harmless` already.
    pub(super) fn judge(
        &self,
        operands: &Operands,
        spans: &[Span],
        supposed: Supposed,
        harmless: f64,
    ) -> (Strip, Verdict) {
        let mut strip = operands.evaluate(&self.evaluator.program.root, spans, supposed);
        let verdict = Verdict::of(&mut strip, self.dtype);
        let Some(repeats) = self.repeats.as_ref().filter(|_| verdict.error > harmless) else {
            return (strip, verdict);
        };
        let input = |node: &&Node| operands.evaluate(node, spans, supposed);
        let inputs = Vec::from_iter(repeats.inputs.iter().map(input));
        // The widest intervals come first. Of the others, only those matter that are wider than
        // these have become.
        let before = errors(&strip, self.dtype);
        let mut narrow_between = |above: f64, up_to: f64| {
            let is_between = |&(_, &error): &(usize, &f64)| error > above && error <= up_to;
            let points = before.iter().enumerate().filter(is_between);
            let points = Vec::from_iter(points.map(|(at, _)| at));
            if !points.is_empty() {
                repeats.narrow(&mut strip, &points, &inputs);
            }
            extremes(&errors(&strip.picked(&points), self.dtype))[1]
        };
        let nearly_widest = harmless.max(0.98 * extremes(&before)[1].min(f64::MAX));
        let widest = narrow_between(nearly_widest, f64::INFINITY);
        narrow_between(harmless.max(widest), nearly_widest);
        let verdict = Verdict::of(&mut strip, self.dtype);
        (strip, verdict)
    }

    /// Finds bounds for the fields under one tile, by trying them out on its `worst` strips.
    pub(super) fn aim_at_tile(
        &self,
        tile: &[Span],
        worst: &[Spans],
        operands: &Operands,
        error: f64,
        tolerance: f64,
    ) -> Result<Aim> {
        let (root, fields) = (&self.evaluator.program.root, &*self.evaluator.fields);
        let needs = Needs::of(root, tile);
        let spans = |field| {
            needs
                .field(field)
                .expect("without reductions, the root reads every field")
        };
        let search = Search {
            current: &operands.bounds(),
            bytes_at: &|field, bound| fields[field].bytes_at(spans(field), bound),
            tolerance,
            least_factor: self.least_factor(error),
            error_at: &|bounds| self.supposed_error(worst.iter().cloned(), operands, bounds),
            served: &|field, bound| fields[field].bound_at(spans(field), bound),
        };
        search.run()
    }

    fn supposed_error(
        &self,
        strips: impl Iterator<Item = Spans>,
        operands: &Operands,
        bounds: &[f64],
    ) -> f64 {
        let error = |spans: Spans| self.judge(operands, &spans, Some(bounds), 0.0).1.error;
        strips.map(error).fold(0.0, f64::max)
    }

    /// Finds one bound for all of each field, for a formula with reductions whose result has
    /// `error` at `tiles`. Trying out bounds takes a pass over everything, so the error is taken to
    /// be proportional to them.
    pub(super) fn aim_everywhere(&self, tiles: &[Spans], error: f64) -> Result<Aim> {
        let (root, fields) = (&self.evaluator.program.root, &*self.evaluator.fields);
        let served = |field: usize, bound| fields[field].bound_at(fields[field].domain(), bound);
        let current = (0..fields.len()).map(|field| served(field, f64::MAX));
        let current = current.collect::<Result<Vec<_>>>()?;
        let error_at = |bounds: &[f64]| {
            self.evaluator.reduce(Some(bounds))?;
            let mut worst: f64 = 0.0;
            let error_in = |tile: usize, operands: &Operands| {
                let strips = strips(&tiles[tile], root.differentiated());
                Ok(self.supposed_error(strips.parts(), operands, bounds))
            };
            self.evaluator.sweep(root, tiles, 1, error_in, |error| {
                worst = worst.max(error);
                Ok(())
            })?;
            Ok(worst)
        };
        let mut shares: Vec<_> = current
            .iter()
            .map(|&bound| f64::from(bound > 0.0))
            .collect();
        if shares.iter().sum::<f64>() > 1.0 && error.is_finite() {
            let errors = errors_by_field(&current, error_at)?;
            shares = Some(errors)
                .filter(|errors| errors.iter().sum::<f64>().is_normal())
                .unwrap_or(shares);
        }
        let estimate = |bounds: &[f64]| {
            let free = (0..fields.len()).filter(|&field| current[field] > 0.0);
            let left: f64 = free
                .map(|field| shares[field] * (bounds[field] / current[field]))
                .sum();
            if error.is_finite() {
                error * (left / shares.iter().sum::<f64>())
            } else {
                error
            }
        };
        let search = Search {
            current: &current,
            bytes_at: &|field, bound| fields[field].bytes_at(fields[field].domain(), bound),
            tolerance: self.tolerance(error, self.ranges),
            least_factor: self.least_factor(error),
            error_at: &estimate,
            served: &served,
        };
        search.run()
    }

    /// Tightens the fields under a `tile`, or everywhere, where the result has `error`.
    pub(super) fn tighten(&mut self, tile: Option<&[Span]>, aim: &Aim, error: f64) {
        let needs = tile.map(|tile| Needs::of(&self.evaluator.program.root, tile));
        for (number, target) in aim.targets(error, self.tolerance(error, self.ranges)) {
            let spans = needs.as_ref().and_then(|needs| needs.field(number));
            self.evaluator.fields[number].tighten(spans, target);
        }
    }
}
