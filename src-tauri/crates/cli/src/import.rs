//! `import`: prints the profile for a register map or tag list.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use floorwatch_engine::import::{
    AddressNotation, ColumnChoice, ImportField, ImportNote, ImportOptions, Imported, VendorScale, VendorType,
    import_file,
};
use floorwatch_engine::model::{ByteOrder, DataType, Table};
use serde_json::{Value, from_value, json};

use crate::output::{self, Failure, counted, printable};

#[derive(clap::Args)]
pub struct Args {
    /// A CSV, TSV or XLSX register list, Kepware's tag CSV, or Studio 5000's tag CSV or L5X
    file: PathBuf,
    /// The number that the list gives to the first register: 0 or 1
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u8).range(0..=1))]
    address_base: Option<u8>,
    /// For rows that name none: holding, input, coil or discrete
    #[arg(long, value_name = "T", value_parser = |text: &str| from_value::<Table>(keyword(text)))]
    table: Option<Table>,
    /// For rows that state none: ABCD, CDAB, BADC or DCBA
    #[arg(long, value_name = "O", value_parser = |text: &str| from_value::<ByteOrder>(json!(text.to_uppercase())))]
    byte_order: Option<ByteOrder>,
    /// TYPE for rows without one; or a vendor's code, as CODE=int16, CODE=int16*0.1 or CODE=skip
    #[arg(long = "type", value_name = "[CODE=]TYPE", value_parser = parse_type)]
    types: Vec<TypeArgument>,
    /// What a column holds, such as address=Reg or divisor=4; a column is given by its header or its number
    #[arg(long = "column", value_name = "FIELD=HEADER", value_parser = parse_column)]
    columns: Vec<ColumnChoice>,
    /// How addresses are written: modicon, decimal, hex or symbol
    #[arg(long, value_parser = |text: &str| from_value::<AddressNotation>(keyword(text)))]
    notation: Option<AddressNotation>,
    /// What an unclear scale multiplies by, such as 1:10=0.1
    #[arg(long = "scale", value_name = "TEXT=FACTOR", value_parser = parse_scale)]
    scales: Vec<VendorScale>,
    /// A workbook's sheet, or * for all that hold a list
    #[arg(long, value_name = "NAME")]
    sheet: Option<String>,
    /// The code page of a file that is not Unicode, such as windows-1250
    #[arg(long, value_name = "NAME")]
    encoding: Option<String>,
    /// The profile's name, which the window shows
    #[arg(long)]
    name: Option<String>,
}

#[derive(Clone)]
enum TypeArgument {
    Default(DataType),
    Vendor(VendorType),
}

fn keyword(text: &str) -> Value {
    json!(text.trim().to_lowercase().replace('-', "_"))
}

fn parse_factor(text: &str) -> Result<f64, String> {
    let factor = text.trim().parse().ok().filter(|factor: &f64| factor.is_normal());
    factor.ok_or_else(|| format!("`{text}` is not a factor; write it as 0.1"))
}

fn parse_type(text: &str) -> Result<TypeArgument, String> {
    let data_type = |name: &str| from_value::<DataType>(keyword(name)).map_err(|mistake| mistake.to_string());
    let Some((code, meaning)) = text.rsplit_once('=') else { return data_type(text).map(TypeArgument::Default) };
    let (name, scale) = meaning.split_once('*').map_or((meaning, None), |(name, scale)| (name, Some(scale)));
    let data_type = if keyword(name) == "skip" { None } else { Some(data_type(name)?) };
    Ok(TypeArgument::Vendor(VendorType { code: code.into(), data_type, scale: scale.map(parse_factor).transpose()? }))
}

fn parse_column(text: &str) -> Result<ColumnChoice, String> {
    let (field, column) = text.split_once('=').ok_or("write FIELD=HEADER, such as address=Register")?;
    // A profile's own keys name the same fields.
    let field = match keyword(field) {
        field if field == "addr" => ImportField::Address,
        field if field == "scale" => ImportField::Multiplier,
        field if field == "ecount" => ImportField::Registers,
        field => from_value(field).map_err(|mistake| mistake.to_string())?,
    };
    Ok(ColumnChoice { column: column.into(), field })
}

fn parse_scale(text: &str) -> Result<VendorScale, String> {
    let (text, factor) = text.rsplit_once('=').ok_or("write TEXT=FACTOR, such as 1:10=0.1")?;
    Ok(VendorScale { text: text.into(), factor: parse_factor(factor)? })
}

pub fn run(args: Args) -> ExitCode {
    let Args { file, address_base, table, byte_order, types, columns, notation, scales, sheet, encoding, name } = args;
    let mut options = ImportOptions {
        name,
        sheet,
        encoding,
        notation,
        address_base,
        table,
        byte_order,
        scales,
        columns,
        // Scripts rely on a Kepware file importing with no options.
        assumes_word_order: true,
        ..Default::default()
    };
    for argument in types {
        match argument {
            TypeArgument::Default(data_type) => options.default_type = Some(data_type),
            TypeArgument::Vendor(vendor) => options.types.push(vendor),
        }
    }
    let imported = match import_file(&file, &options) {
        Ok(imported) => imported,
        Err(cause) => return Failure::Input.because(printable(&format!("{}: {cause}", file.display()))),
    };
    show_columns(&imported);
    if !imported.questions.is_empty() {
        return ask(&file, &imported);
    }
    imported.warnings.iter().for_each(|note| show(&file, "warning", note));
    imported.left_out.iter().for_each(|note| show(&file, "left out", note));
    imported.passed_over.iter().for_each(|note| show(&file, "passed over", note));
    let Some(profile) = &imported.profile else {
        let mend = if imported.columns.is_empty() {
            "see the reasons above"
        } else {
            "check the columns above, and correct any with --column FIELD=HEADER"
        };
        return Failure::Input.because(printable(&format!("{}: no row gave a tag; {mend}", file.display())));
    };
    let tags = profile.tags.iter().map(|tag| 1 + tag.calculated.len()).sum();
    eprintln!("{}; {} left out.", counted(tags, "tag"), counted(imported.left_out.len(), "row"));
    output::print(profile.to_json().trim_end())
}

fn show_columns(imported: &Imported) {
    let rows = imported.columns.iter().filter(|column| !column.samples.is_empty()).map(|column| {
        let field = json!(column.field).as_str().filter(|&field| field != "ignore").unwrap_or("(not used)").to_owned();
        [column.key.clone(), column.header.clone(), field, column.samples[0].clone()]
    });
    if !imported.columns.is_empty() {
        eprintln!("Columns\n{}", output::table(2, rows));
    }
}

fn show(file: &Path, level: &str, note: &ImportNote) {
    let sheet = note.sheet.as_ref().map(|sheet| format!("[{sheet}]")).unwrap_or_default();
    let line = note.line.map(|line| format!(":{line}")).unwrap_or_default();
    let row = if level == "warning" { String::new() } else { format!(" ({})", note.text) };
    eprintln!("{level}: {}", printable(&format!("{}{sheet}{line}: {}{row}", file.display(), note.message)));
}

fn ask(file: &Path, imported: &Imported) -> ExitCode {
    for question in &imported.questions {
        let line = question.line.map(|line| format!(":{line}")).unwrap_or_default();
        let rows = if question.rows > 1 { format!(" ({} rows)", question.rows) } else { String::new() };
        eprintln!("error: {}", printable(&format!("{}{line}: {}{rows}", file.display(), question.text)));
        eprintln!("  add {}", printable(&question.flag));
    }
    eprintln!("The file leaves {} open.", counted(imported.questions.len(), "question"));
    Failure::Input.into()
}
