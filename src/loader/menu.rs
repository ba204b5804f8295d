//! What a chunk offers, and the bound that any selection of its blocks guarantees.

use super::knapsack::{Cost, Frontier, SLOT_BITS};

/// What a block does for the guarantee.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Role {
    /// The first block, which every retrieval reads.
    Base,
    /// The next planes of a lane. Until it is read, the lane adds `error`: W times delta.
    Planes { lane: usize, error: f64 },
    /// A measured plan: this block and all `Planes` before it guarantee `bound`.
    Measured { bound: f64 },
    /// These come last. All earlier `Planes` and `Tail` blocks without this one guarantee `bound`.
    Tail { bound: f64 },
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Block {
    pub(crate) role: Role,
    pub(crate) bytes: u64,
}

/// One flag per block of a menu.
pub(crate) type Selection = Vec<bool>;

/// A chunk's blocks, most valuable first.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Menu {
    pub(crate) blocks: Vec<Block>,
    /// The error with every plane read and no tail, arithmetic included. It is positive.
    pub(crate) floor: f64,
    /// What rounding to the element type can add.
    pub(crate) cast: f64,
    /// Output stays within the chunk's range, so no error exceeds this.
    pub(crate) ceiling: f64,
    /// The bound with every block read.
    pub(crate) finest: f64,
}

/// A bound, and the block of the measured plan that it rests on, if any.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Guarantee {
    pub(crate) bound: f64,
    pub(crate) measured: Option<usize>,
}

impl Menu {
    /// The bound on output, given one on the sweep's `f64` values. Rounding to nearest at most
    /// doubles an error, since the original is itself a candidate.
    pub(crate) fn after_cast(&self, error: f64) -> f64 {
        (error + self.cast.min(error)) * (1.0 + 1e-12)
    }

    fn analytic(&self, error: f64) -> f64 {
        self.after_cast(error).max(self.finest).min(self.ceiling)
    }

    pub(crate) fn lane_count(&self) -> usize {
        let count = |block: &Block| match block.role {
            Role::Planes { lane, .. } => lane + 1,
            _ => 0,
        };
        self.blocks.iter().map(count).max().unwrap_or(0)
    }

    /// Whether `selection` has all the blocks that block `number` is of no use without.
    pub(crate) fn supports(&self, selection: &[bool], number: usize) -> bool {
        let needs = |earlier: Role| match (self.blocks[number].role, earlier) {
            (_, Role::Measured { .. }) => false,
            (Role::Planes { lane, .. }, Role::Planes { lane: other, .. }) => lane == other,
            _ => true,
        };
        (0..number).all(|earlier| selection[earlier] || !needs(self.blocks[earlier].role))
    }

    /// The blocks of `present` that lack nothing they need.
    pub(crate) fn usable(&self, present: &[bool]) -> Selection {
        let mut usable = present.to_vec();
        for number in present.iter().position(|&is| !is).unwrap_or(present.len())..present.len() {
            usable[number] = usable[number] && self.supports(&usable, number);
        }
        usable
    }

    pub(crate) fn bytes(&self, selection: &[bool]) -> u64 {
        self.blocks
            .iter()
            .zip(selection)
            .map(|(block, &is)| block.bytes * u64::from(is))
            .sum()
    }

    /// What a usable selection, with the base, guarantees.
    pub(crate) fn guarantee(&self, selection: &[bool]) -> Guarantee {
        let mut lane_errors = vec![None; self.lane_count()];
        let mut best = Guarantee {
            bound: f64::INFINITY,
            measured: None,
        };
        let mut complete = self.finest;
        for (number, (block, &selected)) in self.blocks.iter().zip(selection).enumerate().rev() {
            match block.role {
                Role::Planes { lane, error } if !selected => lane_errors[lane] = Some(error),
                Role::Measured { bound } if selected && bound < best.bound => {
                    best = Guarantee {
                        bound,
                        measured: Some(number),
                    };
                }
                Role::Tail { bound } if !selected => complete = bound,
                _ => {}
            }
        }
        let bound = if lane_errors.iter().all(Option::is_none) {
            complete.min(self.ceiling)
        } else {
            self.analytic(
                lane_errors
                    .into_iter()
                    .flatten()
                    .fold(self.floor, |sum, error| sum + error),
            )
        };
        if best.bound < bound {
            best
        } else {
            Guarantee {
                bound,
                measured: None,
            }
        }
    }

    /// `selection` without the measured plans that its guarantee does not rest on.
    pub(crate) fn without_idle_plans(&self, selection: &[bool]) -> Selection {
        let measured = self.guarantee(selection).measured;
        let needed = |number: usize| {
            Some(number) == measured || !matches!(self.blocks[number].role, Role::Measured { .. })
        };
        (0..selection.len())
            .map(|number| selection[number] && needed(number))
            .collect()
    }

    /// The blocks up to `last`, with no measured plan but `last` itself.
    fn through(&self, last: usize) -> Selection {
        let wanted = |(number, block): (usize, &Block)| {
            number == last || number < last && !matches!(block.role, Role::Measured { .. })
        };
        self.blocks.iter().enumerate().map(wanted).collect()
    }
}

