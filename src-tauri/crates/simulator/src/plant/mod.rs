//! A plastics plant as arithmetic: no sockets and no clock, and the same seed gives the same day.
//!
//! Two moulding lines warm the water that the chillers cool, and use the resin that the blenders and dryers prepare.
//! The meter sees all of it.

mod faults;
mod machines;
mod signals;
mod surroundings;

use std::time::Duration;

pub(crate) use faults::Fault;
pub(crate) use machines::Wiring;
use machines::{Blender, Chiller, Dryer, Dynamics, Granulator, Kind, PowerMeter, Press, TemperatureUnit};
pub use signals::Signal;
use signals::Signals;
use surroundings::Surroundings;

use crate::logix::Controller;
use crate::modbus::Unit;

/// The control loops are stable up to this step.
const LONGEST_STEP: Duration = Duration::from_secs(1);
const WARM_UP: Duration = Duration::from_secs(200);

pub struct PlantModel {
    machines: Vec<Machine>,
    surroundings: Surroundings,
}

pub struct Machine {
    pub name: &'static str,
    pub area: &'static str,
    pub line: Option<&'static str>,
    pub(crate) kind: &'static Kind,
    pub(crate) faults: Vec<Fault>,
    signals: Signals,
    dynamics: Box<dyn Dynamics>,
}

impl Machine {
    fn new(name: &'static str, area: &'static str, line: Option<&'static str>, dynamics: impl Dynamics) -> Self {
        let kind = dynamics.kind();
        let signals = Signals::of_profile(kind.profile);
        Self { name, area, line, kind, faults: Vec::new(), signals, dynamics: Box::new(dynamics) }
    }

    pub fn profile_name(&self) -> &'static str {
        self.kind.profile_name
    }

    pub fn profile_json(&self) -> &'static str {
        self.kind.profile
    }

    /// One for each tag that has an address, so none for a calculated tag.
    pub fn signals(&self) -> &[Signal] {
        self.signals.all()
    }

    pub(crate) fn write_to(&self, unit: &Unit) {
        self.signals.write_to(unit);
    }

    pub(crate) fn write_to_controller(&self, controller: &Controller) {
        self.signals.write_to_controller(controller);
    }

    pub(crate) fn set_fault(&mut self, fault: Fault, on: bool) {
        self.faults.retain(|other| *other != fault);
        self.faults.extend(on.then_some(fault));
    }
}

impl PlantModel {
    /// A plant that is already running steadily.
    pub fn new(seed: u64) -> Self {
        let (one, two) = (Some("Line 1"), Some("Line 2"));
        let machines = vec![
            Machine::new("chiller-1", "Utilities", None, Chiller::new(244.0, 31_208.0)),
            Machine::new("chiller-2", "Utilities", None, Chiller::new(226.0, 18_754.0)),
            Machine::new("main-meter", "Utilities", None, PowerMeter::new()),
            Machine::new("dryer-1", "Moulding", one, Dryer::new(0, 180.0)),
            Machine::new("blender-1", "Moulding", one, Blender::new(0)),
            Machine::new("tcu-1", "Moulding", one, TemperatureUnit::new(0, 0.0, 12_480.0)),
            Machine::new("tcu-2", "Moulding", one, TemperatureUnit::new(0, -15.0, 12_466.0)),
            Machine::new("dryer-2", "Moulding", two, Dryer::new(1, 250.0)),
            Machine::new("blender-2", "Moulding", two, Blender::new(1)),
            Machine::new("tcu-3", "Moulding", two, TemperatureUnit::new(1, 0.0, 70_315.0)),
            Machine::new("tcu-4", "Moulding", two, TemperatureUnit::new(1, -10.0, 5_902.0)),
            Machine::new("granulator", "Regrind", None, Granulator::new()),
            Machine::new("press-1", "Moulding", one, Press::new()),
        ];
        let mut plant = Self { machines, surroundings: Surroundings::new(seed) };
        plant.step(WARM_UP);
        plant
    }

    pub fn step(&mut self, mut elapsed: Duration) {
        while !elapsed.is_zero() {
            let step = elapsed.min(LONGEST_STEP);
            elapsed -= step;
            self.surroundings.advance(step.as_secs_f64());
            for machine in &mut self.machines {
                machine.dynamics.step(&mut self.surroundings, &machine.faults, &mut machine.signals);
            }
        }
    }

    pub fn machines(&self) -> &[Machine] {
        &self.machines
    }

    pub(crate) fn machines_mut(&mut self) -> &mut [Machine] {
        &mut self.machines
    }
}

#[cfg(test)]
mod tests;
