//! Refuses a text on which the TOML parser would run out of memory or stack, by looking only at its tokens.

use toml_parser::Source;
use toml_parser::lexer::TokenKind;

/// The parser takes hundreds of bytes for each. This leaves 100 for each of 5,000 devices.
const MAX_KEYS_AND_VALUES: usize = 500_000;
/// Line ends, comments and punctuation count too, since the parser lists every token before it starts.
const MAX_TOKENS: usize = 4_000_000;
/// Each dot in a key is a level of tables. The parser limits brackets and dots, but not the two together.
const MAX_DOTS: usize = 32;

/// The error is the line at which a limit is passed, and the cause and the fix.
pub fn check_toml_size(text: &str) -> Result<(), (u32, &'static str)> {
    use TokenKind::*;
    let (mut keys_and_values, mut dots) = (0, 0);
    // For each open bracket, the dots in the keys that lead to it.
    let mut open = Vec::new();
    for (count, token) in Source::new(text).lex().enumerate() {
        match token.kind() {
            Atom | BasicString | LiteralString | MlBasicString | MlLiteralString => keys_and_values += 1,
            LeftSquareBracket | LeftCurlyBracket => {
                keys_and_values += 1;
                open.push(dots);
            }
            RightSquareBracket | RightCurlyBracket => dots = open.pop().unwrap_or(0),
            Comma | Newline => dots = open.last().copied().unwrap_or(0),
            Dot => dots += 1,
            Equals | Whitespace | Comment | Eof => {}
        }
        let message = if keys_and_values > MAX_KEYS_AND_VALUES {
            "the file holds more than 500,000 keys and values; check that it is the right file, or move the `link` \
             keys that devices share into their profile"
        } else if count >= MAX_TOKENS {
            "the file holds millions of lines or punctuation marks; check that it is the right file, and remove its \
             empty lines and comments"
        } else if dots > MAX_DOTS {
            "there are more than 32 dots outside quotes here; put a text in quotes, and start a comment with #"
        } else {
            continue;
        };
        let line = text.bytes().take(token.span().start()).filter(|&byte| byte == b'\n').count() + 1;
        return Err((line as u32, message));
    }
    Ok(())
}
