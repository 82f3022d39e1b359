//! The chillers share the plant's heat by their flows, so one's trouble loads the other.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const SETPOINT: f64 = 45.0;
const CAPACITY_KW: f64 = 260.0;
const UNLOADS_ABOVE_PSI: f64 = 330.0;
const FLOW_SWITCH_GPM: f64 = 120.0;
/// One kilowatt warms one gallon of water a minute by this much.
const DEGREES_PER_KW: f64 = 6.82;

pub struct Chiller {
    rated_flow: f64,
    flow: f64,
    supply: f64,
    rise: f64,
    /// The share of its capacity in use.
    load: f64,
    discharge: f64,
    hunting: f64,
    hours: f64,
}

impl Chiller {
    pub fn new(rated_flow: f64, hours: f64) -> Self {
        let flow = rated_flow;
        Self { rated_flow, flow, supply: SETPOINT, rise: 4.0, load: 0.5, discharge: 240.0, hunting: 0.0, hours }
    }
}

impl Dynamics for Chiller {
    fn kind(&self) -> &'static Kind {
        kind!("Chiller", "example-chiller", Ethernet, [BlockedStrainer, DirtyCondenser])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let opening = if faults.contains(&Fault::BlockedStrainer) { 0.3 } else { 1.0 };
        let fouling = if faults.contains(&Fault::DirtyCondenser) { 190.0 } else { 0.0 };
        plant.settle(&mut self.flow, self.rated_flow * opening * (1.0 + 0.008 * plant.wave(47.0)), 3.0);
        plant.wander(&mut self.hunting, 0.25, 40.0);

        let heat = plant.last.heat_kw * self.flow / plant.last.chilled_gpm.max(self.flow);
        let unloading = self.discharge > UNLOADS_ABOVE_PSI;
        let cooling = heat.min(CAPACITY_KW * if unloading { 0.25 } else { 1.0 });
        plant.settle(&mut self.load, (cooling / CAPACITY_KW + 0.06 * self.hunting).clamp(0.0, 1.0), 8.0);
        plant.settle(&mut self.supply, SETPOINT + self.hunting + 0.2 * (heat - cooling), 15.0);
        plant.settle(&mut self.rise, DEGREES_PER_KW * heat / self.flow, 12.0);
        let discharge = 195.0 + 80.0 * self.load + 1.8 * (plant.ambient_temp() - 74.0) + fouling;
        plant.settle(&mut self.discharge, discharge, 7.0);
        self.hours += plant.dt / 3600.0;

        let compressor_kw = self.load * self.discharge * 0.27;
        plant.next.electric_kw += 9.0 + compressor_kw;
        plant.next.chilled_gpm += self.flow;
        plant.next.chilled_gpm_degrees += self.flow * self.supply;

        out.set("supply_temp", self.supply + plant.noise(0.03));
        out.set("return_temp", self.supply + self.rise + plant.noise(0.03));
        out.set("flow", self.flow + plant.noise(0.5));
        out.set("pump_pressure", 72.0 - 20.0 * (self.flow / self.rated_flow).powi(2) + plant.noise(0.15));
        out.set("suction_pressure", 2.2 * self.supply + 25.0 - 14.0 * self.load + plant.noise(0.2));
        out.set("discharge_pressure", self.discharge + plant.noise(0.4));
        out.set("compressor_load", 100.0 * self.load);
        out.set_each("compressor_currents", [0.70, 0.66].map(|amps| compressor_kw * amps + plant.noise(0.15)));
        out.set_bits("status_word", &[(0, true), (1, self.flow < FLOW_SWITCH_GPM), (2, unloading)]);
        out.set("run_hours", self.hours);
        out.set("setpoint", SETPOINT);
    }
}
