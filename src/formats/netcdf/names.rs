//! Refuses names with which a netCDF-4 file could not be read back.
//!
//! netCDF's rules for new names are stricter: a name must start with a letter, a digit, an
//! underscore or a character beyond ASCII, and may have no control character and no space at its
//! end. But its library reads files that break those rules, so such names are let through.

use std::collections::HashSet;

use crate::error::{Error, Result};
use crate::formats::bytes::text::quoted;
use crate::formats::hdf5::{CLASH_PREFIX, is_hidden};
use crate::formats::model::{Attribute, Schema, split_path};

/// netCDF's limit is 256, but its library reads a variable's name of that length without its end.
const MAX_NAME_BYTES: usize = 255;

impl Schema {
    /// Checks the names in a schema that was not read from a netCDF-4 or HDF5 file.
    pub(crate) fn check_names(&self) -> Result<()> {
        let groups: HashSet<_> = self.groups.iter().map(|group| &group.path).collect();
        let dimensions: HashSet<_> = (self.dimensions.iter().map(|own| &own.path)).collect();
        for group in &self.groups {
            if !group.path.is_empty() {
                refuse("group", &group.path, fault_of_object(&group.path))?;
            }
            check_attributes(&group.path, &group.attributes, false)?;
        }
        let fault = |path: &String| {
            let clash = groups.contains(path).then_some("a group has it too");
            fault_of_object(path).or(clash)
        };
        for variable in &self.variables {
            refuse("variable", &variable.path, fault(&variable.path))?;
            let is_dimension = dimensions.contains(&variable.path);
            check_attributes(&variable.path, &variable.attributes, is_dimension)?;
        }
        (self.dimensions.iter())
            .try_for_each(|dimension| refuse("dimension", &dimension.path, fault(&dimension.path)))
    }
}

/// Checks the names of the attributes of the group or variable whose path is `owner`.
fn check_attributes(owner: &str, attributes: &[Attribute], is_dimension: bool) -> Result<()> {
    for Attribute { name, .. } in attributes {
        // Readers of HDF5 show `_NCProperties`, which only describes the library that wrote a file.
        let is_reserved = is_hidden(name, is_dimension) && name != "_NCProperties";
        let fault = fault_of_any(name).or(is_reserved.then_some(RESERVED));
        refuse(&format!("attribute {} of", quoted(name)), owner, fault)?;
    }
    Ok(())
}

/// The reason to refuse a name that netCDF-4 uses for its own bookkeeping.
const RESERVED: &str = "it is reserved for describing dimensions";

/// What is wrong with `name`, by the rules that hold for names of every kind.
fn fault_of_any(name: &str) -> Option<&'static str> {
    match name {
        "" => Some("it is empty"),
        _ if name.contains('\0') => Some("it has a zero byte"),
        _ if name.len() > MAX_NAME_BYTES => Some("it is longer than 255 bytes"),
        _ => None,
    }
}

/// What is wrong with the name of the group, dimension or variable at `path`.
fn fault_of_object(path: &str) -> Option<&'static str> {
    match split_path(path).1 {
        "." => Some("it stands for the enclosing group"),
        name if name.starts_with(CLASH_PREFIX) => Some(RESERVED),
        name => fault_of_any(name),
    }
}

/// Turns a `fault`, if there is one, into an error about the `what` at `path`.
fn refuse(what: &str, path: &str, fault: Option<&str>) -> Result<()> {
    fault.map_or(Ok(()), |fault| {
        Err(Error::InvalidArgument(format!(
            "netCDF does not allow the name of {what} {}, because {fault}; rename it",
            quoted(&format!("/{path}"))
        )))
    })
}
