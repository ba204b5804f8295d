//! Describes all of a netCDF-4 or HDF5 file as a schema, and records what that changes or leaves
//! out.
//!
//! HDF5 can hold more than netCDF's model can. The constants are the outcomes of fitting it in, as
//! the user reads them.

use std::collections::HashMap;
use std::sync::Arc;

use super::attribute::AttributeReader;
use super::dataset::Hdf5Dataset;
use super::datatype::Datatype;
use super::dimensions::DimensionResolver;
use super::error::{FORMAT, Parsed, translate};
use super::file::{Hdf5File, Hdf5Object};
use super::group::{GroupReader, Reached};
use super::netcdf4;
use super::values::{BackingDataset, Hdf5Values};
use crate::error::Result;
use crate::formats::bytes::access::InputFile;
use crate::formats::bytes::damage::catching_panics;
use crate::formats::bytes::text::quoted;
use crate::formats::model::{
    Alias, Attribute, Change, FileVariable, Flavor, Group, Obstacle, Owner, Schema, ValueType,
    WholeFile, ancestors, group_of,
};

const TYPE_UNNAMED: &str = "named types lose their names";
const HARDENED: &str = "soft links become hard links";
const COPIED: &str = "links become copies where netCDF could not share their dimensions";
const UNFIXED: &str = "strings of a fixed length become strings of variable length";
const SPELLED: &str = "strings of a fixed length that may have zero bytes inside become \
                       characters along one more axis";
const FILL_DROPPED: &str = "fill values of text and complex numbers are kept only as the values \
                            of places that were never written";
const EMPTIED: &str = "datasets without a shape become empty lists";
const FLAGGED: &str = "enumerations become integers, with their names in flag_meanings";
const ENUMERATED: &str = "enumerations become integers, with their names in enumeration_meanings";
const DETACHED: &str = "dimension scales are detached unless they are an axis's first, as long as \
                        it, and in its group or one around it";
const ATTACHED: &str = "axes without a dimension scale get one of their group that is as long";

/// Opens the file with all its variables. `memory` caps what reading their values may take.
pub(crate) fn open_whole(source: InputFile, memory: Option<u64>) -> Result<WholeFile> {
    catching_panics(FORMAT, || {
        let file = Arc::new(Hdf5File::open(source).map_err(translate)?);
        let mut builder = SchemaBuilder::default();
        let datasets = builder.walk(&file).map_err(translate)?;
        let is_netcdf = netcdf4::is_netcdf(&file, &datasets).map_err(translate)?;
        let values = Hdf5Values::new(file, is_netcdf, memory);
        builder.finish(datasets, values).map_err(translate)
    })
}

/// Collects the parts of a schema while the file is walked.
#[derive(Default)]
struct SchemaBuilder {
    groups: Vec<Group>,
    variables: Vec<FileVariable>,
    aliases: Vec<Alias>,
    /// Whether the file says that it keeps to netCDF's classic data model.
    is_classic: bool,
    obstacles: Vec<Obstacle>,
    changes: Vec<Change>,
}

impl SchemaBuilder {
    /// Lists the groups, and gives the datasets, each once for every link that leads to it.
    fn walk(&mut self, file: &Hdf5File) -> Parsed<Vec<Hdf5Dataset>> {
        let (attributes, mut datasets) = (&mut AttributeReader::new(file), Vec::new());
        let root = file.object(file.root()?)?;
        let (global, _) = attributes.of(&root)?;
        self.is_classic = global
            .iter()
            .any(|attribute| attribute.name == "_nc3_strict");
        self.add_group(String::new(), &root, attributes)?;
        GroupReader::new(file).walk_links(|path, link, reached| {
            if link.is_latin_1 {
                self.change(&path, Change::LATIN_1);
            }
            let (object, is_again) = match reached {
                Reached::First(object) => (object, false),
                Reached::Again(address) => (file.object(address)?, true),
                Reached::Nothing => {
                    self.refuse(path, "a link to another file, or to nothing");
                    return Ok(());
                }
            };
            if link.is_soft() {
                self.change(&path, HARDENED);
            }
            match (object.is_group(), is_again) {
                (true, true) => self.refuse(path, "a second link to a group"),
                (true, false) => self.add_group(path, &object, attributes)?,
                (false, _) => match Hdf5Dataset::new(file, path.clone(), object, attributes)? {
                    Some(dataset) => datasets.push(dataset),
                    None => self.changes.push(Change {
                        subject: quoted(&path),
                        owner: Owner::Itself(path),
                        outcome: TYPE_UNNAMED,
                    }),
                },
            }
            Ok(())
        })?;
        Ok(datasets)
    }

    /// Records that the object at `path` cannot be kept, because of `what` it is.
    fn refuse(&mut self, path: String, what: &str) {
        self.obstacles.push(Obstacle {
            what: format!("{} ({what})", quoted(&path)),
            owner: Owner::Itself(path),
        });
    }

