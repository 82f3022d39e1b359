//! Unit cells. A number in one may be a scale (`0.1 V`), but also a width (`16 bit`), a range or a rating (`24 V`).

use super::numbers::{Factor, clear, either_way, factor, leading};
use crate::words::{is_among, squeezed, words};

const USUAL: &str = "v kv mv a ma ka w kw mw va kva var kvar wh kwh mwh varh kvarh vah kvah ah hz % °c °f k bar \
                     mbar pa kpa psi rpm 1/min s ms min h l l/min l/h m3 m³ m3/h m³/h kg nm mm m ppm ° ohm volts amps";
/// Ratings and ranges are round numbers of these, more often than steps are.
const RATED: &str = "v volts kv a amps ka hz % °c °f k ° bar psi ohm min";
/// After a number, these give a width, a count or the end of a range.
const NOT_UNITS: &str = "bit bits byte bytes word words wort worte register registers reg regs char chars \
                         characters zeichen digit digits stellen decimal decimals phase phases to bis";
const AVERAGES: &str = "avg average mean demand mittel mittelwert";
const TIMES: [char; 4] = ['x', 'X', '×', '*'];

/// A unit cell's scale, as in `0.1V` or `°C/10`, and its unit. A number that may or may not be one is unclear.
pub fn scaled_unit(cell: &str) -> (Option<Factor>, String) {
    let bracketed = cell.strip_prefix('[').and_then(|rest| rest.strip_suffix(']'));
    let cell = bracketed.or_else(|| cell.strip_prefix('(')?.strip_suffix(')')).unwrap_or(cell).trim();
    let (factor, unit) = scale_before(cell).or_else(|| scale_after(cell)).unzip();
    (factor, plain(unit.unwrap_or(cell)))
}

pub fn is_usual_unit(cell: &str) -> bool {
    is_usual(&scaled_unit(cell).1)
}

/// Whether a number stands apart in it, unlike those of `m3/h` and `1/min`.
pub fn has_number(unit: &str) -> bool {
    let is_number = |part: &str| leading(part).is_some_and(|(number, rest)| number != "1" || !is_per(rest));
    unit.split([' ', '(', '[']).any(is_number)
}

fn is_per(rest: &str) -> bool {
    rest.strip_prefix('/').is_some_and(|unit| unit.starts_with(char::is_alphabetic))
}

fn plain(unit: &str) -> String {
    match unit.replace('º', "°").replace('℃', "°C").replace('℉', "°F") {
        unit if is_among(&squeezed(&unit), "none keine ohne") => String::new(),
        unit => unit,
    }
}

fn is_usual(unit: &str) -> bool {
    is_among(&plain(unit).to_lowercase(), USUAL)
}

/// The two numbers of `1/10` or `50/60`.
fn fraction(text: &str) -> Option<(f64, f64)> {
    let (first, rest) = leading(text)?;
    clear(first).zip(clear(leading(rest.strip_prefix('/')?)?.0))
}

/// What a converter counts at the end of its range: a power of two, one less, or Siemens' 27648.
fn is_full_count(count: f64) -> bool {
    count >= 255.0 && [count, count + 1.0].iter().any(|it| it.log2().fract() == 0.0) || count == 27_648.0
}

/// `1/10` and `100/4096` are scales. `50/60` and `0/1` are alternatives, and `100/4000` could be either.
fn unless_choice(text: &str, factor: Factor) -> Option<Factor> {
    match fraction(text) {
        Some((first, second)) if first == 0.0 || second == 0.0 => None,
        Some((first, second)) if first != 1.0 && !is_full_count(second) => {
            (second >= 1000.0).then(|| Factor::Unclear(vec![first / second, 1.0]))
        }
        _ => Some(factor),
    }
}

/// Whether the number before `rest` is a width, a count, a period of averaging, a range's start or a code.
fn follows_no_scale(rest: &str) -> bool {
    // As in `1/min`, `0-100 %` and `0=off`.
    rest.starts_with(['/', '-', '–', '~', '.', '…', '=', ':'])
        || match &words(rest)[..] {
            [time, word, ..] if is_among(time, "s sec min h") && is_among(word, AVERAGES) => true,
            [word, ..] => is_among(word, NOT_UNITS),
            [] => false,
        }
}

/// `10 W` and `5 mV/bit` are steps, while `10 V` and `100 °C` are as often a rating or the end of a range.
fn is_step(real: f64, unit: &str) -> bool {
    let unit = plain(unit).to_lowercase();
    let is_per_count = unit.rsplit_once('/').is_some_and(|(_, per)| is_among(per.trim(), "bit count digit lsb"));
    let is_fine = is_among(&unit, "us µs sec") || is_usual(&unit) && !is_among(&unit, RATED);
    is_per_count || is_fine && real.log10().fract() == 0.0
}

fn scale_before(cell: &str) -> Option<(Factor, &str)> {
    let (factor, rest) = factor(cell).filter(|(_, rest)| !follows_no_scale(rest))?;
    let unit = rest.trim_start_matches(['*', '×', ' ']);
    let Factor::Plain(real) = factor else { return Some((unless_choice(cell, factor)?, unit)) };
    // A note in brackets, as in `0.1 kW (3 phase)`, casts no doubt on the number before it.
    let has_second_number = has_number(unit.split('(').next().unwrap_or_default());
    let factor = match () {
        () if real <= 0.0 || real >= 1.0 && has_second_number => return None,
        () if real > 1.0 && cell.starts_with(TIMES) => either_way(real),
        () if real <= 1.0 && !has_second_number || is_step(real, unit) => Factor::Multiplier(real),
        () => Factor::Unclear(vec![1.0, real]),
    };
    Some((factor, unit))
}

/// `V*10` is "tenths of a volt" in one manual, and "tens of volts" in the next.
fn scale_after(cell: &str) -> Option<(Factor, &str)> {
    let at = cell.rfind(['/', '*', '×', 'x', 'X', '(']).filter(|&at| at > 0)?;
    let (unit, written) = (cell[..at].trim_end_matches([' ', '(']), cell[at..].trim_matches(['(', ')']));
    // The x of `max 0.5` belongs to its word. That of `gpmx0.1` or `Flux0.1` may.
    let ends_word = written.starts_with(['x', 'X']) && cell[..at].ends_with(char::is_alphabetic);
    if has_number(unit) || ends_word && written[1..].starts_with(' ') {
        return None;
    }
    let (factor, rest) = factor(written)?;
    let factor = match factor {
        Factor::Plain(real) if real <= 0.0 => return None,
        Factor::Plain(real) if real < 1.0 && ends_word && !is_usual(unit) => Factor::Unclear(vec![real, 1.0]),
        Factor::Plain(real) if real > 1.0 && written.starts_with(TIMES) => either_way(real),
        Factor::Plain(real) if real > 1.0 => Factor::Unclear(vec![1.0 / real, 1.0, real]),
        Factor::Plain(real) => Factor::Multiplier(real),
        other => unless_choice(written, other)?,
    };
    rest.is_empty().then_some((factor, unit))
}
