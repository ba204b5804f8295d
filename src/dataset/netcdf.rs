//! Writes a plan, of a dataset or of an array, as a netCDF file.

use std::fs::File;
use std::io::{self, Write};

use super::part::Part;
use super::plan::Plan;
use crate::description::Description;
use crate::element::Endian;
use crate::error::{Error, Result};
use crate::formats::{
    Attribute, Dimension, FileVariable, Flavor, Group, Schema, ValueType, swap_words, write_netcdf,
};
use crate::machine::guarded;
use crate::machine::resources::Resources;

/// The attribute in which netCDF output states a variable's absolute error bound.
pub(super) const ERROR_BOUND: &str = "ipcomp_error_bound";
/// The attribute in which it states a bound that is relative to each value.
const POINTWISE_BOUND: &str = "ipcomp_pointwise_bound";

impl Plan {
    /// Writes the planned variables as netCDF to `file`, which must be an empty, regular file. The
    /// format is the original's, or netCDF-4 for an HDF5 file. Memory does not grow with a numeric
    /// variable.
    ///
    /// Every variable that is not exact gets its bound as the attribute `ipcomp_error_bound`, and
    /// any pointwise one as `ipcomp_pointwise_bound`. These bounds are against the file that was
    /// compressed, and replace any that it stated.
    ///
    /// # Errors
    ///
    /// - [`Error::Unsupported`] if the netCDF format cannot hold something, such as a numeric
    ///   attribute of more than 64 KB in netCDF-4.
    /// - [`Error::Damaged`] if a block fails its checksum.
    /// - [`Error::Io`] if the archive cannot be read, or `file` cannot be written.
    pub fn write_netcdf(&self, file: &File) -> Result<()> {
        self.write_netcdf_deflated(file, 0, &Resources::default())
    }

    /// As [`Plan::write_netcdf`], but shuffles and deflates the variables at a `level` from 1, the
    /// quickest, to 9. The format is then netCDF-4, whatever the original's was. Level 0 deflates
    /// nothing. `resources` limits the threads and the memory for deflating.
    ///
    /// # Errors
    ///
    /// The errors of [`Plan::write_netcdf`], and [`Error::InvalidArgument`] if `level` is above 9.
    pub fn write_netcdf_deflated(
        &self,
        file: &File,
        level: u32,
        resources: &Resources,
    ) -> Result<()> {
        guarded(|| {
            let (mut schema, mut parts) = (self.schema.clone(), self.parts.clone());
            for (variable, part) in schema.variables.iter_mut().zip(&parts) {
                part.state_bounds(&mut variable.attributes);
            }
            let dataset = self.dataset.prefetch(&mut parts)?;
            write_netcdf(
                &schema,
                &|place, out| parts[place].write(&dataset, out),
                file,
                (level, resources),
            )
        })
    }
}

impl Part {
    /// Puts this part's error bounds among its variable's `attributes`.
    pub(crate) fn state_bounds(&self, attributes: &mut Vec<Attribute>) {
        state_bounds(attributes, self.error_bound(), self.pointwise_bound());
    }
}

/// Removes the attributes in which an earlier retrieval stated its bounds. They cannot be trusted:
/// tools that join files or compute with variables copy them to values that they were not given
/// for.
pub(crate) fn forget_bounds(attributes: &mut Vec<Attribute>) {
    attributes.retain(|attribute| ![ERROR_BOUND, POINTWISE_BOUND].contains(&&*attribute.name));
}

/// Replaces any stated bounds among `attributes` with these. An exact variable gets none.
fn state_bounds(attributes: &mut Vec<Attribute>, bound: f64, pointwise: Option<f64>) {
    forget_bounds(attributes);
    if bound == 0.0 {
        return;
    }
    let stated = |name, bound: f64| Attribute::new(name, ValueType::F64, bound.to_le_bytes());
    attributes.push(stated(ERROR_BOUND, bound));
    attributes.extend(pointwise.map(|bound| stated(POINTWISE_BOUND, bound)));
}

impl crate::Plan {
    /// Writes the planned array as netCDF with one variable, to `file`, which must be an empty,
    /// regular file. Memory does not grow with the array. An array in Fortran order gets its
    /// dimensions reversed, as netCDF's Fortran library has them.
    ///
    /// # Errors
    ///
    /// - [`Error::Unsupported`] if the values are 16-bit floats or complex, for which netCDF has no
    ///   type.
    /// - The errors of [`Plan::write_to`](crate::Plan::write_to).
    pub fn write_netcdf(&self, file: &File) -> Result<()> {
        self.write_netcdf_deflated(file, 0, &Resources::default())
    }

