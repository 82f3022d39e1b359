//! Unit cells. A number in one may be a scale (`0.1 V`), but also a width (`16 bit`), a range or a rating (`24 V`).

use super::numbers::{Factor, clear, either_way, factor, leading};
use crate::words::{is_among, squeezed, words};

const USUAL: &str = "v kv mv a ma ka w kw mw va kva var kvar wh kwh mwh varh kvarh vah kvah ah hz % °c °f k bar \
                     mbar pa kpa psi rpm 1/min s ms min h l l/min l/h m3 m³ m3/h m³/h kg nm mm m ppm ° ohm volts amps";
/// After a number, these give a width or the end of a range.
const NOT_UNITS: &str = "bit bits byte bytes word words wort worte register registers reg regs char chars \
                         characters zeichen digit digits stellen decimal decimals to bis";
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

/// `50/60` and `0/1` are alternatives. Only a fraction such as `1/10` is a scale.
fn is_choice(text: &str) -> bool {
    let Some((first, rest)) = leading(text) else { return false };
    let second = rest.strip_prefix('/').and_then(leading);
    second.is_some_and(|(second, _)| clear(first) != Some(1.0) || clear(second) == Some(0.0))
}

fn scale_before(cell: &str) -> Option<(Factor, &str)> {
    let (factor, rest) = factor(cell).filter(|_| !is_choice(cell))?;
    // `1/min` is a unit, `0-100 %` a range, and `0=off` a code.
    if rest.starts_with(['/', '-', '–', '~', '.', '…', '=', ':'])
        || words(rest).first().is_some_and(|word| is_among(word, NOT_UNITS))
    {
        return None;
    }
    let unit = rest.trim_start_matches(['*', '×', ' ']);
    let Factor::Plain(real) = factor else { return Some((factor, unit)) };
    // `10 W` is a step, while `10 V` and `100 %` are as often the end of a range.
    let is_step = real.log10().fract() == 0.0 && is_usual(unit) && !is_among(&unit.to_lowercase(), "v %");
    let factor = match () {
        () if real <= 0.0 || real >= 1.0 && has_number(unit) => return None,
        () if real > 1.0 && cell.starts_with(TIMES) => either_way(real),
        () if real <= 1.0 && !has_number(unit) || is_step => Factor::Multiplier(real),
        () => Factor::Unclear(vec![1.0, real]),
    };
    Some((factor, unit))
}

/// `V*10` is "tenths of a volt" in one manual, and "tens of volts" in the next.
fn scale_after(cell: &str) -> Option<(Factor, &str)> {
    let at = cell.rfind(['/', '*', '×', 'x', 'X', '(']).filter(|&at| at > 0)?;
    let (unit, written) = (cell[..at].trim_end_matches([' ', '(']), cell[at..].trim_matches(['(', ')']));
    // The x of `max 0.5` or `Lux 0.1` belongs to its word.
    let ends_word = written.starts_with(['x', 'X']) && cell[..at].ends_with(char::is_alphabetic);
    if has_number(unit) || is_choice(written) || ends_word && (written[1..].starts_with(' ') || !is_usual(unit)) {
        return None;
    }
    let (factor, rest) = factor(written)?;
    let factor = match factor {
        Factor::Plain(real) if real <= 0.0 => return None,
        Factor::Plain(real) if real > 1.0 && written.starts_with(TIMES) => either_way(real),
        Factor::Plain(real) if real > 1.0 => Factor::Unclear(vec![1.0 / real, 1.0, real]),
        Factor::Plain(real) => Factor::Multiplier(real),
        other => other,
    };
    rest.is_empty().then_some((factor, unit))
}
