//! The tag export of Studio 5000 and RSLogix 5000, as CSV or tab-separated text.

use super::{Declaration, DeclaredTag, Project, dimensions};
use crate::findings::Findings;
use crate::gather::Gathered;
use crate::source::{Row, Sheet};
use crate::words::{squeezed, tidy};
use crate::{ImportError, ImportKind};

const COLUMNS: [&str; 7] = ["type", "scope", "name", "datatype", "description", "specifier", "attributes"];

/// Where each of [`COLUMNS`] is, if the row is a header.
fn header(row: &Row) -> Option<[usize; 7]> {
    let find = |name| row.cells.iter().position(|cell| cell.eq_ignore_ascii_case(name));
    COLUMNS[..4].iter().all(|name| find(name).is_some()).then(|| COLUMNS.map(|name| find(name).unwrap_or(usize::MAX)))
}

/// `None` for any other kind of list.
pub fn from_rows(sheets: &[Sheet], findings: &mut Findings) -> Result<Option<Gathered>, ImportError> {
    let rows = || sheets.iter().flat_map(|sheet| &sheet.rows);
    if !rows().take(50).any(|row| header(row).is_some()) {
        return Ok(None);
    }
    findings.imported.kind = ImportKind::Studio5000Csv;
    let (mut project, mut columns) = (Project::default(), None);
    for row in rows() {
        if let Some(found) = header(row) {
            columns = Some(found);
            continue;
        }
        let [kind, scope, name, data_type, description, specifier, attributes] =
            columns.map_or([""; 7], |columns| columns.map(|at| row.cell(at)));
        let (kind, attributes) = (squeezed(kind).to_ascii_uppercase(), squeezed_attributes(attributes));
        if !matches!(kind.as_str(), "TAG" | "ALIAS") {
            let is_note = columns.is_none()
                || row.cells.len() == 1
                || ["COMMENT", "RCOMMENT", "TEXTBOX", "TYPE", "REMARK"].contains(&kind.as_str());
            if is_note { findings.pass_over(row, "a remark") } else { findings.leave_out(row, "it is not a tag") }
        } else if scope.to_ascii_uppercase().ends_with(":AOI") {
            findings
                .leave_out(row, "it belongs to an Add-On Instruction's definition; export L5X to read its instances");
        } else {
            let (type_name, sizes) = data_type.trim_end_matches(']').split_once('[').unwrap_or((data_type, ""));
            project.tags.push(DeclaredTag {
                row: row.clone(),
                program: Some(scope.to_owned()).filter(|scope| !scope.is_empty()),
                alias_for: (kind == "ALIAS").then(|| specifier.to_owned()),
                declaration: Declaration {
                    name: name.to_owned(),
                    type_name: type_name.trim().to_owned(),
                    dimensions: dimensions(sizes),
                    description: unescaped(description),
                    readable: !attributes.iter().any(|it| it == "externalaccessnone" || it == "usageinout"),
                },
            });
        }
    }
    project.expand(findings).map(Some)
}

fn squeezed_attributes(attributes: &str) -> Vec<String> {
    attributes.split(',').map(squeezed).collect()
}

/// `$N` is a new line, `$Q` a quote, and `$00B0` a character's code.
fn unescaped(text: &str) -> String {
    let (mut plain, mut rest) = (String::new(), text);
    while let Some((before, after)) = rest.split_once('$') {
        let coded = after.get(..4).and_then(|code| char::from_u32(u32::from_str_radix(code, 16).ok()?));
        let (character, length) = match (coded, after.bytes().next().map(|byte| byte.to_ascii_uppercase())) {
            (Some(character), _) => (character, 4),
            (_, Some(b'N' | b'L' | b'R' | b'T' | b'P')) => (' ', 1),
            (_, Some(b'Q')) => ('"', 1),
            (_, Some(sign @ (b'$' | b'\''))) => (char::from(sign), 1),
            _ => ('$', 0),
        };
        plain.push_str(before);
        plain.push(character);
        rest = &after[length..];
    }
    tidy(&(plain + rest))
}
