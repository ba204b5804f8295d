//! Applies the names and patterns in the options to inputs that may be arrays, and checks them
//! against several inputs at once.

use std::borrow::Borrow;
use std::collections::BTreeSet;

use super::input::Original;
use super::options::{Options, size_of_bound};
use super::variable::array_name;
use crate::Description;
use crate::error::{Error, Result, check_bound};
use crate::formats::{is_name_of, none_named, quoted, selects};

impl Options {
    /// The options for an input that is one `array`: [`Options::arrays`], with the array's own
    /// bound if [`Options::bounds`] has one. An array without a name goes by `x`.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if the options ask for several variables, or have a bound that is
    /// negative or not finite. So does a bound for another name, unless
    /// [`Options::skips_unmatched`] is set.
    pub fn for_array(&self, array: &Description) -> Result<crate::Options> {
        let name = array_name(array);
        let is_foreign = |(text, _): &(String, _)| !selects(text, name) && !self.skips_unmatched;
        if self.variables.len() > 1 || self.bounds.iter().any(is_foreign) {
            return Err(Error::InvalidArgument(format!(
                "the input is read as one array, {}, so it takes neither `Options::bounds` for \
                 another name nor a second `Options::variables`; for a whole netCDF or HDF5 file, \
                 drop `Hints::shape`, `Hints::dtype`, `Hints::endian` and `Hints::order`",
                quoted(name)
            )));
        }
        self.check_bounds()?;
        let last = |applies: fn(&str, &str) -> bool| {
            self.bounds.iter().rfind(|(text, _)| applies(text, name))
        };
        let mut options = self.arrays.clone();
        if let Some(&(_, bound)) = last(is_name_of).or(last(selects)) {
            (options.bound, options.objective) = (bound, None);
        }
        Ok(options)
    }

    /// Checks that each name and pattern in [`Options::variables`] and [`Options::bounds`] matches
    /// a variable in at least one of `inputs`. It takes no more inputs than that needs, and reads
    /// no values. Call it before compressing with [`Options::skips_unmatched`].
    ///
    /// # Errors
    ///
    /// [`Error::InvalidInput`] for the first that matches nothing, with the nearest name.
    pub fn check_names<'a>(
        &self,
        inputs: impl IntoIterator<Item = impl Borrow<Original<'a>>>,
    ) -> Result<()> {
        let of_bounds = self.bounds.iter().map(|(text, _)| text);
        let mut unmatched = Vec::from_iter(self.variables.iter().chain(of_bounds));
        let (mut inputs, mut known, mut count) = (inputs.into_iter(), BTreeSet::new(), 0);
        while !unmatched.is_empty()
            && let Some(input) = inputs.next()
        {
            let paths: Vec<_> = match input.borrow() {
                Original::Array(array) => vec![array_name(array.description())],
                Original::Dataset(file) => {
                    file.whole.schema.names().map(|(path, _)| path).collect()
                }
            };
            unmatched.retain(|text| !paths.iter().any(|path| selects(text, path)));
            known.extend(paths.into_iter().map(String::from));
            count += 1;
        }
        // Without inputs, the caller has a better error to give.
        let Some(text) = unmatched.first().filter(|_| count > 0) else {
            return Ok(());
        };
        Err(Error::InvalidInput(format!(
            "the {} {}; correct that name, or drop it",
            if count == 1 {
                "input has"
            } else {
                "inputs have"
            },
            none_named(text, known.iter().map(String::as_str))
        )))
    }

    /// Fails if a bound is negative or not finite, or the objective makes no sense.
    pub(super) fn check_bounds(&self) -> Result<()> {
        self.arrays
            .objective
            .map_or(Ok(()), crate::Objective::check)?;
        let mut bounds = (self.bounds.iter().map(|&(_, bound)| bound)).chain([self.arrays.bound]);
        bounds.try_for_each(|bound| check_bound(size_of_bound(bound), 0.0))
    }
}
