//! All of a netCDF-4 or HDF5 file, as a schema and the values of its variables.

use std::io::{self, Read};
use std::sync::Arc;

use crate::element::Endian;
use crate::error::{During, Error, Result};
use crate::formats::source::{READING, Source};
use crate::formats::stream::{self, BLOCK_BYTES, Stream};
use crate::formats::text::quoted;
use crate::formats::variable;
use crate::formats::whole::{
    Attribute, Flavor, Group, Kind, Obstacle, Owner, Schema, StoredValues, Variable, WholeFile,
    little_endian, split,
};

use super::attribute::{Attributes, GlobalHeap};
use super::chunks::Blanks;
use super::dataset::Dataset;
use super::datatype::Datatype;
use super::dimensions::Dimensions;
use super::error::{FORMAT, Parsed, translate, unsupported};
use super::file::{File, Object};
use super::group::{Groups, Reached};
use super::netcdf4;

/// Strings of a fixed length may be no longer.
const MAX_TEXT_BYTES: usize = 1 << 26;

pub(in crate::formats) fn open_whole(source: Source, memory: Option<u64>) -> Result<WholeFile> {
    variable::guarded(FORMAT, || {
        let file = Arc::new(File::open(source).map_err(translate)?);
        let mut listing = Listing::default();
        listing.walk(&file).map_err(translate)?;
        let is_netcdf = super::is_netcdf(&file, &listing.datasets).map_err(translate)?;
        listing.finish(file, is_netcdf, memory)
    })
}

#[derive(Default)]
struct Listing {
    groups: Vec<Group>,
    datasets: Vec<Dataset>,
    is_classic: bool,
    obstacles: Vec<Obstacle>,
    notes: Vec<String>,
}

impl Listing {
    fn walk(&mut self, file: &File) -> Parsed<()> {
        let attributes = &mut Attributes::new(file);
        let root = file.object(file.root()?)?;
        self.is_classic = attributes.of(&root)?.contains_key("_nc3_strict");
        self.add_group(String::new(), &root, attributes)?;
        Groups::new(file).walk_links(|path, reached| {
            let (object, is_again) = match reached {
                Reached::First(object) => (object, false),
                Reached::Again(address) => (file.object(address)?, true),
                Reached::Nothing => {
                    self.refuse(path, "a link to another file, or to nothing");
                    return Ok(());
                }
            };
            match (object.is_group(), is_again) {
                (true, true) => self.refuse(path, "a second link to a group"),
                (true, false) => self.add_group(path, &object, attributes)?,
                (false, _) => {
                    let name = quoted(&path);
                    match Dataset::new(file, path, object, attributes)? {
                        Some(dataset) => self.datasets.push(dataset),
                        None => self
                            .notes
                            .push(format!("the name of type {name} is not kept")),
                    }
                    if is_again {
                        (self.notes).push(format!("the link {name} is kept as a copy"));
                    }
                }
            }
            Ok(())
        })
    }

    fn refuse(&mut self, path: String, what: &str) {
        self.obstacles.push(Obstacle {
            what: format!("{} ({what})", quoted(&path)),
            owner: Owner::Itself(path),
        });
    }

    fn add_group(&mut self, path: String, object: &Object, reader: &mut Attributes) -> Parsed<()> {
        let attributes = self.attributes(&path, object, false, reader)?;
        self.groups.push(Group { path, attributes });
        Ok(())
    }

    /// Those that are not the file's own bookkeeping.
    fn attributes(
        &mut self,
        path: &str,
        object: &Object,
        is_scale: bool,
        reader: &mut Attributes,
    ) -> Parsed<Vec<Attribute>> {
        let mut kept = Vec::new();
        for (name, values) in reader.in_order(object)? {
            match values {
                _ if netcdf4::is_hidden(&name, is_scale) => {}
                Ok((kind, bytes)) => kept.push(Attribute { name, kind, bytes }),
                Err(what) => self.obstacles.push(Obstacle {
                    what: format!(
                        "attribute {} of {} ({what})",
                        quoted(&name),
                        quoted(&format!("/{path}"))
                    ),
                    owner: Owner::Path(path.into()),
                }),
            }
        }
        Ok(kept)
    }