    /// Records a change to the object at `path` itself.
    fn change(&mut self, path: &str, outcome: &'static str) {
        self.change_part(path, quoted(path), outcome);
    }

    /// Records a change to `subject`, which is a part of the object at `path`.
    fn change_part(&mut self, path: &str, subject: String, outcome: &'static str) {
        self.changes.push(Change {
            owner: Owner::Path(path.into()),
            subject,
            outcome,
        });
    }

    fn add_group(
        &mut self,
        path: String,
        object: &Hdf5Object,
        reader: &mut AttributeReader,
    ) -> Parsed<()> {
        let attributes = self.attributes(&path, object, false, reader)?;
        self.groups.push(Group { path, attributes });
        Ok(())
    }

    /// An object's attributes, without netCDF's bookkeeping. An attribute that loses its shape
    /// gains a companion that holds it.
    fn attributes(
        &mut self,
        path: &str,
        object: &Hdf5Object,
        is_scale: bool,
        reader: &mut AttributeReader,
    ) -> Parsed<Vec<Attribute>> {
        let (mut kept, mut shapes) = (Vec::new(), Vec::new());
        for (name, converted) in reader.in_order(object)? {
            let subject = format!("{} of {}", quoted(&name), quoted(&format!("/{path}")));
            match converted {
                _ if netcdf4::is_hidden(&name, is_scale) => {}
                Ok(converted) => {
                    for outcome in converted.outcomes {
                        self.change_part(path, subject.clone(), outcome);
                    }
                    shapes.extend(converted.lost_shape.map(|shape| (name, shape)));
                    kept.push(converted.attribute);
                }
                Err(what) => self.obstacles.push(Obstacle {
                    what: format!("attribute {subject} ({what})"),
                    owner: Owner::Path(path.into()),
                }),
            }
        }
        for (name, shape) in shapes {
            let mut name = format!("{name}_shape");
            while kept.iter().any(|attribute| attribute.name == name) {
                name.push('_');
            }
            let lengths: Vec<_> = shape.into_iter().flat_map(u64::to_le_bytes).collect();
            kept.push(Attribute::new(&name, ValueType::I64, lengths));
        }
        Ok(kept)
    }

    /// Turns the `datasets` into variables and aliases, and completes the schema.
    fn finish(mut self, datasets: Vec<Hdf5Dataset>, mut values: Hdf5Values) -> Parsed<WholeFile> {
        let (file, is_netcdf) = (values.file.clone(), values.is_netcdf);
        let mut dimensions = DimensionResolver::of(&datasets);
        let (reader, mut by_address) = (&mut AttributeReader::new(&file), HashMap::new());
        let mut declared = Vec::<Vec<_>>::new();
        for dataset in datasets {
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
            let axes = dimensions.declared(&dataset, is_netcdf);
            let place = self.variables.len();
            match *by_address.entry(dataset.address()).or_insert(place) {
                first if first == place => {}
                variable if declared[variable] == axes && !netcdf4::is_dimension(&dataset) => {
                    self.aliases.push(Alias {
                        path,
                        variable,
                        position: place,
                    });
                    continue;
                }
                _ => self.change(&path, COPIED),
            }
            let variable = self.variable(&dataset, kind, is_netcdf, reader)?;
            values.entries.push(BackingDataset::new(dataset, &variable));
            self.variables.push(variable);
            declared.push(axes);
        }
        self.complete_dimensions(declared, &mut dimensions, &mut values);
        let flavor = match (is_netcdf, self.is_classic) {
            (false, _) => Flavor::Hdf5,
            (true, false) => Flavor::Netcdf4,
            (true, true) => Flavor::Netcdf4Classic,
        };
        let schema = Schema {
            flavor,
            groups: self.groups,
            dimensions: dimensions.all,
            variables: self.variables,
            aliases: self.aliases,
        };
        Ok(WholeFile {
            schema,
            values: Box::new(values),
            obstacles: self.obstacles,
            changes: self.changes,
        })
    }

    /// The variable that a dataset becomes, as yet without dimensions.
    fn variable(
        &mut self,
        dataset: &Hdf5Dataset,
        kind: ValueType,
        is_netcdf: bool,
        reader: &mut AttributeReader,
    ) -> Parsed<FileVariable> {
        let (path, is_scale) = (
            netcdf4::variable_path(dataset),
            netcdf4::is_dimension(dataset),
        );
        let mut variable = FileVariable {
            attributes: self.attributes(&path, &dataset.object, is_scale, reader)?,
            fill: dataset.fill,
            // The netCDF library ignores the name of a scale, and leaves it stale when renaming.
            scale_name: netcdf4::scale_name(dataset).filter(|_| !is_netcdf),
            ..FileVariable::new(path, kind, Vec::new())
        };
        self.keep_labels(dataset, &mut variable)?;
        if let Datatype::Text { bytes: 2.., .. } = dataset.datatype {
            let is_spelled = kind == ValueType::Char;
            self.change(&variable.path, if is_spelled { SPELLED } else { UNFIXED });
        }
        if dataset.has_other_fill() && variable.attribute("_FillValue").is_none() {
            self.change(&variable.path, FILL_DROPPED);
        }
        if dataset.is_shapeless {
            self.change(&variable.path, EMPTIED);
        }
        Ok(variable)
    }

