//! Which variables describe others, by the CF conventions.

use std::collections::{BTreeSet, HashMap};

use super::schema::{Attribute, Schema, ancestors, joined, split};

/// Attributes that name coordinates. `edges` is Ferret's word for bounds.
const COORDINATES: [&str; 5] = [
    "coordinates",
    "bounds",
    "climatology",
    "formula_terms",
    "edges",
];
/// Attributes that name other variables without which one cannot be placed.
const COMPANIONS: [&str; 2] = ["grid_mapping", "cell_measures"];

struct Relations<'a>(HashMap<&'a str, usize>);

impl<'a> Relations<'a> {
    fn of(schema: &'a Schema) -> Self {
        Self((schema.variables.iter().map(|it| &*it.path).zip(0..)).collect())
    }

    /// A bare name is looked for in `group`, then in those around it.
    fn resolve(&self, group: &str, name: &str) -> Option<usize> {
        if let Some(path) = name.strip_prefix('/') {
            return self.0.get(path).copied();
        }
        let (mut group, mut name) = (group, name.trim_start_matches("./"));
        while let Some(rest) = name.strip_prefix("../") {
            (group, name) = (split(group).0, rest);
        }
        ancestors(group).find_map(|group| self.0.get(&*joined(group, name)).copied())
    }

    fn named_by(&self, group: &str, attributes: &[Attribute], keys: &[&str]) -> Vec<usize> {
        let mut named = Vec::new();
        for attribute in attributes.iter().filter(|it| keys.contains(&&*it.name)) {
            // Only in `grid_mapping` is the word before a colon a variable.
            let is_name = |word: &&str| !word.ends_with(':') || attribute.name == "grid_mapping";
            let text = attribute.text().unwrap_or_default();
            let words = text.split([' ', '\t', '\n', ',']).filter(is_name);
            named.extend(words.filter_map(|word| self.resolve(group, word.trim_end_matches(':'))));
        }
        named
    }
}

impl Schema {
    /// By variable: whether it is a dimension's coordinate, or is named as one.
    pub(crate) fn coordinates(&self) -> Vec<bool> {
        let relations = Relations::of(self);
        let is_own_dimension = |place: usize| {
            (self.dimensions_of(place).next())
                .is_some_and(|it| it.path == self.variables[place].path)
        };
        let mut is_coordinate: Vec<_> = (0..self.variables.len()).map(is_own_dimension).collect();
        let of_groups = self.groups.iter().map(|it| (&*it.path, &it.attributes));
        let of_variables = (self.variables.iter()).map(|it| (split(&it.path).0, &it.attributes));
        for (group, attributes) in of_groups.chain(of_variables) {
            for named in relations.named_by(group, attributes, &COORDINATES) {
                is_coordinate[named] = true;
            }
        }
        is_coordinate
    }

    /// `variables` and all that describe them, in the file's order.
    pub(crate) fn with_coordinates(&self, variables: &[usize]) -> Vec<usize> {
        let (relations, keys) = (
            Relations::of(self),
            [&COORDINATES[..], &COMPANIONS].concat(),
        );
        let (mut chosen, mut waiting) = (BTreeSet::new(), variables.to_vec());
        while let Some(place) = waiting.pop() {
            if chosen.insert(place) {
                let variable = &self.variables[place];
                let group = split(&variable.path).0;
                let of_dimensions = self.dimensions_of(place).filter_map(|dimension| {
                    let found = relations.resolve(group, split(&dimension.path).1)?;
                    (self.dimensions_of(found).any(|it| it == dimension)).then_some(found)
                });
                waiting.extend(of_dimensions);
                waiting.extend(relations.named_by(group, &variable.attributes, &keys));
            }
        }
        chosen.into_iter().collect()
    }
}
