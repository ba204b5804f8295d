//! Writes netCDF for an array that was computed from variables of datasets, along with the
//! coordinates that it shares with them.

use std::fs::File;
use std::io::Write;
use std::ops::Range;

use super::archive::Dataset;
use super::netcdf::array_schema;
use super::part::{Part, Pick};
use super::planner::{Caching, Planner};
use crate::error::Result;
use crate::formats::{
    Attribute, Dimension, Flavor, Role, Schema, ValueType, split_path, write_netcdf,
};
use crate::{Description, Minimize, Resources, Target};

const NAME: &str = "derived";

/// A computed array, whose missing values are NaN.
pub(crate) struct Computed<'a> {
    pub(crate) array: &'a Description,
    /// For each axis, the range of its dimension's indices that the array covers, and their step. A
    /// single value has none.
    pub(crate) picks: Vec<(Range<usize>, usize)>,
    pub(crate) long_name: &'a str,
    pub(crate) error_bound: f64,
    /// The variables that it was computed from.
    pub(crate) sources: &'a [(Dataset, String)],
}

impl Computed<'_> {
    /// Fills an empty file. `values` writes the array's values, little-endian. `deflate` is the
    /// level of deflate, and what that work may use.
    pub(crate) fn write_netcdf(
        &self,
        values: &dyn Fn(&mut (dyn Write + Send)) -> Result<()>,
        file: &File,
        deflate: (u32, &Resources),
    ) -> Result<()> {
        let array = Description {
            shape: self.array.shape[..self.picks.len()].to_vec(),
            fills: vec![f64::NAN],
            ..self.array.clone()
        };
        let mut schema = array_schema(&array, self.error_bound, None)?;
        let mut coordinates = Vec::new();
        for (dataset, name) in self.sources {
            let source = dataset.schema().find(name)?;
            let mut parts = self.add_coordinates(&mut schema, dataset, source)?;
            let fetched = dataset.prefetch(&mut parts)?;
            coordinates.extend(parts.into_iter().map(|part| (fetched.clone(), part)));
            copy_references(&mut schema, dataset.schema(), source);
        }
        let mut name = NAME.to_owned();
        while schema
            .dimensions
            .iter()
            .any(|dimension| dimension.path == name)
            || schema.variables[1..].iter().any(|other| other.path == name)
        {
            name.push('_');
        }
        let own = &mut schema.variables[0];
        own.path = name;
        (own.attributes).push(Attribute::new("long_name", ValueType::Char, self.long_name));
        let write = |place: usize, out: &mut (dyn Write + Send)| match place.checked_sub(1) {
            None => values(out),
            Some(place) => coordinates[place].1.write(&coordinates[place].0, out),
        };
        write_netcdf(&schema, &write, file, deflate)
    }

    /// Adds to `schema` the coordinates of the variable `source` that still apply and that it
    /// lacks. Returns what to read of each.
    fn add_coordinates(
        &self,
        schema: &mut Schema,
        dataset: &Dataset,
        source: usize,
    ) -> Result<Vec<Part>> {
        let (original, mut parts) = (dataset.schema(), Vec::new());
        // A dimension of the source that the array lacks was reduced away. Any other, such as that
        // of a cell's corners, is taken whole.
        let pick = |&number: &usize| {
            let dimension = &original.dimensions[number];
            let name = split_path(&dimension.path).1;
            match self.array.dimensions.iter().position(|own| own == name) {
                _ if !original.variables[source].dimensions.contains(&number) => {
                    Some(Pick::all(dimension.length))
                }
                axis => axis
                    .map(|axis| self.picks[axis].clone())
                    .map(|(range, step)| Pick { range, step }),
            }
        };
        for variable in original.with_companions(&[source]) {
            let mut copy = original.variables[variable].clone();
            copy.path = split_path(&copy.path).1.into();
            let is_wanted = [Role::Coordinate, Role::Time]
                .contains(&dataset.catalog.roles[variable])
                && schema.variables[1..]
                    .iter()
                    .all(|other| other.path != copy.path);
            let picks: Option<Vec<_>> = copy.dimensions.iter().map(pick).collect();
            let Some(picks) = picks.filter(|_| is_wanted) else {
                continue;
            };
            for (number, pick) in copy.dimensions.iter_mut().zip(&picks) {
                let name = split_path(&original.dimensions[*number].path).1;
                *number = find_or_add(&mut schema.dimensions, name, pick.len());
            }
            let mut part = Part {
                variable,
                picks,
                array: None,
            };
            if dataset.is_array(variable) {
                let planner = Planner::new(dataset, &part, Caching::Off)?;
                part.array = Some(planner.meet(Target::Full, Minimize::default())?);
            }
            part.state_bounds(&mut copy.attributes);
            schema.variables.push(copy);
            parts.push(part);
        }
        // The classic formats lack some types that coordinates and their attributes may have.
        if !parts.is_empty() && !matches!(original.flavor, Flavor::Cdf1 | Flavor::Cdf2) {
            schema.flavor = Flavor::Netcdf4;
        }
        Ok(parts)
    }
}

/// The number of the dimension with this `name` and `length`, which is added if need be. If the
/// name is taken for another length, it gets a longer one.
fn find_or_add(dimensions: &mut Vec<Dimension>, name: &str, length: usize) -> usize {
    match dimensions.iter().position(|known| known.path == name) {
        Some(number) if dimensions[number].length == length => number,
        Some(_) => find_or_add(dimensions, &format!("{name}_"), length),
        None => {
            dimensions.push(Dimension {
                path: name.into(),
                length,
                is_unlimited: false,
            });
            dimensions.len() - 1
        }
    }
}

/// Has the first variable of `schema` name its auxiliary coordinates and grid mapping as `source`
/// does in `original`, as far as they have come along. An earlier source takes precedence.
fn copy_references(schema: &mut Schema, original: &Schema, source: usize) {
    for key in ["coordinates", "grid_mapping"] {
        let text = original.variables[source]
            .attribute(key)
            .and_then(Attribute::text);
        let names =
            (text.iter().flat_map(|text| text.split_whitespace())).map(|path| split_path(path).1);
        let is_present = |name: &&str| {
            let name = name.trim_end_matches(':');
            schema.variables[1..].iter().any(|other| other.path == name)
        };
        let names = names.filter(is_present).collect::<Vec<_>>().join(" ");
        let own = &mut schema.variables[0];
        if !names.is_empty() && own.attribute(key).is_none() {
            own.attributes
                .push(Attribute::new(key, ValueType::Char, names));
        }
    }
}
