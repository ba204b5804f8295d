//! Describes the contents of a netCDF or HDF5 file in netCDF's terms, whichever format it is in.
//!
//! A [`Schema`] is everything but the values. Readers make one, an archive of a dataset stores one,
//! and the netCDF writers take one. Its variables and dimensions are referred to by their *place*,
//! which is their index in the schema's list.

mod attribute;
mod changes;
mod flavor;
mod lookup;
mod path;
mod patterns;
mod schema;
mod value_type;
mod variable;
mod whole_file;

pub(crate) use attribute::{Attribute, AttributeForm};
pub(crate) use changes::{Change, Obstacle, Owner};
pub(crate) use flavor::Flavor;
pub(crate) use path::{ancestors, base_name, group_of, join_path, split_path};
pub(crate) use patterns::{by_precedence, is_name_of, selects, with_nearest};
pub(crate) use schema::{Alias, Dimension, Group, Schema};
pub(crate) use value_type::ValueType;
pub(crate) use variable::FileVariable;
pub(crate) use whole_file::{StoredValues, WholeFile};
