//! Register maps and tag lists, turned into profiles.
//!
//! What a file does not settle becomes a question, and a row that cannot be used is listed with its reason.

mod findings;
mod gather;
mod list;
mod logix;
mod options;
mod outcome;
mod question;
mod source;
mod words;
mod written;

use std::path::Path;

use floorwatch_model::text::{MAX_FILE_BYTES, ReadError, read_bytes};

use findings::Findings;
pub use options::{AddressNotation, ColumnChoice, ImportField, ImportOptions, VendorScale, VendorType};
pub use outcome::{
    ImportChoice, ImportColumn, ImportError, ImportKind, ImportNote, ImportQuestion, ImportTopic, Imported,
};
use source::Source;
pub use written::{
    Literal, WrittenAlarm, WrittenCondition, WrittenIdentify, WrittenLink, WrittenProfile, WrittenRegister, WrittenTag,
    profile_schema,
};

/// A profile has no more ids than this.
const MAX_ROWS: usize = 65_534;

pub fn import_file(path: &Path, options: &ImportOptions) -> Result<Imported, ImportError> {
    import_bytes(&read_bytes(path)?, options)
}

/// For rows that were pasted from a spreadsheet.
pub fn import_text(text: &str, options: &ImportOptions) -> Result<Imported, ImportError> {
    import_bytes(text.as_bytes(), options)
}

pub fn import_bytes(bytes: &[u8], options: &ImportOptions) -> Result<Imported, ImportError> {
    if bytes.len() as u64 > MAX_FILE_BYTES {
        return Err(ReadError::TooLarge.into());
    } else if let Some(base @ 2..) = options.address_base.max(options.machine_base) {
        return Err(ImportError::NoSuchBase(base));
    }
    // A fault in a library's reader must cost the user this file, and not the program.
    std::panic::catch_unwind(|| read(bytes, options)).unwrap_or(Err(ImportError::Crashed))
}

fn read(bytes: &[u8], options: &ImportOptions) -> Result<Imported, ImportError> {
    let mut findings = Findings::new(options);
    let gathered = match source::open(bytes, &mut findings)? {
        Source::Xml(text) => logix::from_l5x(&text, &mut findings)?,
        Source::Sheets(sheets) => {
            let rows = list::choose_sheets(sheets, &mut findings)?;
            match logix::from_rows(&rows, &mut findings)? {
                Some(gathered) => gathered,
                None => list::read(&rows, &mut findings)?,
            }
        }
    };
    let profile = if findings.is_asking() { None } else { gathered.into_profile(&mut findings)? };
    Ok(findings.finish(profile))
}
