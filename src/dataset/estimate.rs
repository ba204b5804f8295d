//! Estimates what each variable of an input would take at each power of ten, before any of it is
//! compressed in full.

use std::io;
use std::sync::Mutex;

use super::bounds_file::rule_line;
use super::catalog::{Catalog, Coding};
use super::input::Original;
use super::job::FileJob;
use super::members::TINY_BYTES;
use super::named_plans::bound_before_repacking;
use super::options::Options;
use super::survey::ValueSurvey;
use super::variable::array_name;
use crate::Bound;
use crate::compress::SampledArray;
use crate::element::fraction_of_range;
use crate::error::{Result, check_bound};
use crate::formats::{Attribute, Repacking, Role};
use crate::machine::guarded;
use crate::machine::locks::{lock, unlock};

/// About the bytes that each variable adds to the directory of a dataset archive.
const DIRECTORY_BYTES: u64 = 8;

/// The sizes to expect of the archives of one input, or of several together.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// The variables, in the input's order. An input that is one array has one.
    pub variables: Vec<VariableEstimate>,
    /// The bytes of the archives at each of [`Estimate::RELATIVE_BOUNDS`], headers included.
    pub bytes: Vec<u64>,
}

/// What one variable is, and the bytes to expect of it.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct VariableEstimate {
    /// The variable's path. An array without a name is `x`.
    pub name: String,
    /// What the variable is for.
    pub role: Role,
    /// Whether it is kept exact unless it is given a bound by name.
    pub is_exact: bool,
    /// Its units, if the input states them.
    pub units: Option<String>,
    /// Its least and greatest valid value, in physical units. This is no estimate, but comes from
    /// all values. It is `None` for text, and if all values are missing.
    pub range: Option<(f64, f64)>,
    /// The size of its values as the input stores them, uncompressed.
    pub original_bytes: u64,
    /// The bytes to expect at each of [`Estimate::RELATIVE_BOUNDS`].
    pub bytes: Vec<u64>,
    /// The absolute bound below which the values act as noise: each halving of the bound costs
    /// about a bit per value. It says nothing of whether those bits matter. It is `None` if the
    /// sizes never grow so fast.
    pub noise_bound: Option<f64>,
}

impl Original<'_> {
    /// Estimates the size of this input's archive at each power of ten, from samples of its values.
    ///
    /// Of the `options`, it heeds the variables, effort, fills, kept values and resources. It
    /// assumes the default chunks and plans, and one relative bound for all variables of data.
    ///
    /// # Errors
    ///
    /// The errors of [`compress_to`](super::compress_to), except that what an archive cannot keep
    /// of a file is passed over.
    pub fn estimate(self, options: &Options) -> Result<Estimate> {
        let mut options = options.clone();
        options.bounds.clear();
        (options.arrays.bound, options.arrays.objective) = (Bound::Relative(1.0), None);
        guarded(|| match self {
            Self::Array(input) => {
                let options = options.for_array(input.description())?;
                let sampled = SampledArray::new(input, &options)?;
                let array = sampled.description();
                let (bytes, noise_bound) = sizes_and_noise(&sampled, None)?;
                let variable = VariableEstimate {
                    name: array_name(array).into(),
                    role: Role::Data,
                    is_exact: false,
                    units: array.units.clone(),
                    range: sampled.range.map(Into::into),
                    original_bytes: array.byte_count(),
                    bytes: bytes.clone(),
                    noise_bound,
                };
                let variables = vec![variable];
                Ok(Estimate { variables, bytes })
            }
            Self::Dataset(input) => FileJob::new(&input, &options)?.estimate(),
        })
    }
}

/// The bytes of an array at each of [`Estimate::RELATIVE_BOUNDS`], and its noise bound. `repacking`
/// is the rounding of netCDF output that its bounds must allow for, if any.
fn sizes_and_noise(
    array: &SampledArray,
    repacking: Option<&Repacking>,
) -> Result<(Vec<u64>, Option<f64>)> {
    let absolute = |&fraction: &f64| fraction_of_range(fraction, array.range);
    let before_repacking = |&bound: &f64| match repacking {
        Some(repacking) if bound > 0.0 => {
            let range = array.range.map(Into::into);
            bound_before_repacking(Bound::Absolute(bound), repacking, range).size()
        }
        _ => bound,
    };
    let bounds = Vec::from_iter(Estimate::RELATIVE_BOUNDS.iter().map(absolute));
    let sizes = array.sizes(&Vec::from_iter(bounds.iter().map(before_repacking)))?;
    let noise_bound = array.noise_bound(&bounds, &sizes);
    Ok((sizes, noise_bound))
}

