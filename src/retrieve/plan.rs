//! Turns a request into a plan: the blocks to read of each chunk, and the error bound that they
//! guarantee.

use std::borrow::Cow;

use super::archive::Archive;
use super::request::{Minimize, Request, Target};
use super::slices::ChunksAtHand;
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

/// The blocks that meet a request, with the error bound that they guarantee. Making a plan uses
/// only the archive's index; methods such as [`Plan::to_vec`] then read the blocks.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) archive: Archive,
    /// The region to retrieve.
    pub(super) view: View,
    /// The number of each chunk that the region touches, in order, and the blocks chosen of it.
    pub(super) chunks: Vec<(usize, Selection)>,
    /// How far blocks beyond a measured plan may move a value from that plan's own.
    pub(super) room: Beyond,
    /// The chunks that prefetching left out because they were decoded already.
    pub(super) at_hand: ChunksAtHand,
    bound: f64,
}

/// A [`Target`] reduced to what the loader works with.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    /// All usable blocks.
    Everything,
    /// The fewest bytes that guarantee this absolute error.
    Bound(f64),
    /// The least error for this many bytes.
    Budget(u64),
}

/// Whether a budget pays for the blocks that a region with steps does not need.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Skipped {
    /// They are not read, and cost nothing.
    Free,
    /// They count, because a cache stores them too: without them it would guarantee nothing for the
    /// other points.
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

    /// The bytes that the plan reads, header and index included.
    pub fn bytes(&self) -> u64 {
        let bytes = |(chunk, selection): &(usize, Selection)| {
            let blocks = &self.archive.table(*chunk).blocks;
            self.needed(*chunk, selection)
                .map(|number| blocks[number].bytes)
                .sum::<u64>()
        };
        self.archive.contents.header_len + self.chunks.iter().map(bytes).sum::<u64>()
    }

    /// The numbers of the blocks in a chunk's `selection` that the region's points depend on.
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

    /// Takes a selection for every chunk of the array, and replaces those of the chunks that this
    /// plan touches with its own.
    pub(super) fn selections_over(&self, mut others: Vec<Selection>) -> Vec<Selection> {
        for (chunk, selection) in &self.chunks {
            others[*chunk].clone_from(selection);
        }
        others
    }

    /// This plan, read from `archive`: another copy of the same archive, which must have all its
    /// blocks.
    pub(super) fn served_by(self, archive: Archive) -> Self {
        Self { archive, ..self }
    }

    /// A plan of no chunks, for decoding one of this plan's within another `view`.
    pub(super) fn with_view(&self, view: View) -> Self {
        Self {
            archive: self.archive.clone(),
            view,
            chunks: Vec::new(),
            at_hand: ChunksAtHand::new(),
            ..*self
        }
    }
}

impl Archive {
    /// Chooses the blocks for a request, from the index alone.
    ///
    /// # Errors
    ///
    /// - [`Error::BoundUnreachable`] or [`Error::PointwiseUnreachable`] if the archive cannot meet
    ///   the bound, and [`Error::NotPointwise`] if it serves no pointwise bounds.
    /// - [`Error::BudgetTooSmall`] if the budget does not cover what every retrieval reads.
    /// - [`Error::InvalidArgument`] if the region does not fit the array, the bound is negative or
    ///   not finite, or the resources allow no thread or too little memory.
    /// - [`Error::InvalidInput`] if the archive was trimmed or cached for another region.
    /// - [`Error::Damaged`] if it is cut short within the part that every retrieval reads.
    pub fn plan(&self, request: impl Into<Request>) -> Result<Plan> {
        self.plan_beyond(&request.into(), None, Skipped::Free)
    }

    /// The tightest pointwise bound that the blocks at hand guarantee, if the archive was
    /// compressed with one.
    pub fn pointwise_bound(&self) -> Option<f64> {
        self.as_pointwise(self.error_bound())
    }

    /// The pointwise bound that goes with an absolute `error_bound`, if the archive was compressed
    /// with one.
    pub(super) fn as_pointwise(&self, error_bound: f64) -> Option<f64> {
        in_standard_mode(|| Some(self.contents.header.pointwise?.relative(error_bound)))
    }

