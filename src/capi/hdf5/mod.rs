//! The HDF5 filter plugin.

mod caller;
mod library;

use std::ffi::{c_char, c_int, c_uint, c_void};
use std::io::Write;
use std::mem::MaybeUninit;

use super::arguments::{Out, array, given};
use super::compress::Settings;
use super::status::{attempt, status};
use crate::embedded::{Filter, parameters::Parameters};
use crate::{Bound, Error, Resources, Result};
use caller::Object;
use library::{Id, Library};

const PLUGIN_TYPE_FILTER: c_int = 0;
const FLAG_REVERSE: c_uint = 0x100;
const SHUFFLE: c_int = 2;
const THREADS: &str = "IPCOMP_THREADS";

/// `H5Z_class2_t`.
#[repr(C)]
struct Class {
    version: c_int,
    id: c_int,
    can_encode: c_uint,
    can_decode: c_uint,
    name: &'static c_char,
    /// None, since HDF5 ignores its refusal where the filter is optional, as h5py makes it.
    can_apply: Option<extern "C" fn(Id, Id, Id) -> c_int>,
    set_local: extern "C" fn(Id, Id, Id) -> c_int,
    filter:
        unsafe extern "C" fn(c_uint, usize, *const u32, usize, &mut usize, &mut *mut u8) -> usize,
}

static CLASS: Class = Class {
    version: 1,
    id: Filter::ID as c_int,
    can_encode: 1,
    can_decode: 1,
    // SAFETY: a literal lasts for ever.
    name: unsafe { &*c"ipcomp".as_ptr() },
    can_apply: None,
    set_local,
    filter,
};

#[unsafe(no_mangle)]
extern "C" fn H5PLget_plugin_type() -> c_int {
    PLUGIN_TYPE_FILTER
}

#[unsafe(no_mangle)]
extern "C" fn H5PLget_plugin_info() -> &'static Class {
    ipcomp_hdf5_filter()
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_hdf5_filter() -> &'static Class {
    // HDF5 unloads its plugins, perhaps while our threads are still ending. This keeps ours open.
    Object::at((&raw const CLASS).cast::<c_void>());
    &CLASS
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_hdf5_parameters(
    settings: Option<&Settings>,
    write_once: c_int,
    parameters: Option<&mut [MaybeUninit<u32>; 16]>,
    count: Out<usize>,
) -> c_int {
    status(|| {
        let options = &given(settings, "options")?.options;
        let (Bound::Absolute(bound), [] | [_], []) =
            (options.bound, &options.fills[..], &options.keep[..])
        else {
            return Err(Error::InvalidArgument(
                "the HDF5 filter sees one chunk at a time; \
                 give an absolute bound, at most one fill and no kept value"
                    .into(),
            ));
        };
        let filter = Filter {
            bound,
            write_once: write_once != 0,
            effort: options.effort,
            fill: options.fills.first().copied(),
        };
        let words = filter.parameters()?;
        for (slot, &word) in given(parameters, "parameters")?.iter_mut().zip(&words) {
            slot.write(word);
        }
        given(count, "count")?.write(words.len());
        Ok(())
    })
}

/// Runs `work` for the HDF5 that is calling, and reports a failure.
fn serve<R>(work: impl FnOnce(&Library) -> Result<R>) -> Option<R> {
    let library = Library::calling();
    let failure = match attempt(|| work(&library)) {
        Ok(result) => return Some(result),
        Err(failure) => failure,
    };
    // netCDF and HDF5's tools hide the error stack, and HDF5 2 drops what a filter puts there.
    let _ = writeln!(
        std::io::stderr(),
        "ipcomp: {}",
        failure.message.to_string_lossy()
    );
    let _ = library.push_error(&failure.message);
    None
}

/// Adds what the dataset is like to the parameters, in place of what a copied one was like.
extern "C" fn set_local(properties: Id, datatype: Id, _space: Id) -> c_int {
    let extend = |library: &Library| {
        library.check_version()?;
        let pipeline = library.pipeline(properties)?;
        let place = pipeline.iter().rposition(|stage| stage.id == CLASS.id);
        let (ours, is_shuffled) = match &pipeline[..place.map_or(0, |place| place + 1)] {
            [ours] => (ours, false),
            [before, ours] if before.id == SHUFFLE => (ours, true),
            _ => {
                return Err(Error::InvalidArgument(
                    "only shuffle may come before the IPComp filter, which must see the values; \
                     drop the other filters, such as deflate or fletcher32"
                        .into(),
                ));
            }
        };
        let (is_f64, endian) = library.float_type(datatype)?.ok_or_else(|| {
            Error::InvalidArgument(
                "the IPComp filter takes 32- and 64-bit floats; give this dataset another filter"
                    .into(),
            )
        })?;
        let parameters = Parameters {
            filter: Filter::parse(&ours.parameters)?.0,
            is_f64,
            endian,
            is_shuffled,
            fill: library.fill(properties)?,
            shape: Parameters::stored_shape(&library.chunk_shape(properties)?),
        };
        resources()?;
        library.set_parameters(properties, ours.flags, &parameters.to_words()?)
    };
    serve(extend).map_or(-1, |()| 1)
}

/// One thread unless asked, since the caller may be one of many ranks or workers.
fn resources() -> Result<Resources> {
    let threads = match std::env::var(THREADS).unwrap_or_default().as_str() {
        "" => 1,
        text => text
            .parse()
            .ok()
            .filter(|&count| count > 0)
            .ok_or_else(|| {
                Error::InvalidArgument(format!("{THREADS} is {text:?}; set it to 1 or more"))
            })?,
    };
    Ok(Resources {
        threads: Some(threads),
        ..Resources::default()
    })
}

/// Replaces the `len` bytes in `buffer`, and returns their new length. Zero tells of a failure,
/// which leaves the buffer as it was.
unsafe extern "C" fn filter(
    flags: c_uint,
    word_count: usize,
    words: *const u32,
    len: usize,
    capacity: &mut usize,
    buffer: &mut *mut u8,
) -> usize {
    let replace = |library: &Library| {
        // SAFETY: HDF5 passes that many words and bytes.
        let (words, input) = unsafe {
            (
                array(words, word_count, "parameters")?,
                array(*buffer, len, "chunk")?,
            )
        };
        let (parameters, resources) = (Parameters::parse(words)?, resources()?);
        let output = if flags & FLAG_REVERSE == 0 {
            parameters.encode(input, &resources)?
        } else {
            parameters.decode(input.to_vec(), &resources)?
        };
        let memory = library.allocate(output.len())?.as_ptr();
        // SAFETY: the new memory has that length, and the old is HDF5's to be replaced.
        unsafe {
            memory.copy_from_nonoverlapping(output.as_ptr(), output.len());
            library.release(std::mem::replace(buffer, memory));
        }
        *capacity = output.len();
        Ok(output.len())
    };
    serve(replace).unwrap_or(0)
}
