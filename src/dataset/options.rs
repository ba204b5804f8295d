//! The caller's options for compressing a whole file.

use crate::compress::Bound;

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
    /// Whether to pass over the entries of `variables` and `bounds` that concern no variable of the
    /// archive, so that the same options serve files with different variables.
    /// [`Options::check_names`] then finds misspelt names. A file that has none of `variables` is
    /// still refused.
    pub skips_unmatched: bool,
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
            skips_unmatched: false,
            skips_unsupported: false,
        }
    }
}

/// The number in a `bound`, whatever its kind.
pub(super) fn size_of_bound(bound: Bound) -> f64 {
    let (Bound::Absolute(size) | Bound::Relative(size) | Bound::Pointwise(size)) = bound;
    size
}
