//! The names that an input's variables go by, for options that serve several inputs.

use std::collections::BTreeSet;

use super::input::Original;
use super::variable::array_name;
use crate::Description;
use crate::error::{Error, Result};
use crate::formats::{selects, with_nearest};

/// The paths of the variables of one input, or of several together.
///
/// Inputs of one run may have different variables. A program can then leave out for each input the
/// names and patterns that it does not [have](Names::has), and still [find](Names::check) those
/// that are misspelt.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Names(BTreeSet<String>);

impl Names {
    /// The name of an input that is one `array`. An array without a name goes by `x`.
    pub fn of_array(array: &Description) -> Self {
        Self::from_iter([array_name(array).into()])
    }

    /// Adds the names of an `other` input.
    pub fn merge(&mut self, other: &Self) {
        self.0.extend(other.0.iter().cloned());
    }

    /// Whether `text` names a variable, or is a shell pattern that matches one.
    pub fn has(&self, text: &str) -> bool {
        self.0.iter().any(|path| selects(text, path))
    }

    /// Fails unless `text` names or matches a variable.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`], whose message suggests the nearest name.
    pub fn check(&self, text: &str) -> Result<()> {
        match self.has(text) {
            true => Ok(()),
            false => Err(Error::InvalidArgument(format!(
                "no input has a variable {}; correct that name, or drop it",
                with_nearest(text, self.0.iter().map(String::as_str))
            ))),
        }
    }
}

impl FromIterator<String> for Names {
    fn from_iter<I: IntoIterator<Item = String>>(paths: I) -> Self {
        Self(paths.into_iter().collect())
    }
}

impl Original<'_> {
    /// The names of this input's variables, aliases included.
    pub fn names(&self) -> Names {
        match self {
            Self::Array(array) => Names::of_array(array.description()),
            Self::Dataset(file) => (file.whole.schema.names())
                .map(|(path, _)| path.into())
                .collect(),
        }
    }
}