    fn finish(
        mut self,
        file: Arc<File>,
        is_netcdf: bool,
        memory: Option<u64>,
    ) -> Result<WholeFile> {
        let mut dimensions = Dimensions::of(&self.datasets);
        let mut values = Values {
            file: file.clone(),
            entries: Vec::new(),
            is_netcdf,
            memory,
        };
        let (reader, mut variables) = (&mut Attributes::new(&file), Vec::new());
        for dataset in std::mem::take(&mut self.datasets) {
            if netcdf4::is_bare_dimension(&dataset) {
                continue;
            }
            let path = netcdf4::variable_path(&dataset);
            let kind = match values.kind(&dataset) {
                Ok(kind) => kind,
                Err(what) => {
                    self.refuse(path, &what);
                    continue;
                }
            };
            let is_scale = netcdf4::is_dimension(&dataset);
            let attributes = self.attributes(&path, &dataset.object, is_scale, reader);
            let mut variable = Variable {
                path,
                kind,
                dimensions: Vec::new(),
                attributes: attributes.map_err(translate)?,
                fill: dataset.fill,
            };
            self.keep_labels(&dataset, &mut variable)
                .map_err(translate)?;
            values.entries.push(Entry {
                unwritten: variable.clone().with_netcdf_fill().fill,
                dataset,
                shape: Vec::new(),
            });
            variables.push(variable);
        }
        let mut declared: Vec<_> = (values.entries.iter().enumerate())
            .map(|(place, entry)| (place, dimensions.declared(&entry.dataset, is_netcdf)))
            .collect();
        // netCDF numbers the dimensions that it invents from the inner groups outwards.
        let order = self.inner_first();
        declared
            .sort_by_cached_key(|(place, _)| order.get(split(&variables[*place].path).0).copied());
        for (place, axes) in declared {
            let entry = &mut values.entries[place];
            variables[place].dimensions = dimensions.complete(&entry.dataset, axes);
            let places = variables[place].dimensions.iter();
            entry.shape = places.map(|&it| dimensions.all[it].length).collect();
        }
        let flavor = match (is_netcdf, self.is_classic) {
            (false, _) => Flavor::Hdf5,
            (true, false) => Flavor::Netcdf4,
            (true, true) => Flavor::Netcdf4Classic,
        };
        let schema = Schema {
            flavor,
            groups: self.groups,
            dimensions: dimensions.all,
            variables,
        };
        Ok(WholeFile {
            schema,
            values: Box::new(values),
            obstacles: self.obstacles,
            notes: self.notes,
        })
    }

    /// By path: a group's place in an order where each comes after those inside it.
    fn inner_first(&self) -> std::collections::HashMap<String, usize> {
        let mut children = std::collections::HashMap::<_, Vec<&str>>::new();
        for group in &self.groups[1..] {
            (children.entry(split(&group.path).0).or_default()).push(&group.path);
        }
        let (mut reversed, mut waiting) = (Vec::new(), vec![""]);
        while let Some(group) = waiting.pop() {
            reversed.push(group.to_owned());
            waiting.extend(children.remove(group).unwrap_or_default());
        }
        reversed.into_iter().rev().zip(0..).collect()
    }

    /// An enumeration becomes its integers, with its names in the attributes that CF has for them.
    fn keep_labels(&mut self, dataset: &Dataset, variable: &mut Variable) -> Parsed<()> {
        let Some((names, values)) = dataset.labels()? else {
            return Ok(());
        };
        let names: Vec<_> = names.iter().map(|name| name.replace(' ', "_")).collect();
        let is_taken =
            ["flag_values", "flag_meanings"].map(|key| variable.attribute(key).is_some());
        let prefix = if is_taken.contains(&true) {
            "enumeration"
        } else {
            "flag"
        };
        variable.attributes.extend([
            Attribute::new(&format!("{prefix}_values"), variable.kind, values),
            Attribute::new(&format!("{prefix}_meanings"), Kind::Char, names.join(" ")),
        ]);
        self.notes.push(format!(
            "the enumeration {} is kept as integers, with its names in {prefix}_meanings",
            quoted(&variable.path)
        ));
        Ok(())
    }
}

