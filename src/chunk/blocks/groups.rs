//! Which unit comes when. Consecutive passes form *groups*, and a group's blocks hold its units in order.

use super::base::Predicted;
use crate::coder::negabinary::Cut;
use crate::element::Float;
use crate::loader::Doubling;
use crate::predictor::Pass;

/// Worth is counted in this many steps to a plane.
pub(crate) const WORTH_PER_PLANE: i64 = 8;

/// Where a unit belongs.
#[derive(Clone, Copy)]
pub(crate) struct Place {
    pub(crate) subband: usize,
    pub(crate) tile: usize,
    pub(crate) digit: usize,
}

/// By subband and tile: how many low planes are not read.
#[derive(Clone, PartialEq)]
pub(crate) struct Dropped(Vec<Vec<usize>>);

impl<T: Float> Predicted<T> {
    pub(crate) fn group_of(&self, subband: usize) -> usize {
        let pass = self.scheme.subbands[subband].pass;
        self.group_starts.partition_point(|&start| start <= pass)
    }

    pub(crate) fn group_count(&self) -> usize {
        self.group_starts.len() + 1
    }

    /// The passes of the groups from 1 on.
    pub(crate) fn doublings(&self) -> Vec<Doubling> {
        let passes = self.scheme.passes.iter();
        let doubling = |pass: &Pass| Doubling {
            axis: pass.axis(),
            group: self.group_of(pass.subbands().start),
        };
        passes
            .map(doubling)
            .filter(|doubling| doubling.group > 0)
            .collect()
    }

    pub(crate) fn tile_count(&self, subband: usize) -> usize {
        self.scheme.subbands[subband].len().div_ceil(self.tile_len)
    }

    /// Every subband and digit, the most valuable first.
    pub(crate) fn planes_by_worth(&self) -> Vec<(usize, usize)> {
        let digits =
            |subband: usize| (0..self.subbands[subband].planes).map(move |digit| (subband, digit));
        let mut planes: Vec<_> = (0..self.subbands.len()).flat_map(digits).collect();
        planes.sort_by_key(|&(subband, digit)| {
            -(self.subbands[subband].worth + WORTH_PER_PLANE * digit as i64)
        });
        planes
    }

    /// By group: its units in order.
    pub(crate) fn places(&self) -> Vec<Vec<Place>> {
        let mut groups = vec![Vec::new(); self.group_count()];
        for (subband, digit) in self.planes_by_worth() {
            let places = (0..self.tile_count(subband)).map(|tile| Place {
                subband,
                tile,
                digit,
            });
            groups[self.group_of(subband)].extend(places);
        }
        groups
    }

    pub(crate) fn cut(&self, subband: usize, dropped: usize) -> Cut {
        Cut::new(dropped, self.subbands[subband].dense_planes)
    }
}

impl Dropped {
    /// With no block read but the base.
    pub(crate) fn all<T: Float>(chunk: &Predicted<T>) -> Self {
        let tiles =
            |subband: usize| vec![chunk.subbands[subband].planes; chunk.tile_count(subband)];
        Self((0..chunk.subbands.len()).map(tiles).collect())
    }

    pub(crate) fn read(&mut self, places: &[Place]) {
        for place in places {
            self.0[place.subband][place.tile] = place.digit;
        }
    }

    /// By tile. They never fall from one to the next, and differ by at most one.
    pub(crate) fn of(&self, subband: usize) -> &[usize] {
        &self.0[subband]
    }

    pub(crate) fn most(&self, subband: usize) -> usize {
        self.0[subband].last().copied().unwrap_or(0)
    }
}
