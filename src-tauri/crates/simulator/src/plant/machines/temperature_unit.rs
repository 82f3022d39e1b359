//! Holds one half of a mould at the job's temperature, with a heater and a valve to the chilled water.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const RAMP_PER_SECOND: f64 = 0.1;
const SAFETY_THERMOSTAT: f64 = 230.0;
/// Raw -32768.
const NO_READING: f64 = -3276.8;

pub struct TemperatureUnit {
    line: usize,
    /// This half's setpoint, less the job's.
    offset: f64,
    setpoint: f64,
    supply: f64,
    integral: f64,
    pressure: f64,
    hours: f64,
}

impl TemperatureUnit {
    pub fn new(line: usize, offset: f64, hours: f64) -> Self {
        let setpoint = [140.0, 180.0][line] + offset;
        Self { line, offset, setpoint, supply: setpoint, integral: 0.0, pressure: 46.0, hours }
    }
}

impl Dynamics for TemperatureUnit {
    fn kind(&self) -> &'static Kind {
        kind!("Temperature control unit", "example-temperature-unit", SerialBus, [StuckHeater, BurstHose, BrokenProbe])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let (job, dt) = (plant.job(self.line), plant.dt);
        let ramp = RAMP_PER_SECOND * dt;
        self.setpoint += (job.mould_temp + self.offset - self.setpoint).clamp(-ramp, ramp);
        let error = self.setpoint - self.supply;
        self.integral = (self.integral + 0.004 * error * dt).clamp(-0.5, 0.5);
        let demand = (0.12 * error + self.integral).clamp(-1.0, 1.0);
        let stuck = faults.contains(&Fault::StuckHeater) && self.supply < SAFETY_THERMOSTAT;
        let (heating, cooling) = (if stuck { 1.0 } else { demand.max(0.0) }, (-demand).max(0.0));

        // Each in degrees a second.
        let from_mould = 0.25 * plant.line_pace(self.line) * (1.0 + 0.6 * plant.wave(job.cycle_seconds));
        let to_water = 0.012 * cooling * (self.supply - plant.chilled_water_temp());
        let to_air = 0.001 * (self.supply - plant.ambient_temp());
        self.supply += (2.2 * heating + from_mould - to_water - to_air) * dt;
        let pressure = if faults.contains(&Fault::BurstHose) { 12.0 } else { 46.0 + 0.2 * self.offset };
        plant.settle(&mut self.pressure, pressure, 3.0);
        self.hours += dt / 3600.0;

        plant.next.heat_kw += 20.0 * to_water;
        plant.next.electric_kw += 2.2 + 24.0 * heating;

        let measured = self.supply + plant.noise(0.04);
        let probe_broken = faults.contains(&Fault::BrokenProbe);
        out.set("supply_temp", measured);
        out.set("return_temp", if probe_broken { NO_READING } else { measured + 9.0 * from_mould });
        out.set("setpoint", self.setpoint);
        out.set("deviation", measured - self.setpoint);
        out.set("flow", 4.1 * self.pressure.sqrt() + plant.noise(0.08));
        out.set("pump_pressure", self.pressure + plant.noise(0.15));
        out.set("heating", 100.0 * heating);
        out.set("cooling", 100.0 * cooling);
        out.set_bits("status_word", &[(0, true), (5, probe_broken)]);
        out.set("pump_hours", self.hours);
    }
}
