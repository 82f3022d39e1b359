//! Reads the keys of one table. A getter reports a bad value and gives `None`, so that reading goes on.
//!
//! The keys that are asked for are the keys that exist: [`Fields::finish`] refuses all others.

use std::fmt::Display;
use std::ops::RangeInclusive;
use std::time::Duration;

use super::{Node, Report, Value, closest, one_of, parse_integer, parse_real, plain_keyword, quoted};

const MAX_NAME_CHARACTERS: usize = 255;
/// A profile's texts are repeated for each of its devices, and in messages to brokers.
const MAX_TEXT_CHARACTERS: usize = 10_000;
/// Several times as many as any table has. Each look-up of a key passes over all of them.
const MAX_KEYS: usize = 200;
/// A year: far beyond any use, and safe to add to an `Instant`.
const MAX_SECONDS: f64 = 366.0 * 86_400.0;

/// Names that other gateways use, and the keys that they stand for.
const ALIASES: [(&str, &str); 3] = [("plctags", "tags"), ("immediate", "do_not_batch"), ("base_addr", "unit_id")];

pub struct Fields<'a> {
    entries: &'a [(String, Node)],
    pub line: u32,
    /// What each message starts with, such as "tag `flow`".
    pub subject: String,
    pub report: &'a Report,
    known: Vec<&'static str>,
    missing: Vec<(&'static str, &'static str)>,
}

impl<'a> Fields<'a> {
    pub fn of(node: &'a Node, subject: impl Into<String>, report: &'a Report) -> Option<Self> {
        let subject = subject.into();
        let what = if subject.is_empty() { "the file" } else { &subject };
        let Value::Table(entries) = &node.value else {
            report.error(Some(node.line), format!("{what} must be a set of keys, but is {}", node.describe()));
            return None;
        };
        if entries.len() > MAX_KEYS {
            let fix = "put each tag, alarm or device in an entry of its own, in a list";
            report.error(Some(node.line), format!("{what} has {} keys, far more than exist; {fix}", entries.len()));
            return None;
        }
        Some(Self { entries, line: node.line, subject, report, known: Vec::new(), missing: Vec::new() })
    }

    /// Whether `written` is `key`, in any letter case or by its alias.
    pub fn spells(written: &str, key: &str) -> bool {
        if written.len() > MAX_NAME_CHARACTERS {
            return false;
        }
        let written = written.trim();
        written.eq_ignore_ascii_case(key)
            || ALIASES.iter().any(|&(alias, meant)| meant == key && written.eq_ignore_ascii_case(alias))
    }

