//! Turns a request into the blocks to read.

use std::borrow::Cow;

use super::archive::Archive;
use super::request::{Minimize, Request, Target};
use super::view::View;
use crate::description::Description;
use crate::element::fraction_of_range;
use crate::error::{Error, Result, check_bound};
use crate::grid::shape_of;
use crate::loader::{
    Beyond, BlockTable, Candidates, Selection, fill_budget, least_bound, spread_budget,
};
use crate::machine::float_mode::in_standard_mode;
use crate::machine::guarded;
use crate::machine::parallel;

/// The blocks that meet a request. Making a plan reads nothing; its methods do.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) archive: Archive,
    pub(super) view: View,
    /// The chunks that the region touches, in order, and what to read of each.
    pub(super) chunks: Vec<(usize, Selection)>,
    /// What blocks beyond a measured plan may do.
    pub(super) room: Beyond,
    bound: f64,
}

/// A target in the units that the loader works in.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    Everything,
    Bound(f64),
    Budget(u64),
}

/// What a budget pays for the blocks that a region's steps skip.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Skipped {
    Free,
    /// A cache keeps them too, since without them it would guarantee nothing.
    Paid,
}

impl Plan {
    /// The absolute error that no retrieved value will exceed.
    pub fn error_bound(&self) -> f64 {
        self.bound
    }

    /// The fraction of its own magnitude that no value's error will exceed, if the archive was
    /// compressed with such a bound.
    pub fn pointwise_bound(&self) -> Option<f64> {
        self.archive.as_pointwise(self.bound)
    }

    /// The bytes that the plan takes, header and index included.
    pub fn bytes(&self) -> u64 {
        let bytes = |(chunk, selection): &(usize, Selection)| {
            let blocks = &self.archive.table(*chunk).blocks;
            self.needed(*chunk, selection)
                .map(|number| blocks[number].bytes)
                .sum::<u64>()
        };
        self.archive.contents.header_len + self.chunks.iter().map(bytes).sum::<u64>()
    }

    /// The blocks of a chunk's selection that the region's points depend on.
    pub(super) fn needed(&self, chunk: usize, selection: &[bool]) -> impl Iterator<Item = usize> {
        let grid = &self.archive.contents.header.grid;
        let skipped = self.view.skipped(grid, chunk, self.archive.table(chunk));
        (0..selection.len()).filter(move |&number| selection[number] && !skipped[number])
    }

    /// The array that the plan yields: the archive's, with the region's shape.
    pub fn description(&self) -> Description {
        let whole = self.archive.description();
        Description {
            shape: whole.slowest_first(&shape_of(&self.view.extent)),
            ..whole.clone()
        }
    }

    /// By chunk: the planned blocks, and those of `others` where the plan does not reach.
    pub(super) fn selections_over(&self, mut others: Vec<Selection>) -> Vec<Selection> {
        for (chunk, selection) in &self.chunks {
            others[*chunk].clone_from(selection);
        }
        others
    }

    /// The same plan, read from another part of the same archive that has all its blocks.
    pub(super) fn served_by(self, archive: Archive) -> Self {
        Self { archive, ..self }
    }
}

impl Archive {
    /// Chooses the blocks for a request, from the index alone.
    pub fn plan(&self, request: impl Into<Request>) -> Result<Plan> {
        self.plan_beyond(&request.into(), None, Skipped::Free)
    }

    /// The tightest pointwise bound that the blocks at hand guarantee, if the archive was compressed
    /// with one.
    pub fn pointwise_bound(&self) -> Option<f64> {
        self.as_pointwise(self.error_bound())
    }

    pub(super) fn as_pointwise(&self, error_bound: f64) -> Option<f64> {
        in_standard_mode(|| Some(self.contents.header.pointwise?.relative(error_bound)))
    }

    /// The absolute bound that the index states for the pointwise bound `requested`.
    fn pointwise_goal(&self, requested: f64, view: &View) -> Result<f64> {
        let header = &self.contents.header;
        check_bound(requested, header.pointwise.map_or(0.0, |it| it.bound))?;
        let tightest = self.tightest_bound(view.chunks(&header.grid).into_iter());
        match (header.pointwise, self.as_pointwise(tightest)) {
            _ if tightest.is_infinite() => Err(self.lacks_base()),
            (_, Some(nearest)) if requested < nearest => {
                Err(Error::PointwiseUnreachable { requested, nearest })
            }
            (Some(pointwise), _) => Ok(pointwise.absolute(requested).max(tightest)),
            _ if tightest == 0.0 => Ok(0.0),
            _ => Err(Error::NotPointwise { nearest: tightest }),
        }
    }

