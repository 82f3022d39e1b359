//! What every row may state, whatever its protocol: name, scale, unit, range and interval.

use floorwatch_model::DataType;
use floorwatch_model::text::quoted;

use super::Setback;
use super::layout::Layout;
use super::numbers::{Factor, Number, clear, decimals, factor, power_of_ten};
use super::types::Dialect;
use super::units::{has_number, is_usual_unit, scaled_unit};
use crate::findings::Findings;
use crate::question::Question;
use crate::source::Row;
use crate::words::{is_among, same, squeezed};
use crate::{ImportField as Field, WrittenTag};

const SCALES: [Field; 5] = [Field::Multiplier, Field::Divisor, Field::Decimals, Field::Exponent, Field::Formula];

/// A tag with no address or type yet. `implied` is the scale of a vendor's type code.
pub fn read(
    row: &Row,
    layout: &Layout,
    data_type: Option<DataType>,
    implied: Option<f64>,
    findings: &mut Findings,
) -> Result<WrittenTag, Setback> {
    let cell = |field| layout.cell(row, field);
    let name = [Field::Name, Field::Description, Field::Address].map(cell).into_iter().find(|it| !it.is_empty());
    let name = name.unwrap_or_default().to_owned();
    let description = Some(cell(Field::Description)).filter(|it| !it.is_empty() && *it != name).map(str::to_owned);
    let interval = clear(cell(Field::Interval)).or(clear(cell(Field::IntervalMs)).map(|ms| ms / 1000.0));
    let interval = interval.filter(|&seconds| seconds > 0.0 && seconds != 1.0);
    let mut tag = WrittenTag { name, description, interval, ..WrittenTag::default() };
    if matches!(data_type, Some(DataType::Bool | DataType::String)) {
        return Ok(tag);
    }

    let written_unit = Some(cell(Field::Unit)).filter(|it| !it.is_empty()).or(unit_in_name(&tag.name));
    let written_unit = written_unit.unwrap_or_default().to_owned();
    let (in_unit, mut unit) = scaled_unit(&written_unit);
    let mut factors = Vec::from_iter(implied);
    if let Some(in_unit) = in_unit {
        let scale = settled(in_unit, Field::Multiplier, &written_unit, row, findings)?;
        if scale != 1.0 && answer(&written_unit, findings).is_none() {
            findings.warn(Some(row), format!("the unit {} is read as a scale of {scale}", quoted(&written_unit)));
        }
        factors.push(scale);
    } else if has_number(&unit) {
        let fix = "if it is one, put it in a column of its own";
        findings.warn(Some(row), format!("the number in the unit {} is not read as a scale; {fix}", quoted(&unit)));
    }
    for field in SCALES.into_iter().filter(|&field| !is_among(&squeezed(cell(field)), " none keine x")) {
        let text = cell(field);
        match answer(text, findings).map(|it| (Factor::Multiplier(it), "")).or_else(|| scale_in(text, field)) {
            Some((found, own_unit)) => {
                factors.push(settled(found, field, text, row, findings)?);
                if unit.is_empty() {
                    own_unit.clone_into(&mut unit);
                }
            }
            // As SunSpec's `W_SF`. The loader checks that there is such a tag.
            None if text.to_ascii_uppercase().ends_with("SF") => tag.scale_tag = Some(text.to_owned()),
            None => return Err(format!("{} is not a scale that can be applied; write it as 0.1", quoted(text)).into()),
        }
    }
    factors.retain(|&factor| factor != 1.0);
    // A list often states one scale twice, as `0.1` beside `0.1 V`.
    if let Some(other) = factors.iter().find(|&&other| (other / factors[0] - 1.0).abs() > 1e-9) {
        return Err(format!("it states two scales, {} and {other}; keep one", factors[0]).into());
    }
    tag.scale = factors.first().copied();
    if tag.scale.is_some() && data_type.is_some_and(DataType::is_float) {
        findings
            .warn(Some(row), "a float is scaled, which is unusual; check that the list does not mean its resolution");
    }
    let is_scaled = tag.scale.is_some() || tag.scale_tag.is_some() || layout.dialect == Dialect::Kepware;
    if !is_scaled && [&tag.name, cell(Field::Description)].into_iter().any(mentions_scale) {
        findings.warn(
            Some(row),
            "a name or note seems to give a scale, which is not applied; put it in a column of its own",
        );
    }
    tag.unit = Some(unit).filter(|unit| !unit.is_empty());
    tag.offset = match cell(Field::Offset) {
        "" => None,
        text => Some(clear(text).ok_or_else(|| format!("the offset {} is not a clear number", quoted(text)))?),
    };
    tag.offset = tag.offset.filter(|&offset| offset != 0.0);
    if tag.offset.is_some() && tag.scale.is_some() {
        findings.warn(Some(row), "an offset is added after scaling; check that the list means it so");
    }
    // Beside a scale, a list does not say whether its limits are raw.
    let range = clear(cell(Field::Min)).zip(clear(cell(Field::Max)));
    let is_raw = tag.scale.is_none() && tag.offset.is_none() && tag.scale_tag.is_none();
    (tag.min, tag.max) = range.filter(|(min, max)| min < max && is_raw).unzip();
    if layout.dialect == Dialect::Kepware {
        scale_as_kepware(&mut tag, row, layout, findings)?;
    }
    Ok(tag)
}

