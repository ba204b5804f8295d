//! Classic netCDF (CDF-1, CDF-2 and CDF-5). `netcdf-reader` parses the header.

use std::sync::Arc;

use bytemuck::{Pod, bytes_of};
use netcdf_reader::classic::header::{ClassicHeader, parse_header};
use netcdf_reader::{NcAttrValue, NcFormat, NcType, NcVariable};

use crate::element::{DType, Endian};
use crate::error::Result;
use crate::files::input::{self, Input};

use super::hints::Hints;
use super::number::{Number, bits};
use super::reading::Reading;
use super::source::{RandomAccess, Source};
use super::stream;
use super::variable::{self, Attribute, Variable, damaged};

const FORMAT: &str = "netCDF";

pub(super) fn open(source: Source, hints: &Hints) -> Result<Input<'static>> {
    let header = read_header(&source)?;
    let stride = record_stride(&header);
    let records = record_count(&source, &header, stride);
    let variables: Vec<_> = header
        .variables
        .iter()
        .map(|entry| declared(entry, records))
        .collect();
    let index = variable::choose(&variables, hints.variable.as_deref())?;
    let reading = Reading::new(&variables[index], hints)?;

    let entry = &header.variables[index];
    let runs = if entry.is_record_var { records } else { 1 };
    let run_bytes = reading.stored_bytes() / runs;
    let start = entry.data_offset;
    let end = (runs - 1)
        .saturating_mul(stride)
        .saturating_add(start)
        .saturating_add(run_bytes);
    if end > source.length() {
        let why = format!("the variable ends at byte {end} of {}", source.length());
        return Err(damaged(FORMAT, &why));
    }
    let ranges =
        (0..runs).map(move |run| Ok(start + run * stride..start + run * stride + run_bytes));
    let stored = stream::from_ranges(Arc::new(source), ranges);
    Ok(reading.of_stream(stored))
}

fn read_header(source: &Source) -> Result<ClassicHeader> {
    let format = match source.head[3] {
        1 => NcFormat::Classic,
        2 => NcFormat::Offset64,
        _ => NcFormat::Cdf5,
    };
    let map = input::map(&source.file)?;
    let header = variable::guarded(FORMAT, || {
        parse_header(&map, format).map_err(|error| damaged(FORMAT, &error.to_string()))
    })?;
    let mut inner_dimensions = header
        .variables
        .iter()
        .flat_map(|entry| entry.dimensions.iter().skip(1));
    if inner_dimensions.any(|dimension| dimension.is_unlimited) {
        return Err(damaged(
            FORMAT,
            "the record dimension is not a variable's first",
        ));
    }
    Ok(header)
}

fn record_variables(header: &ClassicHeader) -> impl Iterator<Item = &NcVariable> {
    header.variables.iter().filter(|entry| entry.is_record_var)
}

/// A record holds a slab of each record variable, padded to four bytes unless it is the only one.
fn record_stride(header: &ClassicHeader) -> u64 {
    let sizes: Vec<_> = record_variables(header)
        .map(|entry| entry.record_size)
        .collect();
    match sizes[..] {
        [only] => only,
        _ => sizes
            .iter()
            .map(|size| size.saturating_add(3) & !3)
            .fold(0, u64::saturating_add),
    }
}

/// A writer that cannot seek sets every bit of the count, and the file's length gives it instead.
fn record_count(source: &Source, header: &ClassicHeader, stride: u64) -> u64 {
    let width = if source.head[3] == 5 { 8 } else { 4 };
    if source.head[4..][..width].iter().any(|&byte| byte != 0xff) {
        return header.numrecs;
    }
    let start = record_variables(header)
        .map(|entry| entry.data_offset)
        .min();
    source.length().saturating_sub(start.unwrap_or(u64::MAX)) / stride.max(1)
}

fn declared(entry: &NcVariable, records: u64) -> Variable {
    let mut shape = entry.shape();
    if entry.is_record_var {
        shape[0] = records;
    }
    let stored = number(&entry.dtype);
    let attributes = entry.attributes.iter();
    Variable {
        name: entry.name.clone(),
        shape: variable::axis_lengths(&shape),
        stored: stored
            .map(|number| (number, Endian::Big))
            .ok_or_else(|| "text".into()),
        is_enumeration: false,
        dimensions: entry
            .dimensions
            .iter()
            .map(|dimension| dimension.name.clone())
            .collect(),
        attributes: attributes
            .map(|entry| (entry.name.clone(), attribute(&entry.value)))
            .collect(),
        default_fills: Vec::from_iter(stored.map(Number::netcdf_fill)),
    }
}

fn number(dtype: &NcType) -> Option<Number> {
    Some(match dtype {
        NcType::Byte => Number::Signed(1),
        NcType::Short => Number::Signed(2),
        NcType::Int => Number::Signed(4),
        NcType::Int64 => Number::Signed(8),
        NcType::UByte => Number::Unsigned(1),
        NcType::UShort => Number::Unsigned(2),
        NcType::UInt => Number::Unsigned(4),
        NcType::UInt64 => Number::Unsigned(8),
        NcType::Float => Number::Float(DType::F32),
        NcType::Double => Number::Float(DType::F64),
        _ => return None,
    })
}

fn attribute(value: &NcAttrValue) -> Attribute {
    fn numbers<T: Pod>(number: Number, values: &[T]) -> Attribute {
        let words = values
            .iter()
            .map(|value| bits(bytes_of(value), Endian::NATIVE));
        Attribute::Numbers(number, words.collect())
    }
    match value {
        NcAttrValue::Chars(text) => Attribute::Texts(vec![text.clone()]),
        NcAttrValue::Bytes(values) => numbers(Number::Signed(1), values),
        NcAttrValue::Shorts(values) => numbers(Number::Signed(2), values),
        NcAttrValue::Ints(values) => numbers(Number::Signed(4), values),
        NcAttrValue::Int64s(values) => numbers(Number::Signed(8), values),
        NcAttrValue::UBytes(values) => numbers(Number::Unsigned(1), values),
        NcAttrValue::UShorts(values) => numbers(Number::Unsigned(2), values),
        NcAttrValue::UInts(values) => numbers(Number::Unsigned(4), values),
        NcAttrValue::UInt64s(values) => numbers(Number::Unsigned(8), values),
        NcAttrValue::Floats(values) => numbers(Number::Float(DType::F32), values),
        NcAttrValue::Doubles(values) => numbers(Number::Float(DType::F64), values),
        _ => Attribute::Other,
    }
}
