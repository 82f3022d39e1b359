//! What an import finds.

use floorwatch_model::text::ReadError;
use serde::Serialize;
use ts_rs::TS;

use crate::{ImportField, ImportOptions, WrittenProfile};

#[derive(Debug, thiserror::Error)]
pub enum ImportError {
    #[error("{0}")]
    Read(#[from] ReadError),
    #[error("the file holds no rows; check that it is the right file")]
    Empty,
    #[error("the file has more than 65,534 rows or tags; keep those that you need, or split it")]
    TooManyRows,
    #[error("the file has more cells than any register list; remove the columns and sheets that are not needed")]
    TooManyCells,
    #[error("the workbook unpacks to more than the limit of 32 MiB; save the sheet with the list as CSV")]
    UnpacksTooLarge,
    #[error("this is {what}, which cannot be imported; {mend}")]
    OtherFormat { what: &'static str, mend: &'static str },
    #[error("the workbook cannot be read ({0}); open it in a spreadsheet, and save it as XLSX or CSV")]
    Workbook(String),
    #[error("line {line} is not valid XML ({cause}); export the file again")]
    Xml { line: u32, cause: String },
    #[error("there is no sheet {name}; the sheets are {sheets}")]
    NoSuchSheet { name: String, sheets: String },
    #[error("there is no column {name}; the columns are {columns}")]
    NoSuchColumn { name: String, columns: String },
    #[error("{0} is not an encoding; name one such as windows-1250, windows-1251, gbk or shift_jis")]
    NoSuchEncoding(String),
    #[error("addresses count from 0 or from 1, not from {0}")]
    NoSuchBase(u8),
    #[error("the tags do not make a profile: {0}")]
    Refused(String),
    #[error("the file cannot be read, and may be damaged; export it again, or paste its table from a spreadsheet")]
    Crashed,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum ImportKind {
    #[default]
    RegisterList,
    /// Of a controller's symbols, or of OPC UA nodes.
    SymbolList,
    KepwareModbus,
    KepwareSymbols,
    Studio5000Csv,
    L5x,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct Imported {
    pub kind: ImportKind,
    /// All of a workbook's sheets.
    pub sheets: Vec<String>,
    /// The one that was read, or `*`.
    pub sheet: Option<String>,
    /// Empty for Studio 5000's files, whose layout is fixed.
    pub columns: Vec<ImportColumn>,
    pub questions: Vec<ImportQuestion>,
    /// `None` while a question is open, or if every row was left out. Otherwise the loader has accepted it.
    pub profile: Option<WrittenProfile>,
    /// Neither the file nor the options state it, and it matters.
    pub assumed_base: bool,
    pub warnings: Vec<ImportNote>,
    pub left_out: Vec<ImportNote>,
    /// Titles, section lines and repeated headers.
    pub passed_over: Vec<ImportNote>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ImportColumn {
    /// Empty where the file has none.
    pub header: String,
    /// Names it in [`ImportOptions::columns`].
    pub key: String,
    pub field: ImportField,
    pub samples: Vec<String>,
}

#[derive(Debug, Clone, Default, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ImportNote {
    /// Only where several sheets were read.
    pub sheet: Option<String>,
    /// From 1. In a workbook, the row.
    pub line: Option<u32>,
    /// The start of the row.
    pub text: String,
    pub message: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum ImportTopic {
    Sheet,
    Column,
    Notation,
    Table,
    AddressBase,
    WordOrder,
    DefaultType,
    TypeCode,
    Scale,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ImportQuestion {
    pub topic: ImportTopic,
    pub text: String,
    /// The first row that it concerns, and how many there are.
    pub line: Option<u32>,
    pub rows: u32,
    /// How the command line answers it.
    pub flag: String,
    pub choices: Vec<ImportChoice>,
}

#[derive(Debug, Clone, PartialEq, Serialize, TS)]
#[ts(export)]
pub struct ImportChoice {
    pub label: String,
    /// The present options, with this answer.
    pub options: ImportOptions,
}