fn mentions_scale(text: &str) -> bool {
    let text = text.to_lowercase().replace(',', ".").replace(' ', "");
    ["*10", "x10", "×10", "/10", "0.1", "0.01", "0.001", "tenths", "zehntel"].iter().any(|sign| text.contains(sign))
}

/// As in `Voltage [V]` or `Flow temperature (0.1 °C)`. `(A)` may be a phase, and `(15 min)` a period.
fn unit_in_name(name: &str) -> Option<&str> {
    let inner = name.strip_suffix([')', ']'])?.rsplit_once(['(', '['])?.1.trim();
    let is_fraction = inner.starts_with("0.") || inner.starts_with("0,");
    let is_plain = name.ends_with(']') && scaled_unit(inner).0.is_none();
    ((is_fraction || is_plain) && is_usual_unit(inner)).then_some(inner)
}

fn scale_in(text: &str, field: Field) -> Option<(Factor, &str)> {
    let multiplier = |exponent: f64| Some((Factor::Multiplier(power_of_ten(exponent)?), ""));
    match field {
        Field::Decimals => multiplier(0.0 - decimals(text)?),
        Field::Exponent => multiplier(clear(text)?),
        // Anything after a formula's factor would change the result.
        Field::Formula => factor(text).filter(|(_, rest)| rest.is_empty() && clear(text).is_none()),
        _ => factor(text).filter(|(_, rest)| rest.is_empty() || is_usual_unit(rest) && scaled_unit(rest).0.is_none()),
    }
}

fn answer(text: &str, findings: &Findings) -> Option<f64> {
    findings.options.scales.iter().rfind(|scale| same(&scale.text, text)).map(|scale| scale.factor)
}

fn settled(factor: Factor, field: Field, text: &str, row: &Row, findings: &mut Findings) -> Result<f64, Setback> {
    let multiplier = match (answer(text, findings), factor) {
        (Some(multiplier), _) | (_, Factor::Multiplier(multiplier)) => multiplier,
        // Lists write 0 for "none".
        (_, Factor::Plain(0.0)) => 1.0,
        (_, Factor::Plain(divisor)) if field == Field::Divisor => 1.0 / divisor,
        (_, Factor::Plain(multiplier)) => multiplier,
        (_, Factor::Unclear(factors)) => {
            return Err(Setback::asking(Question::Scale(text.to_owned(), factors), row, findings));
        }
    };
    if multiplier.is_normal() { Ok(multiplier) } else { Err(format!("{} is not a scale", quoted(text)).into()) }
}

/// Kepware maps a raw range onto a scaled one.
fn scale_as_kepware(tag: &mut WrittenTag, row: &Row, layout: &Layout, findings: &mut Findings) -> Result<(), Setback> {
    let cell = |header| layout.cell_under(row, header);
    let is_on = |header| is_among(&squeezed(cell(header)), "1 true yes");
    match squeezed(cell("Scaling")).as_str() {
        "" | "none" | "0" => return Ok(()),
        "linear" | "1" => {}
        _ => return Err(format!("the scaling {} cannot be applied; only linear can", quoted(cell("Scaling"))).into()),
    }
    let mut end = |header: &'static str| match Number::parse(cell(header)) {
        Some(Number::Clear(real)) => Ok(real),
        // Kepware groups no thousands, but a spreadsheet that saved its file again may have.
        Some(Number::Either(small, large)) if header.starts_with("Scaled") && cell(header).contains('.') => {
            findings.warn(Some(row), format!("{header} {} is read as {small}, not {large}", quoted(cell(header))));
            Ok(small)
        }
        Some(Number::Either(small, large)) => {
            Err(format!("{header} {} could be {small} or {large}; write it with no grouping", quoted(cell(header))))
        }
        None => Err("linear scaling needs four numbers: the raw and the scaled low and high".to_owned()),
    };
    let (raw_low, raw_high, low, high) = (end("Raw Low")?, end("Raw High")?, end("Scaled Low")?, end("Scaled High")?);
    let (low, high) = if is_on("Negate Value") { (0.0 - low, 0.0 - high) } else { (low, high) };
    let (k1, k2) = (high - low, raw_high - raw_low);
    let offset = low - raw_low * k1 / k2;
    if !(k1 / k2).is_normal() || !offset.is_finite() {
        return Err("the raw or the scaled range of its scaling is empty".into());
    }
    (tag.k1, tag.k2, tag.offset) = (Some(k1), Some(k2), Some(offset).filter(|&offset| offset != 0.0));
    (tag.min, tag.max) = (Some(low.min(high)), Some(low.max(high)));
    if is_on("Clamp Low") || is_on("Clamp High") {
        findings.warn(Some(row), "values are not clamped: one beyond its range is shown as it is");
    }
    Ok(())
}
