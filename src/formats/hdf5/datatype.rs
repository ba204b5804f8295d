//! Parses HDF5's datatype message, which gives the type of a dataset's or an attribute's values.

use hdf5_reader::io::Cursor;

use super::error::{Parsed, invalid};
use super::float_layout::FloatLayout;
use crate::element::{DType, Endian};
use crate::formats::bytes::number::{Number, swap_words};
use crate::formats::bytes::text::decoded;
use crate::formats::model::ValueType;

/// An HDF5 type, as far as it matters to reading.
#[derive(Clone)]
pub(super) enum Datatype {
    Number(Number, Endian),
    /// Integers that have names.
    Enumeration(Number, Endian),
    /// Strings that all take the same number of `bytes`.
    Text {
        bytes: usize,
        padding: Padding,
    },
    /// Floats other than `f32` and `f64`. They are read in attributes, but not in datasets.
    OtherFloat(FloatLayout),
    /// Strings of any length, which are in the global heap.
    VariableText,
    /// Lists, in the global heap, of the addresses of objects.
    ReferenceLists,
    /// A type that is not read, with its name for messages.
    Other(String),
}

impl Datatype {
    /// Parses a datatype message. Only a damaged one is an error: a type that is not read gives
    /// [`Self::Other`].
    pub fn parse(message: &[u8]) -> Parsed<Self> {
        let Some((&[class, flags, _, _, a, b, c, d], properties)) = message.split_first_chunk()
        else {
            return Err(invalid("a type is cut short"));
        };
        let size = u32::from_le_bytes([a, b, c, d]) as usize;
        let other = |name: &str| Self::Other(name.into());
        // Enumerations and lists go on with the type of their elements.
        let inner_class = properties.first().map(|byte| byte & 0xf);
        Ok(match (class & 0xf, inner_class) {
            (0, _) => Self::integer(size, flags, properties),
            (1, _) => match (
                Self::float(size, flags, properties),
                FloatLayout::parse(message, size),
            ) {
                (Self::Other(_), Some(layout)) if ![4, 8].contains(&size) => {
                    Self::OtherFloat(layout)
                }
                (float, _) => float,
            },
            (3, _) => Self::Text {
                bytes: size,
                padding: match flags & 0xf {
                    1 => Padding::Zeros,
                    2 => Padding::Spaces,
                    _ => Padding::Terminated,
                },
            },
            (6, _) => Self::h5py_complex(message, size).unwrap_or_else(|| other("a compound type")),
            (8, Some(0)) => match Self::parse(properties)? {
                Self::Number(number, endian) => Self::Enumeration(number, endian),
                unread => unread,
            },
            (9, _) if flags & 0xf == 1 => Self::VariableText,
            (9, Some(7)) => Self::ReferenceLists,
            (9, _) => other("values of variable length"),
            (10, _) => other("an array type"),
            // HDF5's own complex type. The flags say that its parts are alike, and real and
            // imaginary.
            (11, Some(1)) if flags & 7 == 1 => (Self::parse(properties)?.paired(size))
                .unwrap_or_else(|| other("complex numbers of an unusual type")),
            (11, _) => other("complex numbers of an unusual type"),
            _ => other("opaque values, bit fields or references"),
        })
    }

    /// The integer type with the `flags` and `properties` of a datatype message.
    fn integer(size: usize, flags: u8, properties: &[u8]) -> Self {
        if ![1, 2, 4, 8].contains(&size) {
            return Self::Other(format!("{size}-byte integers"));
        }
        let number = match flags & 8 {
            0 => Number::Unsigned(size),
            _ => Number::Signed(size),
        };
        // The offset of the first bit, and the number of bits.
        let is_ordinary = properties.starts_with(&[0, 0, 8 * size as u8, 0]);
        Self::checked(number, flags, is_ordinary)
    }

    /// The float type with the `flags` and `properties` of a datatype message, if that is IEEE's
    /// `f32` or `f64`, and otherwise [`Self::Other`].
    fn float(size: usize, flags: u8, properties: &[u8]) -> Self {
        const VAX_ORDER: u8 = 0x40;
        // As for integers, then the place and width of the exponent and the mantissa, and the bias.
        let (dtype, ieee) = match size {
            4 => (DType::F32, [0, 0, 32, 0, 23, 8, 0, 23, 127, 0]),
            8 => (DType::F64, [0, 0, 64, 0, 52, 11, 0, 52, 255, 3]),
            _ => return Self::Other(format!("float{}", 8 * size as u64)),
        };
        let is_ordinary = properties.starts_with(&ieee) && flags & VAX_ORDER == 0;
        Self::checked(Number::Float(dtype), flags, is_ordinary)
    }

