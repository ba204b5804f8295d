//! What a reader asks of a dataset, and which variables and indices that comes to.

use std::collections::BTreeMap;

use super::archive::Dataset;
use super::catalog::Coding;
use super::dimensions::{all_axis_names, axis_names};
use super::part::Pick;
use super::variable::{Variable, array_name, is_measured};
use crate::axis_names::check_known;
use crate::error::{Error, Result};
use crate::formats::{Role, by_precedence, is_name_of, quoted, selects};
use crate::{Archive, Minimize, Region, Target};

/// The most variables that an error lists.
const MOST_NAMED: usize = 50;

/// How accurately to read a dataset, and which variables and region of it. A [`Target`] converts
/// into a request for everything.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Request {
    /// The error bound to meet, or the budget to stay within. A bound applies to each progressive
    /// variable of data, and a budget to all that is read.
    pub target: Target,
    /// Which error a budget makes as small as it can.
    pub minimize: Minimize,
    /// The variables to read, with their coordinates, meshes and ancillary variables. An empty list
    /// means all. An entry that is no variable's name may be a shell pattern, with `*`, `?` or
    /// `[...]`.
    pub variables: Vec<String>,
    /// Variables with bounds of their own, which replace `target`. Only such a bound makes a
    /// variable that is kept exact be read less accurately, and only if it comes with that
    /// variable's name, not with a pattern. A name wins over a pattern, and otherwise a later entry
    /// over an earlier one.
    pub bounds: Vec<(String, Target)>,
    /// The part to read. A region [by name](Region::named) cuts every variable that has those
    /// dimensions. One by position counts along the axes of the first of `variables`, or else of
    /// the main variable, and other variables are cut alike along the dimensions that they share
    /// with it.
    pub region: Region,
    /// Whether the request is for [`Dataset::plan_array`], so that a stream need not be read as far
    /// as the variable's coordinates.
    pub is_array: bool,
}

impl From<Target> for Request {
    fn from(target: Target) -> Self {
        Self {
            target,
            ..Self::default()
        }
    }
}

impl Request {
    /// This request as one for an archive that holds a single array, with its region by position.
    /// It lets a program treat both kinds of archive alike.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if the request names a variable other than that array, or its
    /// region cannot be [resolved](Region::resolved).
    pub fn for_array(&self, archive: &Archive) -> Result<crate::Request> {
        let own = array_name(archive.description());
        let mut names = (self.variables.iter()).chain(self.bounds.iter().map(|(name, _)| name));
        let is_own = |name: &str| selects(name.trim_start_matches('/'), own);
        if let Some(name) = names.find(|name| !is_own(name)) {
            return Err(Error::InvalidArgument(format!(
                "the archive holds one array, and no variable {}; drop that name",
                quoted(name)
            )));
        }
        let is_name = |(text, _): &(String, _)| is_name_of(text.trim_start_matches('/'), own);
        let winner = by_precedence(self.bounds.iter().map(is_name)).pop();
        let target = winner.map_or(self.target, |(rule, _)| self.bounds[rule].1);
        let region = self.region.resolved(archive.description())?;
        Ok(target.within(region).minimizing(self.minimize))
    }
}

impl Dataset {
    /// Whether `request` is for one variable: it names just one, or it names none and the dataset
    /// has a main variable.
    pub fn has_array_for(&self, request: &Request) -> bool {
        // A name that no variable has counts as one, and is refused when it is used.
        let count = (self.named(request)).map_or(request.variables.len(), |named| named.len());
        matches!((count, self.container.main()), (1, _) | (0, Some(_)))
    }

    /// The one variable that `request` is for, and the request that [`Dataset::plan_array`] would
    /// make of that variable's [array](Dataset::array), with its region by position.
    ///
    /// # Errors
    ///
    /// [`Error::InvalidArgument`] if the request is not for [one variable](Dataset::has_array_for),
    /// has a name that no variable or dimension has, gives a bound to another variable, or reaches
    /// outside a named dimension.
    pub fn array_request(&self, request: &Request) -> Result<(Variable, crate::Request)> {
        let (variable, request) = self.locate_array(request)?;
        Ok((self.describe(variable), request))
    }

