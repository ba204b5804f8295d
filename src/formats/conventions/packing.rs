//! How a variable's stored numbers stand for physical values: `stored * scale_factor + add_offset`.

use crate::element::DType;
use crate::error::{Error, Result};
use crate::formats::bytes::number::{Number, rounded_to};
use crate::formats::bytes::text::quoted;
use crate::formats::model::FileVariable;

/// The conversion from one variable's stored numbers to its physical values.
pub(crate) struct Packing {
    /// The type that the file declares. For a complex variable, this and the types below are those
    /// of its real and imaginary parts.
    pub declared: Number,
    /// The type that the stored numbers really have, which differs if `_Unsigned` is set.
    pub number: Number,

    /// The type of the physical values.
    pub dtype: DType,
    is_complex: bool,
    /// The `scale_factor`, or 1 without one.
    pub scale: f64,
    /// The `add_offset`, or 0 without one.
    pub offset: f64,
}

impl Packing {
    /// Reads the packing from a variable's attributes. Fails if the variable is not numeric, or if
    /// its scale or offset cannot be applied.
    pub fn of(variable: &FileVariable) -> Result<Self> {
        let name = quoted(&variable.path);
        let declared = variable
            .kind
            .number()
            .ok_or_else(|| not_numeric(&variable.path, "text"))?;
        let (is_complex, declared) = (declared.is_complex(), declared.part());
        let flag = variable.text("_Unsigned");
        let number = match declared {
            Number::Signed(size) if flag.is_some_and(|flag| flag.eq_ignore_ascii_case("true")) => {
                Number::Unsigned(size)
            }
            other => other,
        };
        let mut dtype = number.float_type();
        let mut factor = |key, neutral| match variable.numbers(key)[..] {
            _ if variable.attribute(key).is_none() => Ok(neutral),
            [(kind, bits)] if kind.value(bits).is_finite() => {
                if kind != Number::Float(DType::F32) && kind.value(bits) != neutral {
                    dtype = DType::F64;
                }
                Ok(kind.value(bits))
            }
            _ => Err(Error::InvalidInput(format!(
                "the {key} of variable {name} is not one finite number; correct the attribute"
            ))),
        };
        let (scale, offset) = (factor("scale_factor", 1.0)?, factor("add_offset", 0.0)?);
        if is_complex && (scale, offset) != (1.0, 0.0) {
            return Err(Error::Unsupported(format!(
                "variable {name} holds complex numbers with a scale_factor or add_offset; \
                 unpack it first"
            )));
        }
        Ok(Self {
            is_complex,
            declared,
            number,

            dtype,
            scale,
            offset,
        })
    }

    /// The type of the array of physical values, which unlike `dtype` may be complex.
    pub fn array_type(&self) -> DType {
        match (self.is_complex, self.dtype) {
            (false, real) => real,
            (true, DType::F32) => DType::C64,
            (true, _) => DType::C128,
        }
    }

    /// Whether there is a scale or an offset to apply.
    #[inline]
    pub fn is_packed(&self) -> bool {
        (self.scale, self.offset) != (1.0, 0.0)
    }

    /// Keeps integers that are not packed as they are, instead of converting them to floats, if
    /// their own type is the `wanted` one.
    pub fn or_own_type(self, wanted: Option<DType>) -> Self {
        let own = wanted.filter(|_| wanted == self.number.dtype() && !self.is_packed());
        Self {
            dtype: own.unwrap_or(self.dtype),
            ..self
        }
    }

    /// Whether the physical values are the stored numbers, in the same type.
    pub fn keeps_bits(&self) -> bool {
        !self.is_packed() && self.number.dtype() == Some(self.dtype)
    }

    /// Whether greater stored numbers stand for lesser values.
    pub fn is_descending(&self) -> bool {
        self.scale < 0.0
    }

    /// Tells the user how the values are converted, if they are.
    pub fn note(&self) -> Option<String> {
        let Self {
            dtype,
            scale,
            offset,
            ..
        } = self;
        if self.is_packed() {
            return Some(format!(
                "unpacked to {dtype} with scale_factor {scale} and add_offset {offset}, so bounds \
                 are in physical units"
            ));
        }
        let own = self.number.dtype().filter(|own| own != dtype)?;
        Some(format!(
            "integers converted exactly to {dtype}; `Hints::dtype = {own}` leaves them as they are"
        ))
    }

    /// The physical value of a `stored` number. It is rounded to the result's type after each
    /// operation, so that it is the same as in netCDF4 for Python.
    #[inline]
    pub fn physical(&self, stored: f64) -> f64 {
        match self.dtype {
            _ if !self.is_packed() => stored,
            DType::F32 => (stored as f32 * self.scale as f32 + self.offset as f32).into(),
            _ => stored * self.scale + self.offset,
        }
    }

    /// The bits with which the variable would store a number from an attribute, which may have
    /// another type. A float variable rounds the number, and an integer one gives none unless it
    /// fits.
    pub fn stored(&self, (kind, bits): (Number, u64)) -> Option<u64> {
        let half = 1i128 << (8 * self.number.size() - 1);
        let range = match (self.declared, self.number) {
            (_, Number::Float(dtype)) => {
                let value = rounded_to(dtype, kind.value(bits));
                return Some(match dtype {
                    DType::F32 => (value as f32).to_bits().into(),
                    _ => value.to_bits(),
                });
            }
            (_, Number::Signed(_)) => -half..half,
            // Under _Unsigned, attributes are written either way.
            (Number::Signed(_), _) => -half..2 * half,
            _ => 0..2 * half,
        };
        let integer = kind
            .integer(bits)
            .filter(|integer| range.contains(integer))?;
        Some(integer.rem_euclid(2 * half) as u64)
    }
}

/// The error for a variable that is asked for as an array, but `holds` something other than
/// numbers.
pub(crate) fn not_numeric(path: &str, holds: &str) -> Error {
    Error::Unsupported(format!(
        "variable {} holds {holds}; choose one of integers, f32 or f64 with `Hints::variable`",
        quoted(path)
    ))
}