/// The worthwhile ways to add `usable` blocks of a menu to those `held` already.
pub(crate) struct Choices<'a> {
    menu: &'a Menu,
    held: &'a [bool],
    /// For each lane and option, the number of the first block left out.
    stops: Vec<Vec<usize>>,
    frontier: Option<Frontier>,
    /// A bound, the new bytes that it takes, and how to get it.
    offers: Vec<(f64, u64, Offer)>,
}

#[derive(Clone, Copy)]
enum Offer {
    Through(usize),
    Knapsack(usize),
    /// Every usable plane. Thinning can drop this combination, which a partial archive needs.
    AllPlanes,
}

impl<'a> Choices<'a> {
    /// Only offers of a bound up to `loosest` are sure to be among them.
    pub(crate) fn new(menu: &'a Menu, usable: &[bool], held: &'a [bool], loosest: f64) -> Self {
        let price = |number: usize| {
            if held[number] {
                0
            } else {
                menu.blocks[number].bytes
            }
        };
        let end = menu.blocks.len();
        let mut offers = Vec::new();
        let (mut lanes, mut stops) = (
            vec![Vec::new(); menu.lane_count()],
            vec![Vec::new(); menu.lane_count()],
        );
        let mut lane_bytes = vec![Some(0); lanes.len()];
        // The bytes of all blocks so far but measured plans, while all of them are usable.
        let (mut spent, mut last) = (Some(price(0)), 0);
        for (number, block) in menu.blocks.iter().enumerate().skip(1) {
            let add = |bytes: Option<u64>| {
                bytes
                    .filter(|_| usable[number])
                    .map(|bytes| bytes + price(number))
            };
            match block.role {
                Role::Measured { bound } => {
                    offers.extend(add(spent).map(|bytes| (bound, bytes, Offer::Through(number))));
                    continue;
                }
                Role::Tail { bound } => {
                    offers.extend(
                        spent.map(|bytes| (bound.min(menu.ceiling), bytes, Offer::Through(last))),
                    );
                }
                Role::Planes { lane, error } => {
                    lanes[lane].extend(lane_bytes[lane].map(|bytes| Cost { error, bytes }));
                    stops[lane].extend(lane_bytes[lane].map(|_| number));
                    lane_bytes[lane] = add(lane_bytes[lane]);
                }
                Role::Base => {}
            }
            (spent, last) = (add(spent), number);
        }
        offers.extend(
            spent.map(|bytes| (menu.finest.min(menu.ceiling), bytes, Offer::Through(last))),
        );
        offers.push((menu.ceiling, price(0), Offer::Through(0)));
        for ((options, stops), bytes) in lanes.iter_mut().zip(&mut stops).zip(lane_bytes) {
            options.extend(bytes.map(|bytes| Cost { error: 0.0, bytes }));
            stops.extend(bytes.map(|_| end));
        }
        let last_options = || lanes.iter().filter_map(|options| options.last());
        let least_error = last_options().fold(menu.floor, |sum, option| sum + option.error);
        let all_bytes = price(0) + last_options().map(|option| option.bytes).sum::<u64>();
        offers.push((menu.analytic(least_error), all_bytes, Offer::AllPlanes));
        let frontier = (loosest > menu.floor)
            .then(|| Frontier::new(&lanes, menu.floor, loosest.min(menu.ceiling), SLOT_BITS));
        let combinations = frontier.iter().flat_map(Frontier::costs).enumerate();
        offers.extend(combinations.map(|(place, cost)| {
            (
                menu.analytic(cost.error),
                cost.bytes + price(0),
                Offer::Knapsack(place),
            )
        }));
        offers.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));
        offers.dedup_by(|looser, tighter| looser.1 >= tighter.1);
        Self {
            menu,
            held,
            stops,
            frontier,
            offers,
        }
    }

    /// Bounds, rising, each with the fewest new bytes that meet it.
    pub(crate) fn curve(&self) -> Vec<(f64, u64)> {
        self.offers.iter().map(|offer| (offer.0, offer.1)).collect()
    }

    /// The held blocks and the fewest new bytes that meet `bound`.
    pub(crate) fn cheapest(&self, bound: f64) -> Option<Selection> {
        let &(_, _, offer) = self.offers.iter().rfind(|offer| offer.0 <= bound)?;
        let planes = |options: Vec<usize>| {
            let wanted = |(number, block): (usize, &Block)| match block.role {
                Role::Planes { lane, .. } => number < self.stops[lane][options[lane]],
                role => role == Role::Base,
            };
            self.menu.blocks.iter().enumerate().map(wanted).collect()
        };
        let mut selection = match offer {
            Offer::Through(last) => self.menu.through(last),
            Offer::Knapsack(place) => planes(self.frontier.as_ref()?.options(place)),
            Offer::AllPlanes => planes(self.stops.iter().map(|stops| stops.len() - 1).collect()),
        };
        selection
            .iter_mut()
            .zip(self.held)
            .for_each(|(wanted, held)| *wanted |= held);
        Some(selection)
    }
}
