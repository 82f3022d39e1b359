//! What a file can leave open, and the answers that are offered.

use floorwatch_model::text::quoted;
use floorwatch_model::{ByteOrder, DataType, Table};

use crate::{
    AddressNotation, ColumnChoice, ImportChoice, ImportField, ImportOptions, ImportQuestion, ImportTopic, VendorScale,
    VendorType,
};

/// A column's position from 0, and its header or first value.
pub type Column = (usize, String);

#[derive(Debug, Clone, PartialEq)]
pub enum Question {
    Sheet(Vec<String>),
    /// Which of these columns holds the field.
    Where(ImportField, Vec<Column>),
    /// Which of these fields the column holds, and one of its values.
    Meaning(Column, &'static [ImportField], String),
    /// Each of these four has an address from the file.
    Notation(&'static [AddressNotation], String),
    Table(String),
    Base(String),
    /// A setting of the device in Kepware, which its tag export lacks.
    KepwareWordOrder,
    DefaultType,
    TypeCode(String),
    /// Rows with no type and this many registers.
    Width(u32),
    /// The text, and the multipliers that it could mean.
    Scale(String, Vec<f64>),
}

/// The code under which [`Question::Width`] is answered.
pub fn width_code(registers: u32) -> String {
    format!("{registers}-register")
}

impl Question {
    pub fn is_same(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Table(_), Self::Table(_)) | (Self::Base(_), Self::Base(_)) => true,
            (Self::Notation(..), Self::Notation(..)) => true,
            (Self::Meaning(one, ..), Self::Meaning(other, ..)) => one == other,
            (Self::TypeCode(one), Self::TypeCode(other)) => one.eq_ignore_ascii_case(other),
            _ => self == other,
        }
    }

    pub fn worded(&self, options: &ImportOptions, line: Option<u32>) -> ImportQuestion {
        let mut offer = Offer { options, choices: Vec::new() };
        let (topic, text, flag) = match self {
            Self::Sheet(names) => {
                names.iter().for_each(|name| offer.add(name, |it| it.sheet = Some(name.clone())));
                offer.add("All of them", |it| it.sheet = Some("*".into()));
                let text = format!("Several sheets hold a list: {}. Which one is wanted?", listed(names));
                (ImportTopic::Sheet, text, "--sheet NAME, or --sheet '*' for all".into())
            }
            Self::Where(field, columns) => {
                let labels: Vec<_> = columns.iter().map(|(at, text)| format!("#{} {}", at + 1, quoted(text))).collect();
                columns.iter().zip(&labels).for_each(|((at, _), label)| offer.column(label, *at, *field));
                let field = keyword(field);
                let text = format!("Which column holds the {field}: {}?", labels.join(", "));
                (ImportTopic::Column, text, format!("--column {field}=HEADER, or its number"))
            }
            Self::Meaning((at, header), fields, value) => {
                fields.iter().for_each(|&field| offer.column(meaning(field), *at, field));
                let named = if header.is_empty() { format!("#{}", at + 1) } else { quoted(header) };
                let text = format!("What does {} mean in column {named}?", quoted(value));
                let flags: Vec<_> = fields.iter().map(|it| format!("--column {}={}", keyword(it), at + 1)).collect();
                (ImportTopic::Column, text, flags.join(" or "))
            }
            Self::Notation(notations, address) => {
                notations.iter().for_each(|&notation| offer.add(reading(notation), |it| it.notation = Some(notation)));
                let each = notations.iter().map(|it| format!("--notation {} ({})", keyword(it), reading(*it)));
                let text = format!("How are addresses such as {} written?", quoted(address));
                (ImportTopic::Notation, text, each.collect::<Vec<_>>().join(" or "))
            }
            Self::Table(address) => {
                offer.add("Holding registers (function 3)", |it| it.table = Some(Table::Holding));
                offer.add("Input registers (function 4)", |it| it.table = Some(Table::Input));
                offer.add("Coils (function 1)", |it| it.table = Some(Table::Coil));
                offer.add("Discrete inputs (function 2)", |it| it.table = Some(Table::Discrete));
                let text = format!("Which table holds addresses such as {}?", quoted(address));
                (ImportTopic::Table, text, "--table holding, input, coil or discrete".into())
            }
            Self::Base(address) => {
                offer.add("From 0: they are sent as written", |it| it.address_base = Some(0));
                offer.add("From 1: one less is sent", |it| it.address_base = Some(1));
                let text = format!("Do addresses such as {} count from 0 or from 1?", quoted(address));
                (ImportTopic::AddressBase, text, "--address-base 0 or 1".into())
            }
            Self::KepwareWordOrder => {
                offer.add("Yes, as by default: low word first (CDAB)", |it| it.byte_order = Some(ByteOrder::Cdab));
                offer.add("No: high word first (ABCD)", |it| it.byte_order = Some(ByteOrder::Abcd));
                let text = "Is \"First Word Low\" on, under Data Encoding in this device's Kepware properties?".into();
                (ImportTopic::WordOrder, text, "--byte-order CDAB or ABCD".into())
            }
            Self::DefaultType => {
                DataType::ALL.iter().for_each(|&kind| offer.add(kind.name(), |it| it.default_type = Some(kind)));
                let text = "Which type have the rows that state none?".into();
                (ImportTopic::DefaultType, text, "--type TYPE, such as uint16, int16 or float".into())
            }
            Self::TypeCode(code) => {
                let text = format!("What is the type {}?", quoted(code));
                (ImportTopic::TypeCode, text, offer.types(code))
            }
            Self::Width(registers) => {
                let text = format!("Which type have the rows that state none, and a length of {registers}?");
                (ImportTopic::TypeCode, text, offer.types(&width_code(*registers)))
            }
            Self::Scale(text, factors) => {
                for &factor in factors {
                    let scale = VendorScale { text: text.clone(), factor };
                    offer.add(&format!("Multiply by {factor}"), |it| it.scales.push(scale));
                }
                let factors: Vec<_> = factors.iter().map(f64::to_string).collect();
                let flag = format!("--scale {}, such as {}", argument(text, "FACTOR"), factors.join(" or "));
                (ImportTopic::Scale, format!("What does {} multiply a raw value by?", quoted(text)), flag)
            }
        };
        ImportQuestion { topic, text, line, rows: 1, flag, choices: offer.choices }
    }
}