    pub(super) fn table(&self, chunk: usize) -> &BlockTable {
        &self.contents.header.chunks[chunk].table
    }

    pub(super) fn goal(&self, target: Target, view: &View) -> Result<Goal> {
        let range = self.contents.header.range;
        Ok(match target {
            Target::Full => Goal::Everything,
            Target::Absolute(bound) => {
                check_bound(bound, self.original_bound()).map(|()| Goal::Bound(bound))?
            }
            Target::Relative(fraction) => {
                check_bound(
                    fraction,
                    (self.original_bound() / fraction_of_range(1.0, range)).max(0.0),
                )?;
                Goal::Bound(fraction_of_range(fraction, range))
            }
            Target::Pointwise(bound) => Goal::Bound(self.pointwise_goal(bound, view)?),
            Target::Size(bytes) => Goal::Budget(bytes),
            // A bitrate that is negative or NaN comes to 0 bytes, and so to a message with the
            // least.
            Target::Bitrate(bits) => Goal::Budget((bits * view.value_count() as f64 / 8.0) as u64),
        })
    }

    /// Plans on top of the blocks `held` already, by chunk. They cost nothing to read, but count
    /// against a budget.
    pub(super) fn plan_beyond(
        &self,
        request: &Request,
        held: Option<&[Selection]>,
        skipped: Skipped,
    ) -> Result<Plan> {
        guarded(|| {
            let view = request.region.view(self.description())?;
            let goal = self.goal(request.target, &view)?;
            // For a bound, the choice is that for the whole, so that the values are too.
            let discounts = skipped == Skipped::Free && matches!(goal, Goal::Budget(_));
            let available = |chunk| self.available(chunk, held, Some(&view).filter(|_| discounts));
            let touched: Vec<_> = (view.chunks(&self.contents.header.grid).into_iter())
                .map(available)
                .collect();
            if touched.iter().any(|available| !available.usable[0]) {
                return Err(self.lacks_base());
            }
            let room = match (goal, request.minimize) {
                (Goal::Bound(_), _) | (_, Minimize::Bound) => Beyond::Leeway,
                (_, Minimize::Rmse) => Beyond::Threshold,
            };
            let (selections, promised) = match goal {
                Goal::Everything => (touched.iter().map(Available::everything).collect(), 0.0),
                Goal::Bound(bound) => (self.meet(&touched, bound)?, 0.0),
                Goal::Budget(budget) => {
                    self.spend(&touched, budget, request.minimize, view.value_count())?
                }
            };
            let chunks: Vec<_> = (touched.iter().map(|available| available.chunk))
                .zip(selections)
                .collect();
            let bounds = (chunks.iter()).map(|(chunk, selection): &(usize, Selection)| {
                self.table(*chunk).guarantee_with(selection, room).bound
            });
            Ok(Plan {
                archive: self.clone(),
                view,
                room,
                bound: bounds.fold(promised, f64::max),
                chunks,
            })
        })
    }

