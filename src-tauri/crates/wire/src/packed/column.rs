//! How one tag's values become the 64-bit words whose differences are sent.

use floorwatch_model::varint::{self, unzigzag, zigzag};
use floorwatch_model::{Cell, DataType, Number, Scaling, TagSchema};

use crate::DecodeError;
use crate::cursor::Cursor;

const MAX_PLACES: usize = 18;
/// Whole numbers below this are exact in a double, and so is the one division that restores a value.
const EXACT_UNITS: f64 = 1e15;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Kind {
    Bool,
    Integer { signed: bool },
    Scaled { signed: bool, multiplier: i64, addend: i64, places: u8 },
    Bits { double: bool },
    Decimal { double: bool, places: u8 },
    Text,
}

impl Kind {
    /// Chooses the kind for a tag's cells, and turns them into its words.
    pub fn choose(tag: &TagSchema, cells: &mut [Cell]) -> Self {
        let (signed, integer) = (tag.stored.is_signed(), tag.stored.is_integer());
        match (tag.stored, tag.scaling) {
            (DataType::String, _) => Self::Text,
            (DataType::Bool, None) => Self::Bool,
            (_, None) if integer => Self::Integer { signed },
            (_, Some(Scaling::Exact { multiplier, addend, places })) if integer => {
                Self::Scaled { signed, multiplier, addend, places }
            }
            (DataType::Float, None) => Self::choose_real(false, cells),
            // The result is sent, so that no decoder has to round as we do.
            _ => {
                cells.iter_mut().for_each(|cell| *cell = tag.number(*cell).as_f64().to_bits());
                Self::choose_real(true, cells)
            }
        }
    }

    /// Controllers often round to a decimal or two, and such values differ far less in decimal than in their bits.
    fn choose_real(double: bool, words: &mut [u64]) -> Self {
        let bits = Self::Bits { double };
        let shown: Vec<f64> = words.iter().map(|&word| bits.number(word).as_f64()).collect();
        let in_decimal = (0..=MAX_PLACES as u8).find_map(|places| {
            let kind = Self::Decimal { double, places };
            let units = shown.iter().zip(&*words).map(|(&value, &word)| {
                let units = (value * power_of_ten(places)).round();
                let exact = units.abs() < EXACT_UNITS && units / power_of_ten(places) == value;
                let units = units as i64 as u64;
                (exact && bits_of(kind.number(units)) == word).then_some(units)
            });
            Some((kind, units.collect::<Option<Vec<_>>>()?))
        });
        match in_decimal {
            Some((kind, units)) if cost(&units) < cost(words) => {
                words.copy_from_slice(&units);
                kind
            }
            _ => bits,
        }
    }

    pub fn number(self, word: u64) -> Number {
        let integer = |signed| if signed { Number::Int(word as i64) } else { Number::UInt(word) };
        match self {
            Self::Bool | Self::Text => Number::Bool(word != 0),
            Self::Integer { signed } => integer(signed),
            Self::Scaled { signed, multiplier, addend, places } => {
                Scaling::Exact { multiplier, addend, places }.apply(integer(signed))
            }
            Self::Bits { double: false } => Number::Float(f32::from_bits(word as u32)),
            Self::Bits { double: true } => Number::Double(f64::from_bits(word)),
            Self::Decimal { double, places } => {
                let value = word as i64 as f64 / power_of_ten(places);
                if double { Number::Double(value) } else { Number::Float(value as f32) }
            }
        }
    }

    pub fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Bool => out.push(0),
            Self::Text => out.push(1),
            Self::Integer { signed } => out.push(2 + u8::from(signed)),
            Self::Scaled { signed, multiplier, addend, places } => {
                out.extend_from_slice(&[4 + u8::from(signed), places]);
                varint::put(out, zigzag(multiplier));
                varint::put(out, zigzag(addend));
            }
            Self::Bits { double } => out.push(6 + u8::from(double)),
            Self::Decimal { double, places } => out.extend_from_slice(&[8 + u8::from(double), places]),
        }
    }

    pub fn read(cursor: &mut Cursor) -> Result<Self, DecodeError> {
        let code = cursor.byte()?;
        let odd = code & 1 == 1;
        Ok(match code {
            0 => Self::Bool,
            1 => Self::Text,
            2 | 3 => Self::Integer { signed: odd },
            4 | 5 => Self::Scaled {
                signed: odd,
                places: cursor.count(MAX_PLACES, "decimal places")? as u8,
                multiplier: unzigzag(cursor.varint()?),
                addend: unzigzag(cursor.varint()?),
            },
            6 | 7 => Self::Bits { double: odd },
            8 | 9 => Self::Decimal { double: odd, places: cursor.count(MAX_PLACES, "decimal places")? as u8 },
            _ => return Err(DecodeError::Damaged(format!("a tag is of the unknown kind {code}"))),
        })
    }
}

fn power_of_ten(places: u8) -> f64 {
    10u64.pow(u32::from(places)) as f64
}

fn bits_of(number: Number) -> u64 {
    match number {
        Number::Float(value) => u64::from(value.to_bits()),
        other => other.as_f64().to_bits(),
    }
}

/// The bits in a column's differences.
fn cost(words: &[u64]) -> u64 {
    let steps = words.iter().scan(0, |previous, &word| Some(word.wrapping_sub(std::mem::replace(previous, word))));
    steps.map(|step| u64::from(64 - zigzag(step as i64).leading_zeros())).sum()
}
