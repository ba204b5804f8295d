//! Decides which variables of a file go into an archive, and which bound each of them gets.

use super::dimensions::all_axis_names;
use super::input::Input;
use super::options::Options;
use super::variable::is_measured;
use crate::axis_names::check_known;
use crate::compress::Bound;
use crate::error::{Error, Result};
use crate::formats::{Change, Owner, Role, Schema, by_precedence, quoted, split_path};

/// The most things that cannot be kept that a refusal lists.
const MOST_NAMED: usize = 10;

/// The decisions for compressing one file. A variable goes by its number in the input, and every
/// list "for each variable" covers all of the input's, whether they are chosen or not.
pub(super) struct FileJob<'a> {
    pub(super) input: &'a Input,
    pub(super) options: &'a Options,
    /// The variables that go into the archive, in ascending order.
    pub(super) chosen: Vec<usize>,
    /// The archive's schema, which has only the chosen variables.
    pub(super) schema: Schema,
    /// Whether all variables are taken, because the user named none.
    pub(super) is_whole_file: bool,
    /// The variable that will stand for the dataset where one array is expected.
    pub(super) main: Option<usize>,
    /// Whether `main` is the array that [`crate::Input::open`] gives for this file and the user's
    /// hints. It is then read in that way, so that it is compressed just as that array would be.
    pub(super) is_array_too: bool,
    /// For each variable, its error bound, or `None` if it is kept exact.
    pub(super) bounds: Vec<Option<Bound>>,
    /// For each variable, whether it is part of the file's subject: a grid of measured values, the
    /// one variable that the user named, or one with a bound of its own.
    ///
    /// Such a variable is stored as an array archive even if its role keeps it exact. It can then
    /// be read to a bound given by name, and be the main variable of a trim. A smooth grid of
    /// coordinates also takes fewer bytes that way.
    pub(super) is_subject: Vec<bool>,
    /// For each variable, whether it has the bound for all data, which an objective may choose.
    pub(super) has_general_bound: Vec<bool>,
    /// For each variable, whether the options give it a bound by name, or a bound of 0 by a
    /// pattern.
    pub(super) has_own_bound: Vec<bool>,
    /// For each variable, the role that its name, its attributes and the options give it. The
    /// values of one that seems to be data may later show it to be a mask or a map of classes.
    pub(super) roles: Vec<Role>,
}

impl<'a> FileJob<'a> {
    pub(super) fn new(input: &'a Input, options: &'a Options) -> Result<Self> {
        let all = &input.whole.schema;
        let names = match &options.variables[..] {
            [] => input.hints.variable.as_slice(),
            names => names,
        };
        options.check_bounds()?;
        let found = names.iter().map(|text| find_all(input, text));
        let named = found.collect::<Result<Vec<_>>>()?.concat();
        let (chosen, schema) = match named[..] {
            [] => (Vec::from_iter(0..all.variables.len()), all.clone()),
            _ => {
                let chosen = all.with_companions(&named);
                let schema = all.subset(&chosen);
                (chosen, schema)
            }
        };
        let is_numeric =
            |place: usize| all.variables[place].kind.is_number() && all.value_count(place) > 0;
        check_known(&options.arrays.chunk_names()?, &all_axis_names(&schema))?;
        let (roles, is_coordinate) = (all.roles(), all.declared_coordinates());
        let mut is_subject = vec![false; all.variables.len()];
        for &place in chosen.iter().filter(|&&place| is_numeric(place)) {
            let is_gridded = all.variables[place].dimensions.len() >= 2 && !is_coordinate[place];
            is_subject[place] = is_gridded && is_measured(all, place) || named == [place];
        }
        let general = |role| (role == Role::Data).then_some(options.arrays.bound);
        let mut bounds: Vec<_> = (roles.iter().zip(&is_subject))
            .map(|(&role, &is_subject)| general(role).filter(|_| is_subject))
            .collect();
        let as_array = match (&input.found, &named[..]) {
            (Some(found), []) => (found.array(&input.hints).ok())
                .and_then(|array| all.find(array.description.name.as_ref()?).ok()),
            (Some(_), &[only]) => input.array(&all.variables[only].path).ok().map(|_| only),
            _ => None,
        };
        let as_array = as_array.filter(|&place| is_numeric(place));
        // A file's only array takes the bound even if it has one axis, unless it is plain integers.
        if let Some(place) = as_array.filter(|&place| is_measured(all, place)) {
            bounds[place] = bounds[place].or(general(roles[place]));
        }
        let mut job = Self {
            input,
            options,
            chosen,
            schema,
            is_whole_file: named.is_empty(),
            main: as_array,
            is_array_too: as_array.is_some(),
            has_general_bound: bounds.iter().map(Option::is_some).collect(),
            bounds,
            is_subject,
            has_own_bound: vec![false; all.variables.len()],
            roles,
        };
        job.apply_rules(is_numeric)?;
        let subjects: Vec<_> = (0..all.variables.len())
            .filter(|place| job.is_subject[*place] && (named.is_empty() || named.contains(place)))
            .collect();
        job.main = as_array.or(subjects.first().copied().filter(|_| subjects.len() == 1));
        Ok(job)
    }

