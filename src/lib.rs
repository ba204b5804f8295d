//! Progressive error-bounded compression for scientific arrays.

// Imports run one way, down this list.
#[cfg(feature = "python")]
mod python;

mod formats;

mod compress;
mod retrieve;

mod chunk;
mod container;

mod coder;
mod loader;
mod predictor;

mod input;
mod machine;
mod staged;
mod stored;

mod description;
mod element;
mod error;
mod grid;
mod wire;

pub use chunk::Effort;
pub use compress::{Bound, Options, Summary, compress, compress_to};
pub use container::Source;
pub use description::{Description, Order};
pub use element::{DType, Element, Endian};
pub use error::{Error, Result};
pub use formats::{Hints, npy_header, parse_shape};
pub use input::Input;
pub use machine::resources::Resources;
pub use retrieve::{Archive, Comparison, Plan, Refiner, Region, Request, Target};
pub use staged::StagedFile;

pub(crate) fn knob(name: &str, default: f64) -> f64 {
    static ALL: std::sync::LazyLock<Vec<(String, f64)>> = std::sync::LazyLock::new(|| {
        std::env::vars()
            .filter_map(|(k, v)| Some((k.strip_prefix("K_")?.to_owned(), v.parse().ok()?)))
            .collect()
    });
    ALL.iter().find(|k| k.0 == name).map_or(default, |k| k.1)
}
