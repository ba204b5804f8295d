//! `ipcomp._core`, the private extension module under the Python package in python/ipcomp.
//!
//! Values pass between the two languages as flat byte views of NumPy arrays. Work that may take
//! long, take a lock or call a file object runs *detached* from the interpreter, that is without
//! the GIL, so that other Python threads go on. python/ipcomp/_core.pyi declares all that is
//! exported here.

mod archive;
mod arguments;
mod calls;
mod compress;
mod dataset;
mod derive;
mod embedded;
mod errors;
mod estimate;
mod job;
mod optimize;
mod output;
mod packing;
mod refiner;
mod schema;
mod settings;
mod sources;

#[pyo3::pymodule]
mod _core {
    #[pymodule_export]
    use super::{archive::PyArchive, calls::in_standard_mode, job::PyJob, refiner::PyRefiner};

    #[pymodule_export]
    use super::{
        arguments::match_dimensions,
        compress::{compress_dataset, compress_file, estimate_dataset, estimate_file},
        optimize::optimize,
    };

    #[pymodule_export]
    use super::{
        dataset::PyDataset, derive::PyDerivation, estimate::PyEstimate, packing::PyPacking,
    };

    #[pymodule_init]
    fn init(module: &pyo3::Bound<pyo3::types::PyModule>) -> pyo3::PyResult<()> {
        super::embedded::register(module)
    }

    #[pymodule_export]
    const VERSION: &str = env!("CARGO_PKG_VERSION");
}
