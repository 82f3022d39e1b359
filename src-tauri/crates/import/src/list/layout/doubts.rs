//! Columns whose header allows several meanings. Their cells decide, or else the user does.

use super::Layout;
use crate::ImportField as Field;
use crate::findings::Findings;
use crate::list::header::{names_a_device, says_multiply, says_registers};
use crate::list::numbers::{Factor, clear, factor, whole};
use crate::list::types::{Kind, StatedType, registers_of};
use crate::question::Question;
use crate::words::squeezed;
use floorwatch_model::DataType;
use floorwatch_model::text::quoted;

impl Layout<'_> {
    pub(super) fn question_meanings(&mut self, findings: &mut Findings) {
        let unclaimed = self.unclaimed();
        for at in (0..self.fields.len()).filter(|&at| !self.chosen[at]).collect::<Vec<_>>() {
            let doubt = match self.fields[at] {
                Field::Multiplier if !says_multiply(self.header(at)) => self.doubt_of_scale(at),
                Field::Registers => self.doubt_of_length(at),
                Field::Table => self.doubt_of_table(at),
                Field::Ignore if unclaimed.contains(&at) => self.doubt_of_stranger(at),
                _ => None,
            };
            if let Some((fields, value)) = doubt {
                findings.ask(Question::Meaning((at, self.header(at).to_owned()), fields, value), None);
            }
        }
    }

    pub fn warn_of_several_devices(&self, findings: &mut Findings) {
        for at in (0..self.fields.len()).filter(|&at| names_a_device(self.header(at))) {
            if self.values(at).any(|cell| Some(cell) != self.values(at).next()) {
                let header = quoted(self.header(at));
                let mend = "a profile reads one, so remove the tags of the others";
                findings.warn(None, format!("column {header} names several devices; {mend}"));
            }
        }
    }

    /// Fractions alone show that a column multiplies. A 10 could do anything, even beside a 0.1.
    fn doubt_of_scale(&self, at: usize) -> Doubt {
        let plain = |cell| if let (Factor::Plain(real), _) = factor(cell)? { Some((cell, real)) } else { None };
        let numbers: Vec<_> = self.values(at).filter_map(plain).collect();
        let is_precision = ["accuracy", "precision", "genauigkeit"].contains(&squeezed(self.header(at)).as_str());
        let fraction = numbers.iter().find(|(_, real)| *real > 0.0 && *real < 1.0);
        if let Some((value, _)) = fraction.filter(|_| numbers.iter().all(|(_, real)| *real <= 1.0)) {
            // An accuracy of 0.5 may be the instrument's class.
            return is_precision.then(|| (&[Field::Multiplier, Field::Ignore][..], (*value).to_owned()));
        }
        let has_zero = numbers.iter().any(|(_, real)| *real == 0.0);
        let telling = numbers.iter().find(|(_, real)| !(0.0..=1.0).contains(real));
        let (value, _) = telling.or(numbers.iter().find(|(_, real)| *real == 1.0 && (has_zero || is_precision)))?;
        let fields: &[Field] = if numbers.iter().all(|(_, real)| real.abs() < 10.0) {
            &[Field::Multiplier, Field::Divisor, Field::Exponent, Field::Decimals, Field::Ignore]
        } else {
            &[Field::Multiplier, Field::Divisor]
        };
        Some((fields, (*value).to_owned()))
    }

    /// The rows whose type has a known width show what a "length" counts.
    fn doubt_of_length(&mut self, at: usize) -> Doubt {
        let pairs = self.rows.iter().filter_map(|row| {
            match StatedType::parse(self.cell(row, Field::Type), self.dialect)?.kind {
                Kind::Exact(kind) if kind.bytes() > 1 && kind != DataType::String => {
                    Some((whole(row.cell(at))?, registers_of(kind)))
                }
                _ => None,
            }
        });
        let pairs: Vec<_> = pairs.collect();
        let mostly =
            |each: u32| 2 * pairs.iter().filter(|&&(length, width)| length == width * each).count() > pairs.len();
        if says_registers(self.header(at)) || mostly(1) {
            return None;
        } else if mostly(2) {
            self.fields[at] = Field::Bytes;
            return None;
        } else if mostly(16) {
            self.fields[at] = Field::Ignore;
            return None;
        }
        // No register is one byte long.
        let value = self.values(at).next().filter(|_| self.values(at).all(|cell| cell != "1"))?;
        Some((&[Field::Registers, Field::Bytes, Field::Ignore], value.to_owned()))
    }

    /// Function 3 reads the table whose addresses start with 4.
    fn doubt_of_table(&self, at: usize) -> Doubt {
        let value = self.values(at).find(|cell| whole(cell).is_some())?;
        Some((&[Field::Function, Field::Table, Field::Ignore], value.to_owned()))
    }

    /// Dropping a scale would give wrong values, so an unknown column that looks like one is asked about.
    fn doubt_of_stranger(&self, at: usize) -> Doubt {
        let is_power = |cell: &str| clear(cell).is_some_and(|real| (real.log10() - real.log10().round()).abs() < 1e-9);
        let value = self.values(at).find(|cell| clear(cell) != Some(1.0)).filter(|_| self.values(at).all(is_power))?;
        Some((&[Field::Multiplier, Field::Divisor, Field::Ignore], value.to_owned()))
    }
}

/// The fields that the column could hold, and a value to ask about.
type Doubt = Option<(&'static [Field], String)>;
