//! Numbers in as few bytes as they need: seven bits a byte, lowest first, with the top bit set while more follow.
//!
//! Readings, the store, history and `packed` all rest on this, so it is a stored format.

/// What 64 bits take.
pub const MAX_BYTES: usize = 10;

#[inline]
pub fn put(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

/// Takes a number off the front. `None` if it is cut short, or longer than [`MAX_BYTES`].
#[inline]
pub fn take(bytes: &mut &[u8]) -> Option<u64> {
    let (mut value, mut shift) = (0, 0);
    while shift < u64::BITS {
        let byte = *bytes.split_off_first()?;
        value |= u64::from(byte & 0x7F) << shift;
        if byte < 0x80 {
            return Some(value);
        }
        shift += 7;
    }
    None
}

/// Bytes after their length, so that a reader can step over them.
#[inline]
pub fn put_sized(out: &mut Vec<u8>, bytes: &[u8]) {
    put(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

#[inline]
pub fn take_sized<'a>(bytes: &mut &'a [u8]) -> Option<&'a [u8]> {
    let length = usize::try_from(take(bytes)?).ok()?;
    bytes.split_off(..length)
}

/// Small magnitudes of either sign become small numbers.
#[inline]
pub fn zigzag(value: i64) -> u64 {
    (value << 1 ^ value >> 63) as u64
}

#[inline]
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bytes_are_those_of_protocol_buffers() {
        let longest = [0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0xFF, 0x01];
        let cases: [(u64, &[u8]); 5] =
            [(0, &[0]), (127, &[0x7F]), (128, &[0x80, 0x01]), (300, &[0xAC, 0x02]), (u64::MAX, &longest)];
        for (value, bytes) in cases {
            let mut out = Vec::new();
            put(&mut out, value);
            assert_eq!(out, bytes);
            assert_eq!(take(&mut &*bytes), Some(value));
            assert_eq!(take(&mut &bytes[..bytes.len() - 1]), None);
        }
        for (value, code) in [(0, 0), (-1, 1), (1, 2), (-2, 3), (i64::MAX, u64::MAX - 1), (i64::MIN, u64::MAX)] {
            assert_eq!((zigzag(value), unzigzag(code)), (code, value));
        }
    }

    #[test]
    fn an_endless_number_and_a_false_length_are_refused() {
        assert_eq!(take(&mut &[[0x80; MAX_BYTES], [0; MAX_BYTES]].concat()[..]), None);
        assert_eq!(take_sized(&mut &[3, b'a', b'b'][..]), None);
        assert_eq!(take_sized(&mut &[2, b'a', b'b', b'c'][..]), Some(&b"ab"[..]));
    }
}
