//! Weighs four materials into batches. When its resin runs out it stops, and its line starves.

use super::{Dynamics, Fault, Kind, Signals, Surroundings};

const BATCH_POUNDS: f64 = 5.0;
const RESIN: usize = 0;
const COLOUR: usize = 2;
/// Hopper levels, in percent.
const LOW_SWITCH: f64 = 25.0;
const LOADER_STARTS: f64 = 50.0;
const LOADER_STOPS: f64 = 92.0;
/// How long a feeder may deliver nothing before the controller calls it jammed.
const JAM_SECONDS: f64 = 3.0;

pub struct Blender {
    line: usize,
    throughput: f64,
    demand_drift: f64,
    batch: f64,
    dosing_error: f64,
    levels: [f64; 4],
    loading: [bool; 4],
    jammed_for: f64,
    total: f64,
}

impl Blender {
    pub fn new(line: usize) -> Self {
        let stagger = line as f64;
        Self {
            line,
            throughput: 500.0,
            demand_drift: 0.0,
            batch: 2.0 * stagger,
            dosing_error: 0.0,
            levels: [80.0, 66.0, 88.0, 73.0].map(|level| level - 9.0 * stagger),
            loading: [false; 4],
            jammed_for: 0.0,
            total: 5_204_118.0 - 2_310_457.0 * stagger,
        }
    }

    fn draw_and_refill(&mut self, shares: [f64; 4], pounds: f64, dt: f64, loader_failed: bool) {
        for (hopper, (level, loading)) in self.levels.iter_mut().zip(&mut self.loading).enumerate() {
            *loading = *level < if *loading { LOADER_STOPS } else { LOADER_STARTS };
            let refill = if loader_failed && hopper == RESIN { -0.07 * *level } else { 4.0 * f64::from(*loading) };
            *level = (*level + refill * dt - 0.03 * shares[hopper] * pounds).clamp(0.0, 100.0);
        }
    }
}

impl Dynamics for Blender {
    fn kind(&self) -> &'static Kind {
        kind!("Blender", "example-blender", Ethernet, [JammedFeeder, FailedLoader])
    }

    fn step(&mut self, plant: &mut Surroundings, faults: &[Fault], out: &mut Signals) {
        let job = plant.job(self.line);
        let running = self.levels[RESIN] > 1.0;
        plant.wander(&mut self.demand_drift, 0.025, 60.0);
        plant.settle(&mut self.throughput, f64::from(running) * job.pounds_per_hour * (1.0 + self.demand_drift), 8.0);
        let pounds = self.throughput * plant.dt / 3600.0;
        self.total += pounds;
        self.batch += pounds;
        if self.batch >= BATCH_POUNDS {
            self.batch -= BATCH_POUNDS;
            self.dosing_error = plant.noise(0.012);
        }
        self.draw_and_refill(job.shares, pounds, plant.dt, faults.contains(&Fault::FailedLoader));
        self.jammed_for = if faults.contains(&Fault::JammedFeeder) { self.jammed_for + plant.dt } else { 0.0 };
        let colour_fed = (1.0 - self.jammed_for / JAM_SECONDS).max(0.0);

        plant.next.pounds_per_hour[self.line] = self.throughput;
        plant.next.electric_kw += 1.5 + 4.0 * f64::from(self.loading.contains(&true));

        out.set("running", running);
        out.set_each("hopper_low", self.levels.map(|level| f64::from(level < LOW_SWITCH)));
        out.set("throughput", self.throughput);
        out.set("batch_weight", self.batch);
        out.set("colour_share", job.shares[COLOUR] * (1.0 + self.dosing_error) * colour_fed);
        out.set_each("hopper_levels", self.levels);
        out.set("fault_word", if colour_fed > 0.0 { 0 } else { (COLOUR as u16 + 1) << 4 });
        out.set("total_blended", self.total);
        out.set("recipe", job.recipe);
        out.set_text("recipe_name", job.name);
        out.set_each("recipe_shares", job.shares);
    }
}