    fn find(&self, key: &str) -> Option<&'a Node> {
        let (_, node) = self.entries.iter().find(|(written, _)| Self::spells(written, key))?;
        Some(node).filter(|node| !matches!(node.value, Value::Null))
    }

    pub fn has(&self, key: &str) -> bool {
        self.find(key).is_some()
    }

    /// The key's line, or else the table's.
    pub fn line_of(&self, key: &str) -> u32 {
        self.find(key).map_or(self.line, |node| node.line)
    }

    fn about(&self, message: impl Display) -> String {
        if self.subject.is_empty() { message.to_string() } else { format!("{}: {message}", self.subject) }
    }

    pub fn error(&self, key: &str, message: impl Display) {
        if self.report.is_full() {
            // It is only counted.
            return self.report.error(None, String::new());
        }
        self.report.error(Some(self.line_of(key)), self.about(message));
    }

    /// Reports an error in place of a value.
    pub fn fail<T>(&self, key: &str, message: impl Display) -> Option<T> {
        self.error(key, message);
        None
    }

    pub fn warning(&self, key: &str, message: impl Display) {
        self.report.warning(Some(self.line_of(key)), self.about(message));
    }

    /// `mend` completes "`key` is missing; ".
    pub fn require(&mut self, key: &'static str, mend: &'static str) {
        if !self.has(key) {
            self.missing.push((key, mend));
        }
    }

    /// Refuses keys that exist, but not here. `reason` completes "`key` ".
    pub fn forbid(&mut self, keys: &[&'static str], reason: &str) {
        for key in keys {
            if self.entries.iter().any(|(written, _)| Self::spells(written, key)) && self.node(key).is_some() {
                self.error(key, format_args!("`{key}` {reason}"));
            }
        }
    }

    pub fn node(&mut self, key: &'static str) -> Option<&'a Node> {
        self.known.push(key);
        self.find(key)
    }

    /// `expected` completes "`key` must be ".
    fn parsed<T>(
        &mut self,
        key: &'static str,
        expected: impl Display,
        parse: impl FnOnce(&'a Node) -> Option<T>,
    ) -> Option<T> {
        let node = self.node(key)?;
        parse(node).or_else(|| self.fail(key, format_args!("`{key}` must be {expected}, but is {}", node.describe())))
    }

    /// Exactly as written. A blank text counts as none.
    pub fn text(&mut self, key: &'static str) -> Option<&'a str> {
        let text = self.text_of_any_length(key)?;
        if text.chars().nth(MAX_TEXT_CHARACTERS).is_some() {
            return self.fail(key, format_args!("`{key}` is longer than 10,000 characters; shorten it"));
        }
        Some(text)
    }

    /// A text that is only for people to read. Its length is no reason to refuse a machine, so a long one is cut.
    pub fn prose(&mut self, key: &'static str) -> Option<&'a str> {
        let text = self.text_of_any_length(key)?;
        let Some((end, _)) = text.char_indices().nth(MAX_TEXT_CHARACTERS) else { return Some(text) };
        self.warning(key, format_args!("only the first 10,000 characters of `{key}` are used; shorten it"));
        Some(&text[..end])
    }

    fn text_of_any_length(&mut self, key: &'static str) -> Option<&'a str> {
        self.parsed(key, "text in quotes", Node::literal).filter(|text| !text.trim().is_empty())
    }

    /// Exactly as written, and never blank.
    pub fn name(&mut self, key: &'static str) -> Option<&'a str> {
        let fits = |text: &&str| !text.trim().is_empty() && text.chars().count() <= MAX_NAME_CHARACTERS;
        let expected = format_args!("a text of 1 to {MAX_NAME_CHARACTERS} characters");
        self.parsed(key, expected, |node| node.literal().filter(fits))
    }

    /// The required `name`, which later messages then go by.
    pub fn own_name(&mut self, noun: &str) -> Option<&'a str> {
        self.require("name", "give it one");
        let name = self.name("name")?;
        self.subject = format!("{noun} {}", quoted(name));
        Some(name)
    }

    pub fn flag(&mut self, key: &'static str) -> Option<bool> {
        self.parsed(key, "true or false", |node| match node.value {
            Value::Bool(on) => Some(on),
            _ => match node.literal()?.trim().to_ascii_lowercase().as_str() {
                "true" | "yes" | "1" => Some(true),
                "false" | "no" | "0" => Some(false),
                _ => None,
            },
        })
    }

    pub fn integer<T>(&mut self, key: &'static str, range: RangeInclusive<T>) -> Option<T>
    where
        T: TryFrom<i128> + PartialOrd + Display,
    {
        let parse = |node: &Node| T::try_from(parse_integer(node.literal()?)?).ok().filter(|it| range.contains(it));
        self.parsed(key, format_args!("a whole number from {} to {}", range.start(), range.end()), parse)
    }

    pub fn real(&mut self, key: &'static str) -> Option<f64> {
        self.parsed(key, "a number such as 12.5", |node| parse_real(node.literal()?))
    }

    pub fn not_negative(&mut self, key: &'static str) -> Option<f64> {
        self.parsed(key, "a number of 0 or more", |node| parse_real(node.literal()?).filter(|&real| real >= 0.0))
    }

    /// `noun` names the unit, as in "seconds".
    pub fn amount(&mut self, key: &'static str, range: RangeInclusive<f64>, noun: &str) -> Option<f64> {
        let parse = |node: &Node| parse_real(node.literal()?).filter(|real| range.contains(real));
        self.parsed(key, format_args!("a number of {noun} from {} to {}", range.start(), range.end()), parse)
    }

    pub fn seconds(&mut self, key: &'static str, least: f64) -> Option<Duration> {
        self.amount(key, least..=MAX_SECONDS, "seconds").map(|seconds| Duration::from_secs_f64(seconds.abs()))
    }

    pub fn milliseconds(&mut self, key: &'static str, least: f64) -> Option<Duration> {
        let amount = self.amount(key, least..=600_000.0, "milliseconds")?;
        Some(Duration::from_nanos((amount * 1e6).round() as u64))
    }

    pub fn keyword<T: Copy>(&mut self, key: &'static str, choices: &[(&'static str, T)]) -> Option<T> {
        let node = self.node(key)?;
        self.choice(key, node, choices)
    }

    pub fn choice<T: Copy>(&self, noun: &str, node: &Node, choices: &[(&'static str, T)]) -> Option<T> {
        let written = plain_keyword(node.literal().unwrap_or_default());
        if let Some(&(_, chosen)) = choices.iter().find(|(word, _)| word.eq_ignore_ascii_case(&written)) {
            return Some(chosen);
        } else if self.report.is_full() {
            return self.fail(noun, "");
        }
        let words = || choices.iter().map(|&(word, _)| word);
        let mend = match closest(&written, words()).filter(|_| written.len() > 2) {
            Some(word) => format!("did you mean `{word}`?"),
            None => format!("use {}", one_of(words())),
        };
        self.report.error(Some(node.line), self.about(format_args!("unknown {noun} {}; {mend}", node.describe())));
        None
    }

    /// A lone value counts as a list of one.
    pub fn list(&mut self, key: &'static str) -> &'a [Node] {
        match self.node(key) {
            None => &[],
            Some(Node { value: Value::List(nodes), .. }) => nodes,
            Some(node) => std::slice::from_ref(node),
        }
    }

    pub fn texts(&mut self, key: &'static str) -> Vec<&'a str> {
        let nodes = self.list(key);
        let refuse = |node: &Node| self.fail(key, format_args!("`{key}` must list texts, not {}", node.describe()));
        nodes.iter().filter_map(|node| node.literal().or_else(|| refuse(node))).collect()
    }

    pub fn table(&mut self, key: &'static str) -> Option<Self> {
        let node = self.node(key)?;
        let subject = if self.subject.is_empty() { format!("`{key}`") } else { format!("{}, `{key}`", self.subject) };
        Self::of(node, subject, self.report)
    }

    /// Refuses unknown, repeated and missing keys.
    pub fn finish(&mut self) {
        let mut seen = vec![false; self.known.len()];
        for (written, node) in self.entries {
            let message = match self.known.iter().position(|key| Self::spells(written, key)) {
                Some(index) if !std::mem::replace(&mut seen[index], true) => continue,
                Some(index) if written == self.known[index] => format!("`{written}` is stated twice; remove one"),
                Some(index) => format!("{} states `{}` a second time; remove one", quoted(written), self.known[index]),
                None if self.report.is_full() => String::new(),
                None => self.unknown(written),
            };
            self.report.error(Some(node.line), self.about(message));
        }
        for (key, mend) in &self.missing {
            self.error(key, format_args!("`{key}` is missing; {mend}"));
        }
    }

    fn unknown(&mut self, written: &str) -> String {
        let shown = quoted(written);
        if let Some(key) = closest(written, self.known.iter().copied()) {
            // One slip earns one message.
            self.missing.retain(|&(missing, _)| missing != key);
            return format!("unknown key {shown}; did you mean `{key}`?");
        }
        let mut keys = self.known.clone();
        keys.sort_unstable();
        keys.dedup();
        format!("unknown key {shown}; remove it, or use {}", one_of(keys))
    }
}
