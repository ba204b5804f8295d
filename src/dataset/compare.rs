//! Checks what a plan would write as netCDF against the original file.

use super::error_tally::ErrorTally;
use super::input::Input;
use super::part::Part;
use super::plan::Plan;
use crate::Comparison;
use crate::error::{Error, Result};
use crate::formats::{FileVariable, Owner, quoted};
use crate::machine::guarded;

impl Plan {
    /// Retrieves each variable, in bounded memory, and compares it with the same variable of the
    /// `original`. The results are in the order of [`Plan::variables`]. The request must have no
    /// region.
    ///
    /// # Errors
    ///
    /// - [`Error::InvalidInput`] if the original lacks a variable, has it with another type, shape
    ///   or attributes, or is malformed.
    /// - [`Error::Damaged`] if a block fails its checksum.
    /// - [`Error::Io`] if the archive or the original cannot be read.
    pub fn compare(&self, original: &Input) -> Result<Vec<Comparison>> {
        guarded(|| {
            let (theirs, mut parts) = (&original.whole.schema, self.parts.clone());
            let dataset = self.dataset.prefetch(&mut parts)?;
            let compare = |(place, part): (usize, &Part)| {
                let ours = &self.schema.variables[place];
                let is_same = |&other: &usize| {
                    let variable = &theirs.variables[other];
                    variable.kind == ours.kind
                        && have_same_attributes(ours, variable, original)
                        && theirs.shape(other) == self.schema.shape(place)
                };
                let other = theirs
                    .find(&ours.path)
                    .ok()
                    .filter(is_same)
                    .ok_or_else(|| {
                        Error::InvalidInput(format!(
                            "the original has no variable {} of the archive's type, shape and \
                         attributes; give the file that was compressed",
                            quoted(&ours.path)
                        ))
                    })?;
                let mut tally = ErrorTally::new(
                    original.whole.values.stream(other)?,
                    ours.kind,
                    part.array.as_ref().map(|array| &*array.repacking),
                    (part.error_bound(), part.pointwise_bound()),
                );
                part.write(&dataset, &mut tally)?;
                Ok(tally.finish(part.array.as_ref().and_then(|array| array.range)))
            };
            parts.iter().enumerate().map(compare).collect()
        })
    }
}

/// Whether the archive's variable, `ours`, has the attributes of the original's, `theirs`. It may
/// lack some if the variable changes form, since version 0.2 kept fewer; [`Plan::changes`] names
/// those.
fn have_same_attributes(ours: &FileVariable, theirs: &FileVariable, original: &Input) -> bool {
    let mut rest = theirs.attributes.iter();
    let mut owners = original.whole.changes.iter().map(|change| &change.owner);
    (ours.attributes.iter()).all(|own| rest.any(|other| own.says_the_same(other)))
        && (ours.attributes.len() == theirs.attributes.len()
            || owners.any(|owner| matches!(owner, Owner::Path(path) if *path == theirs.path)))
}
