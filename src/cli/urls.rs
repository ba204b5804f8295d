//! URLs among the arguments. No message may show their credentials or queries.

use std::ffi::OsString;
use std::path::Path;

use anyhow::Result;
use ipcomp::Url;

use super::status::wrong_usage;

/// The scheme, if the argument starts as a URL of any kind.
fn scheme(text: &str) -> Option<&str> {
    let (scheme, _) = text.split_once("://")?;
    let is_word = scheme
        .chars()
        .all(|it| it.is_ascii_alphanumeric() || it == '+');
    (is_word && scheme.len() > 1).then_some(scheme)
}

/// The URL that ARCHIVE is, if it is one.
pub fn of_archive(path: &Path) -> Result<Option<Url>> {
    let text = path.to_string_lossy();
    match scheme(&text).filter(|_| !path.exists()) {
        Some(_) if Url::is_url(&text) => Ok(Some(Url::new(&text)?)),
        Some(scheme) => Err(wrong_usage(format!(
            "only http and https URLs are read, not {scheme}; give a signed https URL, \
             or pipe the archive in as -"
        ))),
        None => Ok(None),
    }
}

/// Refuses a URL for any other argument.
pub fn refuse(path: &Path) -> Result<()> {
    match scheme(&path.to_string_lossy()).filter(|_| !path.exists()) {
        Some(_) => Err(wrong_usage(
            "only ARCHIVE may be a URL; name a local file, or use a pipe and -",
        )),
        None => Ok(()),
    }
}

/// The argument, with nothing of a URL in it but the scheme.
pub fn hidden(argument: OsString) -> OsString {
    let text = argument.to_string_lossy();
    (text.split_once("://")).map_or(argument.clone(), |(before, _)| {
        format!("{before}://...").into()
    })
}
