//! The few functions of HDF5 that the plugin calls. It looks them up at run time, in whichever HDF5
//! is calling. Their signatures are the same from HDF5 1.10 on.

use std::ffi::{CStr, c_char, c_int, c_uint, c_void};
use std::ptr::{NonNull, null_mut};

use super::caller::calling_hdf5;
use crate::capi::shared_object::SharedObject;
use crate::embedded::Filter;
use crate::{Endian, Error, Result};

/// HDF5's `hid_t`, which identifies an open object such as a datatype or a property list.
pub(super) type Id = i64;

/// The most parameters that HDF5 hands out for a filter. The plugin stores far fewer.
const MAX_PARAMETERS: usize = 256;
/// The most axes that an HDF5 dataset can have.
const MAX_RANK: usize = 32;
/// HDF5's `H5D_FILL_VALUE_USER_DEFINED`.
const FILL_VALUE_USER_DEFINED: c_int = 2;

unsafe extern "C" {
    fn malloc(size: usize) -> *mut c_void;
    fn free(memory: *mut c_void);
}

/// One filter in a dataset's pipeline, the list of filters that its chunks pass through.
pub(super) struct PipelineEntry {
    pub(super) id: c_int,
    pub(super) flags: c_uint,
    pub(super) parameters: Vec<u32>,
}

/// The HDF5 library that is calling the plugin. It holds `None` if that library hides its symbols,
/// as one that is linked statically may.
pub(super) struct Library(Option<SharedObject>);

/// Calls the HDF5 function `$name`, with each argument followed by its C type. A negative result,
/// which is HDF5's sign of failure, becomes an error.
macro_rules! call {
    ($library:expr, $name:literal, $($argument:expr => $type:ty),*) => {{
        let function = $library.function::<unsafe extern "C" fn($($type),*) -> c_int>($name)?;
        match function($($argument),*) {
            ..0 => Err(Error::InvalidArgument(format!("HDF5's {:?} failed", $name))),
            result => Ok(result),
        }
    }};
}

impl Library {
    /// Finds the library on the call stack.
    pub(super) fn calling() -> Self {
        Self(calling_hdf5())
    }

    /// The address of one of HDF5's functions or variables.
    fn symbol(&self, name: &CStr) -> Result<NonNull<c_void>> {
        self.0.and_then(|hdf5| hdf5.symbol(name)).ok_or_else(|| {
            Error::Unsupported(format!(
                "the IPComp filter cannot find {name:?} in this program; \
                 link it to a shared HDF5 of 1.10 or later, or with -rdynamic"
            ))
        })
    }

    /// One of HDF5's functions, as a pointer of type `F`.
    ///
    /// # Safety
    /// `F` is the type of a pointer to that function.
    unsafe fn function<F>(&self, name: &CStr) -> Result<F> {
        // SAFETY: this function's own conditions for safety cover the call.
        (self.symbol(name)).map(|address| unsafe { std::mem::transmute_copy(&address) })
    }

    /// One of HDF5's predefined identifiers, read from the variable with this `name`.
    fn constant(&self, name: &CStr) -> Result<Id> {
        self.check_version()?;
        // SAFETY: the names that this file gives are of `hid_t` variables.
        Ok(unsafe { self.symbol(name)?.cast().read() })
    }

    /// Refuses an HDF5 older than 1.10, whose identifiers have 32 bits and not 64. Such a library
    /// is recognized by the lack of a function that 1.10 introduced.
    pub(super) fn check_version(&self) -> Result<()> {
        self.symbol(c"H5Fstart_swmr_write").map(drop)
    }

    /// Whether this is a parallel HDF5 in a program that has started MPI. A filter cannot learn
    /// whether the file at hand is one that the ranks share.
    pub(super) fn is_under_mpi(&self) -> bool {
        type Initialized = unsafe extern "C" fn(&mut c_int) -> c_int;
        let mut has_started = 0;
        if self.symbol(c"H5Pset_fapl_mpio").is_ok() {
            // SAFETY: the types match the declaration in MPI, which allows this call at any time.
            unsafe {
                if let Ok(initialized) = self.function::<Initialized>(c"MPI_Initialized") {
                    initialized(&mut has_started);
                }
            }
        }
        has_started != 0
    }

    /// Memory that HDF5 can take over and free.
    pub(super) fn allocate(&self, size: usize) -> Result<NonNull<u8>> {
        type Allocate = unsafe extern "C" fn(usize, bool) -> *mut c_void;
        // SAFETY: the types match the function's declaration in HDF5.
        // An HDF5 with hidden symbols uses the allocator of C.
        let memory = unsafe {
            (self.function::<Allocate>(c"H5allocate_memory"))
                .map_or_else(|_| malloc(size), |allocate| allocate(size, false))
        };
        let bytes = size as u64;
        NonNull::new(memory.cast()).ok_or(Error::OutOfMemory { bytes })
    }

    /// Frees memory that HDF5 handed to the filter.
    ///
    /// # Safety
    /// `memory` is from this library's allocator, and is not used again.
    pub(super) unsafe fn release(&self, memory: *mut u8) {
        type Release = unsafe extern "C" fn(*mut u8) -> c_int;
        // SAFETY: the types match HDF5's, and the caller vouches for the memory.
        unsafe {
            match self.function::<Release>(c"H5free_memory") {
                Ok(release) => _ = release(memory),
                Err(_) => free(memory.cast()),
            }
        }
    }

