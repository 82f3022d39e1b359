//! The plant's 480 V supply: the sum of what every machine draws.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const LIGHTING_AND_AIR_KW: f64 = 62.0;

pub struct PowerMeter {
    voltage: f64,
    voltage_drift: f64,
    frequency_drift: f64,
    watt_hours: f64,
}

impl PowerMeter {
    pub fn new() -> Self {
        Self { voltage: 480.0, voltage_drift: 0.0, frequency_drift: 0.0, watt_hours: 18_342_907_115.0 }
    }
}

impl Dynamics for PowerMeter {
    fn kind(&self) -> &'static Kind {
        kind!("Power meter", "example-power-meter", Ethernet, [VoltageSag])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let power = LIGHTING_AND_AIR_KW + plant.last.electric_kw;
        let unloaded = if faults.contains(&Fault::VoltageSag) { 430.0 } else { 488.0 };
        plant.wander(&mut self.voltage_drift, 1.2, 90.0);
        plant.wander(&mut self.frequency_drift, 0.015, 30.0);
        plant.settle(&mut self.voltage, unloaded - 0.014 * power + self.voltage_drift, 1.5);
        self.watt_hours += power * plant.dt / 3.6;
        let power_factor = 0.80 + 0.16 * power / 1000.0;
        let current = 1000.0 * power / (3f64.sqrt() * self.voltage * power_factor);

        out.set("voltage", self.voltage + plant.noise(0.1));
        out.set_each("phase_currents", [1.015, 0.99, 0.995].map(|share| current * share + plant.noise(0.8)));
        out.set("power", power);
        out.set("power_factor", power_factor);
        out.set("frequency", 60.0 + self.frequency_drift);
        out.set("energy", self.watt_hours);
    }
}
