//! The notes and warnings about a file's compression: which variables were kept exact, and where a
//! bound may do what the user did not intend.

use super::variable::Variable;
use crate::formats::{Role, quoted};

/// The most variables that a list in a message names.
const MOST_NAMED: usize = 8;
/// An absolute bound above this share of a variable's range draws a warning, since it leaves little
/// of the variable.
pub(super) const LOOSE_SHARE: f64 = 0.1;

/// The argument that gives a variable a bound of its own, in the form that each interface rewords
/// for its users.
fn own_bound(name: &str, bound: &str) -> String {
    format!("`Options::bounds = ({}, {bound})`", quoted(name))
}

/// One note that lists all the `exact` variables by role, with the largest of each role first. It
/// is `None` if there are none.
pub(super) fn kept_exact(mut exact: Vec<&Variable>) -> Option<String> {
    exact.sort_by_key(|variable| std::cmp::Reverse(variable.shape.iter().product::<usize>()));
    let mut roles: Vec<_> = exact.iter().map(|variable| variable.role).collect();
    roles.sort_by_key(|&role| role as u8);
    roles.dedup();
    let of_role = |&role: &Role| {
        let variables = exact.iter().filter(|variable| variable.role == role);
        let names = listed(variables.map(|variable| &*variable.name).collect());
        match role {
            Role::Data => format!("{names} (integers, text, small, or given a bound of 0)"),
            _ => format!("{names} ({role})"),
        }
    };
    let groups = Vec::from_iter(roles.iter().map(of_role)).join("; ");
    let remedy = own_bound("NAME", "BOUND");
    (!exact.is_empty()).then(|| format!("kept exact: {groups}; {remedy} allows one an error"))
}

/// The note for a `pattern` with a bound that no variable takes.
pub(super) fn idle_pattern(pattern: &str) -> String {
    format!(
        "the pattern {} matches only variables that are kept exact, and so changes nothing; such a \
         variable takes a bound only by its name",
        quoted(pattern)
    )
}

/// The note for variables of data that stay exact, because only others were given bounds. It is
/// `None` if there are none.
pub(super) fn uncovered(names: Vec<&str>) -> Option<String> {
    let remedy = own_bound("*", "rel:1e-4");
    (!names.is_empty()).then(|| {
        format!(
            "kept exact for want of a bound: {}; {remedy} gives one to all data",
            listed(names)
        )
    })
}

/// The note for a variable that accumulates over time, such as total rainfall.
pub(super) fn running_total(name: &str) -> String {
    format!(
        "variable {} looks like a running total, and errors within the bound can make it fall \
         from one step to the next; {} avoids that",
        quoted(name),
        own_bound(name, "0")
    )
}

/// The warning for a variable whose `range` is small beside the absolute `bound`.
pub(super) fn loose_bound(name: &str, bound: f64, range: f64, units: Option<String>) -> String {
    let units = units.map_or(String::new(), |units| {
        format!(" in units of {}", quoted(&units))
    });
    format!(
        "the bound {bound:e} is over a tenth of the range of variable {}, which is \
         {range:.1e}{units}; give a relative bound, or one of its own, such as {}",
        quoted(name),
        own_bound(name, "rel:1e-4")
    )
}

/// The note for variables whose attributes show that they were retrieved from an archive before,
/// and so have errors already. It is `None` if there are none.
pub(super) fn already_lossy(names: Vec<&str>) -> Option<String> {
    (!names.is_empty()).then(|| {
        format!(
            "an earlier round trip has left errors in {}; new bounds are against this input, so \
             those errors come on top, and the earlier ipcomp_error_bound is not passed on",
            listed(names)
        )
    })
}

/// The first few `names` in quotes, and the number of the others.
fn listed(names: Vec<&str>) -> String {
    let list = Vec::from_iter(names.iter().take(MOST_NAMED).map(|name| quoted(name))).join(", ");
    match names.len().saturating_sub(MOST_NAMED) {
        0 => list,
        more => format!("{list} and {more} more"),
    }
}