    /// Gives each axis of each variable a dimension. `declared` has those that the file itself
    /// gives.
    fn complete_dimensions(
        &mut self,
        declared: Vec<Vec<Option<usize>>>,
        dimensions: &mut DimensionResolver,
        values: &mut Hdf5Values,
    ) {
        // A variable's dimensions must be in sight of every link to it.
        let own_group = |variable: &FileVariable| group_of(&variable.path).to_owned();
        let mut homes: Vec<_> = self.variables.iter().map(own_group).collect();
        for alias in &self.aliases {
            let home = &mut homes[alias.variable];
            let encloses_home = |group: &&str| ancestors(home).any(|other| other == *group);
            let shared = ancestors(group_of(&alias.path)).find(encloses_home);
            *home = shared.unwrap_or_default().to_owned();
        }
        // netCDF numbers the dimensions that it invents from the inner groups outwards.
        let (order, mut declared) = (
            self.inner_first(),
            Vec::from_iter(declared.into_iter().enumerate()),
        );
        declared.sort_by_cached_key(|(place, _)| order.get(&homes[*place]).copied());
        for (place, axes) in declared {
            let (entry, home) = (&mut values.entries[place], &homes[place]);
            let mut axes = dimensions.complete(&entry.dataset, home, axes);
            entry.shape = axes
                .iter()
                .map(|&axis| dimensions.all[axis].length)
                .collect();
            self.compare_scales(&entry.dataset, &axes, dimensions, values.is_netcdf);
            axes.extend(
                entry
                    .spelled_width()
                    .map(|width| dimensions.of_characters(home, width)),
            );
            self.variables[place].dimensions = axes;
        }
    }

    /// Records a change wherever the dimension of one of a dataset's `axes` is not the scale that
    /// the file attaches to it.
    fn compare_scales(
        &mut self,
        dataset: &Hdf5Dataset,
        axes: &[usize],
        dimensions: &DimensionResolver,
        is_netcdf: bool,
    ) {
        let (path, attached) = (netcdf4::variable_path(dataset), &dataset.attached_scales);
        for (axis, &dimension) in axes.iter().enumerate() {
            let scales = attached.get(axis).into_iter().flatten();
            let scales: Vec<_> = scales
                .filter_map(|&scale| dimensions.of_scale(scale))
                .collect();
            let mut record = |scale: usize, outcome| {
                let scale = quoted(&dimensions.all[scale].path);
                let subject = format!("{scale} on axis {axis} of {}", quoted(&path));
                self.change_part(&path, subject, outcome);
            };
            for &scale in scales.iter().filter(|&&scale| scale != dimension) {
                record(scale, DETACHED);
            }
            // A scale has no list of its own, and netCDF gives such a variable's dimensions by
            // number.
            let has_list = !netcdf4::is_dimension(dataset) && !is_netcdf;
            if has_list && dimensions.is_scale(dimension) && !scales.contains(&dimension) {
                record(dimension, ATTACHED);
            }
        }
    }

    /// Numbers the groups, by path, so that each comes after all those inside it.
    fn inner_first(&self) -> HashMap<String, usize> {
        let mut children = HashMap::<_, Vec<&str>>::new();
        for group in &self.groups[1..] {
            (children.entry(group_of(&group.path)).or_default()).push(&group.path);
        }
        let (mut reversed, mut waiting) = (Vec::new(), vec![""]);
        while let Some(group) = waiting.pop() {
            reversed.push(group.to_owned());
            waiting.extend(children.remove(group).unwrap_or_default());
        }
        reversed.into_iter().rev().zip(0..).collect()
    }

    /// If the dataset is an enumeration, whose variable holds only integers, keeps their names in
    /// the attributes that CF has for flags.
    fn keep_labels(&mut self, dataset: &Hdf5Dataset, variable: &mut FileVariable) -> Parsed<()> {
        let Some((names, values)) = dataset.labels()? else {
            return Ok(());
        };
        let names: Vec<_> = names.iter().map(|name| name.replace(' ', "_")).collect();
        let is_taken =
            ["flag_values", "flag_meanings"].map(|key| variable.attribute(key).is_some());
        let (prefix, outcome) = match is_taken.contains(&true) {
            true => ("enumeration", ENUMERATED),
            false => ("flag", FLAGGED),
        };
        variable.attributes.extend([
            Attribute::new(&format!("{prefix}_values"), variable.kind, values),
            Attribute::new(
                &format!("{prefix}_meanings"),
                ValueType::Char,
                names.join(" "),
            ),
        ]);
        self.change(&variable.path, outcome);
        Ok(())
    }
}
