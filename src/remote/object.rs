//! One request for a range of an object, and what its answer must agree with.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ureq::tls::{PemItem, RootCerts, TlsConfig, parse_pem};
use ureq::{Agent, Error as HttpError};

use super::url::Url;
use crate::error::{During, Error, Result};

const TIMEOUT_VARIABLE: &str = "IPCOMP_HTTP_TIMEOUT";
const DEFAULT_TIMEOUT: Duration = Duration::from_secs(30);

pub(super) struct Object {
    pub(super) url: Url,
    agent: Agent,
    /// The process that owns the agent's connections.
    process: u32,
    /// What the first answer said.
    size: OnceLock<u64>,
    version: OnceLock<String>,
}

pub(super) struct Answer {
    pub(super) body: Box<dyn Read + Send>,
    /// The offset of the body's first byte, and the one after its last if the server says.
    pub(super) start: u64,
    pub(super) end: Option<u64>,
    pub(super) is_ranged: bool,
}

pub(super) enum Failure {
    /// Another try may work.
    Passing(io::Error),
    Lasting(io::Error),
}

impl Object {
    pub(super) fn new(url: &Url) -> Result<Self> {
        let timeout = Some(timeout()?);
        // `ring` lacks post-quantum key exchange, but is small and needs only a C compiler.
        #[allow(deprecated)]
        let provider = Arc::new(rustls::crypto::ring::default_provider());
        let tls = TlsConfig::builder()
            .unversioned_rustls_crypto_provider(provider)
            .root_certs(root_certificates()?);
        let mut config = Agent::config_builder()
            .http_status_as_error(false)
            .user_agent(concat!("ipcomp/", env!("CARGO_PKG_VERSION")))
            .accept_encoding("identity")
            .tls_config(tls.build())
            .max_idle_connections_per_host(8)
            .timeout_resolve(timeout)
            .timeout_connect(timeout)
            .timeout_recv_response(timeout)
            .timeout_per_read(timeout)
            .timeout_per_write(timeout);
        if url.is_loopback() {
            config = config.proxy(None);
        }
        Ok(Self {
            url: url.clone(),
            agent: config.build().new_agent(),
            process: std::process::id(),
            size: OnceLock::new(),
            version: OnceLock::new(),
        })
    }

    pub(super) fn size(&self) -> Option<u64> {
        self.size.get().copied()
    }

    /// A range that ends at `u64::MAX` is open. The answer starts no later than the range does.
    pub(super) fn request(&self, range: Range<u64>) -> Result<Answer, Failure> {
        let last = match range.end {
            u64::MAX => String::new(),
            end => (end - 1).to_string(),
        };
        let request = match self.process == std::process::id() {
            true => self.agent.get(&self.url.0),
            false => self.agent.config().new_agent().get(&self.url.0),
        };
        let request = request.header("Range", format!("bytes={}-{last}", range.start));
        let response = request.call().map_err(in_own_words)?;
        let header = |name: &str| response.headers().get(name)?.to_str().ok();
        let lasting = |why: &str| Failure::Lasting(io::Error::other(why));
        let changed = || lasting("the object changed on the server while it was read; start again");
        let status = response.status();
        let (start, end, size) = match status.as_u16() {
            200 => (0, response.body().content_length(), None),
            206 => (header("content-range").and_then(content_range))
                .filter(|&(start, end, _)| (start..end).contains(&range.start))
                .map(|(start, end, size)| (start, Some(end), size))
                .ok_or_else(|| lasting("the server sent another range than was asked for"))?,
            416 if range.start == 0 => (0, Some(0), None),
            416 => return Err(changed()),
            _ => return Err(refusal(status)),
        };
        if header("content-encoding").is_some_and(|coding| coding != "identity") {
            return Err(lasting(
                "the server compresses the object; download it with `curl --compressed`",
            ));
        }
        let is_ranged = status == 206;
        let size = if is_ranged { size } else { end };
        let version = header("etag").or(header("last-modified"));
        let version = version.map(|tag| tag.trim_start_matches("W/"));
        if size.is_some_and(|size| *self.size.get_or_init(|| size) != size)
            || version.is_some_and(|tag| self.version.get_or_init(|| tag.into()) != tag)
        {
            return Err(changed());
        }
        Ok(Answer {
            body: Box::new(response.into_body().into_reader()),
            start,
            end,
            is_ranged,
        })
    }
}

