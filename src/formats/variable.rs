//! What netCDF and HDF5 share: choosing a variable, and its fills, packing and labels.

use std::collections::{BTreeMap, BTreeSet};
use std::io::Read;
use std::panic::{self, AssertUnwindSafe};

use crate::description::{Description, shape_text};
use crate::element::{DType, Endian};
use crate::error::{During, Error, Result};

use super::hints::{Hints, rounded_to};
use super::number::{Number, bits};
use super::source::READING;
use super::stream::{self, BLOCK_BYTES, Stream};
use super::text::{escaped, quoted};

const MAX_LISTED: usize = 50;

pub(super) enum Attribute {
    Text(String),
    Numbers { values: Vec<f64>, is_f32: bool },
}

/// A variable as its file declares it.
pub(super) struct Variable {
    /// With its groups, and no leading slash.
    pub name: String,
    pub shape: Vec<usize>,
    /// The stored type, or the name of one that cannot be read.
    pub stored: Result<(Number, Endian), String>,
    pub dimensions: Vec<String>,
    pub attributes: BTreeMap<String, Attribute>,
    /// What the writing library leaves in places never written.
    pub default_fill: Option<f64>,
}

impl Variable {
    pub fn text(&self, attribute: &str) -> Option<&str> {
        match self.attributes.get(attribute)? {
            Attribute::Text(text) => Some(text),
            Attribute::Numbers { .. } => None,
        }
    }

    fn numbers(&self, attribute: &str) -> Vec<f64> {
        match self.attributes.get(attribute) {
            Some(Attribute::Numbers { values, .. }) => values.clone(),
            Some(Attribute::Text(text)) => text.trim().parse().into_iter().collect(),
            None => Vec::new(),
        }
    }

    pub fn base_name(&self) -> &str {
        self.name.rsplit('/').next().unwrap_or_default()
    }

    /// The description, the conversion that gives its values, and notes for the user.
    pub fn describe(&self, hints: &Hints) -> Result<(Description, Conversion, Vec<String>)> {
        let mut conversion = Conversion::of(self)?;
        let shape = if self.shape.is_empty() {
            &[1][..]
        } else {
            &self.shape
        };
        let fills = conversion
            .stored_fills
            .iter()
            .take(conversion.stored_fills.len() - conversion.default_fills)
            .map(|&fill| conversion.physical(fill));
        let mut description = Description {
            endian: Endian::Little,
            fills: fills.collect(),
            name: Some(self.name.clone()),
            units: self
                .text("units")
                .filter(|units| !units.is_empty())
                .map(str::to_owned),
            dimensions: self.dimensions.clone(),
            ..Description::new(shape, conversion.dtype)
        };
        hints.reconcile(&mut description)?;
        let declared = description.fills.len();
        for &fill in conversion
            .stored_fills
            .iter()
            .rev()
            .take(conversion.default_fills)
        {
            let fill = conversion.physical(fill);
            if fill.is_finite() && !description.fills.contains(&fill) {
                description.fills.push(fill);
            }
        }
        conversion.default_fills = description.fills.len() - declared;
        description.check()?;

        let mut notes = Vec::new();
        if hints.variable.is_none() {
            notes.push(format!(
                "variable {} is the only gridded one",
                conversion.name
            ));
        }
        if let Some((scale, offset)) = conversion.packing {
            notes.push(format!(
                "unpacked to {} with scale_factor {scale} and add_offset {offset}, so bounds are \
                 in physical units",
                conversion.dtype
            ));
        } else if !matches!(conversion.number, Number::Float(_)) {
            notes.push(format!(
                "integers converted exactly to {}",
                conversion.dtype
            ));
        }
        Ok((description, conversion, notes))
    }
}

