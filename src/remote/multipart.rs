//! Reads the answer to a request for several ranges: a body of type `multipart/byteranges`, as in
//! section 14.6 of RFC 9110.

use std::io::{self, BufRead, BufReader, Read};
use std::ops::Range;

use super::object::content_range;

/// The most bytes that are accepted for the boundary and the headers of one part.
const LONGEST_HEAD: u64 = 1 << 10;

/// Passes the bytes of each part of `body` to `receive`, with their offset in the object, whose
/// length is `size`. Returns whether all of the sorted `ranges` came.
///
/// A server may reorder the ranges, merge them, or leave some out. Reading ends early at anything
/// that is broken, and at a part that would bring far more bytes than were asked for.
///
/// # Errors
///
/// Only those of `receive`.
pub(super) fn read_parts(
    body: impl Read,
    ranges: &[Range<u64>],
    size: u64,
    receive: &mut dyn FnMut(u64, &[u8]) -> io::Result<()>,
) -> io::Result<bool> {
    let asked: u64 = ranges.iter().map(|range| range.end - range.start).sum();
    let limit = asked + asked / 10 + LONGEST_HEAD * ranges.len() as u64;
    let mut body = BufReader::with_capacity(1 << 17, body).take(limit);
    let mut missing = ranges.to_vec();
    while let Some(part) = next_part(&mut body, size) {
        if part.end - part.start > body.limit() {
            break;
        }
        let mut offset = part.start;
        while offset < part.end {
            let Ok(bytes @ [_, ..]) = body.fill_buf() else {
                return Ok(false);
            };
            let len = (part.end - offset).min(bytes.len() as u64) as usize;
            receive(offset, &bytes[..len])?;
            body.consume(len);
            offset += len as u64;
        }
        missing.retain(|range| range.start < part.start || part.end < range.end);
    }
    Ok(missing.is_empty())
}

/// Reads up to the bytes of the next part, and returns their range. Returns `None` at the body's
/// end and at a part that is not of an object of this `size`.
///
/// Each part states its length, so its bytes need not be searched for the boundary.
fn next_part(body: impl BufRead, size: u64) -> Option<Range<u64>> {
    let mut part = None;
    for line in body.take(LONGEST_HEAD).lines() {
        let line = line.ok()?.to_ascii_lowercase();
        if let Some(value) = line.strip_prefix("content-range:") {
            let (start, end, stated_size) = content_range(value.trim())?;
            if start >= end || end > size || stated_size.is_some_and(|stated| stated != size) {
                return None;
            }
            part = Some(start..end);
        } else if line.is_empty() && part.is_some() {
            return part;
        }
    }
    None
}

#[cfg(test)]
#[test]
fn parts_are_read_until_one_is_broken() {
    let read = |second_part: &str| {
        let body = format!(
            "preamble\r\n--B\r\ncontent-range:bytes 7-9/9000\r\nContent-Type: a/b\r\n\r\n--B\
             \r\n--B\r\n{second_part}"
        );
        let mut received = Vec::new();
        let is_complete = read_parts(body.as_bytes(), &[1..3, 7..10], 9000, &mut |at, bytes| {
            received.push(format!("{at}:{}", bytes.escape_ascii()));
            Ok(())
        });
        (is_complete.unwrap(), received.join(" "))
    };
    let part = |range| format!("Content-Range: bytes {range}\r\n\r\nxy\r\n--B--\r\n");
    assert_eq!(read(&part("1-2/*")), (true, "7:--B 1:xy".into()));
    assert_eq!(read(&part("2-3/9000")), (false, "7:--B 2:xy".into()));
    for range in ["1-2/9001", "2-0/9000", "8999-9000/*", "0-8999/9000", "?"] {
        assert_eq!(read(&part(range)), (false, "7:--B".into()), "{range}");
    }
    let cut_off = "Content-Range: bytes 1-2/9000\r\n\r\nx";
    assert_eq!(read(cut_off), (false, "7:--B 1:x".into()));
}
