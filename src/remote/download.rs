//! Reads a range of a remote object from start to end, and resumes where a connection broke.

use std::io::{self, ErrorKind, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use super::failure::RequestFailure;
use super::object::{Answer, RemoteObject};
use crate::error::{Error, Result};

/// The milliseconds to wait before each retry. A try that brings new bytes starts the list again.
const PAUSES_MS: [u64; 4] = [0, 250, 1000, 3000];

/// A reader of a range of an object, which sends as many requests as it takes.
pub(crate) struct Download {
    object: Arc<RemoteObject>,
    /// The offsets of the bytes that are still to be read. They may reach past the object's end.
    rest: Range<u64>,
    /// The server's answer that is being read, if a request is under way.
    answer: Option<Answer>,
}

impl Download {
    pub(super) fn new(object: Arc<RemoteObject>, range: Range<u64>) -> Self {
        Self {
            object,
            rest: range,
            answer: None,
        }
    }

    /// Extends the range to the object's end.
    pub(super) fn unbounded(mut self) -> Self {
        self.rest.end = u64::MAX;
        self
    }

    /// Sends the first request. Returns the object's size, or `None` if the server ignores `Range`
    /// or does not tell the size.
    pub(super) fn size_if_ranged(&mut self) -> Result<Option<u64>> {
        let is_ranged = self.with_retries(|download| Ok(download.answer()?.is_ranged))?;
        Ok(self.object.size().filter(|_| is_ranged))
    }

    /// Calls `attempt` until it succeeds, fails permanently, or has used up the retries.
    fn with_retries<R>(
        &mut self,
        mut attempt: impl FnMut(&mut Self) -> Result<R, RequestFailure>,
    ) -> Result<R> {
        let mut pauses = PAUSES_MS.iter();
        let cause = loop {
            match (attempt(self), pauses.next()) {
                (Ok(outcome), _) => return Ok(outcome),
                (Err(RequestFailure::Permanent(cause)), _) => break cause,
                (Err(RequestFailure::Transient(cause, _)), None) => {
                    let tries = PAUSES_MS.len() + 1;
                    let message = format!("{cause}; gave up after {tries} tries, so try later");
                    // The cause's kind is dropped: a broken pipe would be taken for a closed
                    // output.
                    break io::Error::other(message);
                }
                (Err(RequestFailure::Transient(_, asked)), Some(&pause)) => {
                    self.answer = None;
                    std::thread::sleep(Duration::from_millis(pause).max(asked));
                }
            }
        };
        let action = self.object.url.reading();
        Err(Error::Io { action, cause })
    }

    /// An answer whose body goes on with the next byte to read. It sends a request if there is
    /// none.
    fn answer(&mut self) -> Result<&mut Answer, RequestFailure> {
        // A server may send less than was asked for.
        let is_spent = |answer: &mut Answer| answer.end == Some(self.rest.start);
        self.answer.take_if(is_spent);
        if let Some(answer) = self.answer.take() {
            return Ok(self.answer.insert(answer));
        }
        let mut answer = self.object.request(self.rest.clone())?;
        let mut before = answer.body.by_ref().take(self.rest.start - answer.start);
        io::copy(&mut before, &mut io::sink()).map_err(broken)?;
        Ok(self.answer.insert(answer))
    }

    /// Reads some bytes, without retrying.
    fn read_once(&mut self, buffer: &mut [u8]) -> Result<usize, RequestFailure> {
        let end = self.rest.end.min(self.object.size().unwrap_or(u64::MAX));
        let wanted = end.saturating_sub(self.rest.start).min(buffer.len() as u64) as usize;
        if wanted == 0 {
            return Ok(0);
        }
        let position = self.rest.start;
        let answer = self.answer()?;
        let left = answer
            .end
            .map_or(u64::MAX, |end| end.saturating_sub(position));
        let part = &mut buffer[..left.min(wanted as u64) as usize];
        let len = answer.body.read(part).map_err(broken)?;
        if len as u64 == left {
            // Seeing the end frees the connection for the next request.
            let _ = answer.body.read(&mut [0]);
        }
        if len == 0 && self.object.size().is_some_and(|size| position < size) {
            return Err(broken(ErrorKind::UnexpectedEof.into()));
        }
        self.rest.start += len as u64;
        Ok(len)
    }
}

/// Classifies an error that came while an answer's body was being read.
fn broken(error: io::Error) -> RequestFailure {
    ureq::Error::from(error).into()
}

impl Read for Download {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.with_retries(|download| download.read_once(buffer))
            .map_err(io::Error::other)
    }
}
