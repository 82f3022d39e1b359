//! What holds of an import of any bytes. `fuzz/` runs this file too.

use std::io::{Cursor, Write};

use floorwatch_import::{ImportError, ImportOptions, WrittenProfile, import_bytes};
use floorwatch_model::load_profile_file;
use zip::write::SimpleFileOptions;
use zip::{CompressionMethod, ZipWriter};

const KINDS: &str = "http://schemas.openxmlformats.org/officeDocument/2006/relationships";
/// Any other file is taken as it is.
const WORKBOOK_MARK: &[u8] = b"<worksheet";
/// A list can have a question of its own in every cell.
const QUESTIONS_ANSWERED: usize = 12;

/// A file ends in a refusal or in a profile that loads, and no question comes back once it is answered.
pub fn check(bytes: &[u8], answer: usize) {
    let file = if bytes.starts_with(WORKBOOK_MARK) { workbook_of(bytes) } else { bytes.to_vec() };
    let (mut options, mut answered) = (ImportOptions::default(), Vec::new());
    for round in 0..QUESTIONS_ANSWERED {
        let imported = match import_bytes(&file, &options) {
            Ok(imported) => imported,
            Err(error) => return assert!(!matches!(error, ImportError::Crashed), "{error}"),
        };
        if let Some(profile) = &imported.profile {
            check_profile(profile);
        }
        let Some(question) = imported.questions.first() else { return };
        assert!(imported.profile.is_none(), "a profile came beside the question {}", question.text);
        assert!(!question.choices.is_empty(), "{} has no answer", question.text);
        let choice = &question.choices[(answer >> round) % question.choices.len()];
        let asked = (question.text.clone(), question.flag.clone(), choice.label.clone());
        assert!(answered.iter().filter(|&earlier| *earlier == asked).count() < 2, "{asked:?} is asked for ever");
        answered.push(asked);
        options = choice.options.clone();
    }
}

fn check_profile(profile: &WrittenProfile) {
    let (json, file) = (profile.to_json(), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(file.path(), &json).unwrap();
    assert_eq!(load_profile_file(file.path()).problems, [], "{json}");
    assert_eq!(WrittenProfile::from_json(&json).unwrap().to_json(), json, "the editor would change it");
}

pub fn archive(parts: &[(&str, &[u8])]) -> Vec<u8> {
    let mut writer = ZipWriter::new(Cursor::new(Vec::new()));
    for (name, content) in parts {
        writer.start_file(*name, SimpleFileOptions::default().compression_method(CompressionMethod::Stored)).unwrap();
        writer.write_all(content).unwrap();
    }
    writer.finish().unwrap().into_inner()
}

/// `parts` is a sheet and then, each after a `~`, any shared strings, styles and list of sheets. Damage to them would
/// not get past an archive's checksums.
pub fn workbook_of(parts: &[u8]) -> Vec<u8> {
    let links = |links: &[(&str, &str)]| {
        let link =
            |(kind, to): &(&str, &str)| format!(r#"<Relationship Id="{kind}" Type="{KINDS}/{kind}" Target="{to}"/>"#);
        format!("<Relationships>{}</Relationships>", links.iter().map(link).collect::<String>())
    };
    let book = format!(
        r#"<workbook xmlns:r="{KINDS}"><sheets><sheet name="Map" sheetId="1" r:id="worksheet"/></sheets></workbook>"#
    );
    let own =
        links(&[("worksheet", "worksheets/a.xml"), ("sharedStrings", "sharedStrings.xml"), ("styles", "styles.xml")]);
    let mut parts = parts.splitn(4, |&byte| byte == b'~');
    archive(&[
        ("[Content_Types].xml", b"<Types/>"),
        ("_rels/.rels", links(&[("officeDocument", "xl/workbook.xml")]).as_bytes()),
        ("xl/_rels/workbook.xml.rels", own.as_bytes()),
        ("xl/worksheets/a.xml", parts.next().unwrap_or_default()),
        ("xl/sharedStrings.xml", parts.next().unwrap_or(b"<sst></sst>")),
        ("xl/styles.xml", parts.next().unwrap_or(b"<styleSheet></styleSheet>")),
        ("xl/workbook.xml", parts.next().unwrap_or(book.as_bytes())),
    ])
}
