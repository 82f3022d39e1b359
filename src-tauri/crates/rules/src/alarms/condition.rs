//! Whether a value is abnormal. The caller has made sure that it is good.

use floorwatch_model::{Alarm, Condition, EnabledWhen, Image, Number, Profile};

/// Whether the condition holds, and the value that decided it. The deadband only keeps an `active` alarm active.
pub(super) fn test(alarm: &Alarm, profile: &Profile, image: &Image, active: bool) -> (bool, Number) {
    let tag = &profile.tags[alarm.tag];
    let number = |element| profile.number(image, alarm.tag, element);
    let margin = |deadband| if active { deadband } else { 0.0 };
    match alarm.condition {
        Condition::AnyNonZero => match (0..tag.len).map(number).find(|&value| is_set(value)) {
            Some(value) => (true, value),
            None => (false, number(0)),
        },
        Condition::NonZero { element } => (is_set(number(element)), number(element)),
        Condition::Bits { element, shift, mask, equals } => {
            let field = tag.data_type.bits(image.cells[tag.slot + element]).unbounded_shr(shift.into()) & mask;
            (equals.map_or(field != 0, |code| field == code), Number::UInt(field))
        }
        Condition::Above { element, limit, deadband } => {
            let value = number(element);
            (exceeds(value.as_f64(), limit, margin(deadband)), value)
        }
        Condition::Below { element, limit, deadband } => {
            let value = number(element);
            (exceeds(-value.as_f64(), -limit, margin(deadband)), value)
        }
    }
}

pub(super) fn is_enabled(when: &EnabledWhen, profile: &Profile, image: &Image) -> bool {
    let value = profile.number(image, when.tag, 0).as_f64();
    match (when.at_least, when.at_most) {
        (None, None) => value != 0.0,
        (least, most) => least.is_none_or(|least| value >= least) && most.is_none_or(|most| value <= most),
    }
}

pub(super) fn is_set(value: Number) -> bool {
    value.as_f64() != 0.0
}

fn exceeds(value: f64, limit: f64, margin: f64) -> bool {
    // 0.3 - 0.1 falls just short of 0.2, and a reading of 0.2 must still clear.
    let dust = if margin > 0.0 { 4.0 * f64::EPSILON * limit.abs().max(margin) } else { 0.0 };
    value > limit - margin + dust
}
