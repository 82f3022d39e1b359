//! RFC 4180 fields that a spreadsheet takes for what they are.
//!
//! Fields are written ahead, each with its separator, and rows are joined from them. That is what lets an export
//! quote a tag's name once, and not for each of its million readings.

use std::io::Write;
use std::sync::atomic::Ordering::Relaxed;

use floorwatch_model::Number;
use jiff::Timestamp;
use jiff::tz::{Offset, TimeZone};
use serde::Deserialize;
use ts_rs::TS;

use super::{Control, ExportError};

const BUFFER_BYTES: usize = 1 << 16;

#[derive(Debug, Clone, Copy, Default, PartialEq, Deserialize, TS)]
#[ts(export)]
pub struct CsvStyle {
    /// A byte order mark, times that Excel reads as dates, and booleans as 1 and 0.
    pub excel: bool,
    /// Semicolons between fields, and commas in numbers.
    pub decimal_comma: bool,
    pub utc: bool,
}

impl CsvStyle {
    fn separator(self) -> u8 {
        if self.decimal_comma { b';' } else { b',' }
    }

    pub(super) fn blank(self, out: &mut Vec<u8>) {
        out.push(self.separator());
    }

    pub(super) fn text(self, text: &str, out: &mut Vec<u8>) {
        // Both separators and the tab, as a spreadsheet may split on another than ours, and so bare a formula.
        let quoted = text.contains([',', ';', '\t', '"', '\r', '\n']);
        out.extend(quoted.then_some(b'"'));
        out.extend(text.starts_with(['=', '+', '-', '@', '\t', '\r']).then_some(b'\''));
        for byte in text.bytes() {
            out.extend((byte == b'"').then_some(b'"'));
            out.push(byte);
        }
        out.extend(quoted.then_some(b'"'));
        self.blank(out);
    }

    #[inline]
    pub(super) fn number(self, number: Number, out: &mut Vec<u8>) {
        let start = out.len();
        match number {
            Number::Bool(on) if self.excel => out.push(b'0' + u8::from(on)),
            number if number.is_finite() => number.write(out),
            _ => {}
        }
        self.end_number(start, out);
    }

    /// A value that was kept as text: a number or a boolean if it is spelt as one, and otherwise text.
    pub(super) fn spelt(self, value: &str, out: &mut Vec<u8>) {
        if let Ok(on) = value.parse() {
            self.number(Number::Bool(on), out);
        } else if value.parse::<f64>().is_ok_and(f64::is_finite) && !value.starts_with('+') {
            out.extend_from_slice(value.as_bytes());
            self.end_number(out.len() - value.len(), out);
        } else {
            self.text(value, out);
        }
    }

    #[inline]
    fn end_number(self, start: usize, out: &mut Vec<u8>) {
        if self.decimal_comma {
            out[start..].iter_mut().filter(|byte| **byte == b'.').for_each(|point| *point = b',');
        }
        self.blank(out);
    }

    pub(super) fn field(self, text: &str) -> Vec<u8> {
        let mut field = Vec::new();
        self.text(text, &mut field);
        field
    }
}

pub(super) struct Sheet<'a> {
    pub style: CsvStyle,
    pub control: &'a Control,
    /// Rows that have not been written out yet, and then the row in hand.
    pub fields: Vec<u8>,
    out: &'a mut dyn Write,
    zone: TimeZone,
    last_time: (Option<i64>, Vec<u8>),
    rows: u64,
}

impl<'a> Sheet<'a> {
    pub fn new(out: &'a mut dyn Write, style: CsvStyle, control: &'a Control) -> Self {
        let zone = if style.utc { TimeZone::UTC } else { TimeZone::system() };
        Self { style, control, fields: Vec::new(), out, zone, last_time: (None, Vec::new()), rows: 0 }
    }

    /// The columns of the time, then `names`.
    pub fn header<S: AsRef<str>>(&mut self, names: impl IntoIterator<Item = S>) {
        if self.style.excel {
            self.fields.extend_from_slice("\u{feff}".as_bytes());
        }
        self.time_columns().iter().for_each(|name| self.text(name));
        names.into_iter().for_each(|name| self.text(name.as_ref()));
        self.end_line();
    }

