//! The cells that say where a value is: its address, bits, table and function.

use floorwatch_model::Table;

use super::numbers::whole;
use crate::words::{has_any, is_among, narrow, words};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Form {
    Digits,
    /// With `0x`, `h` or the like.
    MarkedHex,
    /// Such as `00A4`.
    BareHex,
}

/// An address cell, before the whole list shows how to read it.
#[derive(Debug, Clone, PartialEq)]
pub struct Address {
    pub digits: String,
    pub form: Form,
    /// From a prefix such as `HR`.
    pub table: Option<Table>,
    /// The end of a range.
    last: Option<String>,
    pub bits: Option<Bits>,
    /// The bit follows a slash, as the end of a range may.
    pub slashed: bool,
    /// Kepware's `.20H`: a text's bytes, and whether each register's low byte comes first.
    pub text: Option<(u32, bool)>,
    pub elements: Option<u32>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Bits {
    pub shift: u8,
    /// `None` where one bit is named, which may be the first of several.
    pub count: Option<u8>,
}

const PREFIXES: [(&str, Option<Table>); 10] = [
    ("hr", Some(Table::Holding)),
    ("ir", Some(Table::Input)),
    ("4x", Some(Table::Holding)),
    ("3x", Some(Table::Input)),
    ("1x", Some(Table::Discrete)),
    ("4:", Some(Table::Holding)),
    ("3:", Some(Table::Input)),
    ("%mw", None),
    ("register", None),
    ("reg", None),
];

impl Address {
    pub fn parse(cell: &str) -> Option<Self> {
        if cell.len() > 48 {
            return None;
        }
        let cell: String = cell.chars().map(narrow).collect();
        // What follows in brackets is the same address in another notation.
        let mut text = ungrouped(cell.split('(').next()?.trim()).to_lowercase();
        if let Some((mantissa, _)) = text.split_once("e+") {
            // A spreadsheet's narrow column rounds 40001 to 4.00E+04.
            let digits = mantissa.bytes().filter(u8::is_ascii_digit).count();
            text = Some(whole(&text)?.to_string()).filter(|number| number.len() <= digits)?;
        }
        for dash in ["...", "..", "…", "–", "—", "-", " to ", " bis ", "&", "+"] {
            text = text.replace(dash, "~");
        }
        let (text, elements) = split_elements(&text)?;
        let prefixed = PREFIXES.iter().find_map(|&(prefix, table)| Some((text.strip_prefix(prefix)?, table)));
        let (text, table) = prefixed.unwrap_or((text, None));

        let (mut span, mut bits, mut string, mut slashed) = (text, None, None, false);
        let suffix = text.split_once(['.', ':']).or_else(|| text.split_once(" b")).or_else(|| text.split_once(",b"));
        let short = |(_, tail): &(&str, &str)| tail.trim().len() <= 2 && tail.len() < text.len() / 2;
        if let Some((head, tail)) = suffix.or_else(|| text.split_once('/').filter(short)) {
            (span, slashed) = (head, suffix.is_none());
            match tail.strip_suffix(['h', 'l']).and_then(|length| length.parse().ok()) {
                Some(length) => string = Some((length, tail.ends_with('l'))),
                None => bits = Some(Bits::parse(tail.strip_prefix("it").unwrap_or(tail))?),
            }
        }
        let mut ends = span.split(['~', ',', '/']);
        let (digits, mut form) = number(ends.next()?)?;
        let last = match ends.next_back() {
            Some(end) => Some(number(end)?),
            None => None,
        };
        if let (Form::Digits, Some((_, last_form))) = (form, &last) {
            form = *last_form;
        }
        let last = last.map(|(digits, _)| digits);
        Some(Self { digits, form, table, last, bits, slashed, text: string, elements })
    }

    pub fn value(&self, hex: bool) -> Option<u32> {
        u32::from_str_radix(&self.digits, self.radix(hex)).ok()
    }

