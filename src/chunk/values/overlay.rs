//! Values that are not coded: NaN, infinities, fills and huge outliers. They take their prediction
//! in the sweep, and are laid over the result exactly, at every fidelity.

use std::io::Read;
use std::ops::Range;

use rayon::prelude::*;

use crate::element::Float;
use crate::error::{During, Result};
use crate::grid::cut;
use crate::wire::{Fields, Put};

/// Consecutive values with the same bits.
#[derive(Clone, Copy)]
struct Run<T> {
    start: u32,
    end: u32,
    value: T,
}

#[derive(Default)]
pub(crate) struct Overlay<T> {
    runs: Vec<Run<T>>,
}

impl<T: Float> Overlay<T> {
    /// The `values` where `blanked` has NaN.
    pub(crate) fn new(values: &[T], blanked: &[T]) -> Self {
        const TASK: usize = 1 << 18;
        let task_runs = |(task, blanked): (usize, &[T])| {
            let mut runs: Vec<Run<T>> = Vec::new();
            let places = (task * TASK..)
                .zip(blanked)
                .filter(|(_, value)| value.widen().is_nan());
            for (start, value) in places.map(|(place, _)| (place as u32, values[place])) {
                match runs.last_mut() {
                    Some(run) if run.end == start && run.value.bits() == value.bits() => {
                        run.end += 1
                    }
                    _ => runs.push(Run {
                        start,
                        end: start + 1,
                        value,
                    }),
                }
            }
            runs
        };
        Self {
            runs: blanked
                .par_chunks(TASK)
                .enumerate()
                .flat_map_iter(task_runs)
                .collect(),
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.runs
            .iter()
            .map(|run| (run.end - run.start) as usize)
            .sum()
    }

    /// The runs among the `len` values from `first` on, counted from `first`.
    fn within(&self, first: usize, len: usize) -> impl Iterator<Item = (Range<usize>, T)> {
        let runs = &self.runs[self.runs.partition_point(|run| run.end as usize <= first)..];
        runs.iter().map_while(move |run| {
            let part =
                (run.start as usize).saturating_sub(first)..(run.end as usize - first).min(len);
            (part.start < len).then_some((part, run.value))
        })
    }

    pub(crate) fn apply(&self, first: usize, values: &mut [T]) {
        for (part, value) in self.within(first, values.len()) {
            values[part].fill(value);
        }
    }

    /// A bit for each of `len` values from `first` on, set where it is coded. Empty if all are.
    pub(crate) fn coded_mask(&self, first: usize, len: usize) -> Vec<u64> {
        let bits = |part: &Range<usize>| u64::MAX >> (64 - part.len()) << (part.start % 64);
        let mut mask = Vec::new();
        for part in self.within(first, len).flat_map(|(run, _)| cut(run, 64)) {
            if mask.is_empty() {
                mask.extend(cut(0..len, 64).map(|word| bits(&word)));
            }
            mask[part.start / 64] &= !bits(&part);
        }
        mask
    }

    pub(crate) fn write(&self, out: &mut Vec<u8>) -> Result<()> {
        out.put_count(self.runs.len());
        if self.runs.is_empty() {
            return Ok(());
        }
        let (mut plain, mut end) = (Vec::new(), 0);
        for run in &self.runs {
            plain.put_varint((run.start - end).into());
            plain.put_varint((run.end - run.start - 1).into());
            end = run.end;
        }
        self.runs.iter().for_each(|run| plain.put_float(run.value));
        let level = if plain.len() < 1 << 20 { 6 } else { 1 };
        out.put_sized(&zstd::bulk::compress(&plain, level).during("cannot run zstd")?);
        Ok(())
    }

    /// Reads the overlay of a chunk of `len` values.
    pub(crate) fn read(outer: &mut Fields, len: usize) -> Result<Self> {
        let count = outer.count(len, "count of missing values")?;
        if count == 0 {
            return Ok(Self::default());
        }
        let (mut plain, longest) = (Vec::new(), count as u64 * (10 + size_of::<T>() as u64));
        let decoder = zstd::Decoder::with_buffer(outer.sized()?);
        let unpacked = decoder.and_then(|decoder| decoder.take(longest).read_to_end(&mut plain));
        unpacked.map_err(|_| outer.invalid("list of missing values"))?;
        let mut fields = Fields::new(&plain, "a list of missing values");
        let (mut runs, mut end) = (Vec::new(), 0);
        for _ in 0..count {
            let start = end + fields.count(len, "gap")?;
            end = start + fields.count(len, "run")? + 1;
            fields.require(end <= len, "run")?;
            runs.push(Run {
                start: start as u32,
                end: end as u32,
                value: T::default(),
            });
        }
        for run in &mut runs {
            run.value = fields.float()?;
        }
        fields.finish().map(|()| Self { runs })
    }
}
