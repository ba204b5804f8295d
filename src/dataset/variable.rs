//! The description of a dataset's variable that callers get.

use super::catalog::{Catalog, Coding};
use crate::Description;
use crate::formats::{Repacking, Role, Schema, split_path};

/// A variable of a dataset.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Variable {
    /// The variable's path: its groups and its name, with no leading slash, as in `ocean/T`.
    pub name: String,
    /// The variable's other paths, if an HDF5 file has several links to it. It can be looked up by
    /// any of them.
    pub aliases: Vec<String>,
    /// The length of each axis.
    pub shape: Vec<usize>,
    /// The name of each axis's dimension, without its groups.
    pub dimensions: Vec<String>,
    /// The type in the file: `i8` to `u64`, `f32`, `f64`, `c64`, `c128`, `char` or `string`.
    pub stored_type: &'static str,
    /// What the variable is for. A request's general target applies only to [`Role::Data`].
    pub role: Role,
    /// Whether the variable can be read to looser bounds, at least when a request gives it a bound
    /// by name. Other variables are always read exactly.
    pub is_progressive: bool,
    /// The bytes that the variable takes in the archive.
    pub bytes: u64,
}

impl Catalog {
    /// Describes the variable with this number, which takes `bytes` in the archive.
    pub(super) fn describe(&self, variable: usize, bytes: u64) -> Variable {
        let names = self
            .schema
            .dimensions_of(variable)
            .map(|dimension| split_path(&dimension.path).1.into());
        let aliases = (self.schema.aliases.iter()).filter(|alias| alias.variable == variable);
        Variable {
            aliases: aliases.map(|alias| alias.path.clone()).collect(),
            name: self.schema.variables[variable].path.clone(),
            shape: self.schema.shape(variable),
            dimensions: names.collect(),
            stored_type: self.schema.variables[variable].kind.name(),
            role: self.roles[variable],
            is_progressive: matches!(self.codings[variable], Coding::Array { .. }),
            bytes,
        }
    }

    /// The size of all variables' values as the original file stores them, uncompressed.
    pub(super) fn value_bytes(&self) -> u64 {
        let bytes = |(variable, coding): (usize, &Coding)| match coding {
            Coding::Pieces(pieces) => pieces.len,
            Coding::Array { .. } => self.schema.byte_count(variable),
        };
        (self.codings.iter().enumerate().map(bytes)).fold(0, u64::saturating_add)
    }
}

/// The name of an array that stands in for a dataset. One without a name is `x`, as in formulas.
pub(super) fn array_name(array: &Description) -> &str {
    array.name.as_deref().unwrap_or("x")
}

/// Whether a variable holds measured quantities, as floats or as integers packed with a scale and
/// an offset. Plain integers are more often codes, which must stay exact.
pub(super) fn is_measured(schema: &Schema, place: usize) -> bool {
    let variable = &schema.variables[place];
    let packing = ["scale_factor", "add_offset"].map(|key| variable.attribute(key));
    variable.kind.is_float()
        || packing.iter().any(Option::is_some)
            && Repacking::of(schema, place).is_ok_and(|repacking| repacking.is_packed())
}
