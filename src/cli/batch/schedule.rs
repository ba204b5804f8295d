//! Shares the threads and the memory of a batch among its inputs.
//!
//! A large input keeps all threads busy, so large ones take turns. Small ones cannot, so several
//! run at once, each with a share of the threads and the memory.

use std::sync::Mutex;

use ipcomp::Resources;

use super::job::Size;
use crate::cli::arguments::Common;

/// No array of a small input has more values than this. One such array on each thread takes about
/// the memory that a single large input would.
const SMALL_ARRAY_VALUES: u64 = 1 << 21;
/// A small input has no more values in all, so that the last one does not keep the batch waiting.
const SMALL_TOTAL_VALUES: u64 = 1 << 24;
/// A share of `--memory` has this many bytes for each value of an input's largest array. That is
/// enough for any type to stay in one chunk, so an output does not depend on what ran beside it.
const SHARE_BYTES_PER_VALUE: u64 = 144;
/// The least share of `--memory`, below which the library refuses to work.
const LEAST_SHARE: u64 = 16 << 20;

/// Some inputs that run with the same resources.
pub struct Stage {
    /// The inputs' numbers.
    members: Vec<usize>,
    at_once: usize,
    /// What each running input may use.
    pub resources: Resources,
}

/// The stages for inputs of these `sizes`: the small inputs, and then the large ones.
pub fn stages(sizes: &[Size], common: &Common) -> [Stage; 2] {
    let allowed = || std::thread::available_parallelism().map_or(1, usize::from);
    let threads = common.threads.unwrap_or_else(allowed);
    let (small, large): (Vec<_>, _) = (0..sizes.len()).partition(|&number| {
        sizes[number].largest <= SMALL_ARRAY_VALUES && sizes[number].total <= SMALL_TOTAL_VALUES
    });
    let shares = (small.iter()).map(|&number| sizes[number].largest * SHARE_BYTES_PER_VALUE);
    let share = shares.fold(LEAST_SHARE, u64::max);
    let affordable = common
        .memory
        .map_or(usize::MAX, |cap| (cap / share) as usize);
    let at_once = threads.min(small.len()).min(affordable).max(1);
    [(small, at_once), (large, 1)].map(|(members, at_once)| {
        let mut resources = Resources::default();
        resources.threads = Some(threads / at_once);
        resources.memory = common.memory.map(|cap| cap / at_once as u64);
        Stage {
            members,
            at_once,
            resources,
        }
    })
}

impl Stage {
    /// Calls `work` with the number of each member, starting them in order.
    pub fn for_each(&self, work: impl Fn(usize) + Sync) {
        let waiting = Mutex::new(self.members.iter().copied());
        let next = || waiting.lock().ok()?.next();
        let work_on_all = || std::iter::from_fn(next).for_each(&work);
        std::thread::scope(|scope| {
            for _ in 1..self.at_once {
                // Where the system grants fewer threads, fewer inputs run at once.
                let _ = std::thread::Builder::new().spawn_scoped(scope, work_on_all);
            }
            work_on_all();
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn small_inputs_share_the_limits_and_large_ones_take_turns() {
        let sizes = [1 << 20, 1 << 25, 1000, 1000, 1000].map(|values| Size {
            total: values,
            largest: values,
        });
        for (threads, memory, at_once) in [
            (1, None, 1),
            (3, None, 3),
            (16, None, 4),
            (16, Some(300 << 20), 2),
            (16, Some(20 << 20), 1),
        ] {
            let common = Common {
                threads: Some(threads),
                memory,
                force: false,
                quiet: false,
                json: false,
            };
            let [small, large] = stages(&sizes, &common);
            assert_eq!((small.members, small.at_once), (vec![0, 2, 3, 4], at_once));
            assert_eq!(small.resources.threads, Some(threads / at_once));
            assert_eq!(
                small.resources.memory,
                memory.map(|cap| cap / at_once as u64)
            );
            assert_eq!((large.members, large.at_once), (vec![1], 1));
            assert_eq!(large.resources.threads, Some(threads));
            assert_eq!(large.resources.memory, memory);
        }
    }
}
