//! Opens an archive, and describes it.

use std::ffi::{CString, c_char, c_int, c_void};
use std::io;
use std::sync::Mutex;

use super::arguments::{ORDERS, Out, TYPES, Text, array, given, hand_over, thread_count};
use super::status::{c_text, status};
use crate::machine::locks::lock;
use crate::{Archive, Resources, Result, Source};

/// `ipcomp_archive`.
pub(super) struct Handle {
    archive: Archive,
    resources: Resources,
    /// The name, the units, then the dimensions.
    labels: Vec<CString>,
}

impl Handle {
    pub(super) fn archive(&self) -> Archive {
        self.archive.clone().with_resources(self.resources.clone())
    }
}

fn open(out: Out<Option<Box<Handle>>>, open: impl FnOnce() -> Result<Archive>) -> c_int {
    let make = || {
        let archive = open()?;
        let description = archive.description();
        let labels = [&description.name, &description.units]
            .map(|label| label.as_deref().unwrap_or_default())
            .into_iter()
            .chain(description.dimensions.iter().map(String::as_str));
        Ok(Handle {
            labels: labels.map(c_text).collect(),
            archive,
            resources: Resources {
                threads: Some(1),
                ..Resources::default()
            },
        })
    };
    status(|| hand_over(out, "archive", make))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_open_file(path: Text, out: Out<Option<Box<Handle>>>) -> c_int {
    open(out, || Archive::open(path.path()?))
}

#[unsafe(no_mangle)]
unsafe extern "C" fn ipcomp_open_memory(
    bytes: *const u8,
    size: usize,
    out: Out<Option<Box<Handle>>>,
) -> c_int {
    // SAFETY: the header asks that the bytes outlast the archive and all that is made from it.
    open(out, || {
        Archive::from_bytes(unsafe { array(bytes, size, "bytes") }?)
    })
}

type ReadFunction = unsafe extern "C" fn(*mut c_void, u64, *mut u8, usize) -> c_int;

struct Reader {
    read: ReadFunction,
    /// The lock keeps calls apart.
    context: Mutex<Context>,
    size: u64,
}

struct Context(*mut c_void);

// SAFETY: the header says that the function is called from other threads.
unsafe impl Send for Context {}

impl Source for Reader {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let (context, len) = (lock(&self.context), buffer.len());
        // SAFETY: the buffer has `len` bytes, and the header asks that the context stay valid.
        match unsafe { (self.read)(context.0, offset, buffer.as_mut_ptr(), len) } {
            0 => Ok(()),
            code => Err(io::Error::other(format!(
                "the read function returned {code} for {len} bytes at offset {offset}"
            ))),
        }
    }
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_open_reader(
    read: Option<ReadFunction>,
    context: *mut c_void,
    size: u64,
    out: Out<Option<Box<Handle>>>,
) -> c_int {
    open(out, || {
        Archive::from_source(Reader {
            read: given(read, "read")?,
            context: Mutex::new(Context(context)),
            size,
        })
    })
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_close(_: Option<Box<Handle>>) {}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_set_threads(handle: Option<&mut Handle>, threads: c_int) -> c_int {
    status(|| {
        given(handle, "archive")?.resources.threads = thread_count(threads)?;
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_set_memory(handle: Option<&mut Handle>, bytes: u64) -> c_int {
    status(|| {
        given(handle, "archive")?.resources.memory = (bytes > 0).then_some(bytes);
        Ok(())
    })
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_type(handle: Option<&Handle>) -> c_int {
    handle.map_or(0, |it| TYPES.number(it.archive.description().dtype))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_order(handle: Option<&Handle>) -> c_int {
    handle.map_or(0, |it| ORDERS.number(it.archive.description().order))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_rank(handle: Option<&Handle>) -> c_int {
    handle.map_or(0, |it| it.archive.description().shape.len() as c_int)
}

/// An entry of a list, if there is one at `index`.
pub(super) fn entry<T>(list: &[T], index: c_int) -> Option<&T> {
    list.get(usize::try_from(index).ok()?)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_length(handle: Option<&Handle>, axis: c_int) -> usize {
    (handle.and_then(|it| entry(&it.archive.description().shape, axis).copied())).unwrap_or(0)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_chunk_length(handle: Option<&Handle>, axis: c_int) -> usize {
    (handle.and_then(|it| entry(&it.archive.chunk_shape(), axis).copied())).unwrap_or(0)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_error_bound(handle: Option<&Handle>) -> f64 {
    handle.map_or(f64::NAN, |it| it.archive.error_bound())
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_pointwise_bound(handle: Option<&Handle>) -> f64 {
    (handle.and_then(|it| it.archive.pointwise_bound())).unwrap_or(f64::NAN)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_kept_count(handle: Option<&Handle>) -> c_int {
    handle.map_or(0, |it| it.archive.description().kept.len() as c_int)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_kept(handle: Option<&Handle>, index: c_int) -> f64 {
    (handle.and_then(|it| entry(&it.archive.description().kept, index).copied()))
        .unwrap_or(f64::NAN)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_least(handle: Option<&Handle>) -> f64 {
    (handle.and_then(|it| it.archive.value_range())).map_or(f64::NAN, |range| range.0)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_greatest(handle: Option<&Handle>) -> f64 {
    (handle.and_then(|it| it.archive.value_range())).map_or(f64::NAN, |range| range.1)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_fill_count(handle: Option<&Handle>) -> c_int {
    handle.map_or(0, |it| it.archive.description().fills.len() as c_int)
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_fill(handle: Option<&Handle>, index: c_int) -> f64 {
    (handle.and_then(|it| entry(&it.archive.description().fills, index).copied()))
        .unwrap_or(f64::NAN)
}

fn label(text: Option<&CString>) -> *const c_char {
    text.map_or(c"".as_ptr(), |text| text.as_ptr())
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_name(handle: Option<&Handle>) -> *const c_char {
    label(handle.map(|it| &it.labels[0]))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_units(handle: Option<&Handle>) -> *const c_char {
    label(handle.map(|it| &it.labels[1]))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_dimension(handle: Option<&Handle>, axis: c_int) -> *const c_char {
    label(handle.and_then(|it| entry(&it.labels[2..], axis)))
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_size(handle: Option<&Handle>) -> u64 {
    handle.map_or(0, |it| it.archive.size())
}

#[unsafe(no_mangle)]
extern "C" fn ipcomp_archive_bytes_read(handle: Option<&Handle>) -> u64 {
    handle.map_or(0, |it| it.archive.bytes_read())
}
