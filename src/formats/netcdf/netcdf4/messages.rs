//! Encodes the header of an HDF5 object, and the messages in it: types, shapes, attributes and
//! links.
//!
//! The byte values are those of the HDF5 file format specification, for addresses and lengths of
//! eight bytes.

use hdf5_reader::checksum::jenkins_lookup3;
use hdf5_reader::messages as kinds;
use hdf5_reader::messages::filter_pipeline::{FILTER_DEFLATE, FILTER_SHUFFLE};

use crate::formats::model::ValueType;

/// An address that leads nowhere, or a length without limit.
pub(super) const UNDEFINED: u64 = u64::MAX;
/// The size of the superblock, with which an HDF5 file starts.
pub(super) const SUPERBLOCK_BYTES: u64 = 48;
/// No message in an object's header, and so no attribute, is this long.
pub(super) const MAX_MESSAGE_BYTES: usize = 1 << 16;
/// The datatype message of a reference to an object, which is that object's address.
const REFERENCE: [u8; 8] = [0x17, 0, 0, 0, 8, 0, 0, 0];

/// Encodes each number in eight little-endian bytes.
pub(super) fn words(numbers: impl IntoIterator<Item = u64>) -> Vec<u8> {
    numbers.into_iter().flat_map(u64::to_le_bytes).collect()
}

/// Appends the checksum with which HDF5's newer structures end.
fn with_checksum(mut bytes: Vec<u8>) -> Vec<u8> {
    bytes.extend(jenkins_lookup3(&bytes).to_le_bytes());
    bytes
}

/// The superblock of a file of `end` bytes, whose root group's header is at the address `root`.
pub(super) fn superblock(end: u64, root: u64) -> Vec<u8> {
    let addresses = words([0, UNDEFINED, end, root]);
    with_checksum([&b"\x89HDF\r\n\x1a\n\x02\x08\x08\0"[..], &addresses].concat())
}

/// The datatype message for values of this type.
pub(super) fn datatype(kind: ValueType) -> Vec<u8> {
    let size = kind.size() as u8;
    let integer = |sign| vec![0x10, sign, 0, 0, size, 0, 0, 0, 0, 0, 8 * size, 0];
    // The bits of the exponent and the mantissa, and the bias.
    let float = |exponent: u8, mantissa: u8, bias: u32| {
        let head = [
            0x11,
            0x20,
            8 * size - 1,
            0,
            size,
            0,
            0,
            0,
            0,
            0,
            8 * size,
            0,
        ];
        [
            &head[..],
            &[mantissa, exponent, 0, mantissa],
            &bias.to_le_bytes(),
        ]
        .concat()
    };
    match kind {
        ValueType::I8 | ValueType::I16 | ValueType::I32 | ValueType::I64 => integer(8),
        ValueType::U8 | ValueType::U16 | ValueType::U32 | ValueType::U64 => integer(0),
        ValueType::F32 => float(8, 23, 127),
        ValueType::F64 => float(11, 52, 1023),
        ValueType::Char => text_type(1),
        ValueType::String => [vec![0x19, 1, 1, 0, 16, 0, 0, 0], integer(0)].concat(),
        ValueType::C64 => complex_type(ValueType::F32),
        ValueType::C128 => complex_type(ValueType::F64),
    }
}

/// The datatype message of the compound of `r` and `i` that h5py takes for a complex number.
fn complex_type(part: ValueType) -> Vec<u8> {
    let (size, float) = (part.size() as u8, datatype(part));
    let head = [0x36, 2, 0, 0, 2 * size, 0, 0, 0];
    [&head[..], b"r\0\0", &float, &[b'i', 0, size], &float].concat()
}

/// The datatype message of text of `len` bytes, in which only the zeros at the end are padding.
pub(super) fn padded_text_type(len: usize) -> Vec<u8> {
    [[0x13, 1, 0, 0], (len as u32).to_le_bytes()].concat()
}

/// The datatype message of text of `len` bytes that ends at its first zero.
pub(super) fn text_type(len: usize) -> Vec<u8> {
    [[0x13, 0, 0, 0], (len as u32).to_le_bytes()].concat()
}

/// The datatype message of a list of references, which `DIMENSION_LIST` has for each axis.
pub(super) fn reference_list_type() -> Vec<u8> {
    [[0x19, 0, 0, 0, 16, 0, 0, 0], REFERENCE].concat()
}

/// The datatype message of an entry in `REFERENCE_LIST`: a dataset's address, and in the next eight
/// bytes the number of one of its axes.
pub(super) fn axis_type() -> Vec<u8> {
    let head = [0x36, 2, 0, 0, 16, 0, 0, 0];
    let integer = datatype(ValueType::I32);
    [
        &head[..],
        b"dataset\0\0",
        &REFERENCE,
        b"dimension\0\x08",
        &integer,
    ]
    .concat()
}

/// The dataspace message, which gives the length and the greatest length of each axis. Without axes
/// it describes a scalar.
pub(super) fn dataspace(axes: &[(u64, u64)]) -> Vec<u8> {
    let is_array = u8::from(!axes.is_empty());
    let lengths = (axes.iter().map(|axis| axis.0)).chain(axes.iter().map(|axis| axis.1));
    [
        vec![2, axes.len() as u8, is_array, is_array],
        words(lengths),
    ]
    .concat()
}

/// The dataspace message of a list of `len` values. An empty list has HDF5's null dataspace.
pub(super) fn list_space(len: usize) -> Vec<u8> {
    match len as u64 {
        0 => vec![2, 0, 0, 2],
        len => dataspace(&[(len, len)]),
    }
}

