//! Chooses the variable to read when a file is opened as one array.

use crate::error::{Error, Result};
use crate::formats::model::Schema;

impl Schema {
    /// The variable to read as an array: the one that `wanted` names, or else the only gridded one.
    /// `is_enumeration` tells which variables are HDF5 enumerations, which a schema does not
    /// record.
    pub(crate) fn choose_array(
        &self,
        wanted: Option<&str>,
        is_enumeration: impl Fn(usize) -> bool,
    ) -> Result<usize> {
        if let Some(name) = wanted {
            return self.find_without_aliases(name);
        }
        let (directory, places) = (self.directory(), 0..self.variables.len());
        let mut is_coordinate = vec![false; places.len()];
        for (named, relation) in places
            .clone()
            .flat_map(|place| self.related_to(place, &directory))
        {
            is_coordinate[self.variable_at(named)] |= relation.is_coordinate();
        }
        let is_data = |&place: &usize| {
            let variable = &self.variables[place];
            variable.kind.is_number()
                && !variable.dimensions.is_empty()
                && self.dimension_names(place) != [variable.base_name()]
                && !is_coordinate[place]
        };
        // The least key wins. Enumerations are mostly flags that go with the data. Complex
        // variables come last of all, so that a file has the same array as in version 0.2, which
        // did not read them. Within each of these classes, grids come before variables of one axis.
        let key = |&place: &usize| {
            let variable = &self.variables[place];
            (
                variable.kind.is_complex(),
                is_enumeration(place),
                variable.dimensions.len() == 1,
            )
        };
        let mut candidates = Vec::from_iter(places.filter(is_data));
        let least = candidates.iter().map(key).min();
        candidates.retain(|place| Some(key(place)) == least);
        match candidates[..] {
            [only] => Ok(only),
            [] if self.variables.is_empty() => Err(Error::InvalidInput(
                "the file has no variables, so there is nothing to compress".into(),
            )),
            [] => Err(Error::InvalidArgument(format!(
                "the file has no gridded numeric variable; `Hints::variable` takes one of: {}",
                self.listing_of_all()
            ))),
            _ => Err(self.ask_for_one(&candidates)),
        }
    }
}
