//! From a chunk's values to what is stored.

use std::borrow::Cow;

use super::filter::Filter;
use super::head::{Head, odd_list};
use super::lattice::{Lattice, Points};
use super::padding::{crop, used_shape};
use crate::element::{Element, Float};
use crate::error::{Result, check_bound};
use crate::grid::volume;
use crate::machine::{guarded, memory::zeroed_vec, simd::vectorized};
use crate::{Bound, Options, Resources, compress};

/// Fewer values of padding cost less than saying so.
const LEAST_PADDING: usize = 4;
/// Magnitudes that mark missing data and are small enough to lie between points. Where they occur
/// they stay exact, as in any archive.
const MARKERS: [f64; 7] = [999.0, 999.9, 9999.0, 32767.0, 32768.0, 99999.0, 999999.0];
/// Rounding to all points costs a bit more per value, and a listed value about this many bits.
const BITS_PER_ODD_VALUE: usize = 10;
/// Above this many bits per value, the noise of rounding to even points costs next to nothing.
const NOISY_BITS: f64 = 2.5;
/// A chunk that is rounded to all points grows when it is rewritten, so it must gain this much.
const WORTHWHILE_SHARE: f64 = 0.85;

/// A chunk without its padding, in one of the ways to store it.
struct Draft {
    rounding: Option<(Lattice, Points)>,
    archive: Vec<u8>,
    odd_list: Vec<u8>,
}

/// `fill` is the array's own fill value.
pub(crate) fn encode<T: Element + Float>(
    values: &[T],
    shape: &[usize],
    filter: &Filter,
    fill: Option<f64>,
    resources: &Resources,
) -> Result<Vec<u8>> {
    guarded(|| {
        check_bound(filter.bound, 0.0)?;
        let padding = values[values.len() - 1];
        let used = used_shape(values, shape, padding);
        let is_padded = volume(&used) == 0 || volume(&used) + LEAST_PADDING <= values.len();
        let mut fills: Vec<_> = fill.into_iter().chain(filter.fill).map(T::narrow).collect();
        fills.retain(|fill| fill.widen().is_finite());
        fills.dedup();
        let encoder = Encoder {
            shape: if is_padded { &used } else { shape },
            filter,
            fills,
            resources,
        };
        let draft = match (is_padded, volume(&used)) {
            (false, _) => encoder.draft(values)?,
            (true, 0) => Draft::plain(Vec::new()),
            (true, _) => encoder.draft(&crop(values, shape, &used))?,
        };
        let head = Head {
            rounding: draft.rounding,
            padding: is_padded.then_some(padding),
            archive_len: draft.archive.len() as u64,
            odd_list_len: draft.odd_list.len() as u64,
        };
        Ok([head.to_bytes(), draft.archive, draft.odd_list].concat())
    })
}

impl Draft {
    fn plain(archive: Vec<u8>) -> Self {
        Self {
            rounding: None,
            archive,
            odd_list: Vec::new(),
        }
    }

    fn bits(&self) -> f64 {
        8.0 * (self.archive.len() + self.odd_list.len()) as f64
    }
}

struct Encoder<'a, T> {
    shape: &'a [usize],
    filter: &'a Filter,
    /// They come back exactly, and no other value turns into one.
    fills: Vec<T>,
    resources: &'a Resources,
}

impl<T: Element + Float> Encoder<'_, T> {
    fn draft(&self, values: &[T]) -> Result<Draft> {
        let plain = |bound| self.archive(values, bound, &self.fills).map(Draft::plain);
        if self.filter.write_once {
            return plain(self.filter.bound);
        }
        // Between fills that close, a value might have no point to go to.
        let has_room = |lattice: &Lattice| match self.fills[..] {
            [a, b] => (a.widen() - b.widen()).abs() > 4.0 * lattice.step,
            _ => true,
        };
        match Lattice::for_bound::<T>(self.filter.bound).filter(has_room) {
            Some(lattice) => self.on_lattice(&self.clear_of_fills(values, lattice), lattice),
            None => plain(0.0),
        }
    }

    /// There are two ways to reach a point within a step. Rounding to even points first spends the
    /// whole bound, but turns a smooth field into stairs. Compressing to half the bound, and
    /// rounding only when decoding, keeps it smooth.
    fn on_lattice(&self, values: &[T], lattice: Lattice) -> Result<Draft> {
        let exact = self.fills_and_markers(values);
        let draft = |values: &[T], points, odd: &[usize]| -> Result<Draft> {
            Ok(Draft {
                rounding: Some((lattice, points)),
                archive: self.archive(values, lattice.tolerance(values, &exact, points), &exact)?,
                odd_list: odd_list(odd),
            })
        };
        let (rounded, odd) = self.round_to_even(values, lattice, &exact);
        if odd.len() * BITS_PER_ODD_VALUE > values.len() {
            return draft(values, Points::All, &[]);
        }
        let even = draft(&rounded, Points::Even, &odd)?;
        if even.bits() > NOISY_BITS * values.len() as f64 || rounded == values {
            return Ok(even);
        }
        let all = draft(values, Points::All, &[])?;
        let is_worthwhile = all.bits() < WORTHWHILE_SHARE * even.bits();
        Ok(if is_worthwhile { all } else { even })
    }

    /// Moves the values next to a fill that is a point to the next point on their side.
    fn clear_of_fills<'v>(&self, values: &'v [T], lattice: Lattice) -> Cow<'v, [T]> {
        let mut values = Cow::Borrowed(values);
        let is_point = |fill: &&T| lattice.nearest(**fill, Points::All) == **fill;
        for fill in self.fills.iter().filter(is_point).map(|fill| fill.widen()) {
            let [below, above] = lattice.around(fill);
            for at in 0..values.len() {
                let value = values[at].widen();
                if below < value && value < above && value != fill {
                    values.to_mut()[at] = T::narrow(if value < fill { below } else { above });
                }
            }
        }
        values
    }

    fn fills_and_markers(&self, values: &[T]) -> Vec<T> {
        let (mut exact, markers) = (self.fills.clone(), MARKERS.map(|it| T::narrow(it).widen()));
        for value in values {
            let size = value.widen().abs();
            if size >= markers[0] && markers.contains(&size) && !exact.contains(value) {
                exact.push(*value);
            }
        }
        exact
    }

    /// The values at even points, and the positions of those that have to be at odd ones.
    fn round_to_even(&self, values: &[T], lattice: Lattice, exact: &[T]) -> (Vec<T>, Vec<usize>) {
        let (mut rounded, mut odd) = (zeroed_vec(values.len()), Vec::new());
        let mut nearest = zeroed_vec(values.len());
        vectorized(
            #[inline(always)]
            |_| {
                for ((even, any), &value) in rounded.iter_mut().zip(&mut nearest).zip(values) {
                    *even = lattice.nearest(value, Points::Even);
                    *any = lattice.nearest(value, Points::All);
                }
            },
        );
        for (at, ((even, any), value)) in rounded.iter_mut().zip(nearest).zip(values).enumerate() {
            if exact.contains(value) {
                *even = *value;
            } else if (any == *value || self.fills.contains(even)) && any != *even {
                *even = any;
                odd.push(at);
            }
        }
        (rounded, odd)
    }

    fn archive(&self, values: &[T], bound: f64, fills: &[T]) -> Result<Vec<u8>> {
        let mut options = Options::new(Bound::Absolute(bound));
        options.effort = self.filter.effort;
        options.fills = fills.iter().map(|fill| fill.widen()).collect();
        options.resources = self.resources.clone();
        compress(values, self.shape, &options)
    }
}
