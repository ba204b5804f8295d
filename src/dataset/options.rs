//! The caller's options for compressing a whole file.

use super::variable::array_name;
use crate::Description;
use crate::compress::Bound;
use crate::error::{Error, Result, check_bound};
use crate::formats::{by_precedence, is_name_of, quoted, selects};

/// How to compress a netCDF or HDF5 file.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Options {
    /// The options for each progressive variable. A relative bound is relative to each variable's
    /// own range. A chunk shape applies to the variables with as many axes, and a chunk's side by
    /// name to those that have that dimension. An [objective](crate::Objective) finds the bound of
    /// the variables that have none in `bounds`.
    pub arrays: crate::Options,
    /// The variables to take, with their coordinates, meshes and ancillary variables. An empty list
    /// means all, unless [`Hints::variable`](crate::Hints::variable) named one. An entry that is no
    /// variable's name may be a shell pattern, with `*`, `?` or `[...]`.
    pub variables: Vec<String>,
    /// Variables with bounds of their own, whatever their [`Role`](super::Role). A bound of zero
    /// keeps a variable exact even in coarse reads, and any other makes it count as data.
    ///
    /// An entry that is no variable's name may be a shell pattern. That replaces the general bound
    /// of the variables that it matches, and leaves those alone that are kept exact. A name wins
    /// over a pattern, and otherwise a later entry over an earlier one.
    pub bounds: Vec<(String, Bound)>,
    /// Whether `bounds` may name variables that `variables` leaves out, as a file of bounds for all
    /// variables does. Otherwise that is refused.
    pub skips_unused_bounds: bool,
    /// Whether to leave out what an archive cannot keep, and list it in
    /// [`Summary::left_out`](super::Summary::left_out). Otherwise such a file is refused.
    pub skips_unsupported: bool,
}

impl Options {
    /// The default options, with this `bound` for all variables of data.
    pub fn new(bound: Bound) -> Self {
        Self {
            arrays: crate::Options::new(bound),
            variables: Vec::new(),
            bounds: Vec::new(),
            skips_unused_bounds: false,
            skips_unsupported: false,
        }
    }

    /// The options for an input that is one `array`: [`Options::arrays`], with the array's own
    /// bound if [`Options::bounds`] has one. An array without a name goes by `x`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if the options ask for several variables, or have a bound that is
    /// for another name, negative or not finite.
    pub fn for_array(&self, array: &Description) -> Result<crate::Options> {
        let name = array_name(array);
        let is_foreign = |(text, _): &(String, _)| !selects(text, name);
        if self.variables.len() > 1 || self.bounds.iter().any(is_foreign) {
            return Err(Error::InvalidArgument(format!(
                "the input is read as one array, {}, so it takes neither `Options::bounds` for \
                 another name nor a second `Options::variables`; for a whole netCDF or HDF5 file, \
                 drop `Hints::shape`, `Hints::dtype`, `Hints::endian` and `Hints::order`",
                quoted(name)
            )));
        }
        self.check_bounds()?;
        let are_names = self.bounds.iter().map(|(text, _)| is_name_of(text, name));
        let mut options = self.arrays.clone();
        if let Some((rule, _)) = by_precedence(are_names).pop() {
            (options.bound, options.objective) = (self.bounds[rule].1, None);
        }
        Ok(options)
    }

    /// Fails if a bound is negative or not finite, or the objective makes no sense.
    pub(super) fn check_bounds(&self) -> Result<()> {
        self.arrays
            .objective
            .map_or(Ok(()), crate::Objective::check)?;
        let mut bounds = (self.bounds.iter().map(|&(_, bound)| bound)).chain([self.arrays.bound]);
        bounds.try_for_each(|bound| check_bound(bound.size(), 0.0))
    }
}
