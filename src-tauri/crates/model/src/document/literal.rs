//! Numbers and keywords as they are written. Leading zeros never mean octal.

/// Letter case, and `_` or a space for `-`, make no difference.
pub fn plain_keyword(written: &str) -> String {
    written.trim().to_ascii_lowercase().replace(['_', ' '], "-")
}

pub fn is_hex(literal: &str) -> bool {
    matches!(literal.trim().as_bytes(), [b'0', b'x' | b'X', ..])
}

/// Also takes `5.0`, which spreadsheets and scripts write for 5.
pub fn parse_integer(literal: &str) -> Option<i128> {
    let literal = literal.trim();
    if is_hex(literal) {
        let digits = Some(&literal[2..]).filter(|digits| !digits.starts_with('+'))?;
        return u64::from_str_radix(digits, 16).ok().map(i128::from);
    }
    let exact = |real: &f64| real.fract() == 0.0 && real.abs() < 2f64.powi(53);
    literal.parse().ok().or_else(|| literal.parse().ok().filter(exact).map(|real: f64| real as i128))
}

/// Always finite.
pub fn parse_real(literal: &str) -> Option<f64> {
    if is_hex(literal) {
        return parse_integer(literal).map(|integer| integer as f64);
    }
    literal.trim().parse().ok().filter(|real: &f64| real.is_finite())
}
