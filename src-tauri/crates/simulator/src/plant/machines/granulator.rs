//! Grinds the lines' scrap as it comes, and rests while its bin is emptied.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const RATED_RPM: f64 = 520.0;
const TRIP_AMPS: f64 = 125.0;

pub struct Granulator {
    speed: f64,
    current: f64,
    /// The scrap in the cutting chamber, as extra amperes.
    bite: f64,
    bearing: f64,
    bin: f64,
    emptying: bool,
    tripped: bool,
}

impl Granulator {
    pub fn new() -> Self {
        Self { speed: RATED_RPM, current: 30.0, bite: 0.0, bearing: 120.0, bin: 5.0, emptying: false, tripped: false }
    }
}

impl Dynamics for Granulator {
    fn kind(&self) -> &'static Kind {
        kind!("Granulator", "example-granulator", Ethernet, [JammedRotor, DryBearing])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let (jammed, dry) = (faults.contains(&Fault::JammedRotor), faults.contains(&Fault::DryBearing));
        self.tripped = jammed && (self.tripped || self.current > TRIP_AMPS);
        // A fault cuts the rest short, since a standing rotor would not show it.
        self.emptying = faults.is_empty() && self.bin > if self.emptying { 2.0 } else { 90.0 };
        let running = !self.tripped && !self.emptying;

        plant.settle(&mut self.bite, 0.0, 3.0);
        if running && plant.happens_every(12.0 / (plant.line_pace(0) + plant.line_pace(1)).max(0.01)) {
            self.bite = (self.bite + 22.0 + plant.noise(5.0)).min(55.0);
        }
        let (speed, current) = match (running, jammed) {
            (false, _) => (0.0, 0.0),
            (true, true) => (0.0, 145.0),
            (true, false) => (RATED_RPM - 0.4 * self.bite, 27.0 + self.bite + plant.noise(0.6)),
        };
        plant.settle(&mut self.speed, speed, 2.0);
        plant.settle(&mut self.current, current, if jammed && running { 1.5 } else { 0.5 });
        let turning = self.speed / RATED_RPM;
        let friction = if dry { 135.0 } else { 48.0 };
        plant.settle(&mut self.bearing, plant.ambient_temp() + friction * turning, if dry { 12.0 } else { 45.0 });
        self.bin = (self.bin + plant.dt * if self.emptying { -2.0 } else { 0.011 * self.bite }).clamp(0.0, 100.0);

        plant.next.electric_kw += 0.68 * self.current;

        out.set("motor_current", self.current);
        out.set("rotor_speed", self.speed);
        out.set("bearing_temp", self.bearing + plant.noise(0.05));
        out.set("vibration", turning * (2.1 + 0.04 * self.bite + 6.0 * f64::from(dry) + plant.noise(0.08)));
        out.set("bin_level", self.bin);
        out.set_bits("status_word", &[(0, running), (3, self.tripped)]);
    }
}
