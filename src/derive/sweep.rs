//! A *sweep*: one pass over some tiles, on all threads, which reads what each tile needs and works
//! on it. Results are collected in the order of the tiles, so they do not depend on the threads.

use std::collections::BTreeMap;
use std::sync::Mutex;

use super::evaluate::{Operands, Supposed, strips};
use super::faces::Faces;
use super::field::Field;
use super::interval::Interval;
use super::program::{Needs, Node, Program};
use super::span::{Axes, Layout, Span, Spans, has_axis, point, restricted, volume};
use super::strip::Strip;
use super::tile_store::TileStore;
use super::tiling::Tiling;
use super::totals::Totals;
use crate::machine::locks::{lock, unlock};
use crate::machine::parallel;
use crate::{Resources, Result};

/// The points that a tile gets by extending along the axes that the first field lacks.
const BROADCAST_TILE: usize = 1 << 20;
/// Tiles span several chunks if that is needed to give them about this many points.
const LEAST_TILE: usize = 1 << 12;

/// A point, and the axes of the value that it belongs to.
pub(super) type Place = (Axes, Vec<usize>);

/// A program with its inputs, ready to be evaluated at the points of its result.
pub(super) struct Evaluator<'a> {
    pub(super) program: &'a Program,
    pub(super) fields: &'a mut [Field],
    resources: &'a Resources,
    /// The length of a tile along each axis.
    tile_sides: Vec<usize>,
    /// For each reduction, the lower and then the upper ends of the intervals of each tile of its
    /// result. Infinity marks a missing point.
    reduced: Vec<TileStore>,
}

impl<'a> Evaluator<'a> {
    /// `spans` are the points of the result.
    pub(super) fn new(
        program: &'a Program,
        fields: &'a mut [Field],
        spans: &[Span],
        resources: &'a Resources,
    ) -> Result<Self> {
        let tile_sides = tile_sides(program, fields);
        let room = resources.queue_bytes() / 4 / program.reductions.len().max(1) as u64;
        let store = |result: Spans| TileStore::new(Tiling::aligned(&result, &tile_sides), 2, room);
        let results = program.needs(spans).reductions.into_iter().flatten();
        Ok(Self {
            reduced: results.map(store).collect::<Result<_>>()?,
            program,
            fields,
            resources,
            tile_sides,
        })
    }

    /// Cuts `spans` into the tiles at which to evaluate `node`.
    pub(super) fn tiling(&self, node: &Node, spans: &[Span]) -> Tiling {
        Tiling::shifted(spans, &self.tile_sides, &self.lags(node))
    }

    /// How far the tiles of `node` are shifted back along each axis; see [`Faces`].
    fn lags(&self, node: &Node) -> Vec<usize> {
        let lag = |(axis, &side): (usize, &usize)| node.reach(axis).min(side / 2);
        self.tile_sides.iter().enumerate().map(lag).collect()
    }

    /// Gets the blocks at hand that evaluating the result at `tiles` will read.
    pub(super) fn prepare(&mut self, tiles: &[Spans]) -> Result<()> {
        let needs: Vec<_> = (tiles.iter())
            .map(|tile| Needs::of(&self.program.root, tile))
            .collect();
        let (is_sample, resources) = (self.program.is_sample(), self.resources);
        for (number, field) in self.fields.iter_mut().enumerate() {
            let domain = field.domain().to_vec();
            let spans = match self.reduced.is_empty() {
                true => Vec::from_iter(needs.iter().filter_map(|needs| needs.field(number))),
                false => vec![&domain],
            };
            field.prepare(spans.into_iter(), is_sample, resources)?;
        }
        Ok(())
    }

    /// Calls `work` with the place in `tiles` of each tile and the operands that `node` needs
    /// there, and passes what it returns to `collect`. That has up to `result_points` points.
    pub(super) fn sweep<R: Send>(
        &self,
        node: &Node,
        tiles: &[Spans],
        result_points: usize,
        work: impl Fn(usize, &Operands) -> Result<R> + Sync,
        mut collect: impl FnMut(R) -> Result<()>,
    ) -> Result<()> {
        let largest = tiles.iter().map(|tile| volume(tile)).max().unwrap_or(1);
        // Two fields take no more memory than reading one chunk does.
        let weight = largest * self.fields.len().div_ceil(2);
        let workers = (self.resources).workers_by_chunk(tiles.len(), weight, usize::MAX)?;
        let at_once = workers.chunks_at_once;
        let mut reading = self.resources.clone();
        let threads = reading.thread_count();
        // Threads that have no tile, or soon will have none, help with the reading of the others.
        let is_shared = at_once < threads || tiles.len() < 2 * at_once;
        let share = (2 * threads).div_ceil(at_once).min(threads);
        (reading.threads, reading.progress) = (Some(if is_shared { share } else { 1 }), None);

        let room = self.resources.queue_bytes() / 8 / self.fields.len() as u64;
        let faces = |field: &Field| {
            let own = |(axis, lag)| lag * usize::from(has_axis(field.axes(), axis));
            Faces::new(
                self.lags(node).into_iter().enumerate().map(own).collect(),
                room,
            )
        };
        let faces = Vec::from_iter(self.fields.iter().map(faces));
        // The results of a batch wait for `collect`. A total has two ends and a count for each
        // point.
        let result_bytes = (result_points * 3 * size_of::<f64>()) as u64;
        let most_waiting = self.resources.queue_bytes() / 16 / result_bytes;
        let batch_len = at_once * (most_waiting as usize / at_once).clamp(1, 256);
        for first in (0..tiles.len()).step_by(batch_len) {
            let results = Mutex::new(BTreeMap::new());
            // Reading may wait for another thread's faces, and so must not happen in the pool.
            workers.for_each_outside_pool(first..tiles.len().min(first + batch_len), |tile| {
                let operands = self.read(node, &tiles[tile], &faces, &reading)?;
                let result = workers.run(|| work(tile, &operands))?;
                lock(&results).insert(tile, result);
                Ok(())
            })?;
            (unlock(results).into_values()).try_for_each(&mut collect)?;
        }
        Ok(())
    }