    /// Excel reads no offset, and hides the date of a time that has a fraction, so those get columns of their own.
    pub fn time_columns(&self) -> &'static [&'static str] {
        if self.style.excel { &["time", "ms", "utc_offset"] } else { &["time"] }
    }

    pub fn offset_ms(&self, at_ms: i64) -> i64 {
        Timestamp::from_millisecond(at_ms).map_or(0, |at| i64::from(self.zone.to_offset(at).seconds()) * 1000)
    }

    #[inline]
    pub fn time(&mut self, at_ms: Option<i64>) {
        if self.last_time.0 != at_ms || at_ms.is_none() {
            self.spell_time(at_ms);
        }
        self.fields.extend_from_slice(&self.last_time.1);
    }

    fn spell_time(&mut self, at_ms: Option<i64>) {
        let (style, columns, out) = (self.style, self.time_columns(), &mut self.last_time.1);
        self.last_time.0 = at_ms;
        out.clear();
        let Some(at) = at_ms.and_then(|at_ms| Timestamp::from_millisecond(at_ms).ok()) else {
            return columns.iter().for_each(|_| style.blank(out));
        };
        let offset = self.zone.to_offset(at);
        let civil = offset.to_datetime(at);
        put_digits(out, civil.year().into(), 4);
        let between = if style.excel { b' ' } else { b'T' };
        let parts = [civil.month(), civil.day(), civil.hour(), civil.minute(), civil.second()];
        for (before, part) in [b'-', b'-', between, b':', b':'].into_iter().zip(parts) {
            out.push(before);
            put_digits(out, part.into(), 2);
        }
        if style.excel {
            style.blank(out);
            style.number(Number::Int(civil.millisecond().into()), out);
            let (units, places) = (i128::from(offset.seconds()), if offset.seconds() % 3600 == 0 { 0 } else { 2 });
            style.number(Number::Decimal { units: units * 10i128.pow(places.into()) / 3600, places }, out);
        } else {
            out.push(b'.');
            put_digits(out, civil.millisecond().into(), 3);
            if style.utc {
                out.push(b'Z')
            } else {
                put_offset(out, offset)
            }
            style.blank(out);
        }
    }

    pub fn text(&mut self, text: &str) {
        self.style.text(text, &mut self.fields);
    }

    #[inline]
    pub fn put(&mut self, fields: &[u8]) {
        self.fields.extend_from_slice(fields);
    }

    #[inline]
    pub fn end_row(&mut self) -> Result<(), ExportError> {
        self.end_line();
        self.rows += 1;
        if self.fields.len() >= BUFFER_BYTES { self.flush() } else { Ok(()) }
    }

    #[inline]
    fn end_line(&mut self) {
        self.fields.pop();
        self.fields.extend_from_slice(b"\r\n");
    }

    pub fn flush(&mut self) -> Result<(), ExportError> {
        self.control.proceed()?;
        self.out.write_all(&self.fields)?;
        self.fields.clear();
        self.control.rows.store(self.rows, Relaxed);
        Ok(self.out.flush()?)
    }
}

fn put_digits(out: &mut Vec<u8>, value: i32, digits: u32) {
    out.extend((0..digits).rev().map(|place| b'0' + (value.unsigned_abs() / 10u32.pow(place) % 10) as u8));
}

fn put_offset(out: &mut Vec<u8>, offset: Offset) {
    out.push(if offset.is_negative() { b'-' } else { b'+' });
    put_digits(out, offset.seconds() / 3600, 2);
    out.push(b':');
    put_digits(out, offset.seconds() / 60 % 60, 2);
}

#[cfg(test)]
mod tests {
    use super::*;

    const PLAIN: CsvStyle = CsvStyle { excel: false, decimal_comma: false, utc: false };
    const GERMAN: CsvStyle = CsvStyle { excel: true, decimal_comma: true, utc: false };

    fn written(style: CsvStyle, zone: &str, write: impl FnOnce(&mut Sheet)) -> String {
        let (mut out, control) = (Vec::new(), Control::default());
        let mut sheet = Sheet::new(&mut out, style, &control);
        sheet.zone = TimeZone::posix(zone).unwrap();
        write(&mut sheet);
        sheet.flush().unwrap();
        String::from_utf8(out).unwrap()
    }

    #[test]
    fn text_never_starts_a_formula() {
        for (text, field) in [
            ("=1+1", "'=1+1"),
            ("+1", "'+1"),
            ("-x", "'-x"),
            ("@a", "'@a"),
            ("\tb", "\"'\tb\""),
            ("\rb", "\"'\rb\""),
            ("a;=1", "\"a;=1\""),
            ("say \"hi\"\n", "\"say \"\"hi\"\"\n\""),
            ("温度", "温度"),
        ] {
            assert_eq!(PLAIN.field(text), format!("{field},").as_bytes());
        }
    }

    #[test]
    fn a_spelt_value_is_a_number_only_if_all_of_it_is() {
        let values = ["-5.25", "1e-7", "true", "-1+1", "-inf", "+1", "v1.5"];
        let line =
            written(GERMAN, "UTC0", |sheet| values.iter().for_each(|value| GERMAN.spelt(value, &mut sheet.fields)));
        assert_eq!(line, "-5,25;1e-7;1;'-1+1;'-inf;'+1;v1.5;");
    }

    #[test]
    fn an_hour_that_is_repeated_stays_distinct() {
        let first = "2026-11-01T05:30:00.025Z".parse::<Timestamp>().unwrap().as_millisecond();
        let both = |sheet: &mut Sheet| [first, first + 3_600_000].into_iter().for_each(|at| sheet.time(Some(at)));
        let new_york = "EST5EDT,M3.2.0,M11.1.0";
        assert_eq!(written(PLAIN, new_york, both), "2026-11-01T01:30:00.025-04:00,2026-11-01T01:30:00.025-05:00,");
        assert_eq!(written(GERMAN, new_york, both), "2026-11-01 01:30:00;25;-4;2026-11-01 01:30:00;25;-5;");
        assert_eq!(written(GERMAN, "NPT-5:45", |sheet| sheet.time(Some(first))), "2026-11-01 11:15:00;25;5,75;");
        assert_eq!(written(PLAIN, "NST3:30", |sheet| sheet.time(Some(first))), "2026-11-01T02:00:00.025-03:30,");
    }
}