    /// As [`Dataset::array_request`], with the variable's number.
    pub(super) fn locate_array(&self, request: &Request) -> Result<(usize, crate::Request)> {
        let variable = match (&self.named(request)?[..], self.container.main()) {
            (&[only], _) => only,
            ([], Some(main)) => main,
            _ => {
                return Err(self
                    .ask_for_one("this needs one variable, and only netCDF output takes several"));
            }
        };
        let general = match self.is_read_in_full_as_array(variable) {
            true => Target::Full,
            false => request.target,
        };
        let target = match self.own_targets(request, &[variable])?[0] {
            _ if !self.is_array(variable) => Target::Full,
            own => own.unwrap_or(general),
        };
        let (schema, names) = (self.schema(), self.region_names(request)?);
        let positions = axis_names(schema, variable).positions_in(names)?;
        let region = (request.region).on_axes(&positions, &schema.shape(variable))?;
        Ok((variable, target.within(region).minimizing(request.minimize)))
    }

    /// Whether a request's general target is ignored when this variable is read as an array,
    /// because the variable is kept exact.
    ///
    /// A main variable of integer data is the exception. It is exact only because it might have
    /// been a mask, and whoever reads it as an array to some bound has taken it for data.
    fn is_read_in_full_as_array(&self, variable: usize) -> bool {
        let is_main_integers = self.container.main() == Some(variable)
            && self.catalog.roles[variable] == Role::Data
            && !is_measured(self.schema(), variable);
        matches!(
            self.catalog.codings[variable],
            Coding::Array { is_exact: true }
        ) && !is_main_integers
    }

    /// The error for a request that must name one variable, for the reason `why`. It lists the
    /// choices.
    fn ask_for_one(&self, why: &str) -> Error {
        let mut all = self.variables();
        all.sort_by_key(|variable| !variable.is_progressive);
        let mut names: Vec<_> = all
            .iter()
            .take(MOST_NAMED)
            .map(|variable| quoted(&variable.name))
            .collect();
        names.extend((all.len() > MOST_NAMED).then(|| "and more".into()));
        Error::InvalidArgument(format!(
            "{why}; give `Request::variables` with one of: {}",
            names.join(", ")
        ))
    }

    /// The numbers of the variables that `request` reads, with their coordinates and the like, in
    /// ascending order.
    pub(super) fn chosen(&self, request: &Request) -> Result<Vec<usize>> {
        Ok(match &self.named(request)?[..] {
            [] => (0..self.schema().variables.len()).collect(),
            named => self.schema().with_companions(named),
        })
    }

    /// The numbers of the variables that `request` names or matches.
    pub(super) fn named(&self, request: &Request) -> Result<Vec<usize>> {
        let found = (request.variables.iter()).map(|text| self.schema().find_all(text));
        Ok(found.collect::<Result<Vec<_>>>()?.concat())
    }

    /// For each of the `chosen` variables, which are in ascending order, the bound that `request`
    /// gives it by name or by a pattern, if any.
    pub(crate) fn own_targets(
        &self,
        request: &Request,
        chosen: &[usize],
    ) -> Result<Vec<Option<Target>>> {
        let mut targets = vec![None; chosen.len()];
        let texts = Vec::from_iter(request.bounds.iter().map(|(text, _)| text.clone()));
        for (variable, rule) in self.match_rules(&texts)? {
            let (text, target) = &request.bounds[rule];
            match chosen.binary_search(&variable) {
                Ok(place) => targets[place] = Some(*target),
                Err(_) if !self.schema().has_name(text) => {}
                Err(_) => {
                    return Err(Error::InvalidArgument(format!(
                        "variable {} has a bound but is not read; drop the bound, or add the variable",
                        quoted(text)
                    )));
                }
            }
        }
        Ok(targets)
    }