    /// The blocks that the steps of a `view` skip cost nothing.
    fn available(
        &self,
        chunk: usize,
        held: Option<&[Selection]>,
        view: Option<&View>,
    ) -> Available<'_> {
        let (usable, mut table) = (
            &self.contents.usable[chunk],
            Cow::Borrowed(self.table(chunk)),
        );
        let held = held.map_or_else(|| vec![false; usable.len()], |held| held[chunk].clone());
        if let Some(view) = view.filter(|view| view.has_steps()) {
            let skipped = view.skipped(&self.contents.header.grid, chunk, &table);
            for (block, skipped) in table.to_mut().blocks.iter_mut().zip(skipped) {
                block.bytes *= u64::from(!skipped);
            }
        }
        let usable = (usable.iter().zip(&held))
            .map(|(usable, held)| usable | held)
            .collect();
        Available {
            chunk,
            table,
            usable,
            held,
        }
    }

    fn lacks_base(&self) -> Error {
        let contents = &self.contents;
        if !self.is_truncated() {
            return Error::InvalidInput(
                "the archive was trimmed or cached for another region; \
                 read that region, or the original archive"
                    .into(),
            );
        }
        let bases = contents
            .header
            .chunks
            .iter()
            .filter(|index| index.present[0])
            .map(|index| index.table.blocks[0].bytes);
        let least = contents.header_len + bases.sum::<u64>();
        Error::damaged(format!(
            "it ends after {} bytes, and no retrieval works with fewer than {least}",
            contents.size
        ))
    }

    fn meet(&self, touched: &[Available], bound: f64) -> Result<Vec<Selection>> {
        let selections = self.map_chunks(touched, |available| {
            available.candidates(bound).cheapest(bound)
        })?;
        selections
            .into_iter()
            .collect::<Option<_>>()
            .ok_or_else(|| {
                let tightest = touched
                    .iter()
                    .map(|available| available.table.guarantee(&available.usable).bound);
                Error::BoundUnreachable {
                    requested: bound,
                    nearest: tightest.fold(0.0, f64::max),
                }
            })
    }

    /// The selections for a budget, and the bound that they were chosen for. Spare bytes may happen
    /// to do better, but reporting that could make a larger budget look worse.
    fn spend(
        &self,
        touched: &[Available],
        budget: u64,
        minimize: Minimize,
        values: usize,
    ) -> Result<(Vec<Selection>, f64)> {
        let spent = |selections: &mut dyn Iterator<Item = &Selection>| {
            self.contents.header_len
                + touched
                    .iter()
                    .zip(selections)
                    .map(|(available, selection)| available.table.bytes(selection))
                    .sum::<u64>()
        };
        let minimum = self.contents.header_len
            + touched
                .iter()
                .map(|available| available.table.blocks[0].bytes)
                .sum::<u64>();
        if budget < minimum {
            return Err(Error::budget_too_small(budget, minimum, values));
        }
        let held_bytes = spent(&mut touched.iter().map(|available| &available.held));
        if minimize == Minimize::Rmse {
            let with_base = |available: &Available| [&[true], &available.held[1..]].concat();
            let mut selections: Vec<_> = touched.iter().map(with_base).collect();
            let least = spent(&mut selections.iter());
            if budget < least && least > held_bytes {
                return Err(Error::budget_too_small(budget, least, values));
            }
            let chunks = (touched.iter().zip(&mut selections)).map(|(available, selection)| {
                (&*available.table, &available.usable[..], selection)
            });
            spread_budget(
                &mut chunks.collect::<Vec<_>>(),
                budget.saturating_sub(least),
            );
            return Ok((selections, 0.0));
        }
        let curves = self.map_chunks(touched, |available| {
            available.candidates(f64::INFINITY).curve()
        })?;
        let bound = least_bound(&curves, budget.saturating_sub(held_bytes));
        let bound =
            bound.ok_or_else(|| Error::budget_too_small(budget, held_bytes + minimum, values))?;
        let mut selections = self.meet(touched, bound)?;
        let spare = budget.saturating_sub(spent(&mut selections.iter()));
        let place = |chunk: usize| {
            touched
                .binary_search_by_key(&chunk, |available| available.chunk)
                .ok()
        };
        let candidates = self
            .contents
            .layout
            .blocks()
            .filter_map(|(chunk, number)| Some((place(chunk)?, number)));
        let mut chunks: Vec<_> = touched
            .iter()
            .map(|available| &*available.table)
            .zip(&mut selections)
            .collect();
        fill_budget(
            &mut chunks,
            candidates.filter(|&(place, number)| touched[place].usable[number]),
            spare,
        );
        Ok((selections, bound))
    }

    fn map_chunks<R: Send>(
        &self,
        touched: &[Available],
        work: impl Fn(&Available) -> R + Send + Sync,
    ) -> Result<Vec<R>> {
        const WORTH_THREADS: usize = 16;
        if touched.len() < WORTH_THREADS {
            return Ok(touched.iter().map(work).collect());
        }
        Ok(self
            .resources
            .workers(touched.len(), 1 << 14)?
            .run(|| parallel::map(touched, work)))
    }
}

/// What one chunk has to give.
struct Available<'a> {
    chunk: usize,
    table: Cow<'a, BlockTable>,
    usable: Selection,
    held: Selection,
}

impl Available<'_> {
    fn candidates(&self, loosest: f64) -> Candidates<'_> {
        Candidates::new(&self.table, &self.usable, &self.held, loosest)
    }

    fn everything(&self) -> Selection {
        let mut selection = self.table.without_idle_plans(&self.usable);
        selection
            .iter_mut()
            .zip(&self.held)
            .for_each(|(wanted, held)| *wanted |= held);
        selection
    }
}