    /// As [`write_netcdf`](Self::write_netcdf), but deflates as
    /// [a dataset's plan does](Plan::write_netcdf_deflated).
    ///
    /// # Errors
    ///
    /// The errors of [`write_netcdf`](Self::write_netcdf), and [`Error::InvalidArgument`] if
    /// `level` is above 9.
    pub fn write_netcdf_deflated(
        &self,
        file: &File,
        level: u32,
        resources: &Resources,
    ) -> Result<()> {
        guarded(|| {
            let array = self.description();
            let schema = array_schema(&array, self.error_bound(), self.pointwise_bound())?;
            let values = |_, out: &mut (dyn Write + Send)| match array.endian {
                Endian::Little => self.write_to(out),
                Endian::Big => self.write_to(Swapped(out, array.dtype.size())),
            };
            write_netcdf(&schema, &values, file, (level, resources))
        })
    }
}

/// The schema of a file whose one variable is `array`, which meets these bounds.
pub(super) fn array_schema(
    array: &Description,
    bound: f64,
    pointwise: Option<f64>,
) -> Result<Schema> {
    let kind = ValueType::named(&array.dtype.to_string());
    let kind = kind.filter(|kind| !kind.is_complex()).ok_or_else(|| {
        Error::Unsupported(format!(
            "netCDF has no type for {}; write a .npy file",
            array.dtype
        ))
    })?;
    let mut attributes = Vec::new();
    if let Some(units) = &array.units {
        attributes.push(Attribute::new("units", ValueType::Char, units.as_bytes()));
    }
    let fills: Vec<_> = array.fills.iter().map(|&fill| kind.word(fill)).collect();
    attributes.extend(
        fills
            .first()
            .map(|fill| Attribute::new("_FillValue", kind, &fill[..])),
    );
    if fills.len() > 1 {
        attributes.push(Attribute::new("missing_value", kind, fills.concat()));
    }
    state_bounds(&mut attributes, bound, pointwise);
    let path = netcdf_name(array.name.as_deref().unwrap_or_default(), "data");
    let mut dimensions = Vec::<Dimension>::new();
    for (axis, &length) in array.shape.iter().enumerate() {
        let label = array.dimensions.get(axis).map_or("", String::as_str);
        let mut name = netcdf_name(label, &format!("dim_{axis}"));
        while dimensions.iter().any(|earlier| earlier.path == name) {
            name = format!("{name}_{axis}");
        }
        dimensions.push(Dimension {
            path: name,
            length,
            is_unlimited: false,
        });
    }
    let variable = FileVariable {
        attributes,
        ..FileVariable::new(path, kind, (0..dimensions.len()).collect())
    };
    let is_classic = kind as u8 <= ValueType::F64 as u8 && array.byte_count() < 1 << 31;
    Ok(Schema {
        flavor: if is_classic {
            Flavor::Cdf2
        } else {
            Flavor::Netcdf4
        },
        groups: vec![Group {
            path: String::new(),
            attributes: Vec::new(),
        }],
        dimensions: array.slowest_first(&dimensions),
        variables: vec![variable.with_netcdf_fill()],
        aliases: Vec::new(),
    })
}

/// Makes a name that netCDF allows from the last part of `label`, or returns `default` if nothing
/// is left of it.
fn netcdf_name(label: &str, default: &str) -> String {
    let is_path = !label.contains(['(', '[']);
    let name = label
        .rsplit(|letter| letter == '/' && is_path)
        .next()
        .unwrap_or_default();
    let name = name.trim_start_matches(|letter: char| !letter.is_alphanumeric() && letter != '_');
    let name: String = name.chars().take(60).collect();
    match name
        .trim_end()
        .replace(|letter: char| letter == '/' || letter.is_control(), "_")
    {
        name if name.is_empty() => default.into(),
        name => name,
    }
}

/// A writer that reverses the byte order of values of the given size. Each write must hold a whole
/// number of values.
struct Swapped<'a>(&'a mut (dyn Write + Send), usize);

impl Write for Swapped<'_> {
    fn write(&mut self, values: &[u8]) -> io::Result<usize> {
        let mut swapped = values[..values.len().min(1 << 18)].to_vec();
        swap_words(&mut swapped, self.1);
        self.0.write_all(&swapped).map(|()| swapped.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