impl FileJob<'_> {
    fn estimate(&self) -> Result<Estimate> {
        let (resources, done) = (&self.options.arrays.resources, Mutex::new(Vec::new()));
        let estimate = |variable: usize, options: &crate::Options| {
            let estimated = self.estimate_variable(variable, options)?;
            let mut done = lock(&done);
            done.push((variable, estimated));
            (resources.progress.iter()).for_each(|report| report(done.len(), self.chosen.len()));
            Ok(())
        };
        let (small, large) = self.small_and_large();
        (large.into_iter()).try_for_each(|variable| estimate(variable, &self.options.arrays))?;
        self.for_each_small(small, estimate)?;
        let mut done = unlock(done);
        done.sort_by_key(|&(variable, _)| variable);
        let (variables, codings): (Vec<_>, _) = done.into_iter().map(|(_, pair)| pair).unzip();
        let catalog = Catalog {
            schema: self.schema.clone(),
            codings,
            roles: variables.iter().map(|variable| variable.role).collect(),
            fingerprint: 0,
        };
        let header = catalog.to_bytes()?.len() as u64 + DIRECTORY_BYTES * variables.len() as u64;
        let mut bytes = vec![header; Estimate::RELATIVE_BOUNDS.len()];
        (variables.iter()).for_each(|variable| add_sizes(&mut bytes, &variable.bytes));
        Ok(Estimate { variables, bytes })
    }

    /// The estimate for one variable, and how an archive would store it.
    fn estimate_variable(
        &self,
        variable: usize,
        options: &crate::Options,
    ) -> Result<(VariableEstimate, Coding)> {
        let schema = &self.input.whole.schema;
        let (own, is_main) = (&schema.variables[variable], self.main == Some(variable));
        let has_numbers = own.kind.is_number() && schema.value_count(variable) > 0;
        let opened = match has_numbers {
            true => self.open_array(variable)?.ok(),
            false => None,
        };
        let mut estimate = VariableEstimate {
            name: own.path.clone(),
            role: self.roles[variable],
            is_exact: true,
            units: own.attribute("units").and_then(Attribute::text),
            range: None,
            original_bytes: schema.byte_count(variable),
            bytes: vec![u64::MAX; Estimate::RELATIVE_BOUNDS.len()],
            noise_bound: None,
        };
        let mut coding = None;
        if let Some((repacking, mut array)) = opened {
            let takes_bound = self.bounds[variable].is_some();
            let survey = takes_bound
                .then(|| ValueSurvey::attach(&mut array, (schema, &self.roles), variable));
            // Only the range is wanted of most exact variables, and a kept value may not suit them.
            let mut options = options.clone();
            let is_array = self.is_stored_as_array(variable, self.bounds[variable]);
            options.keep.retain(|_| is_array);
            let array = SampledArray::new(array, &options)?;
            estimate.range = array.range.map(Into::into);
            if let Some(survey) = survey {
                estimate.role = lock(&survey).role();
                estimate.is_exact = estimate.role != Role::Data;
            }
            if !estimate.is_exact {
                let repacking = repacking.sparing(array.description());
                let repacking = Some(&repacking).filter(|repacking| !repacking.is_identity());
                (estimate.bytes, estimate.noise_bound) = sizes_and_noise(&array, repacking)?;
            } else if is_array {
                estimate.bytes.fill(array.sizes(&[0.0])?[0]);
            }
            let is_exact = estimate.is_exact;
            coding = is_array.then_some(Coding::Array { is_exact });
        }
        let coding = match coding {
            Some(coding) if is_main || estimate.original_bytes > TINY_BYTES => coding,
            _ => {
                let pieces = self.code_pieces(variable, options, &mut io::sink())?;
                (estimate.bytes.iter_mut()).for_each(|bytes| *bytes = pieces.len().min(*bytes));
                pieces.coding
            }
        };
        Ok((estimate, coding))
    }
}

impl Estimate {
    /// The bounds that sizes are estimated for, as fractions of each variable's range in each
    /// input. The last is 0, which is lossless.
    pub const RELATIVE_BOUNDS: &[f64] =
        &[1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8, 1e-9, 0.0];

    /// Adds the estimate of an `other` input. Variables of the same name become one, with the sum
    /// of their sizes, the range of all their values, and the tightest of their noise bounds.
    pub fn merge(&mut self, other: &Self) {
        add_sizes(&mut self.bytes, &other.bytes);
        for theirs in &other.variables {
            let Some(ours) = (self.variables.iter_mut()).find(|ours| ours.name == theirs.name)
            else {
                self.variables.push(theirs.clone());
                continue;
            };
            add_sizes(&mut ours.bytes, &theirs.bytes);
            ours.original_bytes += theirs.original_bytes;
            let ranges = ours.range.into_iter().chain(theirs.range);
            ours.range = ranges.reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)));
            ours.noise_bound =
                (ours.noise_bound.into_iter().chain(theirs.noise_bound)).reduce(f64::min);
            if ours.is_exact && !theirs.is_exact {
                (ours.role, ours.is_exact) = (theirs.role, false);
            }
        }
    }

    /// The text of a [bounds file](super::read_bounds) that gives each variable of data an absolute
    /// bound: this `fraction` of its range, rounded down to four digits.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`](crate::Error::InvalidArgument) if `fraction` is negative or not
    /// finite.
    pub fn bounds_file(&self, fraction: f64) -> Result<String> {
        check_bound(fraction, 0.0)?;
        let mut text = format!("# Each bound is {fraction:e} of the range beside it.\n[bounds]\n");
        for variable in self.variables.iter().filter(|variable| !variable.is_exact) {
            let bound = fraction_of_range(fraction, variable.range.map(Into::into));
            let range = variable
                .range
                .map_or("no valid values".into(), |(least, greatest)| {
                    format!("{:?} to {:?}", rounded(least), rounded(greatest))
                });
            let comment = format!("{range} {}", variable.units.as_deref().unwrap_or_default());
            text += &rule_line(
                &variable.name,
                rounded_down(bound.abs()),
                comment.trim_end(),
            );
        }
        Ok(text)
    }
}

/// Adds each of `more` to its place in `sizes`, which may still be empty.
fn add_sizes(sizes: &mut Vec<u64>, more: &[u64]) {
    sizes.resize(more.len(), 0);
    (sizes.iter_mut().zip(more)).for_each(|(size, more)| *size += more);
}

/// `value` in six significant digits.
fn rounded(value: f64) -> f64 {
    format!("{value:.5e}").parse().unwrap_or(value)
}

/// `value`, which is not negative, without its digits after the fourth.
fn rounded_down(value: f64) -> f64 {
    let text = format!("{value:e}");
    let (digits, exponent) = text.split_once('e').unwrap_or((&text, "0"));
    format!("{digits:.5}e{exponent}").parse().unwrap_or(value)
}
