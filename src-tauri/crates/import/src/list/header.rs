//! The usual names of columns, in English and German, and the rows that hold them.

use std::collections::{HashMap, HashSet};
use std::sync::LazyLock;

use super::numbers::Number;
use crate::source::Row;
use crate::words::{has_any, is_among, same, squeezed, words};
use crate::{ImportField as Field, ImportOptions};

/// Headers without spaces or punctuation, the most telling first.
const NAMES: [(Field, &str); 22] = [
    (
        Field::Ignore,
        "no nr id index pos unitid slaveid deviceid slaveaddress deviceaddress geraeteadresse default \
                     defaultvalue value wert stepsize scaleddatatype respectdatatype isscale datarange range wertebereich",
    ),
    (
        Field::Address,
        "address adresse addr adr modbusaddress modbusadresse registeraddress registeradresse regaddr \
                      startaddress startadresse startregister register modbusregister registernumber registernummer \
                      registerno registernr reg regno dataaddress adresa indirizzo direccion nodeid start hex dec dez decimal",
    ),
    (
        Field::Name,
        "name tagname tag variablename variable variablenname parametername signalname pointname \
                   registername objectname objectdesignation bezeichnung objektbezeichnung designation parameter \
                   signal datenpunkt datapoint point label messwert messgroesse measurement benennung kurzname item \
                   symbol nom nome nombre",
    ),
    (
        Field::Description,
        "description beschreibung desc meaning bedeutung content inhalt text comment comments \
                          kommentar remark remarks bemerkung bemerkungen note notes hinweis anmerkung definition",
    ),
    (
        Field::Type,
        "datatype datentyp type typ dataformat datenformat valuetype variabletype format dtype tipo encoding",
    ),
    (
        Field::Table,
        "table tabelle registertype registertyp registerart regtype modbustype objecttype area \
                    memoryarea bereich speicherbereich",
    ),
    (Field::Function, "functioncode funktionscode fc fcode funccode readfunction readfc function funktion func"),
    (
        Field::Registers,
        "registers words worte regs nregs registercount wordcount numberofregisters noofregisters \
                        anzahlregister registeranzahl quantity qty count cnt anzahl length laenge len size groesse datalength",
    ),
    (Field::Bytes, "bytes bytecount numberofbytes anzahlbytes"),
    (Field::Bit, "bit bitno bitnr bitnumber bitnummer bitposition bitoffset bitindex bitaddress"),
    (Field::ByteOrder, "byteorder wordorder endianness endian bytereihenfolge wortreihenfolge"),
    (
        Field::Multiplier,
        "multiplier multiplikator multiply mult scale scaling scalefactor \
                         scalingfactor skalierung skalierungsfaktor factor faktor gain sf coefficient ratio \
                         conversion umrechnung umrechnungsfaktor resolution aufloesung weight valueweight wertigkeit accuracy precision genauigkeit",
    ),
    (Field::Divisor, "divisor divider teiler divideby divide division"),
    (Field::Decimals, "decimals decimalplaces nachkommastellen dezimalstellen kommastellen"),
    (Field::Exponent, "exponent zehnerpotenz poweroften"),
    (Field::Formula, "formula formel"),
    (Field::Offset, "offset valueoffset versatz"),
    (Field::Unit, "unit units einheit engunits engineeringunits engineeringunit uom masseinheit eu unite unidad"),
    (Field::Min, "min minimum minvalue minwert"),
    (Field::Max, "max maximum maxvalue maxwert"),
    (
        Field::Access,
        "access zugriff rw readwrite writeread clientaccess writable accesstype zugriffsart lesenschreiben",
    ),
    (Field::Interval, "interval intervall pollinterval pollrate scanrate abfrageintervall"),
];

/// Each of [`NAMES`], with its field and its place there. Any cell of a file may be looked up.
static RANKED: LazyLock<HashMap<&str, (Field, usize)>> = LazyLock::new(|| {
    let mut ranked = HashMap::new();
    for (field, names) in NAMES {
        for (rank, name) in names.split_whitespace().enumerate() {
            ranked.entry(name).or_insert((field, rank));
        }
    }
    ranked
});