    fn radix(&self, hex: bool) -> u32 {
        if hex || self.form == Form::MarkedHex { 16 } else { 10 }
    }

    /// The addresses in a range, whose end may be shortened as in `40001-02`.
    pub fn span(&self, hex: bool) -> Result<Option<u32>, String> {
        let Some(last) = &self.last else { return Ok(None) };
        let whole = format!("{}{last}", &self.digits[..self.digits.len().saturating_sub(last.len())]);
        let ends = u32::from_str_radix(&whole, self.radix(hex)).ok().zip(self.value(hex));
        let span = ends.and_then(|(last, first)| last.checked_sub(first)?.checked_add(1));
        span.map(Some).ok_or_else(|| "its range of addresses ends before it starts".into())
    }

    /// The table that the first of five or six digits would name, and the rest.
    pub fn modicon(&self) -> Option<(Table, u32)> {
        if self.form != Form::Digits || self.table.is_some() {
            return None;
        }
        let digits = &self.digits;
        let table = match digits.as_bytes().first().filter(|_| matches!(digits.len(), 5 | 6))? {
            b'0' => Table::Coil,
            b'1' => Table::Discrete,
            b'3' => Table::Input,
            b'4' => Table::Holding,
            _ => return None,
        };
        Some((table, digits[1..].parse().ok().filter(|&rest| rest <= 65_536)?))
    }
}

/// Without the mark in `40.001` or `40 001`.
fn ungrouped(text: &str) -> String {
    let is_digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
    match text.split_once(['.', ',', ' ', '\'', '’']) {
        Some((head, tail))
            if (1..=3).contains(&head.len()) && tail.len() == 3 && is_digits(head) && is_digits(tail) =>
        {
            // `100,101` lists two addresses.
            let listed = head.parse::<u32>().is_ok_and(|first| tail.parse() == Ok(first + 1)) && head.len() == 3;
            if listed { text.to_owned() } else { format!("{head}{tail}") }
        }
        Some((head, "0" | "00")) if is_digits(head) && text.contains(',') => head.to_owned(),
        _ => text.to_owned(),
    }
}

/// Takes off `[5]` or `[2][3]`.
fn split_elements(text: &str) -> Option<(&str, Option<u32>)> {
    let Some((head, tail)) = text.split_once('[') else { return Some((text, None)) };
    let mut sizes = tail.strip_suffix(']')?.split("][").map(|size| size.trim().parse::<u32>().ok());
    Some((head.trim(), Some(sizes.try_fold(1u32, |product, size| product.checked_mul(size?))?)))
}

fn number(text: &str) -> Option<(String, Form)> {
    let text = text.trim();
    let prefixed = ["0x", "16#", "$", "h"].iter().find_map(|mark| text.strip_prefix(mark));
    let marked = prefixed.or_else(|| text.strip_suffix("hex")).or_else(|| text.strip_suffix('h'));
    let digits = marked.unwrap_or(text).trim();
    if !(1..=8).contains(&digits.len()) || !digits.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return None;
    }
    let decimals = digits.bytes().filter(u8::is_ascii_digit).count();
    let form = match marked {
        // A word such as `each` is no address.
        _ if decimals == 0 && !text.starts_with("0x") && digits.len() != 4 => return None,
        Some(_) => Form::MarkedHex,
        None if decimals == digits.len() => Form::Digits,
        None => Form::BareHex,
    };
    Some((digits.to_ascii_uppercase(), form))
}

impl Bits {
    /// Such as `3`, `Bit 3`, `b8` or `4-7`.
    pub fn parse(cell: &str) -> Option<Self> {
        let mut words = words(cell);
        words.retain(|word| !is_among(word, "b bit bits x d to bis"));
        let numbers: Option<Vec<u8>> = words.iter().map(|word| word.parse().ok().filter(|&bit| bit < 64)).collect();
        match numbers?[..] {
            [shift] => Some(Self { shift, count: None }),
            // A number that a script wrote as `3.0`.
            [shift, 0] if cell.ends_with(".0") && !cell.contains("..") => Some(Self { shift, count: None }),
            [one, other] => Some(Self { shift: one.min(other), count: Some(one.abs_diff(other) + 1) }),
            _ => None,
        }
    }
}

