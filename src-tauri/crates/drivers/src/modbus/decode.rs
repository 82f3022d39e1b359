//! From registers to cells and text.

use floorwatch_model::{ByteOrder, Cell, DataType};

/// Registers in one element. A string is taken a register at a time.
pub(super) fn width(data_type: DataType) -> u16 {
    data_type.bytes().div_ceil(2) as u16
}

/// `words` is one element, as it arrived.
#[inline]
pub fn cell(data_type: DataType, order: ByteOrder, words: &[u16]) -> Cell {
    // Bool and the 8-bit types are the register's low byte, whatever the order of wider values.
    let swap = order.swaps_bytes() && data_type.bytes() > 1;
    let append = |bits: u64, &word: &u16| bits << 16 | u64::from(if swap { word.swap_bytes() } else { word });
    data_type.cell(match words {
        [word] => append(0, word),
        _ if order.swaps_words() => words.iter().rev().fold(0, append),
        _ => words.iter().fold(0, append),
    })
}

/// Text ends at its first control character or 0xFF (erased memory), and loses the spaces that pad it.
pub fn text(order: ByteOrder, words: &[u16], out: &mut String) {
    let bytes = words.iter().flat_map(|word| if order.swaps_bytes() { word.to_le_bytes() } else { word.to_be_bytes() });
    let mut buffer = std::mem::take(out).into_bytes();
    buffer.clear();
    buffer.extend(bytes.take_while(|&byte| (byte >= 0x20 || byte == b'\t') && byte != 0x7F && byte != 0xFF));
    *out = String::from_utf8(buffer).unwrap_or_else(|error| repaired(error.as_bytes()));
    // The controls beyond ASCII show only once the bytes are characters.
    out.truncate(out.find(|c: char| c != '\t' && c.is_control()).unwrap_or(out.len()));
    out.truncate(out.trim_end().len());
    out.drain(..out.len() - out.trim_start().len());
}

/// Bytes that are not UTF-8 are Latin-1, as in an older device's "°C", unless UTF-8 has already shown itself.
fn repaired(bytes: &[u8]) -> String {
    match bytes.utf8_chunks().next() {
        Some(chunk) if !chunk.valid().is_ascii() => chunk.valid().to_owned(),
        _ => bytes.iter().map(|&byte| char::from(byte)).collect(),
    }
}

#[cfg(test)]
mod tests {
    use ByteOrder::*;

    use super::*;

    #[test]
    fn every_order_of_every_width() {
        let cases: [(_, &[u16], &[u16], _); 4] = [
            (Abcd, &[0x0102, 0x0304], &[0x0102, 0x0304, 0x0506, 0x0708], 0x0102),
            (Cdab, &[0x0304, 0x0102], &[0x0708, 0x0506, 0x0304, 0x0102], 0x0102),
            (Badc, &[0x0201, 0x0403], &[0x0201, 0x0403, 0x0605, 0x0807], 0x0201),
            (Dcba, &[0x0403, 0x0201], &[0x0807, 0x0605, 0x0403, 0x0201], 0x0201),
        ];
        for (order, double, quad, single) in cases {
            assert_eq!(cell(DataType::UInt16, order, &[single]), 0x0102);
            assert_eq!(cell(DataType::UInt32, order, double), 0x0102_0304);
            assert_eq!(cell(DataType::UInt64, order, quad), 0x0102_0304_0506_0708);
        }
    }

    #[test]
    fn narrow_types_take_the_low_byte_and_signs_extend() {
        assert_eq!(cell(DataType::Int8, Dcba, &[0x12FE]) as i64, -2);
        assert_eq!(cell(DataType::UInt8, Abcd, &[0x12FE]), 0xFE);
        assert_eq!(cell(DataType::Bool, Badc, &[0x0102]), 0);
        assert_eq!(cell(DataType::Int32, Cdab, &[0xFFFE, 0xFFFF]) as i64, -2);
    }

    fn decoded(order: ByteOrder, bytes: &[u8]) -> String {
        let words: Vec<_> = bytes.chunks(2).map(|pair| u16::from_be_bytes([pair[0], pair[1]])).collect();
        let mut out = "left over".to_owned();
        text(order, &words, &mut out);
        out
    }

    #[test]
    fn text_is_clean() {
        assert_eq!(decoded(Abcd, b"PP-20\0\x9Fjunk!"), "PP-20");
        assert_eq!(decoded(Cdab, b" ABS    "), "ABS");
        assert_eq!(decoded(Badc, b"BA\0C"), "ABC");
        assert_eq!(decoded(Abcd, b"AB\xFF\xFF"), "AB");
        assert_eq!(decoded(Abcd, "Größe ".as_bytes()), "Größe");
        assert_eq!(decoded(Abcd, b"20\xB0C"), "20°C");
        assert_eq!(decoded(Abcd, b"\xC3\xB6l\xC3"), "öl");
        assert_eq!(decoded(Abcd, b"\0\0"), "");
        for junk in [&b"AB\x9B2J!"[..], b"AB\xC2\x9B2J", b"AB\xC2\x9B2\xC3"] {
            assert_eq!(decoded(Abcd, junk), "AB");
        }
    }
}
