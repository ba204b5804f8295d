//! The variables of an HDF5 file, with the conventions that netCDF-4 adds.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::iter;
use std::sync::Arc;

use hdf5_reader::{ByteOrder, Dataset, Datatype, FileStorage, Hdf5File};

use crate::element::{DType, Endian};
use crate::error::{During, Error, Result};
use crate::files::input::{Input, Values};

use super::dataset::{self, FORMAT, translate};
use super::hints::Hints;
use super::number::{Number, bits};
use super::source::{READING, Source};
use super::stream;
use super::variable::{self, Attribute, Variable, damaged};

/// netCDF-4 stores a dimension without coordinates as a dataset with this NAME.
const BARE_DIMENSION: &str = "This is a netCDF dimension but not a netCDF variable";
/// netCDF-4 puts this before a variable's name when a dimension has that name too.
const CLASH_PREFIX: &str = "_nc4_non_coord_";

/// A dataset and its path, without the leading slash.
type Entry = (String, Dataset);

pub(super) fn open(source: Source, hints: &Hints) -> Result<Input<'static>> {
    variable::guarded(FORMAT, || open_variable(source, hints))
}

fn open_variable(source: Source, hints: &Hints) -> Result<Input<'static>> {
    let storage = FileStorage::from_file(source.file.try_clone().during(READING)?);
    let storage = Arc::new(storage.map_err(translate)?);
    let file =
        Hdf5File::from_storage_with_options(storage, dataset::options()).map_err(translate)?;
    let (entries, index) = find(&file, hints.variable.as_deref())?;
    let (path, dataset) = &entries[index];

    let scales = dimension_scales(dataset);
    let dataset = padded(dataset, &scales, &entries)?;
    let mut variable = declared(path, &dataset);
    variable.dimensions = dimension_names(&dataset, &scales, &entries).unwrap_or_default();
    let (description, conversion, notes) = variable.describe(hints)?;
    let default_fills = conversion.default_fills;
    let values = match dataset::inspect(&file, &dataset)? {
        Some(run) if conversion.is_identity() => source.mapped(run)?,
        Some(run) => {
            let stored = stream::from_ranges(Arc::new(source), iter::once(Ok(run)));
            Values::Stream(conversion.apply(stored))
        }
        None => {
            let stored = dataset::stored_values(dataset, conversion.number.size());
            Values::Stream(conversion.apply(stored))
        }
    };
    Ok(Input {
        default_fills,
        ..Input::new(description, values, notes)
    })
}

/// The datasets that need reading to describe the wanted one, and its index among them.
fn find(file: &Hdf5File, wanted: Option<&str>) -> Result<(Vec<Entry>, usize)> {
    use hdf5_reader::error::Error::{Context, DatasetNotFound, GroupNotFound};
    // A full path reaches its dataset even where other members of the file cannot be read.
    if let Some(path) = wanted {
        match file.dataset(path) {
            Ok(dataset) if !is_bare_dimension(&dataset) => {
                let has_scales = !dimension_scales(&dataset).is_empty();
                let mut entries = vec![(path.trim_start_matches('/').to_owned(), dataset)];
                if has_scales {
                    match list(file) {
                        // Unlike damage, an unsupported neighbour costs only the names of the
                        // dimensions.
                        Err(Error::Unsupported(_)) => {}
                        listed => entries.extend(listed?),
                    }
                }
                return Ok((entries, 0));
            }
            Err(Context { source, .. })
                if !matches!(*source, DatasetNotFound(_) | GroupNotFound(_)) =>
            {
                return Err(translate(*source));
            }
            _ => {}
        }
    }
    let mut entries = list(file)?;
    entries.sort_by_cached_key(|(_, dataset)| is_bare_dimension(dataset));
    let real = entries
        .iter()
        .take_while(|(_, dataset)| !is_bare_dimension(dataset));
    let variables: Vec<_> = real
        .map(|(path, dataset)| declared(path, dataset))
        .collect();
    let index = variable::choose(&variables, wanted)?;
    Ok((entries, index))
}

fn list(file: &Hdf5File) -> Result<Vec<Entry>> {
    let mut entries = Vec::new();
    let mut groups = VecDeque::from([(String::new(), file.root_group().map_err(translate)?)]);
    // Links can lead to an object twice, or back to a group.
    let mut seen = BTreeSet::new();
    while let Some((prefix, group)) = groups.pop_front() {
        if !seen.insert(group.address()) {
            continue;
        }
        let (children, datasets) = group.members().map_err(listing_error)?;
        groups.extend(
            children
                .into_iter()
                .map(|child| (format!("{prefix}{}/", child.name()), child)),
        );
        for dataset in datasets
            .into_iter()
            .filter(|dataset| seen.insert(dataset.address()))
        {
            let name = dataset.name().trim_start_matches(CLASH_PREFIX);
            entries.push((format!("{prefix}{name}"), dataset));
        }
    }
    Ok(entries)
}

fn listing_error(error: hdf5_reader::error::Error) -> Error {
    match translate(error) {
        Error::Unsupported(why) => Error::Unsupported(format!(
            "{why}, or give --var with the full path of another variable"
        )),
        other => other,
    }
}

fn text(dataset: &Dataset, attribute: &str) -> Option<String> {
    dataset.attribute(attribute).ok()?.read_string().ok()
}

fn is_bare_dimension(dataset: &Dataset) -> bool {
    text(dataset, "NAME").is_some_and(|name| name.starts_with(BARE_DIMENSION))
}

fn is_scale(dataset: &Dataset) -> bool {
    dataset.ndim() == 1 && text(dataset, "CLASS").is_some_and(|class| class == "DIMENSION_SCALE")
}

