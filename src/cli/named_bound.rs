//! The value of `--bound`.

use ipcomp::{Bound, Target};

#[derive(Clone)]
pub struct NamedBound(String, Bound, Target);

/// The last `=` ends the name, which may have others.
pub fn parse(text: &str) -> Result<NamedBound, &'static str> {
    let usage = "give NAME=ABS, NAME=rel:R or NAME=pointwise:R, as in T=0.01";
    let (name, bound) = text
        .rsplit_once('=')
        .filter(|it| !it.0.is_empty())
        .ok_or(usage)?;
    let (kind, number) = bound.split_once(':').unwrap_or(("", bound));
    let number = number.parse().map_err(|_| usage)?;
    let (bound, target) = match kind {
        "" => (Bound::Absolute(number), Target::Absolute(number)),
        "rel" => (Bound::Relative(number), Target::Relative(number)),
        "pointwise" => (Bound::Pointwise(number), Target::Pointwise(number)),
        _ => return Err(usage),
    };
    Ok(NamedBound(name.into(), bound, target))
}

impl NamedBound {
    pub fn for_compressing(self) -> (String, Bound) {
        (self.0, self.1)
    }

    pub fn for_reading(self) -> (String, Target) {
        (self.0, self.2)
    }
}
