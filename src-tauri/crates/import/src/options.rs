//! What the user says where a file is silent.

use floorwatch_model::{ByteOrder, DataType, Table};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

/// In each list, a later entry wins.
#[derive(Debug, Clone, Default, PartialEq, Serialize, Deserialize, TS)]
#[serde(default)]
#[ts(export, optional_fields = nullable)]
pub struct ImportOptions {
    /// For the profile.
    pub name: Option<String>,
    /// A workbook's sheet, or `*` for all that hold a list.
    pub sheet: Option<String>,
    /// The code page of a file that is not Unicode, such as `windows-1250`.
    pub encoding: Option<String>,
    pub notation: Option<AddressNotation>,
    pub address_base: Option<u8>,
    pub table: Option<Table>,
    pub byte_order: Option<ByteOrder>,
    /// That of the machine which the rows will join. It holds where neither the file nor `address_base` states one.
    pub machine_base: Option<u8>,
    /// The same, for the byte order.
    pub machine_byte_order: Option<ByteOrder>,
    /// For a caller that cannot ask: Kepware's word order, too, is then taken to be ABCD, with a warning.
    #[serde(skip)]
    #[ts(skip)]
    pub assumes_word_order: bool,
    /// For rows that state none.
    pub default_type: Option<DataType>,
    #[ts(as = "Option<Vec<VendorType>>", optional)]
    pub types: Vec<VendorType>,
    #[ts(as = "Option<Vec<VendorScale>>", optional)]
    pub scales: Vec<VendorScale>,
    #[ts(as = "Option<Vec<ColumnChoice>>", optional)]
    pub columns: Vec<ColumnChoice>,
}

/// How to read an address that does not show it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum AddressNotation {
    /// The first digit names the table: 40001 is the first holding register.
    Modicon,
    /// The whole number is the address, 40001 too.
    Decimal,
    Hex,
    /// The name of a tag in a controller.
    Symbol,
}

/// What a code in the type column means.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct VendorType {
    pub code: String,
    /// `None` leaves its rows out.
    #[serde(rename = "type")]
    pub data_type: Option<DataType>,
    /// A multiplier that the code implies.
    pub scale: Option<f64>,
}

/// What an unclear scale, such as `1:10`, multiplies by.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct VendorScale {
    pub text: String,
    pub factor: f64,
}

#[derive(Debug, Clone, PartialEq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct ColumnChoice {
    /// Its header, or its position from 1, as in `#3`.
    pub column: String,
    pub field: ImportField,
}

/// What a column holds.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize, TS)]
#[serde(rename_all = "snake_case")]
#[ts(export)]
pub enum ImportField {
    Name,
    Description,
    Address,
    /// In words, or as `4x`.
    Table,
    /// The Modbus function that reads it.
    Function,
    Type,
    /// The length in registers.
    Registers,
    /// The length in bytes.
    Bytes,
    Bit,
    ByteOrder,
    Multiplier,
    Divisor,
    /// Decimal places: 2 divides by 100.
    Decimals,
    /// A power of ten: -2 divides by 100.
    Exponent,
    /// Such as `x / 10`.
    Formula,
    /// Added after scaling.
    Offset,
    Unit,
    Min,
    Max,
    Access,
    /// In seconds.
    Interval,
    IntervalMs,
    Ignore,
}
