//! The attributes of a group or a dataset.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use hdf5_reader::btree_v2::BTreeV2Record;
use hdf5_reader::global_heap::GlobalHeapCollection;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::{
    HdfMessage, MSG_ATTRIBUTE, MSG_ATTRIBUTE_INFO, MSG_DATASPACE, MSG_DATATYPE, dataspace,
};

use crate::formats::number::bits;
use crate::formats::variable::Attribute;

use super::datatype::Datatype;
use super::error::{Parsed, invalid};
use super::file::{File, Object, SHARED};

/// Reads attributes, and keeps the parts of the global heap that they point into.
pub(super) struct Attributes<'a> {
    file: &'a File,
    collections: BTreeMap<u64, GlobalHeapCollection>,
}

impl<'a> Attributes<'a> {
    pub fn new(file: &'a File) -> Self {
        Self {
            file,
            collections: BTreeMap::new(),
        }
    }

    pub fn of(&mut self, object: &Object) -> Parsed<BTreeMap<String, Attribute>> {
        let file = self.file;
        let mut messages: Vec<_> = object.all(MSG_ATTRIBUTE).map(<[u8]>::to_vec).collect();
        if let Some(body) = object.first(MSG_ATTRIBUTE_INFO)
            && let HdfMessage::AttributeInfo(info) = file.parse(MSG_ATTRIBUTE_INFO, body)?
            && let Some(heap) = file.defined(info.fractal_heap_address)
        {
            let mut heap = file.heap(heap)?;
            for record in file.records(info.btree_name_index_address)? {
                if let BTreeV2Record::AttributeNameHash { flags, heap_id, .. } = record {
                    messages.push(match flags & SHARED {
                        0 => heap.get(&heap_id)?,
                        _ => file.in_shared_heap(MSG_ATTRIBUTE, &heap_id)?,
                    });
                }
            }
        }
        messages.iter().map(|message| self.parse(message)).collect()
    }

    fn parse(&mut self, message: &[u8]) -> Parsed<(String, Attribute)> {
        let file = self.file;
        let mut cursor = Cursor::new(message);
        let (version, flags) = (cursor.read_u8()?, cursor.read_u8()?);
        let lengths = [
            cursor.read_u16_le()?,
            cursor.read_u16_le()?,
            cursor.read_u16_le()?,
        ];
        let (alignment, flags) = match version {
            1 => (8, 0),
            2 => (1, flags),
            // The encoding of the name.
            3 => cursor.skip(1).map(|()| (1, flags))?,
            _ => return Err(invalid("an attribute is of an unknown version")),
        };
        let [name, datatype, space] = lengths.map(|length| {
            let padded = cursor.read_bytes(usize::from(length).next_multiple_of(alignment));
            padded.map(|bytes| &bytes[..length.into()])
        });
        let resolved = |flag: u8, kind, body: &[u8]| match flags & flag {
            0 => Ok(body.to_vec()),
            _ => file.shared(kind, body),
        };
        let datatype = Datatype::parse(&resolved(1, MSG_DATATYPE, datatype?)?)?;
        let space = resolved(2, MSG_DATASPACE, space?)?;
        let (wide, long) = (file.address_bytes, file.length_bytes);
        let count =
            dataspace::parse(&mut Cursor::new(&space), wide, long, space.len())?.num_elements()?;
        Ok((text(name?), self.values(&datatype, count, cursor)?))
    }

    fn values(&mut self, datatype: &Datatype, count: u64, mut data: Cursor) -> Parsed<Attribute> {
        let elements = 0..count;
        Ok(match *datatype {
            Datatype::Number(number, endian) | Datatype::Enumeration(number, endian) => {
                let words = elements.map(|_| Ok(bits(data.read_bytes(number.size())?, endian)));
                Attribute::Numbers(number, words.collect::<Parsed<_>>()?)
            }
            Datatype::Text {
                bytes: bytes @ 1..,
                is_space_padded,
            } => {
                let padding: &[char] = if is_space_padded { &[' '] } else { &[] };
                let texts = elements.map(|_| {
                    Ok(text(data.read_bytes(bytes)?)
                        .trim_end_matches(padding)
                        .into())
                });
                Attribute::Texts(texts.collect::<Parsed<_>>()?)
            }
            Datatype::VariableText => {
                let texts = elements.map(|_| self.in_global_heap(&mut data, 1).map(text));
                Attribute::Texts(texts.collect::<Parsed<_>>()?)
            }
            Datatype::ReferenceLists => {
                let wide = self.file.address_bytes;
                let lists = elements.map(|_| {
                    let addresses = self.in_global_heap(&mut data, wide)?.chunks(wide.into());
                    addresses
                        .map(|word| Cursor::new(word).read_offset(wide))
                        .collect()
                });
                Attribute::References(lists.collect::<Parsed<_>>()?)
            }
            _ => Attribute::Other,
        })
    }

    /// The elements, of `size` bytes each, that the next pointer in `data` stands for.
    fn in_global_heap(&mut self, data: &mut Cursor, size: u8) -> Parsed<&[u8]> {
        let (wide, long) = (self.file.address_bytes, self.file.length_bytes);
        let count = data.read_u32_le()? as usize;
        let (address, index) = (data.read_offset(wide)?, data.read_u32_le()?);
        if count == 0 || index == 0 {
            return Ok(&[]);
        }
        let storage = self.file.storage();
        let collection = match self.collections.entry(address) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(place) => place.insert(GlobalHeapCollection::parse_at_storage(
                storage, address, wide, long,
            )?),
        };
        let object = u16::try_from(index)
            .ok()
            .and_then(|index| collection.get_object(index));
        object
            .and_then(|object| object.data.get(..count.checked_mul(size.into())?))
            .ok_or_else(|| invalid("an attribute's value is missing"))
    }
}

/// The text up to the first zero byte.
fn text(bytes: &[u8]) -> String {
    let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
    String::from_utf8_lossy(text).into_owned()
}
