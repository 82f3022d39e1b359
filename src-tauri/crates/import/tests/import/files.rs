use floorwatch_import::{ImportError, ImportOptions, import_bytes};
use serde_json::json;

use crate::invariants::{archive, workbook_of};
use crate::support::*;

const LIST: &str = "Adresse;Bezeichnung;Datentyp;Faktor;Einheit\n40001;Rücklauf;S16;0.1;°C\n40002;Menge;U32;1;m³\n";

fn refusal(bytes: &[u8]) -> ImportError {
    import_bytes(bytes, &ImportOptions::default()).unwrap_err()
}

#[test]
fn a_list_imports_alike_however_it_was_saved() {
    let utf16 = |text: &str, unit: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(unit).collect::<Vec<_>>();
    let quoted = |line: &str| format!("\"{}\"\n", line.replace(';', "\", \""));
    let mut files = vec![
        utf16(&format!("\u{feff}{LIST}"), u16::to_le_bytes),
        utf16(LIST, u16::to_be_bytes),
        encoding_rs::WINDOWS_1252.encode(LIST).0.into_owned(),
    ];
    let texts = [
        format!("\u{feff}{}", LIST.replace('\n', "\r\n")),
        format!("sep=;\n{}", LIST.replace("0.1", "0,1")),
        LIST.replace('\n', "\r"),
        LIST.replace("Adresse", " ADRESSE\u{a0}").replace("S16", "s16"),
        LIST.lines().map(quoted).collect(),
        LIST.lines().map(|line| format!("\"{line}\"\n")).collect(),
        LIST.lines().map(|line| format!("| {} |\n|---|---|\n", line.replace(';', " | "))).collect(),
    ];
    files.extend(
        texts.into_iter().chain([",", "\t", "|", "   "].map(|it| LIST.replace(';', it))).map(String::into_bytes),
    );
    for file in files {
        let imported = import_bytes(&file, &ImportOptions::default()).unwrap();
        assert_eq!(tags(&imported), ["Rücklauf: holding 0 int16 x0.1 °C", "Menge: holding 1 uint32 m³"]);
        assert_left_out(&imported, &[]);
    }
}

#[test]
fn another_code_page_is_detected_or_named() {
    let text = "Address;Name;Type\n40001;Температура подающей линии;s16\n40002;Давление воды в контуре;s16";
    let bytes = encoding_rs::WINDOWS_1251.encode(text).0;
    for (chosen, warned) in [(json!({}), true), (json!({"encoding": "cp1251"}), false)] {
        let imported = import_bytes(&bytes, &options(chosen)).unwrap();
        assert_eq!((tags(&imported), warns(&imported, "windows-1251")), (tags(&import(text)), warned));
    }
}

fn workbook(rows: &str) -> Vec<u8> {
    workbook_of(format!("<worksheet><sheetData>{rows}</sheetData></worksheet>").as_bytes())
}

const SHEET: &str = r#"<row r="7"><c r="A7"><v>40001</v></c><c r="B7" t="inlineStr"><is><t>flow</t></is></c>
    <c r="C7" t="str"><v>float</v></c></row><row r="1048576"><c r="XFD1048576"><v>1</v></c></row>"#;

#[test]
fn a_far_cell_does_not_make_a_workbook_enormous() {
    let imported = import_bytes(&workbook(SHEET), &ImportOptions::default()).unwrap();
    assert_eq!((tags(&imported), imported.sheet.as_deref()), (vec!["flow: holding 0 float".to_owned()], Some("Map")));
}

#[test]
fn what_is_too_large_is_refused() {
    assert!(refusal(&vec![b' '; (32 << 20) + 1]).to_string().contains("32 MiB"));
    assert!(matches!(refusal("1,a\n".repeat(65_535).as_bytes()), ImportError::TooManyRows));
    // The size in the archive's directory is 24 bytes into an entry.
    let mut bytes = workbook(SHEET);
    let entry = bytes.windows(4).position(|mark| mark == b"PK\x01\x02").unwrap();
    bytes[entry + 24..entry + 28].copy_from_slice(&(33u32 << 20).to_le_bytes());
    assert!(matches!(refusal(&bytes), ImportError::UnpacksTooLarge));
}

#[test]
fn other_kinds_of_file_are_named() {
    for (bytes, named) in [
        (&b"%PDF-1.7"[..], "a PDF"),
        (b"\xD0\xCF\x11\xE0\xA1\xB1", "XLS"),
        (b"{\"tags\": []}", "JSON"),
        (b"<html>", "HTML"),
        (b" \n,,\n", "no rows"),
        (b"PK\x03\x04", "cannot be read"),
        (&archive(&[("list.csv", b"1,a")]), "an archive"),
    ] {
        assert!(refusal(bytes).to_string().contains(named), "{named}: {}", refusal(bytes));
    }
}
