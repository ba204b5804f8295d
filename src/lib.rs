//! Progressive error-bounded compression for scientific arrays.

mod description;
mod element;
mod error;
mod formats;
mod input;

pub use description::{Description, Order};
pub use element::{DType, Element, Endian};
pub use error::{Error, Result};
pub use formats::{Hints, npy_header, parse_shape};
pub use input::Input;
