//! From a raw value to engineering units, with no float dust.

use serde::{Deserialize, Serialize};

use super::Number;

/// More decimals than this are not treated as exact.
const MAX_PLACES: u8 = 12;

/// value = raw × factor + offset. Stored beside readings, so its shape and results never change.
#[derive(Debug, Clone, Copy, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Scaling {
    /// (raw × `multiplier` + `addend`) / 10^`places`, in integers where raw is one.
    Exact { multiplier: i64, addend: i64, places: u8 },
    /// For factors such as 5/9, which no decimal states.
    Rounded { factor: f64, offset: f64 },
}

impl Scaling {
    /// `None` where the value stays as it is.
    pub fn new(factor: f64, offset: f64) -> Option<Self> {
        let exact = (0..=MAX_PLACES).find_map(|places| {
            Some(Self::Exact { multiplier: whole(factor, places)?, addend: whole(offset, places)?, places })
        });
        match exact {
            Some(Self::Exact { multiplier: 1, addend: 0, places: 0 }) => None,
            exact => exact.or(Some(Self::Rounded { factor, offset })),
        }
    }

    pub fn factor(self) -> f64 {
        match self {
            Self::Exact { multiplier, places, .. } => multiplier as f64 / 10f64.powi(i32::from(places)),
            Self::Rounded { factor, .. } => factor,
        }
    }

    pub fn offset(self) -> f64 {
        match self {
            Self::Exact { addend, places, .. } => addend as f64 / 10f64.powi(i32::from(places)),
            Self::Rounded { offset, .. } => offset,
        }
    }

    #[inline]
    pub fn apply(self, raw: Number) -> Number {
        let integer = match raw {
            Number::Int(value) => Some(i128::from(value)),
            Number::UInt(value) => Some(i128::from(value)),
            _ => None,
        };
        match (self, integer) {
            (Self::Exact { multiplier, addend, places }, Some(raw)) => {
                Number::Decimal { units: (raw * i128::from(multiplier)).saturating_add(i128::from(addend)), places }
            }
            _ => self.apply_rounded(raw),
        }
    }

    /// Keeps as many digits as the raw value could carry, so that distinct raw values stay distinct.
    fn apply_rounded(self, raw: Number) -> Number {
        let wide = raw.as_f64();
        let digits = match raw {
            Number::Float(_) => 9,
            Number::Double(_) => 15,
            _ => (wide.abs().max(1.0).log10() as i32 + 3).clamp(7, 15),
        };
        let (scaled, offset) = (wide * self.factor(), self.offset());
        // Measured from the larger term, since that is where the dust of a cancelling sum comes from.
        let magnitude = scaled.abs().max(offset.abs());
        let places = digits - 1 - magnitude.log10().floor().clamp(-400.0, 400.0) as i32;
        // A large offset must not swallow the raw value's last step.
        let step_places = if matches!(raw, Number::Int(_) | Number::UInt(_)) {
            2 - self.factor().abs().log10().floor().clamp(-400.0, 400.0) as i32
        } else {
            places
        };
        Number::Double(round_to(scaled + offset, places.max(step_places)))
    }
}

/// `value` × 10^`places`, if that is a whole number but for rounding error.
fn whole(value: f64, places: u8) -> Option<i64> {
    let shifted = value * 10f64.powi(i32::from(places));
    let nearest = shifted.round();
    (nearest.abs() < 1e13 && (shifted - nearest).abs() <= shifted.abs() * 1e-15).then_some(nearest as i64)
}

fn round_to(value: f64, places: i32) -> f64 {
    // Powers of ten up to 10^22 are exact doubles, so the result is the double nearest to the decimal.
    let rounded = match places {
        0..=22 => (value * 10f64.powi(places)).round() / 10f64.powi(places),
        -22..0 => (value / 10f64.powi(-places)).round() * 10f64.powi(-places),
        _ => value,
    };
    // Adding zero turns -0.0 into 0.0.
    rounded + 0.0
}

#[cfg(test)]
mod tests {
    use super::*;

    fn scaled(raw: Number, factor: f64, offset: f64) -> String {
        Scaling::new(factor, offset).unwrap().apply(raw).to_string()
    }

    #[test]
    fn decimal_factors_leave_no_dust() {
        assert_eq!(scaled(Number::Int(725), 0.1, 0.0), "72.5");
        assert_eq!(scaled(Number::Int(3), 0.1 * 3.0, -0.2), "0.7");
        assert_eq!(scaled(Number::UInt(7), 1000.0, 0.0), "7000");
        assert_eq!(scaled(Number::Float(23.45), 0.1, 0.0), "2.345");
        assert_eq!(scaled(Number::Double(1.1), 3.0, 0.0), "3.3");
    }

    #[test]
    fn a_cancelling_conversion_gives_a_clean_zero() {
        let (factor, offset) = (5.0 / 9.0, -160.0 / 9.0);
        assert_eq!(scaled(Number::Int(32), factor, offset), "0.0");
        assert_eq!(scaled(Number::Float(212.0), factor, offset), "100.0");
        assert_eq!(scaled(Number::Int(100), factor, offset), "37.77778");
    }

    #[test]
    fn neighbouring_raw_values_stay_distinct() {
        for (raw, offset) in [(4_000_000_000, 0.0), (5, 1e9)] {
            assert_ne!(scaled(Number::UInt(raw), 1.0 / 3.0, offset), scaled(Number::UInt(raw + 1), 1.0 / 3.0, offset));
        }
    }

    #[test]
    fn a_factor_of_one_is_no_scaling() {
        assert_eq!(Scaling::new(10.0 / 10.0, 0.0), None);
    }
}
