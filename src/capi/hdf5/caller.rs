//! Finds the HDF5 library that is calling.
//!
//! The plugin links to none, since a process may hold several: h5py's wheel has one, and netCDF4's
//! another. Each has its own identifiers and allocator, and hides its symbols from the others.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::{NonNull, null, null_mut};
use std::sync::Mutex;

use crate::machine::locks::lock;

const RTLD_LAZY: c_int = 1;
const RTLD_NOLOAD: c_int = if cfg!(target_vendor = "apple") {
    0x10
} else if cfg!(target_os = "freebsd") {
    0x2000
} else {
    4
};
/// What a step of `_Unwind_Backtrace` returns.
const GO_ON: c_int = 0;
const STOP: c_int = 4;
/// HDF5 is nearer than this, even in a build that inlines nothing.
const MAX_FRAMES: usize = 24;

/// `Dl_info`.
#[repr(C)]
struct Place {
    file: *const c_char,
    others: [*const c_void; 3],
}

type Step = extern "C" fn(*mut c_void, &mut Search) -> c_int;

unsafe extern "C" {
    fn dladdr(address: *const c_void, place: &mut Place) -> c_int;
    fn dlopen(file: *const c_char, flags: c_int) -> *mut c_void;
    fn dlsym(object: *mut c_void, name: *const c_char) -> *mut c_void;
    fn dlclose(object: *mut c_void) -> c_int;
    fn _Unwind_Backtrace(step: Step, search: *mut c_void) -> c_int;
    fn _Unwind_GetIP(frame: *mut c_void) -> usize;
}

/// A shared object or the program. It is never closed, so its symbols stay valid.
#[derive(Clone, Copy)]
pub(super) struct Object(NonNull<c_void>);

// SAFETY: any thread may use a handle of the dynamic linker.
unsafe impl Send for Object {}

impl Object {
    /// The one that holds `address`.
    pub(super) fn at(address: *const c_void) -> Option<Self> {
        let mut place = Place {
            file: null(),
            others: [null(); 3],
        };
        // SAFETY: `dladdr` takes any address, and gives a name that ends in a zero.
        let object = unsafe {
            match dladdr(address, &mut place) {
                0 => null_mut(),
                _ => dlopen(place.file, RTLD_LAZY | RTLD_NOLOAD),
            }
        };
        NonNull::new(object).map(Self)
    }

    pub(super) fn symbol(self, name: &CStr) -> Option<NonNull<c_void>> {
        // SAFETY: the handle is open.
        NonNull::new(unsafe { dlsym(self.0.as_ptr(), name.as_ptr()) })
    }

    /// Closes it unless it is, or links to, HDF5.
    fn if_hdf5(self) -> Option<Self> {
        if self.symbol(c"H5allocate_memory").is_some() {
            return Some(self);
        }
        // SAFETY: the handle is open, and no symbol of it is in use.
        unsafe { dlclose(self.0.as_ptr()) };
        None
    }
}

#[derive(Default)]
struct Search {
    frames: usize,
    found: Option<Object>,
}

/// The nearest HDF5 on the stack, or else the program's own.
pub(super) fn calling_hdf5() -> Option<Object> {
    let mut search = Search::default();
    // SAFETY: `step` gets the pointer back as the `Search` that it is.
    unsafe { _Unwind_Backtrace(step, (&raw mut search).cast()) };
    search.found.or_else(|| {
        // SAFETY: no name stands for the program.
        Object(NonNull::new(unsafe { dlopen(null(), RTLD_LAZY) })?).if_hdf5()
    })
}

extern "C" fn step(frame: *mut c_void, search: &mut Search) -> c_int {
    /// By return address, since `dladdr` searches all of a library's symbols.
    static KNOWN: Mutex<Vec<(usize, Option<Object>)>> = Mutex::new(Vec::new());
    // SAFETY: the frame is the one that the unwinder passed.
    let address = unsafe { _Unwind_GetIP(frame) };
    let known = lock(&KNOWN).iter().find(|it| it.0 == address).copied();
    search.found = known.map_or_else(
        || {
            let object = Object::at(address as *const c_void).and_then(Object::if_hdf5);
            lock(&KNOWN).push((address, object));
            object
        },
        |(_, object)| object,
    );
    search.frames += 1;
    if search.found.is_some() || search.frames == MAX_FRAMES {
        STOP
    } else {
        GO_ON
    }
}
