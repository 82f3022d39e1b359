//! How each kind of machine behaves. Temperatures are in °F, pressures in psi, flows in gpm and times in seconds.
//!
//! Faults act faster than they would in a plant, so that nobody waits long for an alarm.

/// A [`Kind`] whose profile is the built-in one of that name.
macro_rules! kind {
    ($label:literal, $profile:literal, $wiring:ident, [$($fault:ident),*]) => {
        &super::Kind {
            label: $label,
            profile_name: $profile,
            profile: include_str!(concat!(env!("CARGO_MANIFEST_DIR"), "/../../../profiles/", $profile, ".json")),
            wiring: super::Wiring::$wiring,
            faults: &[$(Fault::$fault),*],
        }
    };
}

mod blender;
mod chiller;
mod dryer;
mod granulator;
mod power_meter;
mod press;
mod temperature_unit;

pub(super) use blender::Blender;
pub(super) use chiller::Chiller;
pub(super) use dryer::Dryer;
pub(super) use granulator::Granulator;
pub(super) use power_meter::PowerMeter;
pub(super) use press::Press;
pub(super) use temperature_unit::TemperatureUnit;

use super::{Fault, Signals, Surroundings};

pub(crate) struct Kind {
    pub label: &'static str,
    pub profile_name: &'static str,
    pub profile: &'static str,
    pub wiring: Wiring,
    pub faults: &'static [Fault],
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Wiring {
    Ethernet,
    SerialBus,
    /// EtherNet/IP, where the others speak Modbus.
    Logix,
}

pub(super) trait Dynamics: Send + 'static {
    fn kind(&self) -> &'static Kind;

    /// Moves on by `plant.dt`, and sets every signal.
    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals);
}
