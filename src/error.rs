//! The one error type of the library, and helpers that build its common cases.

use std::io;
use std::path::Path;

/// A result whose error is an IPComp [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What went wrong. Each message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The operating system refused a read or a write.
    #[error("{action}: {cause}")]
    #[non_exhaustive]
    Io {
        /// What was being done, such as "cannot read the archive".
        action: String,
        /// The system's error.
        cause: io::Error,
    },
    /// An argument makes no sense, or one that is needed is missing.
    #[error("{0}")]
    InvalidArgument(String),
    /// The input is malformed, or does not match what the caller says of it, such as its shape.
    #[error("{0}")]
    InvalidInput(String),
    /// The input is sound, but uses a feature or passes a limit that IPComp does not support.
    #[error("{0}")]
    Unsupported(String),
    /// The system refused memory for a chunk's buffers.
    #[error(
        "out of memory: the system refused {bytes} more bytes; \
         set `Resources::memory` below the limit that this process has, or raise that limit"
    )]
    /// The system refused memory for a buffer.
    #[non_exhaustive]
    OutOfMemory {
        /// The size of the buffer that was refused.
        bytes: u64,
    },
    /// The caller stopped the work by setting [`Resources::cancel`](crate::Resources::cancel).
    #[error("cancelled")]
    Cancelled,
    /// The archive fails a checksum or contradicts itself.
    #[error("the archive is damaged: {0}; fetch it again or restore it from a copy")]
    Damaged(String),
    /// The archive uses a part of the format that only a later release knows.
    #[error("the archive uses {0}, which this release does not know; upgrade ipcomp")]
    NewerFormat(String),
    /// The bytes at hand cannot guarantee the requested bound.
    #[error(
        "the archive cannot meet a bound of {requested:e}; the tightest it holds is {nearest:e}"
    )]
    /// The archive cannot guarantee the requested absolute bound: it was compressed with a looser
    /// one, or is trimmed or cut short.
    #[non_exhaustive]
    BoundUnreachable {
        /// The absolute bound asked for.
        requested: f64,
        /// The tightest absolute bound that works.
        nearest: f64,
    },
    /// The bytes at hand cannot guarantee the requested pointwise bound.
    #[error(
        "the archive cannot meet a pointwise bound of {requested:e}; the tightest it holds is {nearest:e}"
    )]
    /// The archive cannot guarantee the requested pointwise bound: it was compressed with a looser
    /// one, or is trimmed or cut short.
    #[non_exhaustive]
    PointwiseUnreachable {
        /// The pointwise bound asked for.
        requested: f64,
        /// The tightest pointwise bound that works.
        nearest: f64,
    },
    /// A pointwise bound was asked of an archive that was not compressed with one.
    #[error(
        "the archive was not compressed with a pointwise bound, so it serves none; ask for an \
         absolute bound of {nearest:e} or more, or compress the original with a pointwise one"
    )]
    #[non_exhaustive]
    NotPointwise {
        /// The tightest absolute bound that works.
        nearest: f64,
    },
    /// A variable of a dataset cannot meet the bound that was asked of it.
    #[error(
        "variable {variable:?} cannot meet that bound; give it the tightest that it holds, {tightest}"
    )]
    #[non_exhaustive]
    VariableUnreachable {
        /// The variable's name, with its groups.
        variable: String,
        /// The tightest bound that works, as text: `1e-3`, or `pointwise:1e-3` for a pointwise one.
        tightest: String,
        /// The tightest bound that works, as a number.
        nearest: f64,
        /// Whether `nearest` is a pointwise bound. Otherwise it is an absolute one.
        is_pointwise: bool,
    },
    /// No error bound holds for a [derived quantity](crate::derive) at some point, as at a pole.
    /// The message names the point.
    #[error("{0}")]
    Unbounded(String),
    /// The budget does not cover the part of the archive that every retrieval reads.
    #[error(
        "a budget of {budget} bytes is too small; the least that works is {minimum} bytes \
         ({minimum_bitrate} bits per value)"
    )]
    #[non_exhaustive]
    BudgetTooSmall {
        /// The budget asked for, in bytes.
        budget: u64,
        /// The smallest budget that works, in bytes.
        minimum: u64,
        /// The smallest budget that works, in bits per value and rounded up.
        minimum_bitrate: f64,
    },
}

impl Error {
    /// An [`Error::Damaged`]. `what` continues the sentence "the archive is damaged: ...".
    pub(crate) fn damaged(what: impl Into<String>) -> Self {
        Self::Damaged(what.into())
    }

    /// The refusal of the file at `path` as a cache, for the reason `why`.
    pub(crate) fn unusable_cache(path: &Path, why: impl std::fmt::Display) -> Self {
        Self::InvalidInput(format!(
            "cannot use {path:?} as a cache ({why}); delete it or name another file"
        ))
    }

    /// The refusal of the cache at `path`, because its blocks come from another archive.
    pub(crate) fn foreign_cache(path: &Path) -> Self {
        Self::unusable_cache(path, "it is part of another archive")
    }

    /// An [`Error::VariableUnreachable`], for a variable whose tightest bound is `nearest`.
    pub(crate) fn variable_unreachable(variable: &str, nearest: f64, is_pointwise: bool) -> Self {
        let kind = if is_pointwise { "pointwise:" } else { "" };
        Self::VariableUnreachable {
            variable: variable.into(),
            tightest: format!("{kind}{nearest:e}"),
            nearest,
            is_pointwise,
        }
    }

    /// An [`Error::BudgetTooSmall`]. `values` is the number of values to retrieve, which turns
    /// `minimum` into a bitrate.
    pub(crate) fn budget_too_small(budget: u64, minimum: u64, values: usize) -> Self {
        // Three digits, rounded up, so that the figure works as it is printed.
        let bitrate = (minimum + 1) as f64 * 8.0 / values as f64 * 1.006;
        Self::BudgetTooSmall {
            budget,
            minimum,
            minimum_bitrate: format!("{bitrate:.2e}").parse().unwrap_or(bitrate),
        }
    }
}

/// Turns an I/O error into an [`Error::Io`] that says what was being done.
pub(crate) trait During<T> {
    /// Names the `action` that failed, such as "cannot read the archive". An [`Error`] of ours that
    /// a reader or writer wrapped with `io::Error::other` is unwrapped instead.
    fn during(self, action: &str) -> Result<T>;
}

impl<T> During<T> for io::Result<T> {
    fn during(self, action: &str) -> Result<T> {
        self.map_err(|cause| {
            cause.downcast::<Error>().unwrap_or_else(|cause| Error::Io {
                action: action.to_owned(),
                cause,
            })
        })
    }
}

/// Fails if `bound` is negative or not finite. The message suggests `least`, the smallest bound
/// that would work.
pub(crate) fn check_bound(bound: f64, least: f64) -> Result<()> {
    if bound >= 0.0 && bound.is_finite() {
        return Ok(());
    }
    let exact = if least == 0.0 {
        ", which means exact"
    } else {
        ""
    };
    Err(Error::InvalidArgument(format!(
        "an error bound must be a finite number that is not negative, not {bound:e}; \
         the least that works is {least:e}{exact}"
    )))
}