    /// The absolute bound to plan for in order to meet the pointwise bound `requested` within
    /// `view`.
    fn pointwise_goal(&self, requested: f64, view: &View) -> Result<f64> {
        let header = &self.contents.header;
        check_bound(
            requested,
            header.pointwise.map_or(0.0, |pointwise| pointwise.bound),
        )?;
        let tightest = self
            .contents
            .tightest_bound(view.chunks(&header.grid).into_iter());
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

    /// Checks a `target`, and converts it to an absolute bound or a number of bytes.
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
            // A bitrate that is negative or NaN becomes 0 bytes, and so gets the error that names
            // the least budget.
            Target::Bitrate(bits) => Goal::Budget((bits * view.value_count() as f64 / 8.0) as u64),
        })
    }

    /// Plans on top of the blocks of each chunk that are `held` already. They need not be read
    /// again, so a bound gets them for free, but they count against a budget.
    pub(super) fn plan_beyond(
        &self,
        request: &Request,
        held: Option<&[Selection]>,
        skipped: Skipped,
    ) -> Result<Plan> {
        guarded(|| {
            let view = request.region.view(self.description())?;
            let goal = self.goal(request.target, &view)?;
            // For a bound, a region with steps chooses its blocks as the whole array would, so that
            // it gets the same values. Only a budget gains from the blocks that it skips.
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
                Goal::Bound(bound) if held.is_none() => {
                    (self.recall_or_meet(&touched, bound)?, 0.0)
                }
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
                at_hand: ChunksAtHand::new(),
                bound: bounds.fold(promised, f64::max),
                chunks,
            })
        })
    }

    /// What a `chunk` offers to planning. If a `view` is given, the blocks that its steps skip are
    /// given a size of 0.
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

    /// The error for a request that touches a chunk whose base block cannot be read.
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

    /// The same as [`Archive::meet`] for chunks of which nothing is held, but without choosing
    /// again where an earlier request had the same `bound`.
    fn recall_or_meet(&self, touched: &[Available], bound: f64) -> Result<Vec<Selection>> {
        let choices = &self.contents.choices;
        let recall = |available: &Available| choices.recall(available.chunk, bound);
        if let Some(selections) = touched.iter().map(recall).collect() {
            return Ok(selections);
        }
        self.choose_each(touched, bound, |available| {
            recall(available).or_else(|| {
                let selection = available.cheapest(bound)?;
                choices.remember(available.chunk, bound, &selection);
                Some(selection)
            })
        })
    }

    /// For each chunk, the cheapest blocks that guarantee `bound`.
    fn meet(&self, touched: &[Available], bound: f64) -> Result<Vec<Selection>> {
        self.choose_each(touched, bound, |available| available.cheapest(bound))
    }

    /// The blocks that `choose` gives for each chunk. It gives `None` if they cannot meet `bound`.
    fn choose_each(
        &self,
        touched: &[Available],
        bound: f64,
        choose: impl Fn(&Available) -> Option<Selection> + Send + Sync,
    ) -> Result<Vec<Selection>> {
        self.map_chunks(touched, choose)?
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

    /// Chooses each chunk's blocks within a `budget` of bytes. `values` is the number of values
    /// retrieved, for stating the least bitrate in an error.
    ///
    /// It also returns the bound that the blocks were chosen for, or 0 when minimizing the RMS
    /// error. Leftover bytes may happen to improve on that bound, but reporting the improvement
    /// could make a larger budget look worse than a smaller one.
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

    /// Applies `work` to each chunk, in parallel if there are enough chunks to pay for starting
    /// threads.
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

/// The blocks of one chunk that planning can choose among.
struct Available<'a> {
    chunk: usize,
    table: Cow<'a, BlockTable>,
    /// The blocks that can be read or are held.
    usable: Selection,
    /// The blocks that the reader has already.
    held: Selection,
}

impl Available<'_> {
    /// The selections of blocks that are worth considering for bounds up to `loosest`.
    fn candidates(&self, loosest: f64) -> Candidates<'_> {
        Candidates::new(&self.table, &self.usable, &self.held, loosest)
    }

    /// The cheapest blocks that guarantee `bound`, if any do.
    fn cheapest(&self, bound: f64) -> Option<Selection> {
        self.candidates(bound).cheapest(bound)
    }

    /// All held blocks, and all usable ones but the measured plans that would not improve the
    /// bound.
    fn everything(&self) -> Selection {
        let mut selection = self.table.without_idle_plans(&self.usable);
        selection
            .iter_mut()
            .zip(&self.held)
            .for_each(|(wanted, held)| *wanted |= held);
        selection
    }
}