    /// Each variable that one of the names or patterns in `texts` gives a bound, with the position
    /// of that text. Of several pairs for one variable, the last wins.
    pub(crate) fn match_rules(&self, texts: &[String]) -> Result<Vec<(usize, usize)>> {
        let (schema, mut pairs) = (self.schema(), Vec::new());
        for (rule, is_name) in by_precedence(texts.iter().map(|text| schema.has_name(text))) {
            for variable in schema.find_all(&texts[rule])? {
                let coding = &self.catalog.codings[variable];
                if is_name || matches!(coding, Coding::Array { is_exact: false }) {
                    pairs.push((variable, rule));
                }
            }
        }
        Ok(pairs)
    }

    /// For each dimension of the dataset, the indices that the region of `request` takes when the
    /// `chosen` variables are read.
    pub(super) fn picks(&self, request: &Request, chosen: &[usize]) -> Result<Vec<Pick>> {
        let schema = self.schema();
        let mut picks: Vec<_> = schema
            .dimensions
            .iter()
            .map(|dimension| Pick::all(dimension.length))
            .collect();
        if request.region == Region::default() {
            return Ok(picks);
        }
        if !request.region.names().is_empty() {
            for (dimension, position) in self.named_dimensions(request, chosen)? {
                let length = schema.dimensions[dimension].length;
                let (range, step) = request.region.along_named(position, length)?;
                picks[dimension] = Pick { range, step };
            }
            return Ok(picks);
        }
        let variable = match (self.named(request)?.first(), self.container.main()) {
            (Some(&first), _) => first,
            (None, Some(main)) => main,
            _ => return Err(self.ask_for_one("a region counts along the axes of a variable")),
        };
        let ranges = request.region.ranges(&schema.shape(variable))?;
        let dimensions = &schema.variables[variable].dimensions;
        for (axis, (range, &dimension)) in ranges.into_iter().zip(dimensions).enumerate() {
            let step = request.region.step(axis);
            let pick = Pick { range, step };
            if dimensions[..axis].contains(&dimension) && picks[dimension] != pick {
                return Err(Error::InvalidArgument(
                    "the variable has one dimension twice; cut both of those axes alike".into(),
                ));
            }
            picks[dimension] = pick;
        }
        Ok(picks)
    }

    /// The names in the region of `request`, each of which some variable of the dataset must have.
    /// The variables that are read need not, so that one region serves for each variable in turn.
    fn region_names<'r>(&self, request: &'r Request) -> Result<&'r [String]> {
        let names = request.region.names();
        if !names.is_empty() {
            check_known(names, &all_axis_names(self.schema()))?;
        }
        Ok(names)
    }

    /// The number of each dimension of the `chosen` variables that the region of `request` names,
    /// with the position of that name in the region.
    fn named_dimensions(&self, request: &Request, chosen: &[usize]) -> Result<Vec<(usize, usize)>> {
        let (schema, names) = (self.schema(), self.region_names(request)?);
        let mut found = BTreeMap::new();
        for &variable in chosen {
            let axes = axis_names(schema, variable);
            let dimensions = schema.variables[variable].dimensions.iter();
            for ((&dimension, own), position) in
                dimensions.zip(&axes.0).zip(axes.positions_in(names)?)
            {
                // HDF5 variables may label one dimension differently, and netCDF cannot cut it for
                // only some of them. An axis without a label goes along with the others.
                let has_label = own.len() > 1;
                if (has_label || position.is_some())
                    && *found.entry(dimension).or_insert(position) != position
                {
                    return Err(Error::InvalidArgument(format!(
                        "the variables have different labels for dimension {}, which they share; \
                         give that name instead, or take one variable with `Request::variables`",
                        quoted(&schema.dimensions[dimension].path)
                    )));
                }
            }
        }
        let named = |(dimension, position): (usize, Option<usize>)| Some((dimension, position?));
        Ok(found.into_iter().filter_map(named).collect())
    }
}
