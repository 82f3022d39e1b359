//! Numbers and scales as people type them.

use crate::words::{narrow, words};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Number {
    Clear(f64),
    /// `1,000` and `1.000` are each one, or a thousand.
    Either(f64, f64),
}

impl Number {
    pub fn parse(text: &str) -> Option<Self> {
        let text = text.chars().map(narrow).collect::<String>().replace(['−', '–'], "-").replace([' ', '\'', '’'], "");
        let real = |text: &str| text.parse::<f64>().ok().filter(|real| real.is_finite());
        let Some(at) = text.rfind(['.', ',']) else { return real(&text).map(Self::Clear) };
        let (head, mark, tail) = (&text[..at], &text[at..=at], &text[at + 1..]);
        let grouped = real(&text.replace(['.', ','], ""));
        if head.contains(mark) {
            return grouped.filter(|_| text.split(mark).skip(1).all(|group| group.len() == 3)).map(Self::Clear);
        }
        let decimal = real(&format!("{}.{tail}", head.replace(['.', ','], "")))?;
        let digits = head.trim_start_matches(['-', '+']);
        let could_group = tail.len() == 3
            && tail.bytes().all(|byte| byte.is_ascii_digit())
            && (1..=3).contains(&digits.len())
            && !digits.starts_with('0');
        Some(grouped.filter(|_| could_group).map_or(Self::Clear(decimal), |grouped| Self::Either(decimal, grouped)))
    }
}

pub fn clear(text: &str) -> Option<f64> {
    if let Number::Clear(real) = Number::parse(text)? { Some(real) } else { None }
}

pub fn whole(text: &str) -> Option<u32> {
    clear(text).filter(|real| real.fract() == 0.0 && (0.0..1e9).contains(real)).map(|real| real as u32)
}

pub fn power_of_ten(exponent: f64) -> Option<f64> {
    format!("1e{exponent}").parse().ok().filter(|_| exponent.abs() <= 18.0)
}

#[derive(Debug, Clone, PartialEq)]
pub enum Factor {
    /// Its column says whether it multiplies or divides.
    Plain(f64),
    /// The cell itself says so, and this is the multiplier.
    Multiplier(f64),
    /// The multipliers that it could mean.
    Unclear(Vec<f64>),
}

/// A scale such as `0,1`, `/10`, `x0.01`, `10^-2` or `0.1 V`, and the unit after it.
pub fn factor(cell: &str) -> Option<(Factor, &str)> {
    let text = ["value", "Value", "raw", "Raw", "val"].iter().find_map(|it| cell.strip_prefix(it)).unwrap_or(cell);
    let text = text.trim_start_matches(['x', 'X', '×', '*', '·', ' ']);
    if let Some((exponent, unit)) = text.strip_prefix("10^").or_else(|| text.strip_prefix("10**")).and_then(leading) {
        return Some((Factor::Multiplier(power_of_ten(clear(exponent)?)?), unit));
    } else if let Some((divisor, unit)) = text.strip_prefix(['/', '÷']).and_then(leading) {
        return Some((divided(1.0, Number::parse(divisor)?), unit));
    }
    let (first, rest) = leading(text)?;
    if let Some((second, unit)) = rest.strip_prefix(['/', ':']).and_then(leading) {
        let (first, second) = (clear(first)?, Number::parse(second)?);
        return Some(match divided(first, second) {
            Factor::Multiplier(ratio) if rest.starts_with(':') && ratio != 1.0 => (either_way(ratio), unit),
            factor => (factor, unit),
        });
    }
    Some(match Number::parse(first)? {
        Number::Clear(real) => (Factor::Plain(real), rest),
        Number::Either(small, large) => (Factor::Unclear(vec![small, large, 1.0 / large]), rest),
    })
}

fn divided(dividend: f64, divisor: Number) -> Factor {
    match divisor {
        Number::Clear(divisor) => Factor::Multiplier(dividend / divisor),
        Number::Either(small, large) => Factor::Unclear(vec![dividend / large, dividend / small]),
    }
}

pub fn either_way(factor: f64) -> Factor {
    Factor::Unclear(vec![factor.min(1.0 / factor), factor.max(1.0 / factor)])
}

/// The number that a text starts with, and the rest.
pub fn leading(text: &str) -> Option<(&str, &str)> {
    let text = text.trim_start();
    let mut previous = ' ';
    let mut belongs = |at: usize, character: char| {
        let digit_follows = |skipped: &[char]| {
            text[at + character.len_utf8()..].trim_start_matches(skipped).starts_with(|it: char| it.is_ascii_digit())
        };
        let belongs = match character {
            '0'..='9' => true,
            '.' | ',' | '\'' | '’' => digit_follows(&[]),
            // A space groups thousands, but ends the number in `0.1 1/min`.
            ' ' => text[at + 1..].bytes().take_while(u8::is_ascii_digit).count() == 3,
            '-' | '+' | '−' => at == 0 || matches!(previous, 'e' | 'E'),
            'e' | 'E' => at > 0 && digit_follows(&['-', '+']),
            _ => false,
        };
        previous = character;
        belongs
    };
    let end = text.char_indices().find(|&(at, character)| !belongs(at, character)).map_or(text.len(), |(at, _)| at);
    Number::parse(&text[..end]).map(|_| (&text[..end], text[end..].trim()))
}

/// A count, or SMA's `FIX2`. Its other formats are whole numbers.
pub fn decimals(cell: &str) -> Option<f64> {
    match words(cell).iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["fix", places] => places.parse().ok(),
        ["temp"] => Some(1.0),
        ["raw" | "enum" | "taglist" | "dt" | "tm" | "fw" | "hw" | "rev" | "duration" | "dauer"] => Some(0.0),
        ["utf", "8"] | ["ip", "4"] | ["funktion" | "function", "sec"] => Some(0.0),
        _ => whole(cell).map(f64::from),
    }
}
