//! Files as people write them: from bytes to a tree that knows its lines, and from that to checked values.

mod fields;
mod json;
mod literal;
mod report;
mod text;
mod toml;
mod toml_size;
mod typed;
mod wording;

pub use fields::Fields;
pub use json::parse_json;
pub use literal::{is_hex, parse_integer, parse_real, plain_keyword};
pub use report::{Report, ReportBudget};
pub use text::{MAX_FILE_BYTES, ReadError, Text, decode, read_bytes, read_text};
pub use toml::parse_toml;
pub use toml_size::check_toml_size;
pub use typed::from_json;
pub use wording::{closest, one_of, quoted};

/// One value of a JSON or TOML file.
#[derive(Debug)]
pub struct Node {
    pub line: u32,
    pub value: Value,
}

#[derive(Debug)]
pub enum Value {
    Null,
    Bool(bool),
    /// As written, since leading zeros and `0x` say what kind of address it is.
    Number(String),
    Text(String),
    List(Vec<Node>),
    /// In the file's order, with any repeated keys.
    Table(Vec<(String, Node)>),
}

impl Node {
    /// A number or a text. Quotes around a number, or none around a name such as `2`, change nothing.
    pub fn literal(&self) -> Option<&str> {
        match &self.value {
            Value::Number(text) | Value::Text(text) => Some(text),
            _ => None,
        }
    }

    /// For messages.
    pub fn describe(&self) -> String {
        match &self.value {
            Value::Null => "null".into(),
            Value::Bool(on) => format!("`{on}`"),
            Value::Number(text) | Value::Text(text) if text.trim().is_empty() => "empty".into(),
            Value::Number(text) | Value::Text(text) => quoted(text),
            Value::List(_) => "a list".into(),
            Value::Table(_) => "a set of keys".into(),
        }
    }
}
