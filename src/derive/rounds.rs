//! Evaluates the formula and refines its inputs, round after round, until every tile of the result
//! meets the bound or one is shown never to.

use super::binding::bind;
use super::derived::{Derived, Labels};
use super::formula::Formula;
use super::goal::Goal;
use super::inputs::Inputs;
use super::inspection::Finding;
use super::request::Request;
use super::sampling::refine_on_sample;
use super::span::volume;
use super::state::Rounds;
use super::sweep::{Evaluator, Place};
use super::tile_store::TileStore;
use super::verdict::Ranges;
use crate::machine::guarded;
use crate::{Error, Result};

/// Computes `formula` of the `inputs`, to within the bound of `request` at every point.
///
/// A point is missing, and NaN in the result, if an input that it depends on is a fill value, NaN
/// or infinite. Reductions skip such points. Memory does not grow with the arrays: a large result
/// waits in a temporary file until it is written.
///
/// # Errors
///
/// - [`Error::InvalidArgument`] if the formula names an unknown variable or dimension, its
///   variables do not fit together, or the request's target, type or region is not one that it can
///   have.
/// - [`Error::BoundUnreachable`] if the archives cannot meet the bound. It has absolute bounds,
///   also for a relative target.
/// - [`Error::Unbounded`] if no bound holds at some point, as at a pole. It names the point.
/// - [`Error::Unsupported`] if a variable is complex.
/// - The errors of reading the archives, as for [`Archive::retrieve`](crate::Archive::retrieve) and
///   [`Archive::plan_with_cache`](crate::Archive::plan_with_cache).
pub fn derive(formula: &Formula, inputs: &Inputs, request: &Request) -> Result<Derived> {
    guarded(|| {
        let (program, mut fields) = bind(formula, inputs, request)?;
        let labels = Labels::new(formula, &program, &fields, request)?;
        let (spans, resources) = (&labels.spans, &request.resources);
        let goal = Goal::new(request.target, volume(spans))?;
        for (field, domain) in fields.iter_mut().zip(program.needs(spans).fields) {
            field.set_domain(domain.expect("every field is used"));
        }
        refine_on_sample(&program, &mut fields, spans, goal, request)?;

        let evaluator = Evaluator::new(&program, &mut fields, spans, resources)?;
        let tiles = evaluator.tiling(&program.root, spans);
        let result = TileStore::new(tiles, 1, resources.queue_bytes() / 4)?;
        let error_bound = Rounds::new(evaluator, goal, request.dtype).finish(&result)?;
        Ok(Derived::new(labels, result, error_bound, resources))
    })
}

impl Rounds<'_> {
    /// Fills `result`, and returns the bound on its error.
    fn finish(&mut self, result: &TileStore) -> Result<f64> {
        let all = || Vec::from_iter(0..result.tiles.len());
        let mut latest = vec![Ranges::NONE; result.tiles.len()];
        let (mut pending, mut error_bound, mut is_last) = (all(), 0.0, false);
        loop {
            let tiles: Vec<_> = pending
                .iter()
                .map(|&tile| result.tiles.part(tile))
                .collect();
            self.evaluator.prepare(&tiles)?;
            let unknown_term = self.evaluator.reduce(None)?;
            let keep =
                |place: usize, first, values: &[f64]| result.write(pending[place], first, values);
            let findings = self.inspect(&tiles, &keep)?;
            self.learn(&mut latest, &pending, &findings);

            let allowed = self.goal.allowed(self.ranges);
            let (passed, failed): (Vec<_>, Vec<_>) = (pending.into_iter().zip(findings))
                .partition(|(_, finding)| finding.error <= allowed);
            let worst = |findings: &[(usize, Finding)]| {
                findings
                    .iter()
                    .map(|(_, finding)| finding.error)
                    .fold(0.0, f64::max)
            };
            error_bound = worst(&passed).max(error_bound);
            if failed.is_empty() {
                return Ok(error_bound);
            }
            pending = failed.iter().map(|(tile, _)| *tile).collect();

            let common_aim = match self.evaluator.program.reductions.is_empty() {
                true => None,
                false => Some(self.aim_everywhere(&tiles, worst(&failed))?),
            };
            let (mut has_refined, mut is_hopeless) = (false, false);
            for (tile, finding) in &failed {
                let aim = common_aim.as_ref().or(finding.aim.as_ref());
                match aim.filter(|aim| !aim.is_exhausted()) {
                    Some(aim) if common_aim.is_none() => {
                        self.tighten(Some(&result.tiles.part(*tile)), aim, finding.error);
                        has_refined = true;
                    }
                    Some(aim) if !has_refined => {
                        self.tighten(None, aim, worst(&failed));
                        has_refined = true;
                    }
                    Some(_) => {}
                    None => match &finding.unbounded {
                        Some(point) => {
                            let own = (self.evaluator.program.root.axes, point.clone());
                            return Err(self.no_bound_at(unknown_term.unwrap_or(own)));
                        }
                        None => is_hopeless |= finding.error > self.goal.at_best(self.ranges),
                    },
                }
            }
            if is_last {
                // A new attempt is certain to prove only the range that this round did.
                let ranges = latest.into_iter().fold(Ranges::NONE, Ranges::union);
                return Err(Error::BoundUnreachable {
                    requested: self.goal.allowed(ranges),
                    nearest: worst(&failed),
                });
            }
            if is_hopeless || !has_refined {
                // Only reading everything shows the widest range, or the nearest bound that works.
                for field in &mut *self.evaluator.fields {
                    field.tighten(None, 0.0);
                }
                (pending, error_bound, is_last) = (all(), 0.0, true);
            }
        }
    }

    fn no_bound_at(&self, (axes, point): Place) -> Error {
        Error::Unbounded(format!(
            "no bound holds at {}: even with all that the archive holds, the formula may be \
             undefined there or too large for {}, as with a division by 0 or the root or logarithm \
             of a negative number; leave that point out with a region, or keep the argument in \
             range, as in sqrt(max(x, 0))",
            self.evaluator.program.dimensions.point_text(axes, &point),
            self.dtype,
        ))
    }
}
