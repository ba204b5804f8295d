//! A URL whose secrets are never shown.

use std::fmt;

use ureq::http::Uri;

use crate::error::{Error, Result};

/// An http or https URL. It prints without its credentials and query.
#[derive(Clone)]
pub struct Url(pub(super) Uri);

impl Url {
    /// Whether `text` starts as an http or https URL.
    pub fn is_url(text: &str) -> bool {
        text.split_once("://").is_some_and(|(scheme, _)| {
            scheme.eq_ignore_ascii_case("http") || scheme.eq_ignore_ascii_case("https")
        })
    }

    /// Checks the syntax, and contacts nobody.
    pub fn new(text: &str) -> Result<Self> {
        let is_sound = |uri: &Uri| {
            let authority = uri.authority().map_or("", |it| it.as_str());
            // Otherwise an unescaped slash in a password would make a host and a port of it.
            let after_host = authority.rsplit(['@', ']']).next().unwrap_or_default();
            Self::is_url(text)
                && uri.host().is_some_and(|host| !host.is_empty())
                && (uri.port().is_some() || !after_host.contains(':'))
        };
        text.parse().ok().filter(is_sound).map(Self).ok_or_else(|| {
            Error::InvalidArgument(
                "the URL is not valid; give http:// or https://, a host and a path, \
                 with special characters percent-encoded"
                    .into(),
            )
        })
    }

    pub(super) fn reading(&self) -> String {
        format!("cannot read {self}")
    }

    pub(super) fn is_loopback(&self) -> bool {
        let host = self.0.host().unwrap_or_default().trim_matches(['[', ']']);
        host == "localhost" || (host.parse()).is_ok_and(|it: std::net::IpAddr| it.is_loopback())
    }
}

impl fmt::Display for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let uri = &self.0;
        let (scheme, host) = (uri.scheme_str(), uri.host());
        write!(f, "{}://{}", scheme.unwrap_or(""), host.unwrap_or(""))?;
        if let Some(port) = uri.port() {
            write!(f, ":{port}")?;
        }
        f.write_str(uri.path())
    }
}

impl fmt::Debug for Url {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Url({self})")
    }
}
