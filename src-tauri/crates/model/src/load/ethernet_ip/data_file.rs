//! File addresses of SLC 500, MicroLogix and PLC-5 controllers.

use super::whole_number;
use crate::document::{one_of, quoted};
use crate::{DataType, FileAddress, FileKind};

const FORMS: &str = "write it as N7:0, F8:3, B3:0/5 or T4:0.ACC";

/// A Logix module's tag, such as `N7:1:I`, has a second colon, or a letter after its only one.
pub fn is_file_address(written: &str) -> bool {
    let Some((file, rest)) = written.split_once([':', '/']) else { return false };
    let letters = file.trim_end_matches(|c: char| c.is_ascii_digit());
    (1..=3).contains(&letters.len())
        && letters.bytes().all(|byte| byte.is_ascii_alphabetic())
        && rest.starts_with(|c: char| c.is_ascii_digit())
        && !rest.contains(':')
}

impl FileAddress {
    /// The error gives the cause and the mend.
    pub fn parse(written: &str) -> Result<Self, String> {
        let written = written.trim().to_ascii_uppercase();
        let (head, rest) = written.split_at(written.find([':', '/']).ok_or(FORMS)?);
        let (letters, digits) = head.split_at(head.find(|c: char| c.is_ascii_digit()).unwrap_or(head.len()));
        let Some(kind) = FileKind::ALL.into_iter().find(|kind| kind.letters() == letters) else {
            let known = one_of(FileKind::ALL.map(FileKind::letters));
            return Err(format!("{} files cannot be read; copy the value to a file of type {known}", quoted(letters)));
        };
        let file = match (kind, digits) {
            (FileKind::Output, "") => 0,
            (FileKind::Input, "") => 1,
            (FileKind::Status, "") => 2,
            _ => whole_number(digits).ok_or_else(|| format!("the file's number is missing or too large; {FORMS}"))?,
        };
        let mut address = Self { kind, file, element: 0, word: 0, bit: None };
        match rest.split_at(1) {
            ("/", bit) if kind == FileKind::Bit => {
                let bit: u32 = whole_number(bit).ok_or(FORMS)?;
                address.element = u16::try_from(bit / 16).map_err(|_| "no file has so many bits")?;
                address.bit = Some((bit % 16) as u8);
            }
            (":", place) => address.read_place(place)?,
            _ => return Err(FORMS.into()),
        }
        Ok(address)
    }

    fn read_place(&mut self, place: &str) -> Result<(), String> {
        let (element, part) = place.split_at(place.find(['.', '/']).unwrap_or(place.len()));
        self.element = whole_number(element).ok_or(FORMS)?;
        let members = self.kind.members();
        if !members.is_empty() {
            let Some(&(_, word, bit)) = members.iter().find(|(name, ..)| part.get(1..) == Some(name)) else {
                return Err(format!("name one of its parts after a dot: {}", one_of(members.iter().map(|it| it.0))));
            };
            (self.word, self.bit) = (word, bit);
            return Ok(());
        }
        let (word, bit) = part.split_once('/').map_or((part, None), |(word, bit)| (word, Some(bit)));
        match word.strip_prefix('.') {
            Some(word) if self.kind.is_io() => self.word = whole_number(word).ok_or(FORMS)?,
            Some(_) => return Err("this file's elements have no parts; write a bit after a slash, as in B3:0/5".into()),
            None => {}
        }
        let Some(bit) = bit else { return Ok(()) };
        let bits = match self.kind {
            FileKind::Float | FileKind::String => return Err("this file has no bits; remove the slash".into()),
            FileKind::Long => 32,
            _ => 16,
        };
        let bit = whole_number(bit).filter(|&bit| bit < bits);
        self.bit = Some(bit.ok_or_else(|| format!("its bits run from 0 to {}", bits - 1))?);
        Ok(())
    }

    /// The types that a tag at this address may have, the usual one first.
    pub fn data_types(self) -> &'static [DataType] {
        match self.kind {
            _ if self.bit.is_some() => &[DataType::Bool],
            FileKind::Float => &[DataType::Float],
            FileKind::Long => &[DataType::Int32, DataType::UInt32],
            FileKind::String => &[DataType::String],
            _ => &[DataType::Int16, DataType::UInt16],
        }
    }
}

pub fn check(address: FileAddress, data_type: DataType, len: usize) -> Result<(), String> {
    if !address.data_types().contains(&data_type) {
        let held = one_of(address.data_types().iter().map(|held| held.name()));
        let is_word = address.data_types()[0].is_integer();
        let mend = if data_type == DataType::Bool && is_word { "add the bit, as in B3:0/5" } else { "change `type`" };
        return Err(format!("it holds {held}, not `{data_type}`; {mend}"));
    }
    if len > 1 && !address.kind.members().is_empty() {
        return Err("a part of a timer, counter or control is one value; remove `ecount`, and list each".into());
    }
    if usize::from(address.element.max(address.word)) + len > 65_536 {
        return Err(format!("{len} elements from there run past the end of any file; check `ecount`"));
    }
    Ok(())
}
