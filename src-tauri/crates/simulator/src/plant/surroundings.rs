//! What the machines share: the time, the weather, the two lines' jobs, the chilled water and the power.

use std::f64::consts::TAU;

pub(super) struct Job {
    pub recipe: u16,
    pub name: &'static str,
    /// Resin, regrind, colour and additive, in percent.
    pub shares: [f64; 4],
    pub pounds_per_hour: f64,
    pub mould_temp: f64,
    pub cycle_seconds: f64,
}

const fn job(recipe: u16, name: &'static str, shares: [f64; 4], rate: f64, mould_temp: f64, cycle: f64) -> Job {
    Job { recipe, name, shares, pounds_per_hour: rate, mould_temp, cycle_seconds: cycle }
}

/// For each line: how many seconds a job lasts, and the jobs in turn.
static SCHEDULES: [(f64, [Job; 2]); 2] = [
    (
        420.0,
        [
            job(12, "ABS grey cover", [77.0, 20.0, 2.5, 0.5], 620.0, 140.0, 24.0),
            job(14, "ABS black base", [68.0, 30.0, 1.5, 0.5], 700.0, 130.0, 28.0),
        ],
    ),
    (
        660.0,
        [
            job(31, "PC amber lens", [96.0, 0.0, 3.0, 1.0], 410.0, 180.0, 36.0),
            job(35, "PC white bezel", [85.5, 10.0, 4.0, 0.5], 480.0, 170.0, 31.0),
        ],
    ),
];

/// Sums that the machines add to during one step, and read in the next.
#[derive(Default)]
pub(super) struct Totals {
    pub electric_kw: f64,
    /// Given to the chilled water.
    pub heat_kw: f64,
    pub chilled_gpm: f64,
    /// Each chiller's flow times its supply temperature.
    pub chilled_gpm_degrees: f64,
    /// The blend that reaches each line's presses.
    pub pounds_per_hour: [f64; 2],
}

pub(super) struct Surroundings {
    /// Seconds since the start, and in this step.
    pub time: f64,
    pub dt: f64,
    pub last: Totals,
    pub next: Totals,
    random: fastrand::Rng,
}

impl Surroundings {
    pub fn new(seed: u64) -> Self {
        let random = fastrand::Rng::with_seed(seed);
        Self { time: 0.0, dt: 0.0, last: Totals::default(), next: Totals::default(), random }
    }

    pub fn advance(&mut self, dt: f64) {
        (self.time, self.dt) = (self.time + dt, dt);
        self.last = std::mem::take(&mut self.next);
        // The heat and power of all a line's presses, monitored or not.
        for line in 0..SCHEDULES.len() {
            let effort = self.line_pace(line) * self.job(line).pounds_per_hour / 500.0;
            self.next.heat_kw += 20.0 + 95.0 * effort;
            self.next.electric_kw += 25.0 + effort * (110.0 + 18.0 * self.wave(self.job(line).cycle_seconds));
        }
    }

    pub fn job(&self, line: usize) -> &'static Job {
        let (seconds, jobs) = &SCHEDULES[line];
        &jobs[(self.time / seconds) as usize % jobs.len()]
    }

    /// 1 while the line gets all the blend that its job needs, and 0 when it is starved.
    pub fn line_pace(&self, line: usize) -> f64 {
        self.last.pounds_per_hour[line] / self.job(line).pounds_per_hour
    }

    pub fn ambient_temp(&self) -> f64 {
        74.0 + 7.0 * self.wave(86_400.0) + self.wave(1_900.0)
    }

    pub fn chilled_water_temp(&self) -> f64 {
        if self.last.chilled_gpm > 0.0 { self.last.chilled_gpm_degrees / self.last.chilled_gpm } else { 45.0 }
    }

    /// Swings between -1 and 1.
    pub fn wave(&self, period_seconds: f64) -> f64 {
        (TAU * self.time / period_seconds).sin()
    }

    /// Bell-shaped with this standard deviation, and never beyond three of them, so that no alarm comes by chance.
    pub fn noise(&mut self, deviation: f64) -> f64 {
        (self.random.f64() + self.random.f64() + self.random.f64() - 1.5) * 2.0 * deviation
    }

    /// True once in so many seconds, on average.
    pub fn happens_every(&mut self, seconds: f64) -> bool {
        self.random.f64() < self.dt / seconds
    }

    /// A first-order lag.
    pub fn settle(&self, value: &mut f64, target: f64, time_constant: f64) {
        *value += (target - *value) * (1.0 - (-self.dt / time_constant).exp());
    }

    /// A slow random walk about zero, with about this standard deviation.
    pub fn wander(&mut self, value: &mut f64, deviation: f64, time_constant: f64) {
        self.settle(value, 0.0, time_constant);
        *value += self.noise(deviation * (2.0 * self.dt / time_constant).sqrt());
    }
}
