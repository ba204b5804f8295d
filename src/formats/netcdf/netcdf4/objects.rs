//! Expresses a schema as HDF5 objects, by netCDF-4's conventions.
//!
//! Each variable is an HDF5 dataset. So is each dimension, as a *dimension scale*: either the
//! coordinate variable of the same name, or else a *bare* dataset without values.

use std::collections::{HashMap, HashSet};

use super::heap::HeapWriter;
use super::messages::{
    MAX_MESSAGE_BYTES, ObjectHeader, UNDEFINED, axis_type, dataspace, datatype, list_space,
    padded_text_type, reference_list_type, text_type, words,
};
use super::storage;
use crate::description::MAX_RANK;
use crate::error::{Error, Result};
use crate::formats::bytes::text::quoted;
use crate::formats::hdf5::{BARE_DIMENSION, CLASH_PREFIX};
use crate::formats::model::{
    Attribute, AttributeForm, Flavor, Group, Schema, ValueType, split_path,
};

/// The length and the greatest length of each of these `dimensions`, as HDF5 describes an axis.
pub(super) fn axes(schema: &Schema, dimensions: &[usize]) -> Vec<(u64, u64)> {
    let axis = |&place: &usize| match &schema.dimensions[place] {
        unlimited if unlimited.is_unlimited => (unlimited.length as u64, UNDEFINED),
        fixed => (fixed.length as u64, fixed.length as u64),
    };
    dimensions.iter().map(axis).collect()
}

/// The error for something that does not fit in an object's header.
fn too_large(what: &str, name: &str) -> Error {
    Error::Unsupported(format!(
        "{what} {} is too large for the netCDF-4 that ipcomp writes; in Python, open the archive \
         with xarray and call to_netcdf",
        quoted(name)
    ))
}

/// The HDF5 objects of the file. They are numbered in this order: the variables, the bare
/// dimensions, and the groups.
pub(super) struct Objects<'a> {
    schema: &'a Schema,
    /// The dimensions that have no coordinate variable.
    bare: Vec<usize>,
    /// For each dimension, the number of the object that stands for it.
    scales: Vec<usize>,
    /// For each dimension, the variables that use it, each with the axis on which it does.
    users: Vec<Vec<(usize, usize)>>,
    /// For each variable, the layout message that says where its values are.
    pub layouts: Vec<Vec<u8>>,
    /// For each variable, the level at which it is deflated, if it is.
    pub levels: Vec<Option<u32>>,
    /// For each variable, how many paths lead to it: its own and its aliases.
    link_counts: Vec<u32>,
    /// For each object, the address of its header, which is 0 until that is known.
    pub addresses: Vec<u64>,
}

impl<'a> Objects<'a> {
    pub fn of(schema: &'a Schema) -> Result<Self> {
        let count = schema.variables.len();
        let mut scales = vec![None; schema.dimensions.len()];
        let mut users = vec![Vec::new(); scales.len()];
        for (place, variable) in schema.variables.iter().enumerate() {
            if variable.dimensions.len() > MAX_RANK {
                return Err(too_large("the rank of variable", &variable.path));
            }
            match variable.dimensions.first() {
                Some(&first) if schema.dimensions[first].path == variable.path => {
                    scales[first] = Some(place);
                }
                _ => (variable.dimensions.iter().enumerate())
                    .for_each(|(axis, &dimension)| users[dimension].push((place, axis))),
            }
        }
        let bare: Vec<_> = (0..scales.len())
            .filter(|&dimension| scales[dimension].is_none())
            .collect();
        (bare.iter().zip(count..))
            .for_each(|(&dimension, object)| scales[dimension] = Some(object));
        let mut link_counts = vec![0; count];
        (schema.names()).for_each(|(_, variable)| link_counts[variable] += 1);
        Ok(Self {
            schema,
            link_counts,
            scales: scales.into_iter().flatten().collect(),
            users,
            layouts: vec![storage::no_values(&[], 1); count],
            levels: vec![None; count],
            addresses: vec![0; count + bare.len() + schema.groups.len()],
            bare,
        })
    }

