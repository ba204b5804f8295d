//! Reads and writes a *bounds file*: TOML whose table `[bounds]` gives variables their bounds.

use std::io::Read;
use std::ops::Range;

use toml::de::{DeTable, DeValue};

use crate::Bound;
use crate::error::{During, Error, Result, check_bound};
use crate::formats::{decoded, quoted};

/// The most bytes of a bounds file. A longer one is most likely data that was named by mistake.
const MOST_BYTES: u64 = 1 << 24;
/// What word processors and web pages put in place of spaces, quotes and minus signs.
const TYPESET: [char; 7] = ['\u{a0}', '‘', '’', '“', '”', '–', '−'];
const EXAMPLE: &str =
    "write a line [bounds], and below it lines such as T = 0.01 or \"*WND\" = \"rel:1e-3\"";

/// Reads a bounds file, and returns its rules in their order, as
/// [`Options::bounds`](super::Options::bounds) takes them.
///
/// ```
/// use ipcomp::Bound;
///
/// let file = "[bounds]\n'*WND' = 0.05\nT = 'rel:1e-3'\n";
/// let rules = ipcomp::dataset::read_bounds(file.as_bytes())?;
/// assert_eq!(rules[0], ("*WND".into(), Bound::Absolute(0.05)));
/// assert_eq!(rules[1], ("T".into(), Bound::Relative(1e-3)));
/// # Ok::<(), ipcomp::Error>(())
/// ```
///
/// # Errors
///
/// - [`Error::InvalidInput`] if the file is not TOML, has anything but the table `[bounds]`, or has
///   a value that is no bound. The message names the line.
/// - [`Error::Io`] if the file cannot be read.
pub fn read_bounds(file: impl Read) -> Result<Vec<(String, Bound)>> {
    let mut bytes = Vec::new();
    (file.take(MOST_BYTES + 1).read_to_end(&mut bytes)).during("cannot read the bounds")?;
    let text = text_of(&bytes).ok_or_else(|| {
        Error::InvalidInput(format!("the bounds are not a short text; {EXAMPLE}"))
    })?;
    let at = |span: Range<usize>, problem: String| {
        let number = text
            .bytes()
            .take(span.start)
            .filter(|&byte| byte == b'\n')
            .count();
        let line = quoted(text.lines().nth(number).unwrap_or_default().trim());
        Error::InvalidInput(format!(
            "line {} of the bounds, {line}: {problem}",
            number + 1
        ))
    };
    let document = DeTable::parse(&text).map_err(|error| {
        let span = error.span().unwrap_or_default();
        let remedy = match text.get(span.start..).unwrap_or_default().lines().next() {
            _ if error.message().contains("duplicate") => "give each name once",
            Some(rest) if rest.contains(TYPESET) => "type plain spaces, quotes and minus signs",
            _ => EXAMPLE,
        };
        let problem = format!("this is not TOML ({}); {remedy}", error.message());
        at(span, problem)
    })?;
    let mut table = None;
    for (key, value) in document.get_ref() {
        match value.get_ref() {
            DeValue::Table(rules) if key.get_ref() == "bounds" => table = Some(rules),
            _ => {
                return Err(at(
                    key.span(),
                    format!("only the table [bounds] is known; {EXAMPLE}"),
                ));
            }
        }
    }
    let table = table.ok_or_else(|| {
        Error::InvalidInput(format!("the bounds have no table [bounds]; {EXAMPLE}"))
    })?;
    // TOML gives keys no order, but among patterns the last one wins.
    let mut entries = Vec::from_iter(table);
    entries.sort_by_key(|(key, _)| key.span().start);
    let mut rules = Vec::new();
    for (key, value) in entries {
        let bound = bound_of(value.get_ref()).map_err(|error| at(key.span(), error.to_string()))?;
        rules.push((key.get_ref().to_string(), bound));
    }
    Ok(rules)
}

/// Decodes a file as editors save it: in UTF-16 if a byte-order mark says so, and otherwise as the
/// names in a data file are decoded. That goes line by line, so that a comment in another encoding
/// spoils no name. Every line then ends in `\n`. `None` if the file is binary or too long.
fn text_of(bytes: &[u8]) -> Option<String> {
    let utf16 = |rest: &[u8], unit: fn([u8; 2]) -> u16| {
        let (units, []) = rest.as_chunks() else {
            return None;
        };
        String::from_utf16(&Vec::from_iter(units.iter().copied().map(unit))).ok()
    };
    let text = match bytes {
        _ if bytes.len() as u64 > MOST_BYTES => return None,
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes)?,
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes)?,
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => {
            let lines = rest.split_inclusive(|byte| b"\r\n".contains(byte));
            lines.map(|line| decoded(line).0).collect()
        }
    };
    (!text.contains('\0')).then(|| text.replace("\r\n", "\n").replace('\r', "\n"))
}

