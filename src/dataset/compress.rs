//! Compresses a file: a `job` decides, `members` codes, and the archive is written here.

use std::io::Write;

use super::archive::Variable;
use super::catalog::{Catalog, Coding};
use super::input::Input;
use super::job::{Job, Options};
use crate::error::Result;
use crate::machine::guarded;
use crate::retrieve::{Container, Excerpt, Member, write_bundle};

/// What the compression of a file did.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Summary {
    /// The archive's size in bytes.
    pub bytes: u64,
    /// The size of the values as the file stores them, uncompressed.
    pub original_bytes: u64,
    /// Each variable, and for a progressive one how its compression went.
    pub variables: Vec<(Variable, Option<crate::Summary>)>,
    /// The place in `variables` of the one that the archive opens as where an array is expected.
    pub main: Option<usize>,
    /// What changed form or was inferred, in words for the user.
    pub notes: Vec<String>,
    /// What the archive lacks. A file of one gridded variable is never refused for the rest.
    pub left_out: Vec<String>,
}

/// Compresses a file, one variable at a time and in bounded memory.
pub fn compress_to(input: &Input, options: &Options, mut archive: impl Write) -> Result<Summary> {
    guarded(|| {
        let job = Job::new(input, options)?;
        let left_out = job.left_out()?;
        let (store, coded) = job.code_all()?;
        let mut fingerprint = crc32fast::Hasher::new();
        let mut members = Vec::new();
        for coded in &coded {
            fingerprint.update(&coded.checksum.to_le_bytes());
            let (bytes, len) = (store.with_runs([coded.place.clone()]), coded.len());
            members.push(match coded.coding {
                Coding::Pieces(_) => Member::Exact(bytes, len),
                _ => Member::Array(Excerpt::all_of(
                    Container::from_store(bytes, len)?.into_array()?,
                )),
            });
        }
        let catalog = Catalog {
            schema: job.schema,
            codings: coded.iter().map(|it| it.coding.clone()).collect(),
            fingerprint: fingerprint.finalize(),
        };
        let main = job
            .main
            .and_then(|main| job.chosen.binary_search(&main).ok());
        let bytes = write_bundle(&catalog.to_bytes()?, main, &members, &mut archive)?;
        let (mut notes, mut variables) = (input.whole.notes.clone(), Vec::new());
        for (place, coded) in coded.into_iter().enumerate() {
            variables.push((catalog.describe(place, coded.len()), coded.summary));
            notes.extend(coded.notes);
        }
        Ok(Summary {
            bytes,
            original_bytes: catalog.value_bytes(),
            variables,
            main,
            notes,
            left_out,
        })
    })
}
