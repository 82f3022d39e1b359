//! JSON with comments, trailing commas and leading zeros.
//!
//! The tree is built here from the library's tokens, because its own parser reads `000010` as five numbers.

use jsonc_parser::errors::ParseErrorKind;
use jsonc_parser::tokens::Token;
use jsonc_parser::{Scanner, ScannerOptions};

use super::{Node, Report, Value, quoted};

const MAX_DEPTH: usize = 32;
/// Bounds the tree's memory. The largest profile, with every key on every tag, has half as many.
const MAX_VALUES: usize = 4_000_000;

pub fn parse_json(text: &str, report: &Report) -> Option<Node> {
    let scanner = Scanner::new(text, &ScannerOptions::default());
    let mut parser = Parser { text, scanner, line: 1, counted: 0, values: 0 };
    parser.document().map_err(|mistake| report.error(Some(mistake.line), mistake.message)).ok()
}

struct Mistake {
    line: u32,
    message: String,
}

struct Parser<'a> {
    text: &'a str,
    scanner: Scanner<'a>,
    /// Of the last token.
    line: u32,
    /// The offset up to which lines have been counted.
    counted: usize,
    values: usize,
}

impl<'a> Parser<'a> {
    fn document(&mut self) -> Result<Node, Mistake> {
        let Some(first) = self.next()? else {
            return self.fail("the file is empty; a profile starts as { \"protocol\": \"modbus-tcp\", \"tags\": [] }");
        };
        let root = self.value(first, 0)?;
        match self.next()? {
            None => Ok(root),
            Some(_) => self.fail("there is more after the end of the profile; check that the brackets pair up"),
        }
    }

    fn value(&mut self, token: Token<'a>, depth: usize) -> Result<Node, Mistake> {
        self.values += 1;
        if depth > MAX_DEPTH {
            return self.fail(format!("brackets are nested more than {MAX_DEPTH} deep; check that they pair up"));
        } else if self.values > MAX_VALUES {
            return self.fail("the file holds far more than a profile can; check that it is the right file");
        }
        let line = self.line;
        let value = match token {
            Token::OpenBrace => Value::Table(self.items('}', |parser, key| parser.entry(key, depth + 1))?),
            Token::OpenBracket => Value::List(self.items(']', |parser, first| parser.value(first, depth + 1))?),
            Token::String(text) => Value::Text(text.into_owned()),
            Token::Number(text) => Value::Number(text.to_owned()),
            Token::Boolean(on) => Value::Bool(on),
            Token::Null => Value::Null,
            Token::Word(word) if word.eq_ignore_ascii_case("true") => Value::Bool(true),
            Token::Word(word) if word.eq_ignore_ascii_case("false") => Value::Bool(false),
            Token::Word(word) if word.eq_ignore_ascii_case("null") => Value::Null,
            Token::Word(word) => return self.fail(format!("{} needs double quotes around it", quoted(word))),
            other => return self.fail(format!("a value is missing before {}", quoted(other.as_str()))),
        };
        Ok(Node { line, value })
    }

    fn entry(&mut self, key: Token<'a>, depth: usize) -> Result<(String, Node), Mistake> {
        let key = match key {
            Token::String(key) => key.into_owned(),
            Token::Word(key) => key.to_owned(),
            Token::Number(_) => return self.fail("a number stands where a key should; write 0.5, not 0,5"),
            other => {
                let found = quoted(other.as_str());
                return self
                    .fail(format!("{found} stands where a key should; check the commas and brackets before it"));
            }
        };
        if self.next()? != Some(Token::Colon) {
            return self.fail(format!("a colon is missing after {}", quoted(&key)));
        }
        match self.next()? {
            Some(token) => Ok((key, self.value(token, depth)?)),
            None => self.fail(format!("the file ends before the value of {}; it may have been cut off", quoted(&key))),
        }
    }

    /// Everything up to the closing bracket.
    fn items<T>(
        &mut self,
        closer: char,
        mut item: impl FnMut(&mut Self, Token<'a>) -> Result<T, Mistake>,
    ) -> Result<Vec<T>, Mistake> {
        let (opened, mut items, mut separated) = (self.line, Vec::with_capacity(1), true);
        loop {
            let previous_line = self.line;
            match self.next()? {
                Some(Token::CloseBrace) if closer == '}' => break,
                Some(Token::CloseBracket) if closer == ']' => break,
                None | Some(Token::CloseBrace | Token::CloseBracket) => {
                    return self.fail(format!("the bracket opened on line {opened} is not closed; add its `{closer}`"));
                }
                Some(Token::Comma) if !separated => separated = true,
                Some(token) if separated => {
                    items.push(item(self, token)?);
                    separated = false;
                }
                Some(token) => {
                    let message = format!("a comma is missing before {}", quoted(token.as_str()));
                    return Err(Mistake { line: previous_line, message });
                }
            }
        }
        // Spare room would more than double the memory of a file of short lists.
        items.shrink_to_fit();
        Ok(items)
    }

    fn next(&mut self) -> Result<Option<Token<'a>>, Mistake> {
        loop {
            let scanned = self.scanner.scan();
            let start = self.scanner.token_start();
            self.line += self.text[self.counted..start].matches('\n').count() as u32;
            self.counted = start;
            let written = self.text.get(start..self.scanner.token_end()).unwrap_or_default();
            return match scanned {
                Ok(Some(Token::CommentLine(_) | Token::CommentBlock(_))) => continue,
                Ok(Some(Token::String(_))) if written.contains('\n') => self.fail("a closing quote is missing"),
                Ok(Some(Token::Number(_))) => self.whole_number(start),
                Ok(token) => Ok(token),
                // The scanner takes a bare word only before a colon or a space.
                Err(error) if matches!(error.kind(), ParseErrorKind::UnexpectedToken) => match written {
                    "" => self.stray_character(start),
                    word => Ok(Some(Token::Word(word))),
                },
                Err(error) if matches!(error.kind(), ParseErrorKind::String(_)) => {
                    self.fail("a text has no closing quote, or a lone backslash; write a backslash as \\\\")
                }
                Err(error) => self.fail(format!("this is not valid JSON: {}", error.kind().to_string().to_lowercase())),
            };
        }
    }

    /// The scanner ends a number at each leading zero.
    fn whole_number(&mut self, start: usize) -> Result<Option<Token<'a>>, Mistake> {
        while self.text.as_bytes().get(self.scanner.token_end()).is_some_and(u8::is_ascii_digit) {
            if self.scanner.scan().is_err() {
                return self.fail("this number is not complete; write it as 10, 0.5 or 0x0A");
            }
        }
        Ok(Some(Token::Number(&self.text[start..self.scanner.token_end()])))
    }

    fn stray_character<T>(&self, at: usize) -> Result<T, Mistake> {
        match self.text[at..].chars().next().unwrap_or(' ') {
            '“' | '”' | '„' | '‘' | '’' => {
                self.fail("curly quotes come from a word processor; type plain \" quotes")
            }
            '`' => self.fail("the ``` lines were copied with the text; remove them"),
            '#' => self.fail("a comment starts with //, not #"),
            other => self.fail(format!("{} (U+{:04X}) does not belong here", quoted(&other.to_string()), other as u32)),
        }
    }

    fn fail<T>(&self, message: impl Into<String>) -> Result<T, Mistake> {
        Err(Mistake { line: self.line, message: message.into() })
    }
}