/// For each axis, the address of the dataset that stands for its dimension.
fn dimension_scales(dataset: &Dataset) -> Vec<Option<u64>> {
    if is_scale(dataset) {
        return vec![Some(dataset.address())];
    }
    let Ok(list) = dataset.attribute("DIMENSION_LIST") else {
        return Vec::new();
    };
    // A reference is a length and an index of four bytes each, and an address.
    let reference_bytes = dataset.vlen_reference_size();
    let address_bytes = reference_bytes - 8;
    let first_scale = |reference| {
        let addresses = dataset
            .resolve_vlen_reference_bytes(reference, address_bytes)
            .ok()?;
        Some(bits(addresses.get(..address_bytes)?, Endian::Little))
    };
    list.raw_data
        .chunks_exact(reference_bytes)
        .map(first_scale)
        .collect()
}

fn dimension_names(
    dataset: &Dataset,
    scales: &[Option<u64>],
    entries: &[Entry],
) -> Option<Vec<String>> {
    let name = |scale: &Option<u64>| {
        let (_, dimension) = entries
            .iter()
            .find(|(_, other)| Some(other.address()) == *scale)?;
        Some(dimension.name().to_owned())
    };
    let labels = || {
        dataset
            .attribute("DIMENSION_LABELS")
            .ok()?
            .read_strings()
            .ok()
    };
    let is_complete = |names: &Vec<String>| names.len() == dataset.ndim();
    let from_scales: Option<Vec<_>> = scales.iter().map(name).collect();
    from_scales
        .filter(is_complete)
        .or_else(labels)
        .filter(is_complete)
}

/// In netCDF-4 an unlimited dimension is as long as its longest variable, and shorter ones read
/// as padded with their fill.
fn padded(dataset: &Dataset, scales: &[Option<u64>], entries: &[Entry]) -> Result<Dataset> {
    let mut shape = dataset.shape().to_vec();
    let is_netcdf = |(_, other): &Entry| other.attribute("_Netcdf4Dimid").is_ok();
    let maximum = dataset.max_dims().unwrap_or_default();
    if maximum.contains(&u64::MAX) && entries.iter().any(is_netcdf) {
        let mut longest = BTreeMap::new();
        for (_, other) in entries
            .iter()
            .filter(|(_, other)| !is_bare_dimension(other))
        {
            for (scale, &length) in dimension_scales(other).into_iter().zip(other.shape()) {
                let known = longest.entry(scale).or_insert(length);
                *known = length.max(*known);
            }
        }
        for ((length, scale), &maximum) in shape.iter_mut().zip(scales).zip(maximum) {
            if let (u64::MAX, Some(_), Some(&longest)) = (maximum, scale, longest.get(scale)) {
                *length = longest;
            }
        }
    }
    let padded = dataset.clone().with_padded_shape(&shape);
    padded.map_err(|error| damaged(FORMAT, &error.to_string()))
}

fn declared(path: &str, dataset: &Dataset) -> Variable {
    let stored = number(dataset.dtype());
    let fill_bytes = dataset.fill_value().and_then(|fill| fill.value.as_deref());
    let fill = stored.as_ref().ok().zip(fill_bytes);
    let fill = fill.and_then(|(&(number, endian), bytes)| number.values(bytes, endian).next());
    let is_null = dataset.ndim() == 0 && matches!(dataset.num_elements(), Ok(0));
    Variable {
        name: path.to_owned(),
        shape: variable::axis_lengths(if is_null { &[0] } else { dataset.shape() }),
        stored,
        dimensions: Vec::from_iter(is_scale(dataset).then(|| dataset.name().to_owned())),
        attributes: dataset.attributes().iter().map(attribute).collect(),
        // Zero is HDF5's own default, and no sign of missing data.
        default_fill: fill.filter(|&fill| fill != 0.0),
    }
}

fn attribute(stored: &hdf5_reader::Attribute) -> (String, Attribute) {
    let value = match number(&stored.datatype) {
        Ok((number, endian)) => Attribute::Numbers {
            values: number.values(&stored.raw_data, endian).collect(),
            is_f32: number == Number::Float(DType::F32),
        },
        Err(_) => Attribute::Text(stored.read_string().unwrap_or_default()),
    };
    (stored.name.clone(), value)
}

fn number(datatype: &Datatype) -> Result<(Number, Endian), String> {
    let (number, byte_order) = match *datatype {
        Datatype::FloatingPoint {
            size: 4,
            byte_order,
        } => (Number::Float(DType::F32), byte_order),
        Datatype::FloatingPoint {
            size: 8,
            byte_order,
        } => (Number::Float(DType::F64), byte_order),
        Datatype::FixedPoint {
            size: size @ (1 | 2 | 4 | 8),
            signed,
            byte_order,
        } => {
            let integer = if signed {
                Number::Signed
            } else {
                Number::Unsigned
            };
            (integer(size.into()), byte_order)
        }
        Datatype::FloatingPoint { size, .. } => {
            return Err(format!("float{}", 8 * u32::from(size)));
        }
        Datatype::FixedPoint { size, .. } => return Err(format!("{size}-byte integers")),
        Datatype::String { .. } => return Err("text".into()),
        Datatype::VarLen { .. } => return Err("text or other values of variable length".into()),
        Datatype::Compound { .. } => return Err("a compound type".into()),
        Datatype::Enum { .. } => return Err("an enumeration".into()),
        Datatype::Array { .. } => return Err("an array type".into()),
        _ => return Err("opaque values, bit fields or references".into()),
    };
    let endian = match byte_order {
        ByteOrder::LittleEndian => Endian::Little,
        ByteOrder::BigEndian => Endian::Big,
    };
    Ok((number, endian))
}