/// Words that give away a longer header, such as "Modbus start address".
const HINTS: [(Field, &str); 12] = [
    (Field::Ignore, "hi lo high low end ende slave default"),
    (Field::Function, "function funktionscode fc"),
    (Field::Type, "type typ datatype datentyp format datenformat"),
    (Field::Divisor, "divisor divider teiler"),
    (Field::Multiplier, "scale scaling factor faktor multiplier gain skalierung resolution"),
    (Field::Registers, "length laenge size count anzahl quantity registers words"),
    (Field::Name, "name bezeichnung"),
    (Field::Description, "description beschreibung comment"),
    (Field::Address, "address adresse addr register registeradresse startadresse"),
    (Field::Unit, "unit units einheit"),
    (Field::Access, "access zugriff"),
    (Field::Name, "parameter variable signal"),
];
const HINTED: usize = 100;

/// The field that a header names, and a rank that is lower the surer it is.
pub fn field_named(header: &str) -> Option<(Field, usize)> {
    let (all, bare) = (words(header), squeezed(header.split(['(', '[']).next().unwrap_or_default()));
    let exact = |name: &str| RANKED.get(name).copied();
    let hinted = || HINTS.iter().find(|(_, hints)| all.len() <= 7 && has_any(&all, hints));
    let (field, rank) = exact(&all.concat()).or_else(|| exact(&bare)).or_else(|| Some((hinted()?.0, HINTED)))?;
    let field = match field {
        Field::Registers if has_any(&all, "byte bytes") => Field::Bytes,
        Field::Interval if has_any(&all, "ms msec") => Field::IntervalMs,
        // Without its unit, 100 could be seconds or milliseconds.
        Field::Interval if !has_any(&all, "s sec seconds sek sekunden") => Field::Ignore,
        field => field,
    };
    Some((field, rank))
}

/// Whether a scale's header itself says that it multiplies. "Gain" and "factor" often divide.
pub fn says_multiply(header: &str) -> bool {
    has_any(&words(header), "multiplier multiplikator multiply mult resolution aufloesung")
}

pub fn says_registers(header: &str) -> bool {
    has_any(&words(header), "register registers regs nregs words word worte registeranzahl quantity qty cnt int")
}

pub fn says_hex(header: &str) -> bool {
    let words = words(header);
    has_any(&words, "hex hexadecimal hexadezimal") && !has_any(&words, "dec dez decimal dezimal")
}

pub fn stated_base(header: &str) -> Option<u8> {
    let text = squeezed(header);
    let says = |phrases: &str| phrases.split(' ').any(|phrase| text.contains(phrase));
    if says("0based zerobased base0 0basiert nullbasiert pdu wireaddress") {
        Some(0)
    } else {
        says("1based onebased base1 1basiert").then_some(1)
    }
}

pub fn names_a_device(header: &str) -> bool {
    is_among(&squeezed(header), "unitid slaveid deviceid slave slaveaddress deviceaddress geraeteadresse")
}

/// The header, joined with a second line such as "dec" and "hex" below "Address".
pub fn joined(header: &Row, below: &Row) -> Option<Row> {
    if !below
        .filled()
        .all(|cell| is_among(&squeezed(cell), "dec dez decimal dezimal hex hexadecimal hexadezimal min max"))
    {
        return None;
    }
    let cells = (0..header.cells.len().max(below.cells.len())).map(|at| match below.cell(at) {
        "" => header.cell(at).to_owned(),
        // A merged cell keeps its text in its first column.
        own => {
            format!("{} {own}", (0..=at).rev().map(|at| header.cell(at)).find(|it| !it.is_empty()).unwrap_or_default())
        }
    });
    Some(Row { cells: cells.collect(), ..header.clone() })
}

pub fn has_number(row: &Row) -> bool {
    row.filled().any(|cell| Number::parse(cell).is_some() || cell.starts_with("0x") || cell.starts_with("0X"))
}

/// The `first` header may be known by hints alone. A later one must be beyond doubt, or a row would be lost.
pub fn is_header(row: &Row, options: &ImportOptions, first: bool) -> bool {
    if has_number(row) {
        return false;
    }
    let chosen = |cell: &str| options.columns.iter().find(|it| same(&it.column, cell)).map(|it| (it.field, 0));
    let named = row.filled().filter_map(|cell| chosen(cell).or_else(|| field_named(cell)));
    let named: Vec<_> = named.filter(|&(field, rank)| field != Field::Ignore && (first || rank < HINTED)).collect();
    let fields: HashSet<_> = named.iter().map(|&(field, _)| field).collect();
    let is_sure = named.iter().any(|&(_, rank)| rank < HINTED);
    let has_address = fields.contains(&Field::Address) || fields.contains(&Field::Offset);
    is_sure && fields.len() >= if has_address { 2 } else { 3 }
}
