//! Keeps the blocks read so far in a local file, which is itself an archive.

use std::path::Path;

use super::archive::Archive;
use super::plan::{Plan, Skipped};
use super::request::Request;
use super::trim::write_selected;
use crate::container::FileSource;
use crate::error::{During, Error, Result};
use crate::files::staged::StagedFile;
use crate::machine::guarded;

impl Archive {
    /// Plans on top of the blocks in the file `cache`, and adds the missing ones to it, creating it
    /// if need be. The plan then reads from that file alone. A budget covers old and new blocks
    /// together. The file is replaced in one step, so an interruption leaves it as it was.
    pub fn plan_with_cache(
        &self,
        request: impl Into<Request>,
        cache: impl AsRef<Path>,
    ) -> Result<Plan> {
        guarded(|| {
            let path = cache.as_ref();
            let cache = self.open_cache(path)?;
            let held = cache.as_ref().map(|cache| &cache.contents.usable[..]);
            let plan = self.plan_beyond(&request.into(), held, Skipped::Paid)?;
            let selections =
                plan.selections_over(held.map_or_else(|| self.no_blocks(), <[_]>::to_vec));
            let local = match &cache {
                Some(cache) if cache.contents.usable == selections => cache.clone(),
                _ => {
                    let staged = StagedFile::create(path)?;
                    write_selected(self, cache.as_ref(), selections, &mut staged.file())?;
                    // Another run may replace the path at any time, so this one keeps its own handle.
                    let file = staged.file().try_clone().during("cannot open the cache")?;
                    staged.commit()?;
                    Self::from_source(FileSource(file))?
                }
            };
            Ok(plan.served_by(local.with_resources(self.resources.clone())))
        })
    }

    fn open_cache(&self, path: &Path) -> Result<Option<Self>> {
        // An empty file is what `mktemp` leaves.
        if !path.exists()
            || path
                .metadata()
                .is_ok_and(|file| file.is_file() && file.len() == 0)
        {
            return Ok(None);
        }
        let refuse = |why: String| {
            Error::InvalidInput(format!(
                "cannot use {path:?} as a cache ({why}); delete it or name another file"
            ))
        };
        match Self::open(path) {
            Ok(cache) if cache.contents.header.same_origin(&self.contents.header) => {
                Ok(Some(cache))
            }
            Ok(_) => Err(refuse("it is part of another archive".into())),
            Err(error) => Err(refuse(error.to_string())),
        }
    }
}
