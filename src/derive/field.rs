//! A *field*: an array that the formula reads, and the bound to which each of its chunks is read.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

use super::faces::Faces;
use super::inputs::Origin;
use super::piece::Piece;
use super::span::{Axes, Layout, Span, Spans, overlap};
use super::tiling::Tiling;
use crate::machine::locks::lock;
use crate::retrieve::ReadOnce;
use crate::{Archive, Error, Order, Plan, Region, Resources, Result, Target};

pub(super) struct Field {
    pub(super) origin: Origin,
    /// Whether the field has the coordinates for derivatives along its one axis.
    pub(super) is_coordinate: bool,
    /// For each of the array's own axes, in NumPy's order, the formula's axis.
    own_axes: Vec<usize>,
    /// The length of a chunk along each of the formula's axes.
    pub(super) chunk_sides: Vec<usize>,
    /// The array in its own archive, which tells the tightest bounds that can be had.
    whole: Archive,
    /// The array that blocks are read from: the same, or its part in the cache.
    reader: ReadOnce,
    /// The points that the formula needs.
    domain: Spans,
    /// The domain, cut where the chunks are.
    chunks: Tiling,
    /// The absolute bound to read each chunk to. One that it cannot meet stands for all of it.
    targets: Vec<f64>,
    /// For each chunk that a sample has read: its target at the time, and the least and greatest
    /// value that the originals of those points may have.
    sampled: Mutex<BTreeMap<usize, (f64, [f64; 2])>>,
}

impl Field {
    /// Opens a field, to be read as coarsely as it can be. The formula has `rank` axes in all.
    pub(super) fn open(
        origin: Origin,
        own_axes: Vec<usize>,
        rank: usize,
        resources: &Resources,
    ) -> Result<Self> {
        let whole = origin.open()?.with_resources(resources.clone());
        let mut chunk_sides = vec![1; rank];
        for (&axis, side) in own_axes.iter().zip(whole.chunk_shape()) {
            chunk_sides[axis] = side;
        }
        let domain = vec![Span::SINGLE; rank];
        Ok(Self {
            origin,
            is_coordinate: false,
            own_axes,
            reader: ReadOnce::new(whole.clone()),
            whole,
            chunks: Tiling::aligned(&domain, &chunk_sides),
            chunk_sides,
            domain,
            targets: Vec::new(),
            sampled: Mutex::default(),
        })
    }

    /// Sets the points that will be read. This must come before any reading.
    pub(super) fn set_domain(&mut self, mut domain: Spans) {
        // A sample may ask for coordinates a little beyond those that the result needs.
        if self.is_coordinate {
            domain[self.own_axes[0]] = Span::new(0..self.whole.description().shape[0], 1);
        }
        self.chunks = Tiling::aligned(&domain, &self.chunk_sides);
        let coarsest = if self.origin.is_exact() {
            0.0
        } else {
            f64::MAX
        };
        (self.targets, self.domain) = (vec![coarsest; self.chunks.len()], domain);
    }

    pub(super) fn domain(&self) -> &[Span] {
        &self.domain
    }

    pub(super) fn axes(&self) -> Axes {
        self.own_axes.iter().map(|axis| 1 << axis).sum()
    }

    pub(super) fn is_pointwise(&self) -> bool {
        self.whole.pointwise_bound().is_some()
    }

    fn region(&self, spans: &[Span]) -> Region {
        let spans = || self.own_axes.iter().map(|&axis| spans[axis]);
        Region::new(spans().map(Span::range)).with_steps(spans().map(|span| span.step))
    }

    /// Each chunk that has points of `spans`, and those points.
    fn parts(&self, spans: &[Span]) -> impl Iterator<Item = (usize, Spans)> {
        let chunks = self.chunks.touching(spans);
        chunks.filter_map(move |chunk| Some((chunk, overlap(spans, &self.chunks.part(chunk))?)))
    }

    /// The plan that meets `target` at the points of `part`, or else comes nearest.
    fn plan(&self, archive: &Archive, part: &[Span], target: f64) -> Result<Plan> {
        match archive.plan(Target::Absolute(target).within(self.region(part))) {
            Err(Error::BoundUnreachable { .. }) => {
                archive.plan(Target::Full.within(self.region(part)))
            }
            plan => plan,
        }
    }

    fn finest(&self, part: &[Span]) -> Result<f64> {
        let plan = self.whole.plan(Target::Full.within(self.region(part)))?;
        Ok(plan.error_bound())
    }

