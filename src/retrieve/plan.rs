//! Turns a request into the blocks to read.

use rayon::prelude::*;

use super::archive::Archive;
use super::request::{Request, Target};
use crate::description::Description;
use crate::element::fraction_of_range;
use crate::error::{Error, Result, check_bound};
use crate::grid::{Extent, shape_of, volume};
use crate::loader::{BlockTable, Candidates, Selection, fill_budget, least_bound};
use crate::machine::guarded;

/// The blocks that meet a request. Making a plan reads nothing; its methods do.
#[derive(Clone, Debug)]
pub struct Plan {
    pub(super) archive: Archive,
    pub(super) extent: Extent,
    /// The chunks that the region touches, in order, and what to read of each.
    pub(super) chunks: Vec<(usize, Selection)>,
    bound: f64,
}

/// A target in the units that the loader works in.
#[derive(Clone, Copy)]
pub(super) enum Goal {
    Everything,
    Bound(f64),
    Budget(u64),
}

impl Plan {
    /// The absolute error that no retrieved value will exceed.
    pub fn error_bound(&self) -> f64 {
        self.bound
    }

    /// The bytes that the plan takes, header and index included.
    pub fn bytes(&self) -> u64 {
        let blocks = self
            .chunks
            .iter()
            .map(|(chunk, selection)| self.archive.table(*chunk).bytes(selection));
        self.archive.contents.header_len + blocks.sum::<u64>()
    }

    /// The array that the plan yields: the archive's, with the region's shape.
    pub fn description(&self) -> Description {
        let whole = self.archive.description();
        Description {
            shape: whole.slowest_first(&shape_of(&self.extent)),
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
        self.plan_beyond(&request.into(), None)
    }

    pub(super) fn table(&self, chunk: usize) -> &BlockTable {
        &self.contents.header.chunks[chunk].table
    }

    pub(super) fn goal(&self, target: Target, extent: &Extent) -> Result<Goal> {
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
            Target::Size(bytes) => Goal::Budget(bytes),
            // A bitrate that is negative or NaN comes to 0 bytes, and so to a message with the
            // least.
            Target::Bitrate(bits) => {
                Goal::Budget((bits * volume(&shape_of(extent)) as f64 / 8.0) as u64)
            }
        })
    }

    /// Plans on top of the blocks `held` already, by chunk. They cost nothing to read, but count
    /// against a budget.
    pub(super) fn plan_beyond(
        &self,
        request: &Request,
        held: Option<&[Selection]>,
    ) -> Result<Plan> {
        guarded(|| {
            let extent = request.region.extent(self.description())?;
            let goal = self.goal(request.target, &extent)?;
            let available = |chunk: usize| {
                let usable = &self.contents.usable[chunk];
                let held =
                    held.map_or_else(|| vec![false; usable.len()], |held| held[chunk].clone());
                let usable = usable
                    .iter()
                    .zip(&held)
                    .map(|(usable, held)| usable | held)
                    .collect();
                Available {
                    chunk,
                    table: self.table(chunk),
                    usable,
                    held,
                }
            };
            let touched: Vec<_> = self
                .contents
                .header
                .grid
                .touching(&extent)
                .into_iter()
                .map(available)
                .collect();
            if touched.iter().any(|available| !available.usable[0]) {
                return Err(self.lacks_base());
            }
            let (selections, promised) = match goal {
                Goal::Everything => (touched.iter().map(Available::everything).collect(), 0.0),
                Goal::Bound(bound) => (self.meet(&touched, bound)?, 0.0),
                Goal::Budget(budget) => self.spend(&touched, budget, volume(&shape_of(&extent)))?,
            };
            let chunks: Vec<_> = touched
                .iter()
                .map(|available| available.chunk)
                .zip(selections)
                .collect();
            let bounds = chunks
                .iter()
                .map(|(chunk, selection): &(usize, Selection)| {
                    self.table(*chunk).guarantee(selection).bound
                });
            Ok(Plan {
                archive: self.clone(),
                extent,
                bound: bounds.fold(promised, f64::max),
                chunks,
            })
        })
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
            .map(|available| available.table)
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
            .run(|| touched.par_iter().map(work).collect()))
    }
}

/// What one chunk has to give.
struct Available<'a> {
    chunk: usize,
    table: &'a BlockTable,
    usable: Selection,
    held: Selection,
}

impl Available<'_> {
    fn candidates(&self, loosest: f64) -> Candidates<'_> {
        Candidates::new(self.table, &self.usable, &self.held, loosest)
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