    /// The number of the root group's object.
    pub fn root(&self) -> usize {
        self.schema.variables.len() + self.bare.len()
    }

    /// Encodes the global heap, which will lie at `address`, and the header of each object.
    pub fn encode(&self, address: u64) -> Result<(Vec<u8>, Vec<Vec<u8>>)> {
        let (mut heap, mut headers) = (HeapWriter::at(address), Vec::new());
        for variable in 0..self.schema.variables.len() {
            headers.push(self.variable(variable, &mut heap)?);
        }
        for &dimension in &self.bare {
            let axes = axes(self.schema, &[dimension]);
            let mut object =
                ObjectHeader::dataset(ValueType::F32, &axes, None, &storage::no_values(&axes, 4));
            let name = format!("{BARE_DIMENSION}.{:10}", axes[0].0);
            self.make_scale(&mut object, dimension, &name)?;
            headers.push(object.finish());
        }
        headers.extend(self.groups(&mut heap)?);
        Ok((heap.finish(), headers))
    }

    /// Encodes the header of the variable at `place`.
    fn variable(&self, place: usize, heap: &mut HeapWriter) -> Result<Vec<u8>> {
        let variable = &self.schema.variables[place];
        let (dimensions, layout) = (&variable.dimensions, &self.layouts[place]);
        let fill = variable.fill_bytes().map(|fill| match variable.kind {
            ValueType::String => heap.add(fill.len(), &fill),
            _ => fill,
        });
        let axes = axes(self.schema, dimensions);
        let mut object = ObjectHeader::dataset(variable.kind, &axes, fill.as_deref(), layout);
        if let Some(level) = self.levels[place] {
            object.deflated(variable.kind.size(), level);
        }
        if let Some(&first) = dimensions.first() {
            let ids = dimensions.iter().flat_map(|&id| (id as i32).to_le_bytes());
            let ids = Attribute::new("_Netcdf4Coordinates", ValueType::I32, Vec::from_iter(ids));
            add_attribute(&mut object, &ids, heap)?;
            if self.scales[first] == place {
                let name = (variable.scale_name.as_deref()).unwrap_or(split_path(&variable.path).1);
                self.make_scale(&mut object, first, name)?;
            } else {
                let scale = |&dimension: &usize| {
                    heap.add(1, &words([self.addresses[self.scales[dimension]]]))
                };
                let lists: Vec<_> = dimensions.iter().flat_map(scale).collect();
                let (kind, space) = (reference_list_type(), list_space(dimensions.len()));
                assert!(object.attribute("DIMENSION_LIST", &kind, &space, &lists));
            }
        }
        (variable.attributes.iter())
            .try_for_each(|attribute| add_attribute(&mut object, attribute, heap))?;
        if let count @ 2.. = self.link_counts[place] {
            object.count_links(count);
        }
        Ok(object.finish())
    }

    /// Adds the attributes that make `object` the scale of a `dimension`.
    fn make_scale(&self, object: &mut ObjectHeader, dimension: usize, name: &str) -> Result<()> {
        let scalar = dataspace(&[]);
        for (key, text) in [("CLASS", "DIMENSION_SCALE"), ("NAME", name)] {
            let text = [text.as_bytes(), &[0]].concat();
            if !object.attribute(key, &text_type(text.len()), &scalar, &text) {
                return Err(too_large("the name", name));
            }
        }
        let id = (dimension as i32).to_le_bytes();
        assert!(object.attribute("_Netcdf4Dimid", &datatype(ValueType::I32), &scalar, &id));
        let users = &self.users[dimension];
        if !users.is_empty() {
            let pairs =
                (users.iter()).flat_map(|&(user, axis)| [self.addresses[user], axis as u64]);
            // netCDF reads a file without it, so past 4,000 users it is left out.
            let space = list_space(users.len());
            let _ = object.attribute("REFERENCE_LIST", &axis_type(), &space, &words(pairs));
        }
        Ok(())
    }