/// The start, the end and the object's size in `bytes 0-9/100`.
fn content_range(header: &str) -> Option<(u64, u64, Option<u64>)> {
    let (range, size) = header.strip_prefix("bytes ")?.split_once('/')?;
    let (first, last) = range.split_once('-')?;
    let end = last.parse::<u64>().ok()?.checked_add(1)?;
    Some((first.parse().ok()?, end, size.parse().ok()))
}

fn refusal(status: ureq::http::StatusCode) -> Failure {
    let error = |kind, remedy| io::Error::new(kind, format!("the server says {status}{remedy}"));
    match status.as_u16() {
        408 | 429 | 500 | 502..=504 => Failure::Passing(error(ErrorKind::Other, "")),
        401 | 403 => Failure::Lasting(error(
            ErrorKind::PermissionDenied,
            "; check the credentials, and that a signed URL has not expired",
        )),
        404 | 410 => Failure::Lasting(error(ErrorKind::NotFound, "; check the URL")),
        _ => Failure::Lasting(error(ErrorKind::Other, "")),
    }
}

/// Some of `ureq`'s messages quote a URL, so only those known to be free of one are passed on.
pub(super) fn in_own_words(error: HttpError) -> Failure {
    let untrusted = |error: &dyn std::fmt::Display| {
        Failure::Lasting(io::Error::other(format!(
            "{error}; SSL_CERT_FILE names the authorities to trust"
        )))
    };
    let other = io::Error::other::<&str>;
    match error {
        HttpError::Timeout(_) => Failure::Passing(io::Error::new(
            ErrorKind::TimedOut,
            format!("the server does not answer in time ({TIMEOUT_VARIABLE} sets the seconds)"),
        )),
        HttpError::Rustls(error) => untrusted(&error),
        HttpError::Io(error) if error.get_ref().is_some_and(|it| it.is::<rustls::Error>()) => {
            untrusted(&error)
        }
        HttpError::Io(error) => Failure::Passing(error),
        HttpError::ConnectionFailed => Failure::Passing(other("the connection failed")),
        HttpError::HostNotFound => Failure::Lasting(other("the host is unknown; check the URL")),
        HttpError::TooManyRedirects | HttpError::RedirectFailed | HttpError::BadUri(_) => {
            Failure::Lasting(other("the server's redirects lead nowhere"))
        }
        _ => Failure::Passing(other("the answer is not valid HTTP, or a proxy refuses")),
    }
}

fn timeout() -> Result<Duration> {
    let Some(text) = std::env::var_os(TIMEOUT_VARIABLE) else {
        return Ok(DEFAULT_TIMEOUT);
    };
    let seconds = text.to_str().and_then(|text| text.parse().ok());
    let seconds = seconds.filter(|seconds| (1e-3..=1e6).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or_else(|| {
        Error::InvalidArgument(format!(
            "{TIMEOUT_VARIABLE} is {text:?}; give seconds, from 0.001 to 1000000"
        ))
    })
}

fn root_certificates() -> Result<RootCerts> {
    let Some(path) = std::env::var_os("SSL_CERT_FILE").filter(|path| !path.is_empty()) else {
        return Ok(RootCerts::WebPki);
    };
    let pem = std::fs::read(&path).during(&format!("cannot read SSL_CERT_FILE, {path:?}"))?;
    let certificates = parse_pem(&pem).filter_map(|item| match item {
        Ok(PemItem::Certificate(certificate)) => Some(certificate),
        _ => None,
    });
    Ok(RootCerts::new_with_certs(&Vec::from_iter(certificates)))
}
