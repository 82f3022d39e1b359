//! TOML, as a tree that knows its lines.

use std::ops::Range;

use toml_edit::{Document, Item, Key, TableLike, TomlError};

use super::{Node, Report, Value, check_toml_size, quoted};

pub fn parse_toml(text: &str, report: &Report) -> Option<Node> {
    check_toml_size(text).map_err(|(line, message)| report.error(Some(line), message.into())).ok()?;
    let lines = Lines(text.match_indices('\n').map(|(offset, _)| offset).collect());
    match Document::parse(text) {
        Ok(document) => Some(lines.table(document.as_table(), 1)),
        Err(error) => {
            report.error(lines.of(error.span()), explain(&error, text));
            None
        }
    }
}

/// Quotes no value, since a webhook's address is a secret.
fn explain(error: &TomlError, text: &str) -> String {
    let span = error.span().unwrap_or_default();
    let before = text.get(..span.start).unwrap_or_default();
    let line = text[before.rfind('\n').map_or(0, |end| end + 1)..].lines().next().unwrap_or_default();
    let cause = error.message().trim().replace('\n', "; ");
    if cause.starts_with("duplicate key") {
        let key = quoted(text.get(span).unwrap_or_default());
        return format!("{key} is stated twice; remove one, or start the next entry with a heading such as [[device]]");
    }
    let mend = if line.contains(['“', '”', '„', '‘', '’']) {
        "curly quotes come from a word processor, so type plain \" quotes"
    } else if line.contains(|character: char| character.is_whitespace() && !character.is_ascii()) {
        "the line holds a no-break or wide space from a web page or a document, so type its spaces again"
    } else if line.starts_with("```") {
        "the ``` lines were copied with the text, so remove them"
    } else if line.contains('\\') {
        "put a path with backslashes in single quotes, as in 'C:\\certs\\ca.pem'"
    } else if line.trim_start().starts_with("//") {
        "a comment starts with #"
    } else {
        "a line reads key = \"text\", key = 1.5 or key = true"
    };
    format!("this is not valid TOML ({cause}); {mend}")
}

/// The offset of each line's end.
struct Lines(Vec<usize>);

impl Lines {
    fn of(&self, span: Option<Range<usize>>) -> Option<u32> {
        span.map(|span| self.0.partition_point(|&end| end < span.start) as u32 + 1)
    }

    fn table(&self, table: &dyn TableLike, line: u32) -> Node {
        let entry = |(key, item): (&str, &Item)| {
            (key.to_owned(), self.item(item, self.of(table.key(key).and_then(Key::span)).unwrap_or(line)))
        };
        Node { line, value: Value::Table(table.iter().map(entry).collect()) }
    }

    fn item(&self, item: &Item, line: u32) -> Node {
        match item {
            Item::None => Node { line, value: Value::Null },
            Item::Value(value) => self.value(value, line),
            Item::Table(table) => self.table(table, line),
            Item::ArrayOfTables(tables) => {
                let nodes = tables.iter().map(|table| self.table(table, self.of(table.span()).unwrap_or(line)));
                Node { line, value: Value::List(nodes.collect()) }
            }
        }
    }

    fn value(&self, value: &toml_edit::Value, line: u32) -> Node {
        use toml_edit::Value as Toml;
        let line = self.of(value.span()).unwrap_or(line);
        let value = match value {
            Toml::String(text) => Value::Text(text.value().clone()),
            Toml::Integer(number) => Value::Number(number.value().to_string()),
            Toml::Float(number) => Value::Number(format!("{:?}", number.value())),
            Toml::Boolean(on) => Value::Bool(*on.value()),
            Toml::Datetime(time) => Value::Text(time.value().to_string()),
            Toml::Array(values) => Value::List(values.iter().map(|value| self.value(value, line)).collect()),
            Toml::InlineTable(table) => return self.table(table, line),
        };
        Node { line, value }
    }
}