/// The index of the variable that `wanted` names, or else of the only gridded one.
pub(super) fn choose(variables: &[Variable], wanted: Option<&str>) -> Result<usize> {
    let matching = |test: &dyn Fn(&Variable) -> bool| -> Vec<usize> {
        (0..variables.len())
            .filter(|&index| test(&variables[index]))
            .collect()
    };
    let everything = || listing(variables, &matching(&|_| true));
    if let Some(wanted) = wanted {
        let mut found = matching(&|variable| variable.name == wanted.trim_start_matches('/'));
        if found.is_empty() {
            found = matching(&|variable| variable.base_name() == wanted);
        }
        return match found[..] {
            [index] => Ok(index),
            [] => Err(Error::InvalidInput(format!(
                "the file has no variable {}; --var takes one of: {}",
                quoted(wanted),
                everything()
            ))),
            _ => Err(ask_for_one(variables, &found)),
        };
    }
    let auxiliary: BTreeSet<&str> = variables
        .iter()
        .flat_map(|variable| ["bounds", "climatology", "coordinates"].map(|key| variable.text(key)))
        .flatten()
        .flat_map(str::split_whitespace)
        .collect();
    let is_data = |variable: &Variable, rank| {
        variable.shape.len() >= rank
            && variable.stored.is_ok()
            && variable.dimensions != [variable.base_name()]
            && !auxiliary.contains(variable.base_name())
    };
    for rank in [2, 1] {
        match &matching(&|variable| is_data(variable, rank))[..] {
            [] => {}
            [index] => return Ok(*index),
            several => return Err(ask_for_one(variables, several)),
        }
    }
    if variables.is_empty() {
        return Err(Error::InvalidInput(
            "the file has no variables, so there is nothing to compress".into(),
        ));
    }
    Err(Error::InvalidArgument(format!(
        "the file has no gridded numeric variable; --var takes one of: {}",
        everything()
    )))
}

fn ask_for_one(variables: &[Variable], indices: &[usize]) -> Error {
    Error::InvalidArgument(format!(
        "the file has {} variables to choose from; give --var with one of: {}",
        indices.len(),
        listing(variables, indices)
    ))
}

fn listing(variables: &[Variable], indices: &[usize]) -> String {
    let entry = |&index: &usize| match &variables[index] {
        scalar if scalar.shape.is_empty() => escaped(&scalar.name),
        array => format!("{} ({})", escaped(&array.name), shape_text(&array.shape)),
    };
    let mut entries: Vec<_> = indices.iter().take(MAX_LISTED).map(entry).collect();
    if indices.len() > MAX_LISTED {
        entries.push(format!("and {} more", indices.len() - MAX_LISTED));
    }
    entries.join(", ")
}

/// From stored numbers to little-endian floats in physical units.
pub(super) struct Conversion {
    /// The variable's name, ready for a message.
    name: String,
    pub number: Number,
    endian: Endian,
    /// Scale and offset.
    packing: Option<(f64, f64)>,
    dtype: DType,
    stored_fills: Vec<f64>,
    pub default_fills: usize,
}

impl Conversion {
    fn of(variable: &Variable) -> Result<Self> {
        let name = quoted(&variable.name);
        let (declared, endian) = variable.stored.clone().map_err(|kind| {
            Error::Unsupported(format!(
                "variable {name} holds {kind}; choose one of integers, f32 or f64 with --var"
            ))
        })?;
        let unsigned = variable
            .text("_Unsigned")
            .is_some_and(|flag| flag.eq_ignore_ascii_case("true"));
        let number = match declared {
            Number::Signed(size) if unsigned => Number::Unsigned(size),
            other => other,
        };

        let mut dtype = number.float_type();
        let mut factor =
            |key, neutral| match (variable.attributes.get(key), &variable.numbers(key)[..]) {
                (None, _) => Ok(neutral),
                (Some(attribute), &[value]) if value.is_finite() => {
                    let is_f32 = matches!(attribute, Attribute::Numbers { is_f32: true, .. });
                    if !is_f32 && value != neutral {
                        dtype = DType::F64;
                    }
                    Ok(value)
                }
                _ => Err(Error::InvalidInput(format!(
                    "the {key} of variable {name} is not one finite number; correct the attribute"
                ))),
            };
        let packing = (factor("scale_factor", 1.0)?, factor("add_offset", 0.0)?);

        let mut fills = variable.numbers("_FillValue");
        // Bytes have too few values for netCDF to reserve one.
        let has_default = fills.is_empty() && number == declared && number.size() > 1;
        let default_fill = variable
            .default_fill
            .filter(|_| has_default)
            .and_then(|fill| as_stored(number, fill));
        fills.extend(variable.numbers("missing_value"));
        fills.extend(default_fill);
        Ok(Self {
            name,
            number,
            endian,
            packing: Some(packing).filter(|&packing| packing != (1.0, 0.0)),
            dtype,
            default_fills: default_fill.iter().len(),
            stored_fills: fills
                .into_iter()
                .filter_map(|fill| as_stored(number, fill))
                .collect(),
        })
    }