struct Offer<'a> {
    options: &'a ImportOptions,
    choices: Vec<ImportChoice>,
}

impl Offer<'_> {
    fn add(&mut self, label: &str, answer: impl FnOnce(&mut ImportOptions)) {
        let mut options = self.options.clone();
        answer(&mut options);
        self.choices.push(ImportChoice { label: label.to_owned(), options });
    }

    fn column(&mut self, label: &str, at: usize, field: ImportField) {
        self.add(label, |it| it.columns.push(ColumnChoice { column: format!("#{}", at + 1), field }));
    }

    /// Gives the flag.
    fn types(&mut self, code: &str) -> String {
        for data_type in DataType::ALL.map(Some).into_iter().chain([None]) {
            let label = data_type.map_or("Leave these rows out", DataType::name);
            self.add(label, |it| it.types.push(VendorType { code: code.to_owned(), data_type, scale: None }));
        }
        format!("--type {}, where TYPE is such as int16, int16*0.1 or skip", argument(code, "TYPE"))
    }
}

/// Safe to paste into a shell.
fn argument(key: &str, value: &str) -> String {
    if key.chars().all(|it| it.is_ascii_alphanumeric() || "_-.".contains(it)) {
        format!("{key}={value}")
    } else {
        format!("'{}={value}'", key.replace('\'', "'\\''"))
    }
}

pub fn listed(names: &[String]) -> String {
    names.iter().take(30).map(|name| quoted(name)).collect::<Vec<_>>().join(", ")
}

fn keyword(value: &impl serde::Serialize) -> String {
    serde_json::to_value(value).ok().and_then(|value| value.as_str().map(str::to_owned)).unwrap_or_default()
}

fn meaning(field: ImportField) -> &'static str {
    match field {
        ImportField::Multiplier => "A multiplier: 10 makes a raw 5 into 50",
        ImportField::Divisor => "A divisor: 10 makes a raw 5 into 0.5",
        ImportField::Decimals => "Decimal places: 2 makes a raw 5 into 0.05",
        ImportField::Exponent => "A power of ten: -2 makes a raw 5 into 0.05",
        ImportField::Registers => "A length in registers",
        ImportField::Bytes => "A length in bytes or characters",
        ImportField::Function => "A function code: 3 is holding registers, and 4 is input registers",
        ImportField::Table => "A table's prefix: 4 is holding registers, and 3 is input registers",
        ImportField::Offset => "An offset that is added to the value",
        _ => "Nothing that is needed",
    }
}

fn reading(notation: AddressNotation) -> &'static str {
    match notation {
        AddressNotation::Modicon => "The first digit names the table",
        AddressNotation::Decimal => "The whole number is the address, in decimal",
        AddressNotation::Hex => "In hexadecimal",
        AddressNotation::Symbol => "They are the names of tags in a Logix controller",
    }
}
