//! Checks an archive against its checksums, and a retrieval against the original.

use std::sync::Mutex;

use super::archive::Archive;
use super::plan::Plan;
use crate::description::shape_text;
use crate::element::{DType, Endian, Float};
use crate::error::{Error, Result};
use crate::files::input::Input;
use crate::files::stored::Stored;
use crate::grid::{Overlap, cut, whole};
use crate::machine::guarded;
use crate::machine::locks::{lock, unlock};

/// How a retrieval differs from the original.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The largest error of a valid value.
    pub max_error: f64,
    /// The root of the mean squared error of the valid values.
    pub rmse: f64,
    /// The range of the valid values over `rmse`, in decibels.
    pub psnr: f64,
    /// How many values break the plan's bound, or are missing values that did not come back
    /// exactly.
    pub violations: u64,
}

#[derive(Default)]
struct Tally {
    max_error: f64,
    /// In units of the plan's bound, so that it neither overflows nor vanishes.
    squares: f64,
    valid: u64,
    violations: u64,
}

impl Archive {
    /// Reads every block at hand and checks its checksum.
    pub fn verify_checksums(&self) -> Result<()> {
        let mut block = Vec::new();
        let mut blocks = self
            .contents
            .layout
            .blocks()
            .filter(|&(chunk, number)| self.contents.usable[chunk][number]);
        blocks.try_for_each(|(chunk, number)| self.fetch_block(chunk, number, &mut block))
    }
}

impl Plan {
    /// Retrieves, in bounded memory, and compares with the whole `original` array.
    pub fn compare(&self, original: Input) -> Result<Comparison> {
        let (ours, theirs) = (self.archive.description(), &original.description);
        let orders_differ = ours.order != theirs.order
            && ours.shape.iter().filter(|&&length| length > 1).count() > 1;
        if (&ours.shape, ours.dtype) != (&theirs.shape, theirs.dtype) || orders_differ {
            let [ours, theirs] = [ours, theirs].map(|array| {
                format!(
                    "{} {} in {:?} order",
                    shape_text(&array.shape),
                    array.dtype,
                    array.order
                )
            });
            return Err(Error::InvalidInput(format!(
                "the archive holds {ours}, but the original is {theirs}; \
                 give the file that was compressed"
            )));
        }
        let stored = Stored::new(original.values, theirs)?;
        match ours.dtype {
            DType::F32 => self.compare_as::<f32>(&stored, theirs.endian),
            DType::F64 => self.compare_as::<f64>(&stored, theirs.endian),
        }
    }

    fn compare_as<T: Float>(&self, original: &Stored, endian: Endian) -> Result<Comparison> {
        guarded(|| {
            let header = &self.archive.contents.header;
            let (view, shape) = (&self.view, &header.grid.shape);
            let run_len = match view.has_steps() {
                true => 1,
                false => Overlap::new(&view.extent, &whole(shape)).run_len,
            };
            let (bound, total) = (self.error_bound(), Mutex::new(Tally::default()));
            let unit = bound.max(f64::MIN_POSITIVE);
            self.run(&self.workers()?, &|first, values: &mut [T]| {
                let mut tally = Tally::default();
                for part in cut(first..first + values.len(), run_len) {
                    let from = view.position(part.start, shape);
                    let bytes = from * size_of::<T>()..(from + part.len()) * size_of::<T>();
                    let exact = original.bytes()[bytes]
                        .chunks_exact(size_of::<T>())
                        .map(bytemuck::pod_read_unaligned::<T>);
                    for (exact, near) in exact.zip(&values[part.start - first..]) {
                        let exact = if endian == Endian::NATIVE {
                            exact
                        } else {
                            exact.byte_swapped()
                        };
                        if exact.widen().is_finite()
                            && !header.description.fills.contains(&exact.widen())
                        {
                            let error = if near.widen().is_nan() {
                                f64::INFINITY
                            } else {
                                (exact.widen() - near.widen()).abs()
                            };
                            tally.max_error = tally.max_error.max(error);
                            tally.squares += (error / unit) * (error / unit);
                            tally.valid += 1;
                            tally.violations += u64::from(error > bound);
                        } else {
                            tally.violations += u64::from(exact.bits() != near.bits());
                        }
                    }
                }
                let [start, last] =
                    [first, first + values.len() - 1].map(|number| view.position(number, shape));
                original.release(start * size_of::<T>()..(last + 1) * size_of::<T>());
                let mut total = lock(&total);
                total.max_error = total.max_error.max(tally.max_error);
                total.squares += tally.squares;
                total.valid += tally.valid;
                total.violations += tally.violations;
                Ok(())
            })?;
            let Tally {
                max_error,
                squares,
                valid,
                violations,
            } = unlock(total);
            let rmse = (squares / valid.max(1) as f64).sqrt() * unit;
            let range = crate::element::fraction_of_range(1.0, header.range);
            let psnr = if rmse == 0.0 {
                f64::INFINITY
            } else {
                20.0 * (range / rmse).log10()
            };
            Ok(Comparison {
                max_error,
                rmse,
                psnr,
                violations,
            })
        })
    }
}
