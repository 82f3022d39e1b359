//! How much likelier some registers are as a tag's value than as whatever else lies in a device.
//!
//! Candidates read different registers, so their raw likelihoods cannot be compared, but these ratios can. All the
//! weights are rough: they need only be kinder to what machines show than to noise.

use floorwatch_drivers::discover::{register_cell, register_text};
use floorwatch_model::{ByteOrder, Cell, Condition, DataType, Origin, Profile, Tag};

/// A listed address that the device does not have.
pub(super) const MISSING: f64 = -4.0;
const ZERO: f64 = 0.15;
const MARKER: f64 = 0.03;
/// Any bits at all: a broken sensor, or a mistake in this one tag.
const ANYTHING: f64 = 0.01;

pub(super) struct Reading {
    /// The logarithm of the ratio.
    pub evidence: f64,
    pub text: String,
    pub plausible: bool,
}

pub(super) fn judge(profile: &Profile, index: usize, order: ByteOrder, words: &[u16], is_bits: bool) -> Reading {
    let tag = &profile.tags[index];
    let background: f64 = words.iter().map(|&word| background(word).ln()).sum();
    if tag.is_text() {
        return judge_text(order, words, background);
    }
    let expectation = Expectation::of(profile, index);
    let (mut evidence, mut texts, mut plausible) = (-background, Vec::new(), true);
    for element in words.chunks(tag.data_type.bytes().div_ceil(2)) {
        let cell = register_cell(tag.data_type, order, element);
        let is_marker = tag.invalid.contains(&cell);
        let anything = ANYTHING / 65_536f64.powi(element.len() as i32);
        // Only the low bits of its register count for a narrow type, and the others are mostly clear.
        let is_whole = tag.data_type.bytes() > 1 || u64::from(element[0]) == tag.data_type.bits(cell);
        let chance = if is_whole { expectation.chance(cell) } else { 0.1 * self::background(element[0]) };
        evidence += (chance + if is_marker { MARKER } else { 0.0 } + anything).ln();
        plausible &= is_marker || expectation.allows(cell);
        let number = match tag.live_scale {
            Some(_) => tag.data_type.number(cell),
            None => profile.schema.tags[index].number(cell),
        };
        texts.push(match number.as_f64().abs() {
            size if is_marker || !size.is_finite() => "no value".to_owned(),
            size if tag.data_type.is_float() && size != 0.0 && !(1e-5..1e12).contains(&size) => {
                format!("{:.3e}", number.as_f64())
            }
            _ => number.to_string(),
        });
    }
    Reading { evidence: if is_bits { 0.0 } else { evidence }, text: texts.join(", "), plausible }
}

/// The chance of a register that no tag explains. It favours no byte order.
fn background(word: u16) -> f64 {
    let as_sent = |word: u16| {
        let small = match word as i16 {
            0 => 0.0,
            value => whole_number(f64::from(value).abs(), 15.0) * if value > 0 { 0.9 } else { 0.1 },
        };
        let float_head = if (0x3C00..0x4900).contains(&word) { 1.0 / f64::from(0xD00) } else { 0.0 };
        0.3 * small + 0.08 * float_head
    };
    let special = match word {
        0 => 0.4,
        0xFFFF | 0x8000 => 0.01,
        _ => 0.0,
    };
    special + (as_sent(word) + as_sent(word.swap_bytes())) / 2.0 + 0.2 / 65_536.0
}

/// Each order of magnitude up to 2^`bits` is as likely as any other.
fn whole_number(size: f64, bits: f64) -> f64 {
    if size > bits.exp2() { 0.0 } else { (1.0 / size).ln_1p() / (bits * std::f64::consts::LN_2) }
}

/// The same as a density, between two sizes.
fn magnitude(size: f64, least: f64, most: f64) -> f64 {
    if (least..=most).contains(&size) { 1.0 / (size * (most / least).ln()) } else { 0.0 }
}

