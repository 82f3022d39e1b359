//! Lists whose addresses are a controller's symbols or data files, or OPC UA node ids.

use floorwatch_model::text::quoted;
use floorwatch_model::{DataType, FileAddress, Table};

use super::address::Address;
use super::layout::Layout;
use super::shape::named_type;
use super::types::{Dialect, Kind, StatedType};
use super::{Setback, measure};
use crate::findings::Findings;
use crate::gather::{Gathered, OTHER_KIND};
use crate::question::Question;
use crate::source::Row;
use crate::words::{has_any, same, words};
use crate::{AddressNotation, ImportError, ImportField as Field, ImportKind, WrittenLink, WrittenTag, logix};

type Rows<'a> = [(&'a Row, Option<Table>)];

fn mostly(rows: &Rows, layout: &Layout, test: impl Fn(&str) -> bool) -> bool {
    2 * rows.iter().filter(|(row, _)| test(layout.cell(row, Field::Address))).count() > rows.len()
}

fn is_node(address: &str) -> bool {
    ["ns=", "nsu=", "i="].iter().any(|start| address.starts_with(start))
}

/// Such as `N7:0` or `B3/15`. One with a colon counts even if it is wrong, so that the loader says why.
fn is_data_file(address: &str) -> bool {
    let Some((file, element)) = address.split_once(':') else { return FileAddress::parse(address).is_ok() };
    let number = file.trim_start_matches(|it: char| it.is_ascii_alphabetic());
    (1..=2).contains(&(file.len() - number.len()))
        && number.bytes().all(|byte| byte.is_ascii_digit())
        && element.starts_with(|it: char| it.is_ascii_digit())
}

/// Such as `DB1.DBW4` or `DB1,W4`.
fn is_siemens(address: &str) -> bool {
    let words = words(address);
    words.len() > 3 && words[0] == "db" && has_any(&words[2..3], "dbx dbb dbw dbd x b w d int dint real word")
}

pub fn are_listed(rows: &Rows, layout: &Layout, findings: &mut Findings) -> bool {
    let is_name = |cell: &str| cell.starts_with(|it: char| it.is_alphabetic() || it == '_') && !cell.contains("  ");
    if let Some(notation) = findings.options.notation {
        return notation == AddressNotation::Symbol;
    } else if layout.dialect == Dialect::Kepware {
        return mostly(rows, layout, is_name);
    } else if !mostly(rows, layout, |cell| is_data_file(cell) || is_name(cell) && Address::parse(cell).is_none()) {
        return false;
    }
    let is_clear = mostly(rows, layout, |cell| is_node(cell) || is_data_file(cell) || is_siemens(cell));
    if let Some((row, _)) = rows.first().filter(|_| !is_clear) {
        let address = layout.cell(row, Field::Address).to_owned();
        findings.ask(Question::Notation(&[AddressNotation::Symbol, AddressNotation::Decimal], address), Some(row));
    }
    true
}

pub fn read(rows: &Rows, layout: &Layout, gathered: &mut Gathered, findings: &mut Findings) -> Result<(), ImportError> {
    let kepware = layout.dialect == Dialect::Kepware;
    findings.imported.kind = if kepware { ImportKind::KepwareSymbols } else { ImportKind::SymbolList };
    // A file may hold several lists, and the first that gives a tag says what the profile is for.
    let (nodes, files) = match &gathered.profile {
        begun if !begun.tags.is_empty() => (begun.protocol.as_deref() == Some("opcua"), begun.link.is_some()),
        _ => (mostly(rows, layout, is_node), mostly(rows, layout, is_data_file)),
    };
    gathered.profile.protocol = Some(if nodes { "opcua" } else { logix::PROTOCOL }.into());
    gathered.profile.link = files.then(|| WrittenLink { cpu: Some("micrologix".into()), ..WrittenLink::default() });
    if files {
        findings
            .warn(None, "the addresses are data files, so `cpu` is `micrologix`; change it for an SLC 500 or PLC-5");
    } else if kepware && !nodes {
        let message = "the addresses are taken for a Logix controller's, as Kepware does not export its driver; \
                       its types can differ from the controller's (a ULINT is listed as Double), so check each value";
        findings.warn(None, message);
    }
    for &(row, _) in rows {
        if is_data_file(layout.cell(row, Field::Address)) != files {
            findings.leave_out(row, OTHER_KIND);
            continue;
        }
        match tag(row, layout, nodes, findings) {
            Ok(tag) => gathered.add(row, tag)?,
            Err(setback) => setback.report(row, findings),
        }
    }
    Ok(())
}

fn tag(row: &Row, layout: &Layout, nodes: bool, findings: &mut Findings) -> Result<WrittenTag, Setback> {
    let (written, code) = (layout.cell(row, Field::Address), layout.cell(row, Field::Type));
    if written.is_empty() {
        return Err("it has no address".into());
    } else if is_siemens(written) {
        return Err(format!("{} is a Siemens S7 address; read that controller over OPC UA", quoted(written)).into());
    }
    let kepware = layout.dialect == Dialect::Kepware;
    let (address, elements) = if kepware && !nodes { split_kepware(written) } else { (written, None) };
    let stated = match logix::atomic(code) {
        // Kepware shows a LINT as a date.
        _ if kepware && same(code, "date") => Some(StatedType::of(Kind::Exact(DataType::Int64))),
        Some(data_type) => Some(StatedType::of(Kind::Exact(data_type))),
        None => StatedType::parse(code, layout.dialect),
    };
    let (data_type, count, scale) = match (named_type(code, stated, findings.options)?, findings.options.default_type) {
        (Some((StatedType { kind: Kind::Exact(data_type), count, .. }, scale)), _) => (data_type, count, scale),
        (_, Some(data_type)) if code.is_empty() => (data_type, None, None),
        _ if code.is_empty() => return Err(Setback::asking(Question::DefaultType, row, findings)),
        _ => return Err(Setback::asking(Question::TypeCode(code.to_owned()), row, findings)),
    };
    let is_text = data_type == DataType::String;
    // Kepware reads a text as `Name.DATA/82`.
    let address = address.rsplit_once('/').filter(|_| is_text && kepware).map_or(address, |(text, _)| {
        text.strip_suffix(".DATA").or(text.strip_suffix(".Data")).or(text.strip_suffix(".data")).unwrap_or(text)
    });
    let ecount = elements.or(count.filter(|_| !is_text)).filter(|&count| count > 1);
    let tag = measure::read(row, layout, Some(data_type), scale, findings)?;
    Ok(WrittenTag { addr: Some(address.into()), data_type: Some(data_type), ecount, ..tag })
}

/// Takes off Kepware's `{10}` or `{2}{5}`.
fn split_kepware(address: &str) -> (&str, Option<u32>) {
    let split = address.strip_suffix('}').and_then(|rest| rest.split_once('{')).and_then(|(symbol, sizes)| {
        let product =
            sizes.split("}{").try_fold(1u32, |product, size| product.checked_mul(size.trim().parse().ok()?))?;
        Some((symbol.trim(), Some(product)))
    });
    split.unwrap_or((address, None))
}