/// The bound that a rule's `value` states.
fn bound_of(value: &DeValue) -> Result<Bound> {
    let refusal = |problem: &str| Err(Error::InvalidInput(problem.into()));
    let bound: Bound = match value {
        DeValue::String(text) => text.trim().parse()?,
        DeValue::Float(number) => number.as_str().parse()?,
        DeValue::Integer(number) if number.radix() == 10 => number.as_str().parse()?,
        DeValue::Table(_) => {
            return refusal(
                "a bound is no table; put a name with a dot or a group in quotes, as in \
                 \"ocean/T\" = 0.01",
            );
        }
        _ => {
            return refusal(
                "this is no bound; give a decimal number, \"rel:R\" or \"pointwise:R\"",
            );
        }
    };
    check_bound(bound.size(), 0.0).map(|()| bound)
}

/// A line that gives the variable `name` an absolute `bound`, with a `comment` after it.
pub(super) fn rule_line(name: &str, bound: f64, comment: &str) -> String {
    let is_bare = |letter: char| letter.is_ascii_alphanumeric() || "_-".contains(letter);
    let escaped = |letter: char| match letter {
        '"' | '\\' => format!("\\{letter}"),
        _ if letter.is_control() => format!("\\u{:04X}", u32::from(letter)),
        _ => letter.into(),
    };
    let key = match !name.is_empty() && name.chars().all(is_bare) {
        true => name.into(),
        false => format!("\"{}\"", String::from_iter(name.chars().map(escaped))),
    };
    format!(
        "{key} = {bound:?}  # {}\n",
        comment.replace(char::is_control, " ")
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: impl AsRef<[u8]>) -> Result<Vec<(String, Bound)>> {
        read_bounds(text.as_ref())
    }

    #[test]
    fn rules_keep_their_order_in_every_encoding() {
        let text = "# in °C\r\n[bounds]\r\n'z*' = 1_000\r\n\"é\" = ' 2e-3'\r\na = 'pointwise:0.1'";
        let rules = [
            ("z*".to_owned(), Bound::Absolute(1e3)),
            ("é".into(), Bound::Absolute(2e-3)),
            ("a".into(), Bound::Pointwise(0.1)),
        ];
        let marked = format!("\u{feff}{text}");
        let files: [Vec<u8>; 7] = [
            text.into(),
            text.replace("\r\n", "\r").into(),
            [b"# \xb5\n", text.as_bytes()].concat(),
            marked.clone().into(),
            marked.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            marked.encode_utf16().flat_map(u16::to_be_bytes).collect(),
            text.chars().map(|letter| letter as u8).collect(),
        ];
        for file in files {
            assert_eq!(read(file).unwrap(), rules);
        }
    }

    #[test]
    fn a_mistake_is_refused_with_its_line() {
        for (text, words) in [
            ("", "no table [bounds]"),
            ("T = 1", "line 1 of the bounds, 'T = 1': only the table"),
            ("[bound]\nT = 1", "line 1"),
            ("[bounds]\n*WND = 1", "line 2"),
            ("[bounds]\nT = rel:1e-3", "not TOML"),
            ("[bounds]\nT = 0,5", "not TOML"),
            ("[bounds]\nT =\u{a0}'rel:1'", "plain spaces"),
            ("[bounds]\n“*WND” = 1", "plain spaces"),
            ("[bounds]\nT = 1\nT = 2", "each name once"),
            (
                "[bounds]\n\nT = -1",
                "line 3 of the bounds, 'T = -1': an error bound must",
            ),
            ("[bounds]\nT = nan", "finite"),
            ("[bounds]\nT = 'abs:1'", "is no bound"),
            ("[bounds]\nT = true", "is no bound"),
            ("[bounds]\nT = 0x10", "decimal"),
            ("[bounds]\nPM2.5 = 1", "in quotes"),
            ("CDF\u{1}\0\0", "not a short text"),
        ] {
            let message = read(text).unwrap_err().to_string();
            assert!(message.contains(words), "{text}: {message}");
        }
    }

    #[test]
    fn what_is_written_reads_back() {
        for (name, bound) in [
            ("T", 0.0),
            ("a.b/\"c\"\\ *", 1e-300),
            ("é\n\u{7f}", 1e22),
            ("", 0.25),
        ] {
            let file = format!("[bounds]\n{}", rule_line(name, bound, "K\nU = 1"));
            assert_eq!(read(file).unwrap(), [(name.into(), Bound::Absolute(bound))]);
        }
    }
}
