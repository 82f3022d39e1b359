//! One element in engineering units, and its exact text.

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Number {
    Bool(bool),
    Int(i64),
    UInt(u64),
    /// `units` / 10^`places`, exactly.
    Decimal {
        units: i128,
        places: u8,
    },
    Float(f32),
    Double(f64),
}

impl Number {
    /// The nearest double to the number as it is written, so that a float's 0.1 is not above a limit of 0.1.
    #[inline]
    pub fn as_f64(self) -> f64 {
        match self {
            Self::Bool(on) => f64::from(u8::from(on)),
            Self::Int(value) => value as f64,
            Self::UInt(value) => value as f64,
            Self::Decimal { units, places } => units as f64 / 10f64.powi(i32::from(places)),
            Self::Float(value) => zmij::Buffer::new().format(value).parse().unwrap_or(f64::from(value)),
            Self::Double(value) => value,
        }
    }

    #[inline]
    pub fn is_finite(self) -> bool {
        match self {
            Self::Float(value) => value.is_finite(),
            Self::Double(value) => value.is_finite(),
            _ => true,
        }
    }

    /// Appends the number as JSON and CSV spell it. One that is not finite is written `null`.
    #[inline]
    pub fn write(self, out: &mut Vec<u8>) {
        match self {
            Self::Bool(on) => out.extend_from_slice(if on { b"true" } else { b"false" }),
            Self::Int(value) => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
            Self::UInt(value) => out.extend_from_slice(itoa::Buffer::new().format(value).as_bytes()),
            Self::Decimal { units, places } => write_decimal(units, usize::from(places), out),
            Self::Float(value) if value.is_finite() => {
                out.extend_from_slice(zmij::Buffer::new().format_finite(value).as_bytes());
            }
            Self::Double(value) if value.is_finite() => {
                out.extend_from_slice(zmij::Buffer::new().format_finite(value).as_bytes());
            }
            Self::Float(_) | Self::Double(_) => out.extend_from_slice(b"null"),
        }
    }
}

/// A whole value keeps one decimal (`72.0`), so that a receiver which infers types sees the same one every time.
fn write_decimal(units: i128, places: usize, out: &mut Vec<u8>) {
    let mut buffer = itoa::Buffer::new();
    let digits = match u64::try_from(units.unsigned_abs()) {
        Ok(small) => buffer.format(small),
        Err(_) => buffer.format(units.unsigned_abs()),
    }
    .as_bytes();
    if units < 0 {
        out.push(b'-');
    }
    let (whole, fraction) = digits.split_at(digits.len().saturating_sub(places));
    out.extend_from_slice(if whole.is_empty() { b"0" } else { whole });
    if places == 0 {
        return;
    }
    out.push(b'.');
    match fraction.iter().rposition(|&digit| digit != b'0') {
        Some(last) => {
            out.resize(out.len() + places - fraction.len(), b'0');
            out.extend_from_slice(&fraction[..=last]);
        }
        None => out.push(b'0'),
    }
}

impl std::fmt::Display for Number {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let mut text = Vec::new();
        self.write(&mut text);
        f.pad(&String::from_utf8_lossy(&text))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decimals_are_written_exactly() {
        for (units, places, text) in
            [(725, 1, "72.5"), (-5, 3, "-0.005"), (7200, 2, "72.0"), (0, 2, "0.0"), (1050, 3, "1.05"), (-30, 0, "-30")]
        {
            assert_eq!(Number::Decimal { units, places }.to_string(), text);
        }
    }

    #[test]
    fn integers_above_two_to_the_53rd_are_exact() {
        assert_eq!(Number::UInt(u64::MAX).to_string(), "18446744073709551615");
        assert_eq!(Number::Decimal { units: i128::from(u64::MAX), places: 3 }.to_string(), "18446744073709551.615");
    }

    #[test]
    fn a_float_widens_without_dust() {
        assert_eq!(Number::Float(23.45).as_f64(), 23.45);
    }
}