/// The sizes that a unit usually has in a plant.
fn usual_sizes(unit: &str) -> Option<(f64, f64)> {
    Some(match unit.trim().to_lowercase().replace("deg", "°").replace(' ', "").as_str() {
        "°c" | "c" => (2.0, 500.0),
        "°f" | "f" | "k" => (10.0, 1000.0),
        "v" | "vac" | "vdc" => (10.0, 1000.0),
        "a" => (0.05, 2000.0),
        "hz" => (10.0, 120.0),
        "%" | "%rh" => (1.0, 101.0),
        "w" | "va" | "var" => (5.0, 5e6),
        "kw" | "kva" | "kvar" => (0.05, 5000.0),
        "wh" | "vah" | "varh" => (100.0, 1e11),
        "kwh" | "kvah" | "kvarh" => (1.0, 1e8),
        "bar" => (0.1, 400.0),
        "psi" | "kpa" | "mbar" => (1.0, 6000.0),
        "rpm" | "1/min" => (10.0, 20_000.0),
        "h" | "hours" => (1.0, 2e5),
        "gpm" | "l/min" | "m3/h" | "m³/h" | "cfm" => (0.2, 10_000.0),
        _ => return None,
    })
}

/// What the profile leads one to expect of a numeric tag.
struct Expectation<'a> {
    tag: &'a Tag,
    factor: f64,
    offset: f64,
    range: Option<(f64, f64)>,
    usual: Option<(f64, f64)>,
    /// The bits that children and alarms take from it.
    named_bits: u64,
    is_measurement: bool,
}

impl<'a> Expectation<'a> {
    fn of(profile: &'a Profile, index: usize) -> Self {
        let (tag, schema) = (&profile.tags[index], &profile.schema.tags[index]);
        let children = profile.tags.iter().filter_map(|child| match child.origin {
            Origin::Calculated { parent, shift, mask } if parent == index => Some((shift, mask)),
            _ => None,
        });
        let alarms = profile.alarms.iter().filter_map(|alarm| match alarm.condition {
            Condition::Bits { shift, mask, .. } if alarm.tag == index => Some((shift, mask)),
            _ => None,
        });
        // With a scale that is read from the device, the raw value says nothing of the range.
        let is_fixed = tag.live_scale.is_none();
        Self {
            tag,
            factor: schema.scaling.map_or(1.0, |scaling| scaling.factor()),
            offset: schema.scaling.map_or(0.0, |scaling| scaling.offset()),
            range: tag.max.map(|max| (tag.min.unwrap_or(0.0), max)).filter(|(min, max)| is_fixed && min < max),
            usual: schema.unit.as_deref().and_then(usual_sizes).filter(|_| is_fixed),
            named_bits: children.chain(alarms).fold(0, |bits, (shift, mask)| bits | mask.unbounded_shl(shift.into())),
            is_measurement: schema.unit.is_some() || schema.scaling.is_some() || tag.max.is_some(),
        }
    }

    fn chance(&self, cell: Cell) -> f64 {
        let data_type = self.tag.data_type;
        let raw = data_type.number(cell).as_f64();
        if data_type == DataType::Bool {
            return 0.4;
        } else if cell == 0 {
            return if self.is_measurement { ZERO } else { 2.0 * ZERO };
        } else if raw.is_nan() {
            // The one NaN that devices send on purpose.
            return if cell == 0x7FC0_0000 || cell == 0x7FF8 << 48 { MARKER } else { 0.0 };
        } else if !raw.is_finite() || raw == 0.0 {
            return 0.0;
        }
        let sign = if raw < 0.0 { 0.1 } else { 0.9 };
        let (step, mut chance) = if data_type.is_float() {
            let step = float_step(data_type, raw);
            (step, sign * step * (0.9 * magnitude(raw.abs(), 1e-2, 1e6) + 0.1 * magnitude(raw.abs(), 1e-6, 1e12)))
        } else {
            let bits = (8 * data_type.bytes()) as f64;
            let usual_bits = if bits > 16.0 { bits.min(48.0) * 0.75 } else { bits * 0.8 };
            (1.0, sign * (0.7 * whole_number(raw.abs(), usual_bits) + 0.3 * whole_number(raw.abs(), bits.min(48.0))))
        };
        if data_type.is_integer() && !self.is_measurement {
            let weight = if self.named_bits == 0 { 0.15 } else { 0.9 };
            chance = (1.0 - weight) * chance + weight * self.as_flags(data_type.bits(cell));
        }
        let (value, step) = (raw * self.factor + self.offset, step * self.factor.abs());
        if let Some((least, most)) = self.usual {
            chance = 0.25 * chance + 0.75 * sign * (step * magnitude(value.abs(), least, most)).min(1.0);
        }
        if let Some((min, max)) = self.range {
            let top = max.abs().max(min.abs());
            let density = 0.75 / (max - min) + 0.25 * magnitude(value.abs(), top / 1000.0, top);
            chance = 0.05 * chance + if (min..=max).contains(&value) { 0.95 * (step * density).min(1.0) } else { 0.0 };
        }
        (1.0 - ZERO) * chance
    }

