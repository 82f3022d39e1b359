//! An injection moulding press. Each cycle closes the mould, fills and packs it, plasticises the next shot while the
//! part cools, and opens.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const LINE: usize = 0;
/// From the feed throat to the nozzle.
const ZONE_SETPOINTS: [f64; 4] = [410.0, 435.0, 450.0, 460.0];
const CAVITIES: f64 = 4.0;
/// In inches.
const SHOT_SIZE: f64 = 5.2;
const CUSHION: f64 = 0.3;
/// Its place in the controller's array of faults.
const HEATER_OPEN: usize = 34;

pub struct Press {
    /// How far the cycle has come, from 0 to 1.
    phase: f64,
    cycle_began: f64,
    cycle_time: f64,
    peak_pressure: f64,
    shots: f64,
    zones: [f64; 4],
    drifts: [f64; 4],
    oil: f64,
}

impl Press {
    pub fn new() -> Self {
        let (zones, drifts) = (ZONE_SETPOINTS, [0.0; 4]);
        Self {
            phase: 0.0,
            cycle_began: 0.0,
            cycle_time: 24.0,
            peak_pressure: 14_200.0,
            shots: 412_650.0,
            zones,
            drifts,
            oil: 112.0,
        }
    }

    /// The melt's pressure as a share of its peak, and the screw's position.
    fn stroke(&self) -> (f64, f64) {
        let between = |from: f64, to: f64| (self.phase - from) / (to - from);
        match self.phase {
            0.08..0.16 => (0.3 + 0.7 * between(0.08, 0.16), SHOT_SIZE - (SHOT_SIZE - 0.7) * between(0.08, 0.16)),
            0.16..0.36 => (0.58, 0.7 - (0.7 - CUSHION) * between(0.16, 0.36)),
            0.36..0.72 => (0.06, CUSHION + (SHOT_SIZE - CUSHION) * between(0.36, 0.72)),
            _ => (0.0, SHOT_SIZE),
        }
    }
}

impl Dynamics for Press {
    fn kind(&self) -> &'static Kind {
        kind!("Moulding press", "example-press", Logix, [OpenHeaterBand, FouledOilCooler])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let (job, heater_open) = (plant.job(LINE), faults.contains(&Fault::OpenHeaterBand));
        // A press that runs out of resin ends its cycle, and waits with the mould open.
        let running = self.phase > 0.0 || plant.line_pace(LINE) > 0.3;
        if running {
            self.phase += plant.dt / job.cycle_seconds;
        } else {
            self.cycle_began = plant.time;
        }
        if self.phase >= 1.0 {
            self.cycle_time = plant.time - std::mem::replace(&mut self.cycle_began, plant.time) + plant.noise(0.08);
            // A cold melt is stiffer.
            self.peak_pressure = 14_200.0 + 45.0 * (ZONE_SETPOINTS[1] - self.zones[1]) + plant.noise(70.0);
            (self.phase, self.shots) = (0.0, self.shots + 1.0);
        }
        for (zone, setpoint) in ZONE_SETPOINTS.into_iter().enumerate() {
            plant.wander(&mut self.drifts[zone], 0.9, 60.0);
            let target = if heater_open && zone == 1 { 360.0 } else { setpoint + self.drifts[zone] };
            plant.settle(&mut self.zones[zone], target, 20.0);
        }
        let cooled = plant.chilled_water_temp().min(60.0) + 55.0 + 12.0 * f64::from(running);
        plant.settle(&mut self.oil, if faults.contains(&Fault::FouledOilCooler) { 155.0 } else { cooled }, 12.0);

        let (share, screw) = self.stroke();
        out.set("running", running);
        out.set("mould_closed", (0.06..0.9).contains(&self.phase));
        out.set("cycle_time", self.cycle_time);
        out.set("injection_pressure", share * (self.peak_pressure + plant.noise(25.0)));
        out.set("peak_pressure", self.peak_pressure);
        out.set("screw_position", screw);
        out.set_each("barrel_temps", self.zones);
        out.set("oil_temp", self.oil + plant.noise(0.05));
        out.set("parts_made", self.shots * CAVITIES);
        out.set_each("faults", (0..64).map(|place| f64::from(heater_open && place == HEATER_OPEN)));
        out.set("job", job.recipe);
        out.set_text("job_name", job.name);
    }
}
