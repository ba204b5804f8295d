//! The HDF5 filter plugin: the functions that HDF5 calls to set a dataset up, and to compress and
//! decompress its chunks.

mod caller;
mod failure;
mod library;

use std::ffi::{c_char, c_int, c_uint};
use std::mem::MaybeUninit;

use super::arguments::{Out, array, given};
use super::compress::OptionsHandle;
use super::shared_object::stay_loaded;
use super::status::{attempt, status};
use crate::embedded::{Filter, parameters::Parameters};
use crate::{Bound, Error, Resources, Result};
use failure::{report_uncompressed_chunk, reporting, say};
use library::{Id, Library};

/// HDF5's `H5PL_TYPE_FILTER`.
const PLUGIN_TYPE_FILTER: c_int = 0;
/// HDF5's `H5Z_FLAG_OPTIONAL`: if the filter fails on a chunk, HDF5 stores the chunk without it.
const FLAG_OPTIONAL: c_uint = 1;
/// HDF5's `H5Z_FLAG_REVERSE`: the chunk is being read, not written.
const FLAG_REVERSE: c_uint = 0x100;
/// The number of HDF5's shuffle filter.
const SHUFFLE: c_int = 2;
/// The environment variable that sets the number of threads for each chunk.
const THREADS: &str = "IPCOMP_THREADS";

/// HDF5's `H5Z_class2_t`, which describes a filter to the library.
#[repr(C)]
struct Class {
    version: c_int,
    id: c_int,
    can_encode: c_uint,
    can_decode: c_uint,
    name: &'static c_char,
    /// Left empty, since HDF5 ignores a refusal from here if the filter is optional, as h5py makes
    /// it. `set_local` refuses unsuitable datasets instead.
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
    stay_loaded();
    &CLASS
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_hdf5_parameters(
    settings: Option<&OptionsHandle>,
    write_once: c_int,
    parameters: Option<&mut [MaybeUninit<u32>; 16]>,
    count: Out<usize>,
) -> c_int {
    status(|| {
        let OptionsHandle {
            options,
            description,
        } = given(settings, "options")?;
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
            write_once: write_once != 0,
            effort: options.effort,
            plans: options.plans.clone(),
            fill: options.fills.first().copied(),
            valid_range: description.valid_range,
            ..Filter::new(bound)
        };
        let words = filter.parameters()?;
        for (slot, &word) in given(parameters, "parameters")?.iter_mut().zip(&words) {
            slot.write(word);
        }
        given(count, "count")?.write(words.len());
        Ok(())
    })
}

/// HDF5 calls this when it creates a dataset with the filter. It appends the dataset's type, fill
/// value and chunk shape to the user's parameters. If the parameters were copied from another
/// dataset, this replaces that one's description.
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
        let mut parameters = Parameters {
            filter: Filter::parse(&ours.parameters)?.0,
            is_f64,
            endian,
            is_shuffled,
            fill: library.fill(properties)?,
            shape: Parameters::stored_shape(&library.chunk_shape(properties)?),
        };
        parameters.inherit_fill(&ours.parameters)?;
        thread_count()?;
        // When an optional filter fails in a collective write, HDF5 1.10 stores the plain chunk but
        // records it as filtered. The write then succeeds, and the chunk can never be read.
        let flags = match library.is_under_mpi() {
            true => ours.flags & !FLAG_OPTIONAL,
            false => ours.flags,
        };
        library.set_parameters(properties, flags, &parameters.to_words()?)
    };
    reporting(extend).map_or(-1, |()| 1)
}

/// The threads for each chunk: one unless the environment asks for more, since the caller may be
/// one of many ranks or workers.
fn thread_count() -> Result<usize> {
    let text = std::env::var(THREADS).unwrap_or_default();
    match text.parse() {
        Ok(count @ 1..) => Ok(count),
        _ if text.is_empty() => Ok(1),
        _ => Err(Error::InvalidArgument(format!(
            "{THREADS} is {text:?}; set it to 1 or more"
        ))),
    }
}

fn on_threads(count: usize) -> Resources {
    Resources {
        threads: Some(count),
        ..Resources::default()
    }
}

/// Compresses a chunk. HDF5 may hold the only copy of its values, so whatever goes wrong with
/// further threads leads to a second try without them.
fn encode(parameters: &Parameters, chunk: &[u8]) -> Result<Vec<u8>> {
    let with_further_threads = || match thread_count()? {
        1 => Ok(None),
        count => parameters.encode(chunk, &on_threads(count)).map(Some),
    };
    match attempt(with_further_threads) {
        Ok(Some(stored)) => return Ok(stored),
        Ok(None) => {}
        Err(failure) => {
            let cause = failure.message.to_string_lossy();
            say(&format!("{cause}; compressing this chunk on one thread"));
        }
    }
    parameters.encode(chunk, &on_threads(1))
}

/// HDF5 calls this for each chunk. It replaces the `len` bytes in `buffer` with their compressed or
/// decompressed form, and returns the new length. On a failure it returns zero, and leaves the
/// buffer as it was.
///
/// # Safety
/// `words` points to `word_count` parameters, and `buffer` to `len` bytes from HDF5's allocator.
unsafe extern "C" fn filter(
    flags: c_uint,
    word_count: usize,
    words: *const u32,
    len: usize,
    capacity: &mut usize,
    buffer: &mut *mut u8,
) -> usize {
    let is_writing = flags & FLAG_REVERSE == 0;
    let replace = |library: &Library| {
        // SAFETY: HDF5 passes that many words and bytes.
        let (words, input) = unsafe {
            (
                array(words, word_count, "parameters")?,
                array(*buffer, len, "chunk")?,
            )
        };
        let parameters = Parameters::parse(words)?;
        let output = if is_writing {
            encode(&parameters, input)?
        } else {
            parameters.decode(input.to_vec(), &on_threads(thread_count()?))?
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
    let new_len = reporting(replace);
    if new_len.is_none() && is_writing {
        report_uncompressed_chunk(flags & FLAG_OPTIONAL != 0);
    }
    new_len.unwrap_or(0)
}
