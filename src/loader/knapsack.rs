//! The multiple-choice knapsack: take one option from each group, trading bytes against error.
//!
//! The dynamic program keeps, group after group, every combination that no other beats in both.
//! One frontier thus answers both questions: fewest bytes for an error, least error for a budget.

/// What an option or a combination costs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Cost {
    pub(super) error: f64,
    pub(super) bytes: u64,
}

/// The errors within 2^-5 of each other share a slot, which keeps the cheapest. The kept error is
/// the true sum, so thinning can cost bytes but never safety.
pub(super) const SLOT_BITS: u32 = 5;

#[derive(Clone, Copy)]
struct Entry {
    cost: Cost,
    /// The entry of the previous group's frontier that this one extends, and by which option.
    parent: u32,
    option: u32,
}

/// The best combinations, by rising error and falling bytes.
pub(super) struct Frontier {
    stages: Vec<Vec<Entry>>,
}

impl Frontier {
    /// Combines `groups` on top of a positive `floor` of error, leaving out what lies well past
    /// `most_error`. Each group lists its options by falling error.
    pub(super) fn new(groups: &[Vec<Cost>], floor: f64, most_error: f64, slot_bits: u32) -> Self {
        let slot = |error: f64| (error.to_bits() >> (52 - slot_bits)) as usize;
        let cost = Cost {
            error: floor,
            bytes: 0,
        };
        let mut stages = vec![vec![Entry {
            cost,
            parent: 0,
            option: 0,
        }]];
        let mut slots: Vec<Option<Entry>> = Vec::new();
        for options in groups {
            let known = &stages[stages.len() - 1];
            let worst = known[known.len() - 1].cost.error + options[0].error;
            let lowest = slot(known[0].cost.error + options[options.len() - 1].error);
            slots.clear();
            slots.resize(slot(worst.min(most_error)).saturating_sub(lowest) + 1, None);
            for (option, added) in (0..).zip(options) {
                for (parent, entry) in (0..).zip(known) {
                    let (error, bytes) = (
                        entry.cost.error + added.error,
                        entry.cost.bytes + added.bytes,
                    );
                    let Some(kept) = slots.get_mut(slot(error) - lowest) else {
                        break;
                    };
                    if kept.is_none_or(|kept| (bytes, error) < (kept.cost.bytes, kept.cost.error)) {
                        *kept = Some(Entry {
                            cost: Cost { error, bytes },
                            parent,
                            option,
                        });
                    }
                }
            }
            let mut fewest = u64::MAX;
            let improves = |entry: &&Entry| {
                let before = fewest;
                fewest = fewest.min(entry.cost.bytes);
                fewest < before
            };
            stages.push(slots.iter().flatten().filter(improves).copied().collect());
        }
        Self { stages }
    }

    pub(super) fn costs(&self) -> impl Iterator<Item = Cost> {
        self.stages[self.stages.len() - 1]
            .iter()
            .map(|entry| entry.cost)
    }

    /// The option that combination number `place` takes in each group.
    pub(super) fn options(&self, mut place: usize) -> Vec<usize> {
        let mut options = vec![0; self.stages.len() - 1];
        for (option, stage) in options.iter_mut().zip(&self.stages[1..]).rev() {
            (*option, place) = (stage[place].option as usize, stage[place].parent as usize);
        }
        options
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn random_groups(random: &mut fastrand::Rng) -> Vec<Vec<Cost>> {
        let group = |_| {
            let mut cost = Cost {
                error: random.u32(..1000).into(),
                bytes: 0,
            };
            let mut options = vec![cost];
            for _ in 0..random.usize(..5) {
                cost = Cost {
                    error: (cost.error * random.f64()).floor(),
                    bytes: cost.bytes + random.u64(..500),
                };
                options.push(cost);
            }
            options
        };
        (0..5).map(group).collect()
    }

    fn every_combination(groups: &[Vec<Cost>]) -> Vec<Cost> {
        groups.iter().fold(
            vec![Cost {
                error: 1.0,
                bytes: 0,
            }],
            |all, options| {
                let add = |a: Cost| {
                    options.iter().map(move |b| Cost {
                        error: a.error + b.error,
                        bytes: a.bytes + b.bytes,
                    })
                };
                all.into_iter().flat_map(add).collect()
            },
        )
    }

    #[test]
    fn the_frontier_matches_exhaustive_search() {
        let mut random = fastrand::Rng::with_seed(9);
        for _ in 0..30 {
            let groups = random_groups(&mut random);
            // Twelve bits give each of these integer errors a slot of its own.
            for (slot_bits, loss) in [(12, 1.0), (SLOT_BITS, (1.0 + 1.0 / 32.0_f64).powi(5))] {
                let frontier = Frontier::new(&groups, 1.0, f64::INFINITY, slot_bits);
                for any in every_combination(&groups) {
                    assert!(
                        frontier
                            .costs()
                            .any(|best| best.bytes <= any.bytes && best.error <= any.error * loss)
                    );
                }
                for (place, cost) in frontier.costs().enumerate() {
                    let taken: Vec<_> = groups
                        .iter()
                        .zip(frontier.options(place))
                        .map(|(group, option)| vec![group[option]])
                        .collect();
                    assert_eq!(every_combination(&taken), [cost]);
                }
            }
        }
    }
}
