//! The spaces that text from a web page, a PDF or an input method brings along.

/// Makes each kind of space a plain one, except in strings and comments.
pub(super) fn make_plain(mut rest: &str) -> String {
    let mut text = String::with_capacity(rest.len());
    while let Some(first) = rest.chars().next() {
        let (token, after) = rest.split_at(match first {
            '#' => rest.find('\n').unwrap_or(rest.len()),
            '"' | '\'' => string_length(rest.as_bytes()),
            _ => first.len_utf8(),
        });
        let is_space = first.is_whitespace() && !first.is_control();
        let is_invisible = matches!(first, '\u{200b}' | '\u{2060}' | '\u{feff}');
        text.push_str(if is_space || is_invisible { " " } else { token });
        rest = after;
    }
    text
}

/// The length of the TOML string at the start of `text`, with its quotes.
fn string_length(text: &[u8]) -> usize {
    let quote = text[0];
    let fence = if text.starts_with(&[quote; 3]) { &text[..3] } else { &text[..1] };
    let mut at = fence.len();
    while at < text.len() {
        if text[at..].starts_with(fence) {
            // A long string may end in quotes of its own.
            return at + text[at..].iter().take_while(|&&byte| byte == quote).count();
        }
        at += if quote == b'"' && text[at] == b'\\' { 2 } else { 1 };
    }
    text.len()
}