    /// The complex type of `size` bytes whose parts have this type, if that is `f32` or `f64`.
    fn paired(self, size: usize) -> Option<Self> {
        let Self::Number(Number::Float(part), endian) = self else {
            return None;
        };
        let complex = DType::of_kind('c', size).filter(|complex| complex.part() == part)?;
        Some(Self::Number(Number::Float(complex), endian))
    }

    /// The complex type that a compound stands for, if it is two floats named `r` and `i`, as h5py
    /// stores a complex number.
    fn h5py_complex(message: &[u8], size: usize) -> Option<Self> {
        const FLOAT_MESSAGE_BYTES: usize = 20;
        // A member is a name, an offset and a type. Before version 3 the name is padded and the
        // offset wider, and version 1 has room for a shape too.
        let (offset_at, type_at) = match message[0] >> 4 {
            1 => (8, 40),
            2 => (8, 12),
            _ => (2, 3),
        };
        let member_bytes = type_at + FLOAT_MESSAGE_BYTES;
        let (real, imaginary) = message.get(8..8 + 2 * member_bytes)?.split_at(member_bytes);
        let is_member = |member: &[u8], name: &[u8], offset: usize| {
            let has_no_shape = type_at <= 12 || member[12] == 0;
            member.starts_with(name) && usize::from(member[offset_at]) == offset && has_no_shape
        };
        let is_pair = message[1..3] == [2, 0]
            && is_member(real, b"r\0", 0)
            && is_member(imaginary, b"i\0", size / 2)
            && real[type_at..] == imaginary[type_at..];
        is_pair.then(|| Self::parse(&real[type_at..]).ok()?.paired(size))?
    }

    /// `number` in the byte order that `flags` give, provided that its bits are laid out as usual.
    fn checked(number: Number, flags: u8, is_ordinary: bool) -> Self {
        match (is_ordinary, flags & 1) {
            (false, _) => Self::Other("numbers with a custom bit layout".into()),
            (true, 0) => Self::Number(number, Endian::Little),
            (true, _) => Self::Number(number, Endian::Big),
        }
    }

    /// The names and the little-endian values in a datatype message, if it is an enumeration's.
    pub fn labels(message: &[u8]) -> Parsed<Option<(Vec<String>, Vec<u8>)>> {
        /// The message's first fields, and the type of the integers.
        const BEFORE_NAMES: usize = 8 + 12;
        let Self::Enumeration(number, endian) = Self::parse(message)? else {
            return Ok(None);
        };
        let count = usize::from(u16::from_le_bytes([message[1], message[2]]));
        let mut cursor = Cursor::new(message);
        cursor.skip(BEFORE_NAMES)?;
        let mut names = Vec::new();
        for _ in 0..count {
            let start = cursor.position();
            let name = before_zero(message.get(start as usize..).unwrap_or_default());
            cursor.skip(name.len() + 1)?;
            names.push(decoded(name).0);
            // Before version 3, names are padded.
            if message[0] >> 4 < 3 {
                let len = (cursor.position() - start) as usize;
                cursor.skip(len.next_multiple_of(8) - len)?;
            }
        }
        let mut values = cursor.read_bytes(count * number.size())?.to_vec();
        if endian == Endian::Big {
            swap_words(&mut values, number.size());
        }
        Ok(Some((names, values)))
    }

    /// The numeric type and its byte order. For any other type, the error is its name for a
    /// message.
    pub fn number(&self) -> Result<(Number, Endian), String> {
        match self {
            &Self::Number(number, endian) | &Self::Enumeration(number, endian) => {
                Ok((number, endian))
            }
            Self::Text { .. } | Self::VariableText => Err("text".into()),
            Self::ReferenceLists => Err("references".into()),
            Self::OtherFloat(layout) => Err(format!("float{}", 8 * layout.bytes)),
            Self::Other(name) => Err(name.clone()),
        }
    }

    /// As [`Self::number`], with the type as a schema has it.
    pub fn kind(&self) -> Result<(ValueType, Endian), String> {
        let (number, endian) = self.number()?;
        Ok((
            ValueType::of(number).ok_or("a type that netCDF lacks")?,
            endian,
        ))
    }
}

/// What follows a string that is shorter than its type's fixed length.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Padding {
    /// A zero byte, and then anything.
    Terminated,
    Zeros,
    Spaces,
}

impl Padding {
    /// `text` without the zeros, and any spaces that are padding, at its end.
    pub fn trimmed(self, text: &[u8]) -> &[u8] {
        let is_padding = |byte: &&u8| **byte == 0 || **byte == b' ' && self == Self::Spaces;
        &text[..text.len() - text.iter().rev().take_while(is_padding).count()]
    }

    /// Whether a part of `text` would be lost on a reader that stops at the first zero.
    pub fn hides_bytes(self, text: &[u8]) -> bool {
        self != Self::Terminated && self.trimmed(text).contains(&0)
    }
}

/// The bytes before the first zero, or all of them if none is zero.
pub(super) fn before_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}
