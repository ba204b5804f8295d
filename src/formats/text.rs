//! Text from a file, made safe for a terminal.

const MAX_CHARACTERS: usize = 200;

/// Escapes control and invisible characters, and cuts long text short.
pub(super) fn escaped(text: &str) -> String {
    let mut safe = String::new();
    let mut characters = text.chars();
    for character in characters.by_ref().take(MAX_CHARACTERS) {
        match character {
            '\'' | '"' => safe.push(character),
            _ => safe.extend(character.escape_debug()),
        }
    }
    if characters.next().is_some() {
        safe.push_str("...");
    }
    safe
}

pub(super) fn quoted(text: &str) -> String {
    format!("'{}'", escaped(text))
}
