//! Two desiccant beds take turns: one dries the air while the other is baked and then cooled.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const BED_SECONDS: f64 = 300.0;

pub struct Dryer {
    line: usize,
    setpoint: f64,
    process: f64,
    heater_drift: f64,
    regeneration: f64,
    dew_point: f64,
    blockage: f64,
}

impl Dryer {
    pub fn new(line: usize, setpoint: f64) -> Self {
        let process = setpoint;
        Self { line, setpoint, process, heater_drift: 0.0, regeneration: 150.0, dew_point: -42.0, blockage: 20.0 }
    }
}

impl Dynamics for Dryer {
    fn kind(&self) -> &'static Kind {
        kind!("Dryer", "example-dryer", Ethernet, [WetDesiccant, BlockedFilter])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let turns = plant.time / BED_SECONDS + 0.4 * self.line as f64;
        let pace = plant.line_pace(self.line);
        let wet = faults.contains(&Fault::WetDesiccant);
        let baking = turns.fract() < 0.6 && !wet;
        plant.settle(&mut self.regeneration, if baking { 425.0 } else { 130.0 }, 35.0);
        plant.settle(&mut self.dew_point, if wet { 8.0 } else { -47.0 + 9.0 * pace * turns.fract().powi(2) }, 10.0);
        let blockage = if faults.contains(&Fault::BlockedFilter) { 90.0 } else { 18.0 + 13.0 * self.line as f64 };
        plant.settle(&mut self.blockage, blockage, 6.0);
        plant.wander(&mut self.heater_drift, 1.0, 50.0);
        plant.settle(&mut self.process, self.setpoint + self.heater_drift, 10.0);
        let air_flow = 480.0 * (1.0 - 0.6 * (self.blockage / 100.0).powi(2));

        plant.next.electric_kw += 4.0 + 0.11 * (self.process - plant.ambient_temp()) + 15.0 * f64::from(baking);

        out.set("running", true);
        out.set("dew_point", self.dew_point + plant.noise(0.08));
        out.set("process_temp", self.process + plant.noise(0.05));
        out.set("return_temp", 0.72 * self.process - 20.0 * pace + plant.noise(0.1));
        out.set("regeneration_temp", self.regeneration);
        out.set("air_flow", air_flow + 3.0 * plant.wave(71.0) + plant.noise(0.8));
        out.set("filter_blockage", self.blockage);
        out.set("active_bed", 1 + turns as u32 % 2);
        out.set_text("firmware", "v2.14");
    }
}