    /// Whether `datatype` is `f64` rather than `f32`, and its byte order. Gives `None` for any
    /// other type.
    pub(super) fn float_type(&self, datatype: Id) -> Result<Option<(bool, Endian)>> {
        for (name, is_f64, endian) in [
            (c"H5T_IEEE_F32LE_g", false, Endian::Little),
            (c"H5T_IEEE_F64LE_g", true, Endian::Little),
            (c"H5T_IEEE_F32BE_g", false, Endian::Big),
            (c"H5T_IEEE_F64BE_g", true, Endian::Big),
        ] {
            let float = self.constant(name)?;
            // SAFETY: the types match the function's declaration in HDF5.
            if unsafe { call!(self, c"H5Tequal", datatype => Id, float => Id) }? > 0 {
                return Ok(Some((is_f64, endian)));
            }
        }
        Ok(None)
    }

    /// The shape of a chunk, from the `properties` that a dataset is being created with.
    pub(super) fn chunk_shape(&self, properties: Id) -> Result<Vec<usize>> {
        let mut sides = [0; MAX_RANK];
        // SAFETY: the types match HDF5's, and it is told how much room there is.
        let rank = unsafe {
            call!(self, c"H5Pget_chunk",
                properties => Id, MAX_RANK as c_int => c_int, sides.as_mut_ptr() => *mut u64)
        }?;
        let sides = sides.iter().take(rank as usize);
        Ok(sides.map(|&side| side as usize).collect())
    }

    /// The dataset's fill value, if its writer set a finite one.
    pub(super) fn fill(&self, properties: Id) -> Result<Option<f64>> {
        let (mut kind, mut fill) = (0, 0.0);
        let double = self.constant(c"H5T_NATIVE_DOUBLE_g")?;
        // SAFETY: the types match HDF5's, and `fill` has the type that is asked for.
        unsafe {
            call!(self, c"H5Pfill_value_defined", properties => Id, &mut kind => &mut c_int)?;
            if kind != FILL_VALUE_USER_DEFINED {
                return Ok(None);
            }
            call!(self, c"H5Pget_fill_value", properties => Id, double => Id, &mut fill => &mut f64)?;
        }
        Ok(Some(fill).filter(|fill| fill.is_finite()))
    }

    /// The dataset's filters, in the order in which writing applies them.
    pub(super) fn pipeline(&self, properties: Id) -> Result<Vec<PipelineEntry>> {
        let stage = |index: c_int| {
            let (mut flags, mut len, mut parameters) = (0, MAX_PARAMETERS, vec![0; MAX_PARAMETERS]);
            // SAFETY: the types match HDF5's, it is told how much room there is, and the name and
            // the configuration may be left out.
            let id = unsafe {
                call!(self, c"H5Pget_filter2",
                    properties => Id, index as c_uint => c_uint, &mut flags => &mut c_uint,
                    &mut len => &mut usize, parameters.as_mut_ptr() => *mut u32,
                    0 => usize, null_mut() => *mut c_char, null_mut() => *mut c_uint)
            }?;
            parameters.truncate(len);
            Ok(PipelineEntry {
                id,
                flags,
                parameters,
            })
        };
        // SAFETY: the types match the function's declaration in HDF5.
        let count = unsafe { call!(self, c"H5Pget_nfilters", properties => Id) }?;
        (0..count).map(stage).collect()
    }

    /// Replaces the IPComp filter's parameters in a dataset's `properties` with `words`.
    pub(super) fn set_parameters(
        &self,
        properties: Id,
        flags: c_uint,
        words: &[u32],
    ) -> Result<()> {
        // SAFETY: the types match HDF5's, and it is told how many words there are.
        unsafe {
            call!(self, c"H5Pmodify_filter",
                properties => Id, Filter::ID.into() => c_int, flags => c_uint,
                words.len() => usize, words.as_ptr() => *const u32)
        }
        .map(drop)
    }

    /// Puts a message on HDF5's error stack.
    pub(super) fn push_error(&self, message: &CStr) -> Result<()> {
        type Chars = *const c_char;
        type Push = unsafe extern "C" fn(Id, Chars, Chars, c_uint, Id, Id, Id, Chars, ...) -> c_int;
        const DEFAULT_STACK: Id = 0;
        let class = self.constant(c"H5E_ERR_CLS_g")?;
        let (major, minor) = (
            self.constant(c"H5E_PLINE_g")?,
            self.constant(c"H5E_CANTFILTER_g")?,
        );
        let [file, function, format, message] =
            [c"ipcomp", c"filter", c"%s", message].map(CStr::as_ptr);
        // SAFETY: the types match HDF5's, and the format takes one string.
        unsafe {
            let push = self.function::<Push>(c"H5Epush2")?;
            push(
                DEFAULT_STACK,
                file,
                function,
                0,
                class,
                major,
                minor,
                format,
                message,
            );
        }
        Ok(())
    }
}
