//! Finds a variable by the name that a user gives, or says which names there are.

use super::path::base_name;
use super::patterns::{NamePattern, is_name_of, with_nearest};
use super::schema::Schema;
use crate::description::shape_text;
use crate::error::{Error, Result};
use crate::formats::bytes::text::escaped;

/// A message lists at most this many variables, and counts the rest.
const MAX_LISTED: usize = 50;

impl Schema {
    /// The variable with this path, or else the only one with this name. Aliases count as names.
    /// The error lists the variables that the user could have meant.
    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let path = name.trim_start_matches('/');
        if let Some((_, found)) = self.names().find(|&(other, _)| other == path) {
            return Ok(found);
        }
        let mut named = self.names().filter(|(path, _)| base_name(path) == name);
        if let Some((_, found)) = named.next()
            && named.all(|(_, other)| other == found)
        {
            return Ok(found);
        }
        self.find_without_aliases(name)
    }

    /// Whether `text` is a path, a name or an alias of a variable. It is then no pattern, whatever
    /// characters it has.
    pub(crate) fn has_name(&self, text: &str) -> bool {
        self.names().any(|(path, _)| is_name_of(text, path))
    }

    /// The variable that `text` names, or else all that it matches as a shell pattern, in ascending
    /// order. It fails as [`Self::find`] does if there are none.
    pub(crate) fn find_all(&self, text: &str) -> Result<Vec<usize>> {
        let mut found = Vec::new();
        if let Some(pattern) = NamePattern::parse(text).filter(|_| !self.has_name(text)) {
            let matching = self.names().filter(|(path, _)| pattern.matches(path));
            found.extend(matching.map(|(_, place)| place));
            found.sort_unstable();
            found.dedup();
        }
        match found.is_empty() {
            true => Ok(vec![self.find(text)?]),
            false => Ok(found),
        }
    }

    /// The only variable whose own path, or failing that whose own name, is `name`.
    pub(crate) fn find_without_aliases(&self, name: &str) -> Result<usize> {
        let matching = |is_wanted: &dyn Fn(&str) -> bool| -> Vec<usize> {
            let places = 0..self.variables.len();
            places
                .filter(|&place| is_wanted(&self.variables[place].path))
                .collect()
        };
        let mut found = matching(&|path| path == name.trim_start_matches('/'));
        if found.is_empty() {
            found = matching(&|path| base_name(path) == name);
        }
        match found[..] {
            [only] => Ok(only),
            [] => Err(Error::InvalidInput(format!(
                "the file has no variable {}; correct the name to one of: {}",
                with_nearest(name, self.names().map(|(path, _)| path)),
                self.listing_of_all()
            ))),
            _ => Err(self.ask_for_one(&found)),
        }
    }

    /// The error that asks the user to choose among several variables.
    pub(crate) fn ask_for_one(&self, variables: &[usize]) -> Error {
        Error::InvalidArgument(format!(
            "the file has {} variables to choose from; give `Hints::variable` with one of: {}",
            variables.len(),
            self.listing(variables)
        ))
    }

    /// The paths and shapes of all variables, for a message.
    pub(crate) fn listing_of_all(&self) -> String {
        self.listing(&Vec::from_iter(0..self.variables.len()))
    }

    /// The paths and shapes of these variables, for a message.
    fn listing(&self, variables: &[usize]) -> String {
        let entry = |&place: &usize| {
            let path = escaped(&self.variables[place].path);
            match &self.shape(place)[..] {
                [] => path,
                shape => format!("{path} ({})", shape_text(shape)),
            }
        };
        let mut entries: Vec<_> = variables.iter().take(MAX_LISTED).map(entry).collect();
        if variables.len() > MAX_LISTED {
            entries.push(format!("and {} more", variables.len() - MAX_LISTED));
        }
        entries.join(", ")
    }
}
