//! Lines up the axes of a formula's variables.

use super::inputs::spelled;
use super::span::{Axes, has_axis};
use crate::Order;
use crate::description::MAX_RANK;

/// All dimensions that occur in a formula.
///
/// A dimension's *axis* is its place in the order of storage, slowest first. Users count in NumPy's
/// order, which in Fortran order is the reverse.
#[derive(Clone)]
pub(super) struct Dimensions {
    /// The length of each and its name, if it has one, in NumPy's order.
    list: Vec<(usize, Option<String>)>,
    pub(super) order: Order,
}

impl Dimensions {
    pub(super) fn new(order: Order) -> Self {
        Self {
            list: Vec::new(),
            order,
        }
    }

    /// Takes in a variable's dimensions, and returns the place of each in NumPy's order. An error
    /// is the text of the problem, to follow the variable's name.
    ///
    /// The first variable must have the most axes. A later one is matched by name. If it or the
    /// first has no names, it is matched with the first's last axes, as in NumPy.
    pub(super) fn add(
        &mut self,
        own: &[(usize, Option<String>)],
        first_rank: usize,
    ) -> Result<Vec<usize>, String> {
        let mut places = Vec::new();
        for (position, (length, name)) in own.iter().enumerate() {
            let by_name = (self.list.iter()).position(|other| name.is_some() && other.1 == *name);
            let by_position = Some(first_rank - own.len() + position).filter(|&place| {
                (self.list.get(place)).is_some_and(|other| name.is_none() || other.1.is_none())
            });
            let place = by_name.or(by_position).unwrap_or(self.list.len());
            if place == self.list.len() {
                self.list.push((*length, None));
            }
            let (known_length, known_name) = &mut self.list[place];
            *known_name = known_name.take().or(name.clone());
            let label = name.as_deref().map_or(format!("axis {position}"), |name| {
                format!("dimension {}", spelled(name))
            });
            if places.contains(&place) {
                return Err(format!(
                    "has {label} twice, so its axes cannot be told apart"
                ));
            }
            if known_length != length {
                return Err(format!(
                    "has length {length} along {label}, where another variable has {known_length}"
                ));
            }
            places.push(place);
        }
        match self.list.len() > MAX_RANK {
            true => Err(format!(
                "brings the formula to more than {MAX_RANK} dimensions"
            )),
            false => Ok(places),
        }
    }

    pub(super) fn rank(&self) -> usize {
        self.list.len()
    }

    /// Turns a place in NumPy's order into an axis, or back.
    pub(super) fn axis(&self, place: usize) -> usize {
        match self.order {
            Order::C => place,
            Order::Fortran => self.rank() - 1 - place,
        }
    }

    /// The members of `axes`, in NumPy's order.
    pub(super) fn listed(&self, axes: Axes) -> Vec<usize> {
        let all = (0..self.rank()).map(|place| self.axis(place));
        all.filter(|&axis| has_axis(axes, axis)).collect()
    }

    pub(super) fn length(&self, axis: usize) -> usize {
        self.list[self.axis(axis)].0
    }

    pub(super) fn name(&self, axis: usize) -> Option<&str> {
        self.list[self.axis(axis)].1.as_deref()
    }

    /// A point of a value with these `axes`, as in `[time=3, lat=40]`.
    pub(super) fn point_text(&self, axes: Axes, point: &[usize]) -> String {
        let index = |axis: usize| match self.name(axis) {
            Some(name) => format!("{}={}", spelled(name), point[axis]),
            None => point[axis].to_string(),
        };
        let indices: Vec<_> = self.listed(axes).into_iter().map(index).collect();
        format!("[{}]", indices.join(", "))
    }
}