    /// Gives variables the bounds in [`Options::bounds`].
    fn apply_rules(&mut self, is_numeric: impl Fn(usize) -> bool) -> Result<()> {
        let (all, rules) = (&self.input.whole.schema, &self.options.bounds);
        for (rule, is_name) in by_precedence(rules.iter().map(|(text, _)| all.has_name(text))) {
            let (text, bound) = &rules[rule];
            match is_name {
                true => self.apply_to_name(text, *bound, &is_numeric)?,
                false => self.apply_to_pattern(text, *bound)?,
            }
        }
        Ok(())
    }

    /// Replaces the bound of each variable that `pattern` matches, unless it is kept exact.
    fn apply_to_pattern(&mut self, pattern: &str, bound: Bound) -> Result<()> {
        for place in find_all(self.input, pattern)? {
            if self.bounds[place].is_some() {
                (self.bounds[place], self.has_general_bound[place]) = (Some(bound), false);
                // With any other bound, its values may still show that it is a mask.
                self.has_own_bound[place] = bound.size() == 0.0;
            }
        }
        Ok(())
    }

    /// Gives the variable `name` a bound of its own, whatever its role.
    fn apply_to_name(
        &mut self,
        name: &str,
        bound: Bound,
        is_numeric: impl Fn(usize) -> bool,
    ) -> Result<()> {
        let place = self.input.whole.schema.find(name)?;
        let is_chosen = self.chosen.binary_search(&place).is_ok();
        if !is_chosen && self.options.skips_unused_bounds {
            return Ok(());
        }
        if !is_chosen || !is_numeric(place) {
            return Err(Error::InvalidArgument(format!(
                "variable {} has no numbers in the archive, so it takes no bound; drop that",
                quoted(name)
            )));
        }
        (self.bounds[place], self.has_general_bound[place]) = (Some(bound), false);
        (self.has_own_bound[place], self.is_subject[place]) = (true, true);
        if bound.size() > 0.0 {
            self.roles[place] = Role::Data;
        }
        Ok(())
    }

    /// Whether a variable with this `bound` is stored as an array archive, and not in exact pieces.
    pub(super) fn is_stored_as_array(&self, variable: usize, bound: Option<Bound>) -> bool {
        bound.is_some() || self.main == Some(variable) || self.is_subject[variable]
    }

    /// The notes on what the archive has in another form than the file.
    pub(super) fn changes(&self) -> Vec<String> {
        let concerns = self.schema.concerns(self.is_whole_file);
        Change::notes((self.input.whole.changes.iter()).filter(|change| concerns(&change.owner)))
    }

    /// What the archive will lack of the file. It fails unless that is nothing or may be left out.
    pub(super) fn left_out(&self) -> Result<Vec<String>> {
        let concerns = self.schema.concerns(self.is_whole_file);
        let obstacles = self.input.whole.obstacles.iter();
        let obstacles = obstacles.filter(|obstacle| concerns(&obstacle.owner));
        let mut left_out: Vec<_> = obstacles.map(|obstacle| obstacle.what.clone()).collect();
        if left_out.is_empty() || self.options.skips_unsupported || self.is_array_too {
            return Ok(left_out);
        }
        if let more @ 1.. = left_out.len().saturating_sub(MOST_NAMED) {
            left_out.splice(MOST_NAMED.., [format!("and {more} more")]);
        }
        Err(Error::Unsupported(format!(
            "an archive cannot keep {}; take other variables with `Options::variables`, or give \
             `Options::skips_unsupported` and keep the original too",
            left_out.join(", ")
        )))
    }
}

/// The variables that `text` names or matches.
fn find_all(input: &Input, text: &str) -> Result<Vec<usize>> {
    (input.whole.schema.find_all(text))
        .map_err(|error| obstacle_named(input, text).unwrap_or(error))
}

/// If `name` is an object of the file that an archive cannot keep, the error that says so. It is
/// more helpful than "no such variable".
fn obstacle_named(input: &Input, name: &str) -> Option<Error> {
    let is_named = |path: &str| [path, split_path(path).1].contains(&name.trim_start_matches('/'));
    let mut obstacles = input.whole.obstacles.iter();
    let obstacle = obstacles
        .find(|obstacle| matches!(&obstacle.owner, Owner::Itself(path) if is_named(path)))?;
    Some(Error::Unsupported(format!(
        "an archive cannot keep {}; take other variables with `Options::variables`",
        obstacle.what
    )))
}