/// Builds the header of a group or a dataset. It records the order in which attributes and links
/// were added, as netCDF needs.
#[derive(Default)]
pub(super) struct ObjectHeader {
    messages: Vec<u8>,
    /// How many attributes have been added.
    attributes: u16,
    /// How many links have been added.
    links: u64,
}

impl ObjectHeader {
    /// Adds a message, and says whether it fits. One that does not is left out.
    #[must_use]
    fn put(&mut self, kind: u16, order: u16, body: &[u8]) -> bool {
        let Ok(len) = u16::try_from(body.len()) else {
            return false;
        };
        let head = [
            &[kind as u8][..],
            &len.to_le_bytes(),
            &[0],
            &order.to_le_bytes(),
        ];
        self.messages.extend(head.concat().iter().chain(body));
        true
    }

    /// Adds a message that is known to be short enough.
    fn put_short(&mut self, kind: u16, body: &[u8]) {
        assert!(self.put(kind, 0, body));
    }

    /// Starts the header of a dataset. `layout` is the message that says where its values are.
    pub(super) fn dataset(
        kind: ValueType,
        axes: &[(u64, u64)],
        fill: Option<&[u8]>,
        layout: &[u8],
    ) -> Self {
        const WRITTEN_IF_SET: u8 = 2 << 2;
        const IS_SET: u8 = 0x20;
        // Chunks are allocated one by one, and anything else when first written.
        let flags = WRITTEN_IF_SET | if layout[1] == 2 { 3 } else { 2 };
        let fill = fill.map_or(vec![3, flags], |value| {
            [&[3, flags | IS_SET, value.len() as u8, 0, 0, 0], value].concat()
        });
        let mut object = Self::default();
        object.put_short(kinds::MSG_DATASPACE, &dataspace(axes));
        object.put_short(kinds::MSG_DATATYPE, &datatype(kind));
        object.put_short(kinds::MSG_FILL_VALUE, &fill);
        object.put_short(kinds::MSG_DATA_LAYOUT, layout);
        object
    }

    /// Says that a dataset's chunks have been shuffled, in values of `size` bytes, and then
    /// deflated at `level`.
    pub(super) fn deflated(&mut self, size: usize, level: u32) {
        const IS_OPTIONAL: u16 = 1;
        // A filter of HDF5's own has no name. Each of these two has one parameter.
        let filter = |id: u16, parameter: u32| {
            let head = [id, IS_OPTIONAL, 1].map(u16::to_le_bytes);
            [head.as_flattened(), &parameter.to_le_bytes()].concat()
        };
        let (shuffle, deflate) = (
            filter(FILTER_SHUFFLE, size as u32),
            filter(FILTER_DEFLATE, level),
        );
        let version_and_count = vec![2, 2];
        self.put_short(
            kinds::MSG_FILTER_PIPELINE,
            &[version_and_count, shuffle, deflate].concat(),
        );
    }

    /// Adds an attribute with the datatype message `kind` and the dataspace message `space`. Says
    /// whether it fits, and leaves it out if not.
    #[must_use]
    pub(super) fn attribute(&mut self, name: &str, kind: &[u8], space: &[u8], data: &[u8]) -> bool {
        let lengths =
            [name.len() + 1, kind.len(), space.len()].map(|len| (len as u16).to_le_bytes());
        let (lengths, encoding) = (lengths.as_flattened(), [u8::from(!name.is_ascii())]);
        let body = [
            &[3, 0],
            lengths,
            &encoding,
            name.as_bytes(),
            &[0],
            kind,
            space,
            data,
        ]
        .concat();
        let fits =
            self.attributes < u16::MAX && self.put(kinds::MSG_ATTRIBUTE, self.attributes, &body);
        self.attributes += u16::from(fits);
        fits
    }

    /// Adds a hard link to the object at `address`. Says whether it fits, and leaves it out if not.
    #[must_use]
    pub(super) fn link(&mut self, name: &str, address: u64) -> bool {
        // It has an order, an encoding and two bytes of length.
        let parts = [
            &[1, 0x15][..],
            &self.links.to_le_bytes(),
            &[u8::from(!name.is_ascii())],
            &(name.len() as u16).to_le_bytes(),
            name.as_bytes(),
            &address.to_le_bytes(),
        ];
        self.links += 1;
        self.put(kinds::MSG_LINK, 0, &parts.concat())
    }

    /// Records that `count` links lead to the object. Without this, HDF5 assumes one.
    pub(super) fn count_links(&mut self, count: u32) {
        const REFERENCE_COUNT: u16 = 0x16;
        self.put_short(REFERENCE_COUNT, &[&[0], &count.to_le_bytes()[..]].concat());
    }

    /// The bytes of the header, for a group.
    pub(super) fn finish_group(mut self) -> Vec<u8> {
        let info = [
            vec![0, 3],
            words([self.links, UNDEFINED, UNDEFINED, UNDEFINED]),
        ];
        self.put_short(kinds::MSG_LINK_INFO, &info.concat());
        self.put_short(kinds::MSG_GROUP_INFO, &[0, 0]);
        self.finish()
    }

    /// The bytes of the header.
    pub(super) fn finish(mut self) -> Vec<u8> {
        let info = [
            &[0, 3],
            &self.attributes.to_le_bytes(),
            &words([UNDEFINED; 3])[..],
        ];
        self.put_short(kinds::MSG_ATTRIBUTE_INFO, &info.concat());
        // Eight bytes of length, and attributes in a tracked and indexed order.
        let len = (self.messages.len() as u64).to_le_bytes();
        with_checksum([&b"OHDR\x02\x0f"[..], &len, &self.messages].concat())
    }
}
