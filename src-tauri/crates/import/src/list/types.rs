//! The names that manuals and other programs give to types and byte orders.

use floorwatch_model::{ByteOrder, DataType};

use crate::words::{has_any, is_among, squeezed, words};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    Exact(DataType),
    /// Such as `INT`, which has 16 bits for some makers and 32 for others.
    Integer {
        signed: bool,
    },
    /// Fewer than 16 bits of a register.
    Field(u8),
    /// Floorwatch cannot decode it.
    Unsupported,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct StatedType {
    pub kind: Kind,
    pub order: Option<ByteOrder>,
    /// An array's elements, or a text's length.
    pub count: Option<u32>,
}

/// Whose vocabulary settles the words that are otherwise unclear.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Dialect {
    #[default]
    Any,
    Kepware,
    IoBroker,
}

/// Words for an integer: whether it is signed, and its bits, unless another word says otherwise.
const INTEGERS: [(&str, bool, Option<u32>); 10] = [
    ("int integer i s signed sint si ganzzahl vorzeichenbehaftet", true, None),
    ("uint u ui un unsigned uns vorzeichenlos enum bitmap bitfield bitfeld bitmask bitmaske flags acc", false, None),
    ("byte ubyte usint uchar", false, Some(8)),
    ("sbyte", true, Some(8)),
    ("word uword wort ushort", false, Some(16)),
    ("short sword sunssf", true, Some(16)),
    ("dword udword doubleword doppelwort udint ulong", false, Some(32)),
    ("long dint slong", true, Some(32)),
    ("qword lword ulint ulonglong", false, Some(64)),
    ("lint llong longlong", true, Some(64)),
];
const FLOATS: &str = "float real f fp flt single floating ieee gleitkomma gleitkommazahl fliesskomma fliesskommazahl";
const TEXTS: &str = "string str ascii text utf zeichenkette chars characters zeichen";
const BOOLS: &str = "bool boolean boolesch bit digital coil";
const UNSUPPORTED: &str = "bcd lbcd date datetime datum ipaddr eui mod";
const FILLERS: &str = "bit bits t value wert point precision array type data number zahl  754";

impl StatedType {
    pub fn of(kind: Kind) -> Self {
        Self { kind, order: None, count: None }
    }

    /// `None` unless every word is understood.
    pub fn parse(cell: &str, dialect: Dialect) -> Option<Self> {
        let lower = cell.to_lowercase();
        let (lower, count) = match lower.trim_end_matches(']').rsplit_once('[') {
            Some((head, count)) => (head, Some(count.trim().parse().ok()?)),
            None => (lower.as_str(), None),
        };
        let lower = lower.replace("double word", "dword").replace("long long", "llong").replace("utf-8", "utf");
        let mut words = words(
            &lower.replace("utf8", "utf").replace("ohne vorzeichen", "unsigned").replace("mit vorzeichen", "signed"),
        );
        let order = take_order(&mut words, dialect);
        let exact = |data_type| Some(Self { kind: Kind::Exact(data_type), order, count });
        if has_any(&words, UNSUPPORTED) {
            return Some(Self::of(Kind::Unsupported));
        } else if dialect == Dialect::Kepware && has_any(&words, "char") {
            return exact(DataType::Int8);
        } else if has_any(&words, TEXTS) || has_any(&words, "char") && count.is_some_and(|count| count > 1) {
            let length = count.or_else(|| words.iter().find_map(|word| word.parse().ok()));
            return Some(Self { kind: Kind::Exact(DataType::String), order, count: length });
        } else if is_among(&words.concat(), BOOLS) || words.concat() == "1bit" {
            return exact(DataType::Bool);
        }

        let in_bits = has_any(&words, "bit bits");
        words.retain(|word| !is_among(word, FILLERS));
        let bits = take_bits(&mut words)?;
        let kind = if words.is_empty() {
            // "16 bit" does not say whether it is signed.
            Kind::Field(bits.filter(|bits| in_bits && (2..16).contains(bits))? as u8)
        } else if words.iter().all(|word| is_among(word, FLOATS) || is_among(word, "double lreal")) {
            match (bits, has_any(&words, "double lreal")) {
                (None | Some(32), false) => Kind::Exact(DataType::Float),
                (None | Some(64), true) | (Some(64), false) => Kind::Exact(DataType::Double),
                _ => Kind::Unsupported,
            }
        } else {
            integer_kind(&words, bits)?
        };
        Some(Self { kind, order, count })
    }
}

