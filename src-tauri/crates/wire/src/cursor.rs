//! Reads bytes that nothing has vouched for.

use floorwatch_model::varint;

use crate::DecodeError;

pub(crate) struct Cursor<'a> {
    bytes: &'a [u8],
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes }
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn take(&mut self, length: usize) -> Result<&'a [u8], DecodeError> {
        self.bytes.split_off(..length).ok_or(DecodeError::Truncated)
    }

    pub fn byte(&mut self) -> Result<u8, DecodeError> {
        self.bytes.split_off_first().copied().ok_or(DecodeError::Truncated)
    }

    pub fn big_endian(&mut self, length: usize) -> Result<u64, DecodeError> {
        Ok(self.take(length)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
    }

    pub fn varint(&mut self) -> Result<u64, DecodeError> {
        let left = self.bytes.len();
        varint::take(&mut self.bytes).ok_or_else(|| match left {
            ..varint::MAX_BYTES => DecodeError::Truncated,
            _ => DecodeError::damaged("a number is longer than 64 bits"),
        })
    }

    /// A varint of at most `limit`.
    pub fn count(&mut self, limit: usize, what: &str) -> Result<usize, DecodeError> {
        let count = self.varint()?;
        let allowed = usize::try_from(count).ok().filter(|&count| count <= limit);
        allowed.ok_or_else(|| DecodeError::Damaged(format!("it states {count} {what}, and at most {limit} can be")))
    }

    /// A varint length, and that many bytes.
    pub fn sized(&mut self) -> Result<&'a [u8], DecodeError> {
        let length = self.varint()?;
        self.take(usize::try_from(length).unwrap_or(usize::MAX))
    }

    pub fn text(&mut self) -> Result<&'a str, DecodeError> {
        std::str::from_utf8(self.sized()?).map_err(|_| DecodeError::damaged("a text is not UTF-8"))
    }

    pub fn end(&self) -> Result<(), DecodeError> {
        match self.bytes.len() {
            0 => Ok(()),
            extra => Err(DecodeError::Damaged(format!("{extra} bytes follow its end"))),
        }
    }
}
