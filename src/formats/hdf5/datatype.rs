//! The types of datasets and attributes.

use hdf5_reader::io::Cursor;

use crate::element::{DType, Endian};
use crate::formats::number::Number;
use crate::formats::whole::swap_words;

use super::error::{Parsed, invalid};

#[derive(Clone)]
pub(super) enum Datatype {
    Number(Number, Endian),
    /// Integers that have names.
    Enumeration(Number, Endian),
    Text {
        bytes: usize,
        is_space_padded: bool,
    },
    /// Text in the global heap.
    VariableText,
    /// Lists, in the global heap, of the addresses of objects.
    ReferenceLists,
    /// The name of a type that is not read.
    Other(String),
}

impl Datatype {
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
            (1, _) => Self::float(size, flags, properties),
            (3, _) => Self::Text {
                bytes: size,
                is_space_padded: flags & 0xf == 2,
            },
            (6, _) => other("a compound type"),
            (8, Some(0)) => match Self::parse(properties)? {
                Self::Number(number, endian) => Self::Enumeration(number, endian),
                unread => unread,
            },
            (9, _) if flags & 0xf == 1 => Self::VariableText,
            (9, Some(7)) => Self::ReferenceLists,
            (9, _) => other("values of variable length"),
            (10, _) => other("an array type"),
            (11, _) => other("complex numbers"),
            _ => other("opaque values, bit fields or references"),
        })
    }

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

    fn checked(number: Number, flags: u8, is_ordinary: bool) -> Self {
        match (is_ordinary, flags & 1) {
            (false, _) => Self::Other("numbers with a custom bit layout".into()),
            (true, 0) => Self::Number(number, Endian::Little),
            (true, _) => Self::Number(number, Endian::Big),
        }
    }

    /// The names in the message of an enumeration, and their little-endian values.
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
            names.push(cursor.read_null_terminated_string()?);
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

    /// The stored number, or the name of a type that is none.
    pub fn number(&self) -> Result<(Number, Endian), String> {
        match self {
            &Self::Number(number, endian) | &Self::Enumeration(number, endian) => {
                Ok((number, endian))
            }
            Self::Text { .. } | Self::VariableText => Err("text".into()),
            Self::ReferenceLists => Err("references".into()),
            Self::Other(name) => Err(name.clone()),
        }
    }
}