    /// A few flags are set, and mostly those that the profile names.
    fn as_flags(&self, bits: u64) -> f64 {
        let (named, unnamed) = if self.named_bits == 0 { (0.0, 0.15) } else { (0.35, 0.03) };
        let each = (0..8 * self.tag.data_type.bytes()).map(|bit| {
            let chance = if self.named_bits >> bit & 1 == 1 { named } else { unnamed };
            if bits >> bit & 1 == 1 { chance } else { 1.0 - chance }
        });
        each.product()
    }

    /// Whether a person would not frown at the value.
    fn allows(&self, cell: Cell) -> bool {
        let raw = self.tag.data_type.number(cell).as_f64();
        let value = raw * self.factor + self.offset;
        match (self.range, self.usual) {
            _ if cell == 0 => true,
            _ if self.tag.data_type.is_float() && !(1e-6..1e12).contains(&raw.abs()) => false,
            (Some((min, max)), _) => (min - 0.05 * (max - min)..=max + 0.05 * (max - min)).contains(&value),
            (None, Some((_, most))) => value.abs() <= 3.0 * most,
            (None, None) => self.tag.data_type.is_float() || raw.abs() < 2f64.powi(48),
        }
    }
}

/// The width of the values that these bits stand for. A round number, such as a setpoint, stands for many.
fn float_step(data_type: DataType, value: f64) -> f64 {
    let epsilon = if data_type == DataType::Float { f64::from(f32::EPSILON) } else { f64::EPSILON };
    let digits =
        format!("{:e}", value.abs()).bytes().take_while(|&byte| byte != b'e').filter(u8::is_ascii_digit).count();
    let round = if digits <= 5 { 10f64.powf(value.abs().log10().floor() + 1.0 - digits as f64) / 5.0 } else { 0.0 };
    0.6 * epsilon * value.abs().log2().floor().exp2() + 0.4 * round
}

fn judge_text(order: ByteOrder, words: &[u16], background: f64) -> Reading {
    let bytes = words.iter().flat_map(|word| if order.swaps_bytes() { word.to_le_bytes() } else { word.to_be_bytes() });
    let (mut likelihood, mut has_ended, mut plausible) = (0.0, false, true);
    for (at, byte) in bytes.enumerate() {
        let chance: f64 = match (has_ended, byte) {
            (true, 0) => 0.98,
            (false, 0) => 0.15,
            (false, b' ') if at > 0 => 0.15,
            (false, b'0'..=b'9' | b'A'..=b'Z' | b'-') => 0.45 / 37.0,
            (false, b' '..=b'~') => 0.24 / 58.0,
            _ => 0.02 / 256.0,
        };
        plausible &= chance > 0.001 || byte >= 0xA0 || (has_ended && at > 1);
        has_ended |= byte == 0;
        likelihood += chance.ln();
    }
    let mut text = String::new();
    register_text(order, words, &mut text);
    // Runs of zeros are far commoner than registers taken one by one suggest, so padding must not add up to proof.
    let padding = words.iter().filter(|&&word| word == 0).count() as f64 * self::background(0).ln();
    Reading { evidence: (likelihood - background + padding).max(MISSING), text, plausible }
}