    fn read(
        &self,
        node: &Node,
        tile: &[Span],
        faces: &[Faces],
        resources: &Resources,
    ) -> Result<Operands> {
        let (needs, is_sample) = (Needs::of(node, tile), self.program.is_sample());
        let fields = (self.fields.iter().zip(faces).enumerate()).map(|(number, (field, faces))| {
            let read = |spans: &Spans| field.read(spans, faces, is_sample, resources);
            needs.field(number).map_or(Ok(Vec::new()), read)
        });
        let reductions = (needs.reductions.iter().zip(&self.reduced)).map(|(spans, store)| {
            let tiles = spans.iter().flat_map(|spans| store.tiles.touching(spans));
            tiles.map(|tile| load(store, tile)).collect()
        });
        Ok(Operands {
            fields: fields.collect::<Result<_>>()?,
            reductions: reductions.collect::<Result<_>>()?,
        })
    }

    /// Computes the result of every reduction anew. Returns the first point whose value is unknown
    /// among those that were added up, if there is one.
    pub(super) fn reduce(&self, supposed: Supposed) -> Result<Option<Place>> {
        let mut unknown = None;
        for (number, (reduction, store)) in self
            .program
            .reductions
            .iter()
            .zip(&self.reduced)
            .enumerate()
        {
            // The operand's tiles, in runs that each add up to one tile of the result.
            let (operand, mut tiles, mut owners) = (&reduction.operand, Vec::new(), Vec::new());
            for (owner, result) in store.tiles.parts().enumerate() {
                let terms = self.program.terms(number, &result);
                tiles.extend(self.tiling(operand, &terms).parts());
                owners.resize(tiles.len(), owner);
            }
            let thick = operand.differentiated() | operand.axes & !reduction.kept;
            let add_up = |tile: usize, operands: &Operands| {
                let sums = parallel::map(strips(&tiles[tile], thick).parts(), |spans| {
                    let strip = operands.evaluate(operand, &spans, supposed);
                    let unknown = strip.first_unknown().map(|at| point(&spans, at));
                    let mut totals = Totals::new(&restricted(&spans, reduction.kept));
                    totals.add(strip, &spans);
                    (totals, unknown)
                });
                let mut totals = Totals::new(&restricted(&tiles[tile], reduction.kept));
                sums.iter().for_each(|(sum, _)| totals.merge(sum));
                Ok((tile, totals, sums.into_iter().find_map(|(_, point)| point)))
            };
            let result_points = store.tiles.parts().map(|tile| volume(&tile)).max();
            let (mut running, weight) = (None, self.program.term_weight(number));
            let collect = |(tile, sum, point): (usize, Totals, Option<Vec<usize>>)| {
                let owner = owners[tile];
                let mut totals =
                    (running.take()).unwrap_or_else(|| Totals::new(&store.tiles.part(owner)));
                totals.merge(&sum);
                unknown = unknown.take().or(point.map(|point| (operand.axes, point)));
                if owners.get(tile + 1) == Some(&owner) {
                    running = Some(totals);
                    return Ok(());
                }
                save(store, owner, totals.finish(reduction.reducer, weight))
            };
            self.sweep(operand, &tiles, result_points.unwrap_or(1), add_up, collect)?;
        }
        Ok(unknown)
    }
}

/// A tile is a chunk of the first field, or a few if they are tiny or it lacks some axes.
pub(super) fn tile_sides(program: &Program, fields: &[Field]) -> Vec<usize> {
    let mut sides = fields[0].chunk_sides.clone();
    for axis in (0..sides.len()).rev() {
        let has_axis = has_axis(fields[0].axes(), axis);
        let wanted = if has_axis { LEAST_TILE } else { BROADCAST_TILE };
        let factor = (wanted / sides.iter().product::<usize>()).max(1);
        sides[axis] = (sides[axis] * factor)
            .min(program.dimensions.length(axis))
            .max(1);
    }
    sides
}

fn save(store: &TileStore, tile: usize, mut strip: Strip) -> Result<()> {
    strip.fill_missing(Interval::point(f64::INFINITY));
    store.write(tile, 0, &strip.low)?;
    store.write(tile, strip.len(), &strip.high)
}

fn load(store: &TileStore, tile: usize) -> Result<(Strip, Layout)> {
    let spans = store.tiles.part(tile);
    let mut strip = Strip::unwritten(volume(&spans));
    store.read(tile, 0, &mut strip.low)?;
    store.read(tile, volume(&spans), &mut strip.high)?;
    if strip.low.contains(&f64::INFINITY) {
        strip.missing = strip.low.iter().map(|&low| low == f64::INFINITY).collect();
    }
    Ok((strip, Layout::new(&spans)))
}