    /// Encodes the header of each group, with its links to all that it holds.
    fn groups(&self, heap: &mut HeapWriter) -> Result<Vec<Vec<u8>>> {
        let schema = self.schema;
        let mut groups: HashMap<&str, ObjectHeader> = HashMap::new();
        let mut link = |path: &'a str, prefix: &str, object: usize| {
            let (group, name) = split_path(path);
            let group = groups.entry(group).or_default();
            let fits = group.link(&format!("{prefix}{name}"), self.addresses[object]);
            fits.then_some(())
                .ok_or_else(|| too_large("the name", path))
        };
        let mut taken = HashSet::new();
        for &dimension in &self.bare {
            let path = &schema.dimensions[dimension].path;
            taken.insert(&**path);
            link(path, "", self.scales[dimension])?;
        }
        for (path, place) in schema.names_in_order() {
            let prefix = if taken.contains(path) {
                CLASH_PREFIX
            } else {
                ""
            };
            link(path, prefix, place)?;
        }
        for (group, object) in schema.groups.iter().zip(self.root()..).skip(1) {
            link(&group.path, "", object)?;
        }
        let finish = |group: &'a Group| {
            let mut object = groups.remove(&*group.path).unwrap_or_default();
            if group.path.is_empty() && schema.flavor == Flavor::Netcdf4Classic {
                let (kind, scalar) = (datatype(ValueType::I32), dataspace(&[]));
                assert!(object.attribute("_nc3_strict", &kind, &scalar, &1i32.to_le_bytes()));
            }
            (group.attributes.iter())
                .try_for_each(|attribute| add_attribute(&mut object, attribute, heap))?;
            Ok(object.finish_group())
        };
        schema.groups.iter().map(finish).collect()
    }
}

/// Adds an attribute to `object` in the form that it came in. Strings go to the `heap`.
fn add_attribute(
    object: &mut ObjectHeader,
    attribute: &Attribute,
    heap: &mut HeapWriter,
) -> Result<()> {
    let Attribute {
        name,
        kind,
        bytes,
        form,
    } = attribute;
    let elements = attribute.elements();
    let count = elements.len();
    let space = match form {
        Some(AttributeForm {
            is_scalar: true, ..
        }) => dataspace(&[]),
        Some(_) => dataspace(&[(count as u64, count as u64)]),
        None => list_space(count),
    };
    let mut as_strings = |object: &mut ObjectHeader| {
        let pointers = elements.iter().flat_map(|text| heap.add(text.len(), text));
        object.attribute(
            name,
            &datatype(ValueType::String),
            &space,
            &Vec::from_iter(pointers),
        )
    };
    let width = form.map_or(0, |form| form.text_width);
    let fits = match kind {
        ValueType::Char | ValueType::String
            if (1..MAX_MESSAGE_BYTES).contains(&width.saturating_mul(count)) =>
        {
            let padded = |text: &&[u8]| [text, &vec![0; width - text.len()][..]].concat();
            let texts: Vec<_> = elements.iter().flat_map(padded).collect();
            object.attribute(name, &padded_text_type(width), &space, &texts) || as_strings(object)
        }
        ValueType::String => as_strings(object),
        ValueType::Char if bytes.is_empty() => {
            object.attribute(name, &text_type(1), &list_space(0), &[])
        }
        // Text that is too long for a header, such as a history, becomes one string.
        ValueType::Char => {
            object.attribute(name, &text_type(bytes.len()), &dataspace(&[]), bytes)
                || as_strings(object)
        }
        _ => object.attribute(name, &datatype(*kind), &space, bytes),
    };
    fits.then_some(())
        .ok_or_else(|| too_large("attribute", name))
}