fn integer_kind(words: &[String], bits: Option<u32>) -> Option<Kind> {
    // In a PLC, SINT has 8 bits. In many manuals it is a signed INT.
    if bits.is_none() && words.len() == 1 && is_among(&words[0], "sint i s u") {
        return None;
    }
    let meanings = words.iter().map(|word| INTEGERS.iter().find(|(names, ..)| is_among(word, names)));
    let meanings: Vec<_> = meanings.collect::<Option<_>>()?;
    let signed = has_any(words, "signed s vorzeichenbehaftet") || meanings.iter().all(|(_, signed, _)| *signed);
    match bits.or_else(|| meanings.iter().find_map(|(.., bits)| *bits)) {
        Some(bits) => Some(integer(signed, bits).map_or(Kind::Unsupported, Kind::Exact)),
        None => Some(Kind::Integer { signed }),
    }
}

pub fn integer(signed: bool, bits: u32) -> Option<DataType> {
    let fits = |it: &DataType| it.is_integer() && it.is_signed() == signed && it.bytes() as u32 * 8 == bits;
    DataType::ALL.into_iter().find(fits)
}

/// Takes out `32`, `4 bytes` or `2 words`. `None` where there are several numbers.
fn take_bits(words: &mut Vec<String>) -> Option<Option<u32>> {
    let Some(at) = words.iter().position(|word| word.parse::<u8>().is_ok()) else { return Some(None) };
    let number: u32 = words.remove(at).parse().ok()?;
    let each = match words.get(at).map(String::as_str) {
        Some("byte" | "bytes") if number <= 8 => 8,
        Some("word" | "words" | "register" | "registers") if number <= 4 => 16,
        _ => 1,
    };
    if each > 1 {
        words.remove(at);
    }
    words.iter().all(|word| word.parse::<u8>().is_err()).then_some(Some(number * each))
}

fn take_order(words: &mut Vec<String>, dialect: Dialect) -> Option<ByteOrder> {
    let last = words.pop()?;
    let mut suffixes = vec![("be", ByteOrder::Abcd), ("sw", ByteOrder::Cdab)];
    if dialect == Dialect::IoBroker {
        suffixes.extend([("le", ByteOrder::Dcba), ("sb", ByteOrder::Badc)]);
    }
    let glued = suffixes.into_iter().find_map(|(suffix, order)| Some((last.strip_suffix(suffix)?, order)));
    match glued.filter(|(stem, _)| is_among(stem, " float double string")).or_else(|| Some(("", byte_order(&last)?))) {
        Some((stem, order)) => {
            words.extend((!stem.is_empty()).then(|| stem.to_owned()));
            Some(order)
        }
        None => {
            words.push(last);
            None
        }
    }
}

/// "Little-endian" alone is not among these: makers mean both CDAB and DCBA by it.
pub fn byte_order(cell: &str) -> Option<ByteOrder> {
    const NAMES: [(ByteOrder, &str); 4] = [
        (ByteOrder::Abcd, "abcd ab abcdefgh big bigendian highwordfirst highfirst mswfirst mswlsw hilo highlow"),
        (ByteOrder::Cdab, "cdab ghefcdab lowwordfirst lswfirst lswmsw wordswap wordswapped swapwords"),
        (ByteOrder::Badc, "badc ba badcfehg byteswap byteswapped swapbytes"),
        (ByteOrder::Dcba, "dcba hgfedcba"),
    ];
    let name = squeezed(cell);
    NAMES.iter().find(|(_, names)| is_among(&name, names)).map(|&(order, _)| order)
}

pub fn registers_of(data_type: DataType) -> u32 {
    data_type.bytes().div_ceil(2) as u32
}
