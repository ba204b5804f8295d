//! Measures the errors of a variable as netCDF output stores it.

use std::io::{self, Read, Write};

use crate::Comparison;
use crate::element::fraction_of_range;
use crate::error::During;
use crate::formats::{Repacking, ValueType};

/// A writer that compares the stored values that it is given with those of the original, and sums
/// up their errors. Each write must hold a whole number of values.
pub(super) struct ErrorTally<'a> {
    original: Box<dyn Read + Send>,
    /// The bytes of one stored value, or of one part of a complex value.
    size: usize,
    /// How stored values turn into physical ones, or `None` if they must be the same to the bit.
    repacking: Option<&'a Repacking>,
    bound: f64,
    pointwise: Option<f64>,
    max_error: f64,
    max_pointwise_error: f64,
    /// The sum of the squared errors. It is in units of the bound, so that it neither overflows nor
    /// underflows.
    squares: f64,
    /// The number of values so far that are not missing.
    valid: u64,
    violations: u64,
}

impl<'a> ErrorTally<'a> {
    /// Starts to compare with the `original` values, of the type `kind`. Errors past the absolute
    /// `bound`, or the `pointwise` one, count as violations.
    pub(super) fn new(
        original: Box<dyn Read + Send>,
        kind: ValueType,
        repacking: Option<&'a Repacking>,
        (bound, pointwise): (f64, Option<f64>),
    ) -> Self {
        Self {
            original,
            size: kind.part_size(),
            repacking,
            bound,
            pointwise,
            max_error: 0.0,
            max_pointwise_error: 0.0,
            squares: 0.0,
            valid: 0,
            violations: 0,
        }
    }

    /// The unit of the errors in `squares`: the bound, unless that is zero.
    fn unit(&self) -> f64 {
        self.bound.max(f64::MIN_POSITIVE)
    }

    /// Compares one retrieved value, `near`, with the original one, `exact`.
    fn count(&mut self, near: &[u8], exact: &[u8]) {
        let physical = |word| self.repacking?.physical(word);
        match (physical(near), physical(exact)) {
            (Some(near), Some(exact)) => {
                let error = (near - exact).abs();
                self.max_error = self.max_error.max(error);
                self.squares += (error / self.unit()).powi(2);
                self.valid += 1;
                self.max_pointwise_error = self.max_pointwise_error.max(error / exact.abs());
                // A fused product is not rounded, so its sign is exact.
                let breaks = |share: f64| share.mul_add(exact.abs(), -error) < 0.0;
                self.violations +=
                    u64::from(error > self.bound || self.pointwise.is_some_and(breaks));
            }
            _ => self.violations += u64::from(near != exact),
        }
    }

    /// The totals. `range` is that of the original's valid values, which the PSNR refers to.
    pub(super) fn finish(self, range: Option<(f64, f64)>) -> Comparison {
        let rmse = (self.squares / self.valid.max(1) as f64).sqrt() * self.unit();
        let range = fraction_of_range(1.0, range.map(Into::into));
        Comparison {
            max_error: self.max_error,
            max_pointwise_error: self.max_pointwise_error,
            rmse,
            psnr: if rmse == 0.0 {
                f64::INFINITY
            } else {
                20.0 * (range / rmse).log10()
            },
            violations: self.violations,
        }
    }
}

impl Write for ErrorTally<'_> {
    fn write(&mut self, ours: &[u8]) -> io::Result<usize> {
        let (ours, mut theirs) = (&ours[..ours.len().min(1 << 18)], Vec::new());
        let mut limited = self.original.by_ref().take(ours.len() as u64);
        (limited
            .read_to_end(&mut theirs)
            .during("cannot read the original"))
        .map_err(io::Error::other)?;
        // Only strings can differ in length.
        self.violations += (ours.len() - theirs.len()) as u64;
        for (near, exact) in ours
            .chunks_exact(self.size)
            .zip(theirs.chunks_exact(self.size))
        {
            self.count(near, exact);
        }
        Ok(ours.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
