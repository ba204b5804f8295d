//! Bare floats, with their type and shape from the hints, the file's name or the data.

use std::io::{Cursor, Read};
use std::path::Path;

use crate::description::{Description, shape_text};
use crate::element::DType;
use crate::error::{Error, Result};
use crate::files::input::{Input, Values};

use super::hints::Hints;
use super::inference::Flat;
use super::source::{RandomAccess, Source};
use super::{file_name, plausibility};

const KIND: &str = "raw data";

pub(super) fn open(source: &Source, path: &Path, hints: &Hints) -> Result<Input<'static>> {
    hints.refuse_variable(KIND)?;
    let length = source.length();
    let sample = plausibility::sample(source)?;
    let mut notes = Vec::new();
    let dtype = match choose_dtype(length, path, hints, &mut notes) {
        Err(_) if hints.endian.is_none() && plausibility::could_be_text(&sample) => {
            return Err(text_error());
        }
        chosen => chosen?,
    };
    refuse_implausible(&sample, dtype, hints)?;
    let mut description = hints.describe(hints.shape.as_deref().unwrap_or_default(), dtype);
    if hints.shape.is_none() {
        let (shape, origin) = choose_shape(source, &description, path)?;
        description.shape = description.slowest_first(&shape);
        notes.push(shape_note(&description, origin));
    }
    hints.reconcile(&mut description)?;
    Ok(Input::new(description, source.mapped(0..length)?, notes))
}

/// Passes a pipe through, judging it by its head alone.
pub(super) fn stream<'a>(
    head: Vec<u8>,
    rest: impl Read + Send + 'a,
    mut description: Description,
    hints: &Hints,
) -> Result<Input<'a>> {
    hints.refuse_variable(KIND)?;
    let sample = plausibility::sample(&head.as_slice())?;
    refuse_implausible(&sample, description.dtype, hints)?;
    hints.reconcile(&mut description)?;
    Ok(Input::new(
        description,
        Values::Stream(Box::new(Cursor::new(head).chain(rest))),
        Vec::new(),
    ))
}

pub(super) fn shape_note(description: &Description, origin: &str) -> String {
    let shape = shape_text(&description.shape);
    format!("shape {shape} {origin}; --shape overrides it")
}

fn refuse_implausible(sample: &[u8], dtype: DType, hints: &Hints) -> Result<()> {
    if hints.endian.is_some() {
        Ok(())
    } else if plausibility::is_text(sample) {
        Err(text_error())
    } else if plausibility::is_big_endian(sample, dtype) {
        Err(Error::InvalidInput(format!(
            "the byte order looks wrong: the values are nonsense as little-endian {dtype} and \
             ordinary as big-endian; give --endian big, or --endian little to take them as they are"
        )))
    } else {
        Ok(())
    }
}

fn text_error() -> Error {
    Error::InvalidInput(
        "the input looks like text, not binary floats; convert it (numpy.loadtxt, then \
         numpy.save), or give --endian little if it is raw data after all"
            .into(),
    )
}

/// The type, checked against the length.
fn choose_dtype(length: u64, path: &Path, hints: &Hints, notes: &mut Vec<String>) -> Result<DType> {
    let stated = hints.dtype.or_else(|| file_name::dtype(path));
    if let Some(shape) = &hints.shape {
        let fit = hints.dtype_that_fills(length);
        let Some(dtype) = fit.filter(|&fit| stated.is_none_or(|stated| stated == fit)) else {
            return Err(length_mismatch("the input has", length, shape, stated, fit));
        };
        if stated.is_none() {
            notes.push(format!(
                "type {dtype} follows from the shape and the length"
            ));
        }
        return Ok(dtype);
    }
    let Some(dtype) = stated.or_else(|| dtype_from_named_shape(length, path)) else {
        return Err(Error::InvalidArgument(
            "the input is raw data of unknown type; give --dtype f32 or --dtype f64".into(),
        ));
    };
    if stated.is_none() {
        notes.push(format!(
            "type {dtype} follows from the shape in the name and the length"
        ));
    }
    if !length.is_multiple_of(dtype.size() as u64) {
        let remedy = match length % 4 {
            0 => "--dtype f32 would fit",
            _ => "check that it is complete and has no header",
        };
        return Err(Error::InvalidInput(format!(
            "the input has {length} bytes, not a whole number of {}-byte {dtype} values; {remedy}",
            dtype.size()
        )));
    }
    Ok(dtype)
}

/// Says that `length` bytes are not `shape` of `stated`, and names the type that would `fit`.
pub(super) fn length_mismatch(
    subject: &str,
    length: u64,
    shape: &[usize],
    stated: Option<DType>,
    fit: Option<DType>,
) -> Error {
    let size = |dtype| {
        format!(
            "{} bytes as {dtype}",
            Description::new(shape, dtype).byte_count()
        )
    };
    let needed = match stated {
        Some(dtype) => size(dtype),
        None => format!("{} or {}", size(DType::F32), size(DType::F64)),
    };
    let remedy = match fit {
        Some(dtype) => format!("--dtype {dtype} would fit"),
        None => "neither f32 nor f64 fits, so check --shape and that the input is complete".into(),
    };
    Error::InvalidInput(format!(
        "{subject} {length} bytes, but shape {} needs {needed}; {remedy}",
        shape_text(shape)
    ))
}

fn named_shapes(path: &Path, dtype: DType, length: u64) -> impl Iterator<Item = Vec<usize>> {
    let shapes = file_name::shapes(path).into_iter();
    shapes.filter(move |shape| Description::new(shape, dtype).byte_count() == length)
}

fn dtype_from_named_shape(length: u64, path: &Path) -> Option<DType> {
    let fits = |dtype| named_shapes(path, dtype, length).next().is_some();
    match (fits(DType::F32), fits(DType::F64)) {
        (true, false) => Some(DType::F32),
        (false, true) => Some(DType::F64),
        _ => None,
    }
}

pub(super) const INFERRED: &str = "inferred from the data";

/// The shape, slowest axis first, and where it came from.
fn choose_shape(
    source: &Source,
    layout: &Description,
    path: &Path,
) -> Result<(Vec<usize>, &'static str)> {
    let flat = Flat::new(source, layout.dtype, layout.endian)?;
    let Some(named) = named_shapes(path, layout.dtype, source.length()).next() else {
        return Ok((flat.infer_shape()?, INFERRED));
    };
    let reversed: Vec<_> = named.iter().rev().copied().collect();
    let (as_named, as_reversed) = (flat.agreement(&named)?, flat.agreement(&reversed)?);
    let (best, agreeing) = if as_reversed > as_named {
        (reversed, as_reversed)
    } else {
        (named, as_named)
    };
    if agreeing + 1 < best.len() {
        let inferred = flat.infer_shape()?;
        if inferred.len() > agreeing + 1 {
            return Ok((
                inferred,
                "inferred from the data, which contradicts the name",
            ));
        }
    }
    if as_reversed > as_named {
        return Ok((
            best,
            "taken from the name, which lists the fastest axis first",
        ));
    }
    Ok((best, "taken from the name"))
}