    /// Whether the stored bytes are already the values.
    pub fn is_identity(&self) -> bool {
        self.keeps_bits() && self.endian == Endian::Little
    }

    fn keeps_bits(&self) -> bool {
        self.packing.is_none() && matches!(self.number, Number::Float(_))
    }

    /// Rounds after each operation in the result's type, as netCDF4 for Python does.
    #[inline]
    fn physical(&self, stored: f64) -> f64 {
        match (self.packing, self.dtype) {
            (None, _) => stored,
            (Some((scale, offset)), DType::F64) => stored * scale + offset,
            (Some((scale, offset)), DType::F32) => {
                (stored as f32 * scale as f32 + offset as f32).into()
            }
        }
    }

    pub fn apply(self, mut stored: Stream) -> Stream {
        if self.is_identity() {
            return stored;
        }
        stream::from_blocks(move || {
            let mut block = Vec::with_capacity(BLOCK_BYTES);
            let mut limited = stored.by_ref().take(BLOCK_BYTES as u64);
            limited.read_to_end(&mut block).during(READING)?;
            self.convert(block)
        })
    }

    fn convert(&self, mut block: Vec<u8>) -> Result<Vec<u8>> {
        if self.keeps_bits() {
            match self.dtype {
                DType::F32 => swap_bytes::<4>(&mut block),
                DType::F64 => swap_bytes::<8>(&mut block),
            }
            return Ok(block);
        }
        let words = block.chunks_exact(self.number.size());
        let mut floats = Vec::with_capacity(words.len() * self.dtype.size());
        for word in words {
            let bits = bits(word, self.endian);
            let stored = self.number.value(bits);
            if !self.number.is_exact(bits) && !self.stored_fills.contains(&stored) {
                return Err(Error::Unsupported(format!(
                    "variable {} holds a 64-bit integer near {stored:e} that f64 cannot hold \
                     exactly; store it with a lossless compressor",
                    self.name
                )));
            }
            match self.dtype {
                DType::F32 => floats.extend((self.physical(stored) as f32).to_le_bytes()),
                DType::F64 => floats.extend(self.physical(stored).to_le_bytes()),
            }
        }
        Ok(floats)
    }
}

fn swap_bytes<const SIZE: usize>(block: &mut [u8]) {
    for word in block.as_chunks_mut::<SIZE>().0 {
        word.reverse();
    }
}

/// A fill attribute as the variable would store it, if it can.
fn as_stored(number: Number, fill: f64) -> Option<f64> {
    let span = 2f64.powi(8 * number.size() as i32);
    let is_integer_up_to =
        |largest: f64| fill.fract() == 0.0 && (-span / 2.0..=largest).contains(&fill);
    match number {
        Number::Float(dtype) => Some(rounded_to(dtype, fill)),
        Number::Signed(_) => is_integer_up_to(span / 2.0 - 1.0).then_some(fill),
        // Under _Unsigned the attribute is still written signed.
        Number::Unsigned(_) => {
            is_integer_up_to(span - 1.0).then_some(if fill < 0.0 { fill + span } else { fill })
        }
    }
}

/// Runs a dependency's parser, turning a panic on damaged input into an error.
pub(super) fn guarded<T>(format: &str, parse: impl FnOnce() -> Result<T>) -> Result<T> {
    panic::catch_unwind(AssertUnwindSafe(parse))
        .unwrap_or_else(|_| Err(damaged(format, "its structure is inconsistent")))
}

pub(super) fn damaged(format: &str, why: &str) -> Error {
    Error::InvalidInput(format!(
        "the {format} file is damaged or cut short: {}; write or copy it again",
        escaped(why)
    ))
}

/// Lengths beyond `usize` saturate, for the description's limits to refuse.
pub(super) fn axis_lengths(lengths: &[u64]) -> Vec<usize> {
    let saturated = |&length: &u64| usize::try_from(length).unwrap_or(usize::MAX);
    lengths.iter().map(saturated).collect()
}
