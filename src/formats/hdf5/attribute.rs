//! The attributes of a group or a dataset.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;

use hdf5_reader::btree_v2::BTreeV2Record;
use hdf5_reader::global_heap::GlobalHeapCollection;
use hdf5_reader::io::Cursor;
use hdf5_reader::messages::{
    HdfMessage, MSG_ATTRIBUTE, MSG_ATTRIBUTE_INFO, MSG_DATASPACE, MSG_DATATYPE, dataspace,
};

use crate::element::Endian;
use crate::formats::variable::Attribute;
use crate::formats::whole::{self, Kind, swap_words};

use super::datatype::Datatype;
use super::error::{Parsed, invalid};
use super::file::{File, Object, SHARED};

/// An attribute's type and bytes as a schema holds them, or the name of a type that it cannot.
pub(super) type Values = Result<(Kind, Vec<u8>), String>;

/// An attribute's message, taken apart.
struct Message {
    name: String,
    datatype: Datatype,
    count: u64,
    data: Vec<u8>,
}

/// Reads attributes, and keeps the parts of the global heap that they point into.
pub(super) struct Attributes<'a> {
    file: &'a File,
    heap: GlobalHeap<'a>,
}

impl<'a> Attributes<'a> {
    pub fn new(file: &'a File) -> Self {
        Self {
            file,
            heap: GlobalHeap::new(file),
        }
    }

    pub fn of(&mut self, object: &Object) -> Parsed<BTreeMap<String, Attribute>> {
        let messages = Self::messages(self.file, object)?;
        let entry = |message: Message| Ok((message.name.clone(), self.declared(&message)?));
        messages.into_iter().map(entry).collect()
    }

    /// In the order of their creation, where the file records it.
    pub fn in_order(&mut self, object: &Object) -> Parsed<Vec<(String, Values)>> {
        let messages = Self::messages(self.file, object)?;
        let entry = |message: Message| Ok((message.name.clone(), self.values(&message)?));
        messages.into_iter().map(entry).collect()
    }

    fn messages(file: &File, object: &Object) -> Parsed<Vec<Message>> {
        let mut bodies: Vec<_> = (object.numbered(MSG_ATTRIBUTE))
            .map(|(order, body)| (u32::from(order), body.to_vec()))
            .collect();
        if let Some(body) = object.first(MSG_ATTRIBUTE_INFO)
            && let HdfMessage::AttributeInfo(info) = file.parse(MSG_ATTRIBUTE_INFO, body)?
            && let Some(heap) = file.defined(info.fractal_heap_address)
        {
            let mut heap = file.heap(heap)?;
            for record in file.records(info.btree_name_index_address)? {
                if let BTreeV2Record::AttributeNameHash {
                    flags,
                    heap_id,
                    creation_order,
                    ..
                } = record
                {
                    let body = match flags & SHARED {
                        0 => heap.get(&heap_id)?,
                        _ => file.in_shared_heap(MSG_ATTRIBUTE, &heap_id)?,
                    };
                    bodies.push((creation_order, body));
                }
            }
        }
        bodies.sort_by_key(|body| body.0);
        bodies
            .iter()
            .map(|body| Self::parse(file, &body.1))
            .collect()
    }

    fn parse(file: &File, message: &[u8]) -> Parsed<Message> {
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
        Ok(Message {
            name: String::from_utf8_lossy(before_zero(name?)).into_owned(),
            datatype,
            count,
            data: message[cursor.position() as usize..].to_vec(),
        })
    }

    fn values(&mut self, message: &Message) -> Parsed<Values> {
        let Message {
            datatype,
            count,
            data,
            ..
        } = message;
        Ok(match *datatype {
            // As netCDF has it, with whatever follows a zero.
            Datatype::Text {
                bytes: bytes @ 1..,
                is_space_padded: false,
            } if *count == 1 => {
                let text = Cursor::new(data).read_bytes(bytes)?;
                let len = text
                    .iter()
                    .rposition(|&byte| byte != 0)
                    .map_or(0, |last| last + 1);
                Ok((Kind::Char, text[..len].to_vec()))
            }
            Datatype::Text { bytes: 1.., .. } if *count <= 1 => {
                let mut text = self.heap.strings(datatype, *count, data)?;
                text.pop();
                Ok((Kind::Char, text))
            }
            Datatype::Text { bytes: 1.., .. } | Datatype::VariableText => {
                Ok((Kind::String, self.heap.strings(datatype, *count, data)?))
            }
            _ => match datatype.number() {
                Ok((number, endian)) => {
                    let len = count.saturating_mul(number.size() as u64);
                    let bytes = data.get(..usize::try_from(len).unwrap_or(usize::MAX));
                    let mut bytes = bytes
                        .ok_or_else(|| invalid("an attribute is cut short"))?
                        .to_vec();
                    if endian == Endian::Big {
                        swap_words(&mut bytes, number.size());
                    }
                    let kind = Kind::of(number).ok_or_else(|| "a type that netCDF lacks".into());
                    kind.map(|kind| (kind, bytes))
                }
                Err(what) => Err(what),
            },
        })
    }

    fn declared(&mut self, message: &Message) -> Parsed<Attribute> {
        if let Datatype::ReferenceLists = message.datatype {
            let (wide, mut data) = (self.file.address_bytes, Cursor::new(&message.data));
            let lists = (0..message.count).map(|_| {
                let addresses = self.heap.elements(&mut data, wide)?.chunks(wide.into());
                (addresses.map(|word| Cursor::new(word).read_offset(wide))).collect()
            });
            return Ok(Attribute::References(lists.collect::<Parsed<_>>()?));
        }
        Ok(self
            .values(message)?
            .map_or(Attribute::Other, |(kind, bytes)| {
                let bytes = if kind == Kind::Char {
                    before_zero(&bytes)
                } else {
                    &bytes
                };
                whole::Attribute::new(&message.name, kind, bytes).declared()
            }))
    }
}

/// The parts of the global heap that have been read.
pub(super) struct GlobalHeap<'a> {
    file: &'a File,
    collections: BTreeMap<u64, GlobalHeapCollection>,
}

impl<'a> GlobalHeap<'a> {
    pub fn new(file: &'a File) -> Self {
        Self {
            file,
            collections: BTreeMap::new(),
        }
    }

    /// The `count` texts that `data` holds or points to, each followed by a zero.
    pub fn strings(&mut self, datatype: &Datatype, count: u64, data: &[u8]) -> Parsed<Vec<u8>> {
        let (mut data, mut strings) = (Cursor::new(data), Vec::new());
        for _ in 0..count {
            strings.extend(match *datatype {
                Datatype::Text {
                    bytes,
                    is_space_padded,
                } => {
                    let text = before_zero(data.read_bytes(bytes)?);
                    let is_padding = |byte: &&u8| is_space_padded && **byte == b' ';
                    &text[..text.len() - text.iter().rev().take_while(is_padding).count()]
                }
                _ => before_zero(self.elements(&mut data, 1)?),
            });
            strings.push(0);
        }
        Ok(strings)
    }

    /// The elements, of `size` bytes each, that the next pointer in `data` stands for.
    fn elements(&mut self, data: &mut Cursor, size: u8) -> Parsed<&[u8]> {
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
            .ok_or_else(|| invalid("a value of variable length is missing"))
    }
}

fn before_zero(bytes: &[u8]) -> &[u8] {
    bytes.split(|&byte| byte == 0).next().unwrap_or_default()
}
