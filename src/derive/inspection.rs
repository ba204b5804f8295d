//! One round's pass over the result: evaluates tiles, and finds how far each is from the bound.

use super::aim::Aim;
use super::evaluate::{Operands, bands, strips};
use super::goal::Goal;
use super::span::{Layout, Span, Spans, point, volume};
use super::state::Rounds;
use super::verdict::Ranges;
use crate::Result;
use crate::machine::parallel;
use crate::machine::scratch::Scratch;
use crate::machine::shared::SharedSlice;

/// How many of a tile's worst strips stand for all of it when bounds are tried out.
const WORST_STRIPS: usize = 3;

/// What a round found in one tile.
pub(super) struct Finding {
    pub(super) error: f64,
    pub(super) ranges: Ranges,
    /// A point without a finite value, if there is one.
    pub(super) unbounded: Option<Vec<usize>>,
    /// How to refine the fields under the tile, if it may need that and the formula has no
    /// reduction.
    pub(super) aim: Option<Aim>,
}

/// Takes the place of a tile in the list of those inspected, the number of one of its points, and a
/// run of values from that point on.
pub(super) type Keep<'a> = &'a (dyn Fn(usize, usize, &[f64]) -> Result<()> + Sync);

impl Rounds<'_> {
    /// Evaluates the result at `tiles`, and passes their values to `keep`.
    pub(super) fn inspect(&self, tiles: &[Spans], keep: Keep) -> Result<Vec<Finding>> {
        let root = &self.evaluator.program.root;
        let inspect_tile = |place: usize, operands: &Operands| {
            let tile = &tiles[place];
            let findings = parallel::try_map(bands(tile, root.differentiated()).parts(), |band| {
                let mut values = Scratch::new(volume(&band));
                let findings = self.inspect_band(&band, operands, &mut values);
                keep(place, Layout::new(tile).offset(&band), &values).map(|()| findings)
            })?;
            self.conclude(tile, findings.into_iter().flatten().collect(), operands)
        };
        let mut findings = Vec::new();
        (self.evaluator).sweep(root, tiles, 1, inspect_tile, |finding| {
            findings.push(finding);
            Ok(())
        })?;
        Ok(findings)
    }

    /// Fills in the `values` of a `band`, and returns each of its strips with what was found there.
    fn inspect_band(
        &self,
        band: &[Span],
        operands: &Operands,
        values: &mut [f64],
    ) -> Vec<(Finding, Spans)> {
        let (values, layout) = (SharedSlice::new(values), Layout::new(band));
        // Under a relative bound, the outcome must not depend on what earlier rounds have proven.
        let harmless = match self.goal {
            Goal::Absolute(bound) => bound,
            Goal::Relative(_) => 0.0,
        };
        let thick = self.evaluator.program.root.differentiated();
        parallel::map(strips(band, thick).parts(), |spans| {
            let (strip, verdict) = self.judge(operands, &spans, None, harmless);
            let own = &verdict.values[..];
            Layout::new(&spans).rows(&layout, &spans, |row| {
                let (own, first) = (&own[row.starts[0]..][..row.len], row.starts[1]);
                match row.strides[1] {
                    1 => values.write(first, own),
                    stride => {
                        (0..row.len).for_each(|at| values.write(first + at * stride, &own[at..=at]))
                    }
                }
            });
            let finding = Finding {
                error: verdict.error,
                ranges: match self.goal.is_relative() {
                    true => Ranges::of(&strip),
                    false => Ranges::NONE,
                },
                unbounded: verdict.first_unbounded(&strip).map(|at| point(&spans, at)),
                aim: None,
            };
            (finding, spans)
        })
    }

    /// What the `findings` of its strips mean for a `tile`.
    fn conclude(
        &self,
        tile: &[Span],
        mut findings: Vec<(Finding, Spans)>,
        operands: &Operands,
    ) -> Result<Finding> {
        let all_ranges = findings.iter().map(|(finding, _)| finding.ranges);
        let ranges = all_ranges.fold(Ranges::NONE, Ranges::union);
        findings.sort_by(|(one, _), (other, _)| other.error.total_cmp(&one.error));
        let worst = findings.iter().take(WORST_STRIPS);
        let worst = Vec::from_iter(worst.map(|(_, spans)| spans.clone()));
        let mut finding = Finding {
            ranges,
            ..findings.swap_remove(0).0
        };
        // Other tiles of this round are left out, so that nothing depends on the threads. The aim
        // is scaled once they are known.
        let known = Ranges {
            possible: self.ranges.proven,
            ..self.ranges
        }
        .union(ranges);
        let tolerance = self.tolerance(finding.error, known);
        if finding.error > self.goal.allowed(known).min(tolerance)
            && self.evaluator.program.reductions.is_empty()
        {
            finding.aim =
                Some(self.aim_at_tile(tile, &worst, operands, finding.error, tolerance)?);
        }
        Ok(finding)
    }

    /// Takes in the ranges of these `findings` in these `tiles`, and updates the `latest` ranges of
    /// each tile.
    pub(super) fn learn(&mut self, latest: &mut [Ranges], tiles: &[usize], findings: &[Finding]) {
        for (&tile, finding) in tiles.iter().zip(findings) {
            latest[tile] = finding.ranges;
        }
        self.ranges.possible = Ranges::NONE.possible;
        self.ranges = latest.iter().copied().fold(self.ranges, Ranges::union);
    }
}