    /// The loosest bound that any chunk under `spans` has when it is read to `target` or its own
    /// target, leaving out those that are then read in full. It is 0 if all are.
    pub(super) fn bound_at(&self, spans: &[Span], target: f64) -> Result<f64> {
        let mut loosest: f64 = 0.0;
        for (chunk, part) in self.parts(spans) {
            let plan = self.plan(&self.whole, &part, target.min(self.targets[chunk]))?;
            if plan.error_bound() > self.finest(&part)? {
                loosest = loosest.max(plan.error_bound());
            }
        }
        Ok(loosest)
    }

    /// The bytes that reading the chunks under `spans` to `target` takes, with a header for each.
    pub(super) fn bytes_at(&self, spans: &[Span], target: f64) -> Result<u64> {
        let plan = |(chunk, _)| self.plan(&self.whole, &self.chunks.part(chunk), target);
        self.parts(spans).map(|part| Ok(plan(part)?.bytes())).sum()
    }

    /// Has the chunks under `spans`, or all, read to `target` from now on, unless theirs is
    /// tighter.
    pub(super) fn tighten(&mut self, spans: Option<&Spans>, target: f64) {
        let spans = spans.unwrap_or(&self.domain);
        for chunk in Vec::from_iter(self.parts(spans).map(|(chunk, _)| chunk)) {
            self.targets[chunk] = self.targets[chunk].min(target);
        }
    }

    /// Brings the blocks for reading each of `needs` into the cache, or fetches them from a server
    /// in few requests.
    pub(super) fn prepare<'a>(
        &mut self,
        needs: impl Iterator<Item = &'a Spans>,
        is_sample: bool,
        resources: &Resources,
    ) -> Result<()> {
        let tightest = self.targets.iter().copied().fold(f64::MAX, f64::min);
        if let Some(cache) = self
            .origin
            .cache
            .as_ref()
            .filter(|_| self.origin.is_progressive())
        {
            let (target, region) = (Target::Absolute(tightest), self.region(&self.domain));
            let cached = self.origin.open_cached(cache, target, region)?;
            self.reader = ReadOnce::new(cached.with_resources(resources.clone()));
        }
        if !self.reader.is_remote() {
            return Ok(());
        }
        let plan = |(chunk, part): (usize, Spans)| {
            let plan = self.plan(self.reader.archive(), &part, self.targets[chunk])?;
            Ok(if is_sample {
                plan.without_patches()
            } else {
                plan
            })
        };
        let parts = needs.flat_map(|spans| self.parts(spans));
        self.reader.prefetch(parts.map(plan))
    }

    fn note_sample(&self, chunk: usize, [least, greatest]: [f64; 2]) {
        let (mut sampled, target) = (lock(&self.sampled), self.targets[chunk]);
        let extremes = match sampled.get(&chunk) {
            Some(&(then, [low, high])) if then == target => [low.min(least), high.max(greatest)],
            _ => [least, greatest],
        };
        sampled.insert(chunk, (target, extremes));
    }

    /// How many times wider the array's range is than a sample's can be. It is NaN if the array has
    /// no range.
    pub(super) fn range_beyond_sample(&self) -> f64 {
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for (_, [low, high]) in lock(&self.sampled).values() {
            (least, greatest) = (least.min(*low), greatest.max(*high));
        }
        let range = self.whole.value_range();
        range.map_or(f64::NAN, |(low, high)| {
            (high - low) / (greatest - least).max(0.0)
        })
    }

    /// Reads at least the points of `spans`, each chunk to its own target.
    pub(super) fn read(
        &self,
        spans: &[Span],
        faces: &Faces,
        is_sample: bool,
        resources: &Resources,
    ) -> Result<Vec<Arc<Piece>>> {
        let archive = (self.reader.archive().clone()).with_resources(resources.clone());
        let decode = |chunk: usize, part: &[Span]| {
            let plan = self.plan(&archive, part, self.targets[chunk])?;
            let axes = self.own_axes.iter().copied();
            let layout = match archive.description().order {
                Order::C => Layout::ordered(part, axes.rev()),
                Order::Fortran => Layout::ordered(part, axes),
            };
            let piece = Piece::read(&archive, plan, layout, self.finest(part)?, is_sample)?;
            if is_sample {
                self.note_sample(chunk, piece.extremes());
            }
            Ok(piece)
        };
        let read = |(chunk, part): (usize, Spans)| {
            let whole = self.chunks.part(chunk);
            if !is_sample && faces.is_main_part(&part, &whole) {
                let piece = faces.keep(chunk, &self.domain, || decode(chunk, &whole));
                return piece.map(Arc::new);
            }
            (faces.find(chunk, &part)).map_or_else(|| decode(chunk, &part).map(Arc::new), Ok)
        };
        // The tile's own chunk is the last. Other threads may be waiting for its faces.
        let parts = Vec::from_iter(self.parts(spans));
        parts.into_iter().rev().map(read).collect()
    }
}