/// A table column's cell.
pub fn table_named(cell: &str) -> Option<Table> {
    table_spelled(cell).or_else(|| has_any(&words(cell), "fc").then(|| function_table(cell).ok())?)
}

fn table_spelled(cell: &str) -> Option<Table> {
    let short = match words(cell).concat().as_str() {
        "h" | "hr" | "hreg" | "holding" | "4x" | "4xxxx" | "4xxxxx" | "4" => Some(Table::Holding),
        "i" | "ir" | "ireg" | "input" | "3x" | "3xxxx" | "3xxxxx" | "3" => Some(Table::Input),
        "c" | "co" | "coil" | "spule" | "0x" | "0xxxx" | "0xxxxx" | "0" => Some(Table::Coil),
        "di" | "discrete" | "1x" | "1xxxx" | "1xxxxx" | "1" => Some(Table::Discrete),
        _ => None,
    };
    short.or_else(|| table_mentioned(cell))
}

pub fn table_mentioned(text: &str) -> Option<Table> {
    if let [only] = tables_mentioned(text)[..] { Some(only) } else { None }
}

/// The tables that a title or a sheet's name speaks of. A "cooling coil" is not one.
pub fn tables_mentioned(text: &str) -> Vec<Table> {
    const PHRASES: [(Table, &str); 4] = [
        (Table::Holding, "holdingreg halteregister"),
        (Table::Input, "inputreg eingangsregister eingaberegister"),
        (Table::Discrete, "discreteinput inputstatus diskreteeingaenge diskretereingang"),
        (Table::Coil, "readcoil coilstatus modbuscoil outputcoil"),
    ];
    let words = words(text);
    let squeezed = words.concat();
    let opens_with_coils = words.first().is_some_and(|word| is_among(word, "coils spulen"));
    let has_function = |table: Table| {
        let code = table.function().to_string();
        let is_call = |pair: &[String]| {
            is_among(&pair[0], "fc function funktion funktionscode") && pair[1].trim_start_matches('0') == code
        };
        let terse: Vec<_> = words.iter().filter(|word| !is_among(word, "code 0 x")).cloned().collect();
        terse.windows(2).any(is_call)
    };
    let found = PHRASES.iter().filter(|(table, phrases)| {
        has_function(*table)
            || phrases.split(' ').any(|phrase| squeezed.contains(phrase))
            || *table == Table::Coil && opens_with_coils
    });

    // As in "input and holding registers".
    if has_any(&words, "holding") && has_any(&words, "input") {
        return vec![Table::Holding, Table::Input];
    }
    found.map(|&(table, _)| table).collect()
}

/// A function column's cell, such as `0x04` or `3/6/16`. Where several read it, any will do.
pub fn function_table(cell: &str) -> Result<Table, &'static str> {
    let words = words(&cell.to_lowercase().replace("0x", " "));
    let reads = |word: &String| match word.trim_start_matches('0') {
        "1" => Some(Table::Coil),
        "2" => Some(Table::Discrete),
        "3" => Some(Table::Holding),
        "4" => Some(Table::Input),
        _ => None,
    };
    let is_code = |word: &String| word.parse::<u8>().is_ok() || is_among(word, "fc f h r w or and und oder read write");
    if has_any(&words, "x xxxx") {
        return table_spelled(cell).ok_or("is not a function code");
    }
    match words.iter().find_map(reads).filter(|_| words.iter().all(is_code)).or_else(|| table_mentioned(cell)) {
        Some(table) => Ok(table),
        None if has_any(&words, "5 05 6 06 15 16 10") && words.iter().all(is_code) => Err("only writes"),
        None => Err("is not a function that reads"),
    }
}
