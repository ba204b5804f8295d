//! Shell patterns for the names of variables, and the name that a user most likely meant.

use glob::{MatchOptions, Pattern};

use super::path::base_name;
use crate::formats::bytes::text::quoted;

/// Only this many characters of two names are compared, since the time grows with their product.
const MOST_COMPARED: usize = 100;

/// Whether `name` is the path of the variable at `path`, or its name without its groups.
pub(crate) fn is_name_of(name: &str, path: &str) -> bool {
    name.trim_start_matches('/') == path || name == base_name(path)
}

/// A name with `*`, `?` or `[...]` in it, which stands for all names that it matches.
pub(crate) struct NamePattern {
    pattern: Pattern,
    /// Whether it has a slash, and so matches whole paths instead of names in any group.
    is_path: bool,
}

impl NamePattern {
    /// `None` if `text` has no wildcard, or has a `[` that is never closed.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let pattern = Pattern::new(text.trim_start_matches('/')).ok();
        Some(Self {
            pattern: pattern.filter(|_| text.contains(['*', '?', '[']))?,
            is_path: text.contains('/'),
        })
    }

    /// Whether it matches the variable at `path`.
    pub(crate) fn matches(&self, path: &str) -> bool {
        let options = MatchOptions {
            require_literal_separator: true,
            ..MatchOptions::new()
        };
        let name = if self.is_path { path } else { base_name(path) };
        self.pattern.matches_with(name, options)
    }
}

/// Whether `text` is a name of the variable at `path`, or a pattern that matches it.
pub(crate) fn selects(text: &str, path: &str) -> bool {
    is_name_of(text, path) || NamePattern::parse(text).is_some_and(|pattern| pattern.matches(path))
}

/// Sorts rules so that the one that wins for a variable comes last: a name wins over a pattern, and
/// otherwise a later rule over an earlier one. It takes whether each rule has a name, and gives
/// that back after the rule's position.
pub(crate) fn by_precedence(are_names: impl Iterator<Item = bool>) -> Vec<(usize, bool)> {
    let mut rules = Vec::from_iter(are_names.enumerate());
    rules.sort_by_key(|&(_, is_name)| is_name);
    rules
}

/// Quotes a `text` that none of `paths` goes by, and says which is most like it. It ends a sentence
/// such as "the file has no variable ...".
pub(crate) fn with_nearest<'a>(text: &str, paths: impl Iterator<Item = &'a str>) -> String {
    let folded = |name: &str| {
        let letters = name.chars().filter(|&letter| letter != '*');
        String::from_iter(letters.take(MOST_COMPARED)).to_lowercase()
    };
    let (wanted, any_case) = (folded(text), NamePattern::parse(&text.to_lowercase()));
    let likeness = |path: &str| {
        if (any_case.as_ref()).is_some_and(|pattern| pattern.matches(&path.to_lowercase())) {
            return 1.0;
        }
        let like = |name| strsim::normalized_damerau_levenshtein(&wanted, &folded(name));
        like(path).max(like(base_name(path)))
    };
    let ranked = paths.map(|path| (likeness(path), path));
    let nearest = ranked.min_by(|(a, _), (b, _)| b.total_cmp(a));
    match nearest {
        Some((_, path)) => format!("{} (the nearest name is {})", quoted(text), quoted(path)),
        None => quoted(text),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_without_a_slash_matches_names_in_any_group() {
        for (text, path, is_selected) in [
            ("*WND", "UWND", true),
            ("*WND", "air/low/VWND", true),
            ("*wnd", "UWND", false),
            ("[UV]WN?", "VWND", true),
            ("[!UV]*", "VWND", false),
            ("air/*", "air/T", true),
            ("air/*", "air/low/T", false),
            ("air/**/T*", "air/low/T", true),
            ("/*", "air/T", false),
            ("/*", "T", true),
            ("a[*]", "a*", true),
            ("a[1]", "a[1]", true),
            ("a[", "a[", true),
            ("a[", "a", false),
        ] {
            assert_eq!(selects(text, path), is_selected, "{text} {path}");
        }
    }

    #[test]
    fn the_nearest_name_allows_for_case_slips_and_wildcards() {
        let paths = ["time", "T", "air/UWND", "TEMP_2m"];
        for (text, nearest) in [
            ("t", "T"),
            ("UNWD", "air/UWND"),
            ("*WDN", "air/UWND"),
            ("te*", "TEMP_2m"),
        ] {
            let message = with_nearest(text, paths.into_iter());
            assert!(message.ends_with(&format!("is '{nearest}')")), "{message}");
        }
    }
}