struct Entry {
    dataset: Dataset,
    /// With unlimited dimensions at their full length.
    shape: Vec<usize>,
    /// The bits that netCDF gives for a number that was never written.
    unwritten: Option<u64>,
}

struct Values {
    file: Arc<File>,
    entries: Vec<Entry>,
    is_netcdf: bool,
    memory: Option<u64>,
}

impl Values {
    /// The kind of a dataset's values, or what keeps them from being read.
    fn kind(&self, dataset: &Dataset) -> Result<Kind, String> {
        let kind = match dataset.datatype {
            Datatype::Text { bytes: 1, .. } => Kind::Char,
            Datatype::Text {
                bytes: 2..MAX_TEXT_BYTES,
                ..
            }
            | Datatype::VariableText => Kind::String,
            _ => Kind::of(dataset.datatype.number()?.0).ok_or("a type that netCDF lacks")?,
        };
        let blanks = self.blanks(dataset, None);
        match super::Storage::of(&self.file, dataset, 0, blanks, self.memory) {
            Err(Error::Unsupported(why)) => Err(why),
            _ => Ok(kind),
        }
    }

    fn blanks(&self, dataset: &Dataset, netcdf_fill: Option<u64>) -> Blanks {
        let (size, endian) = match dataset.datatype {
            Datatype::Text { bytes, .. } => (bytes, Endian::Little),
            ref other => (other.number()).map_or(
                (8 + usize::from(self.file.address_bytes), Endian::Little),
                |(number, endian)| (number.size(), endian),
            ),
        };
        let missing = netcdf_fill.map_or(vec![0; size], |bits| match endian {
            Endian::Big => bits.to_be_bytes()[8 - size..].to_vec(),
            Endian::Little => bits.to_le_bytes()[..size].to_vec(),
        });
        let own = Some(dataset.fill_word.clone()).filter(|word| word.len() == size);
        let is_missing = self.is_netcdf && dataset.is_unfilled;
        Blanks {
            unwritten: (own.clone().or(is_missing.then(|| missing.clone())))
                .unwrap_or(vec![0; size]),
            padding: own.unwrap_or(missing),
        }
    }
}

impl StoredValues for Values {
    fn stream(&self, variable: usize) -> Result<Stream> {
        let Entry {
            dataset,
            shape,
            unwritten,
        } = &self.entries[variable];
        let blanks = self.blanks(dataset, *unwritten);
        let size = blanks.unwritten.len();
        let bytes = (shape.iter()).fold(size as u64, |bytes, &it| bytes.saturating_mul(it as u64));
        match bytes {
            0 => return Ok(Box::new(io::empty())),
            1..0x1000_0000_0000_0000 => {}
            _ => return Err(unsupported("a variable of 2^60 bytes or more")),
        }
        let stored = variable::guarded(FORMAT, || {
            let storage = super::Storage::of(&self.file, dataset, bytes, blanks, self.memory)?;
            Ok(storage.stream(&self.file, shape))
        })?;
        Ok(match dataset.datatype {
            Datatype::Number(_, endian) | Datatype::Enumeration(_, endian) => {
                little_endian(stored, size, endian)
            }
            Datatype::Text { bytes: 1, .. } => stored,
            ref text => strings(self.file.clone(), text.clone(), size, stored),
        })
    }
}

/// Each of the elements of `size` bytes in `stored`, as its text and a zero.
fn strings(file: Arc<File>, datatype: Datatype, size: usize, mut stored: Stream) -> Stream {
    stream::from_blocks(move || {
        let mut elements = Vec::new();
        let mut limited = stored
            .by_ref()
            .take(BLOCK_BYTES.next_multiple_of(size) as u64);
        limited.read_to_end(&mut elements).during(READING)?;
        variable::guarded(FORMAT, || {
            let count = (elements.len() / size) as u64;
            let strings = GlobalHeap::new(&file).strings(&datatype, count, &elements);
            strings.map_err(translate)
        })
    })
}
