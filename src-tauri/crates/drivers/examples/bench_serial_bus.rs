//! How close a busy RS-485 bus comes to the least time that the wire allows.
//!
//! `bench_serial_bus [UNITS]`. Three simulated buses run side by side on pseudo-terminals, paced at the baud rate, so
//! on a quiet PC the figures depend on the wire alone. It takes about 55 seconds.

#[cfg(not(unix))]
fn main() {
    eprintln!("This benchmark needs pseudo-terminals, which only Unix has.");
}

#[cfg(unix)]
#[tokio::main]
async fn main() -> Result<(), Box<dyn std::error::Error>> {
    bench::run(std::env::args().nth(1).map_or(Ok(8), |units| units.parse())?).await
}

#[cfg(unix)]
mod bench {
    use std::collections::{BTreeMap, BTreeSet};
    use std::error::Error;
    use std::sync::Arc;
    use std::time::{Duration, Instant};

    use floorwatch_drivers::Drivers;
    use floorwatch_model::{LinkChange, Observer, Scan, Stamp, load_site};
    use floorwatch_simulator::modbus::{Bus, Refusal, SerialServer, Timing};
    use parking_lot::Mutex;

    const BAUD: u32 = 19200;
    const TAGS: usize = 40;
    const SPAN: u16 = 250;
    const TURNAROUND: Duration = Duration::from_millis(10);
    /// The defaults for a serial link.
    const MAX_REGISTERS: u16 = 50;
    const MAX_GAP: u16 = 20;
    /// The first scan, and the three that prove reads across gaps.
    const WARM_UP_SCANS: usize = 4;
    /// Long enough to hold one probe of a dead unit.
    const MEASURED: Duration = Duration::from_secs(11);
    const GIVE_UP: Duration = Duration::from_secs(180);

    fn character() -> f64 {
        11.0 / f64::from(BAUD)
    }

    /// Request, turnaround, reply, and the silence before the next request.
    fn wire_seconds(registers: u16) -> f64 {
        (8.0 + 5.0 + 2.0 * f64::from(registers) + 3.5) * character() + TURNAROUND.as_secs_f64()
    }

    /// The best plan's time and requests, worked out apart from the driver's planner.
    fn least(addresses: &[u16]) -> (f64, usize) {
        let mut best = vec![(0.0, 0)];
        for (last, &end) in addresses.iter().enumerate() {
            let fits = |&first: &usize| {
                end - addresses[first] < MAX_REGISTERS
                    && addresses[first..=last].windows(2).all(|pair| pair[1] - pair[0] - 1 <= MAX_GAP)
            };
            let with = |first: usize| (best[first].0 + wire_seconds(end - addresses[first] + 1), best[first].1 + 1);
            best.extend((0..=last).filter(fits).map(with).min_by(|a, b| a.0.total_cmp(&b.0)));
        }
        best[addresses.len()]
    }

    /// When each scan with every tag good was reported.
    #[derive(Clone, Default)]
    struct Scans(Arc<Mutex<Vec<Instant>>>);

    impl Observer for Scans {
        fn link(&mut self, _: LinkChange, _: Stamp) {}

        fn scan(&mut self, scan: Scan<'_>) {
            if scan.read.len() == TAGS && scan.image.quality.iter().all(|quality| quality.is_good()) {
                self.0.lock().push(Instant::now());
            }
        }
    }

    struct Measured {
        /// The mean time between scans of the living units.
        seconds: f64,
        /// The sum of each request's shortest turn, which leaves out most of a busy PC's delays.
        undisturbed: f64,
        requests: usize,
    }

    /// Scans are asked for as fast as the bus allows.
    async fn measure(layouts: &[Vec<u16>], link: &str, first_is_dead: bool) -> Result<Measured, Box<dyn Error>> {
        let (bus, folder) = (Bus::new(), tempfile::tempdir()?);
        let server = SerialServer::start(&bus, Timing::serial(BAUD, TURNAROUND), &folder.path().join("adapter"))?;
        let mut site = "version = 1\n[gateway]\nname = 'bench'\nsite = 'bench'\n".to_owned();
        std::fs::create_dir(folder.path().join("profiles"))?;
        for (addresses, id) in layouts.iter().zip(1..) {
            let dead = (first_is_dead && id == 1).then_some(Refusal::Silence);
            bus.unit(id).fill(|_, address| address + 1).faults(|unit| unit.dead = dead);
            let tag =
                |at| format!(r#"{{"name":"r{at}","table":"holding","addr":{at},"type":"uint16","interval":0.1}}"#);
            let tags = addresses.iter().map(tag).collect::<Vec<_>>().join(",");
            let profile = format!(r#"{{"protocol": "modbus-rtu", "tags": [{tags}]}}"#);
            std::fs::write(folder.path().join(format!("profiles/u{id}.json")), profile)?;
            let port = server.path().display();
            site += &format!("[[device]]\nname = 'u{id}'\nprofile = 'u{id}'\n");
            site += &format!("link = {{ port = '{port}', baud = {BAUD}, unit_id = {id}{link} }}\n");
        }
        std::fs::write(folder.path().join("site.toml"), site)?;
        let loaded = load_site(folder.path());
        let devices = loaded.site.ok_or_else(|| format!("{:?}", loaded.problems))?.devices;

        let drivers = Drivers::new();
        let scans: Vec<_> = devices.iter().map(|_| Scans::default()).collect();
        let start =
            |(device, scans): (_, &Scans)| drivers.start(device, Duration::from_secs(3600), Box::new(scans.clone()));
        let _pollers: Vec<_> = devices.into_iter().zip(&scans).map(start).collect();
        let living = &scans[usize::from(first_is_dead)..];
        let scanned = async |times: usize, since: Instant| {
            while !living.iter().all(|scans| scans.0.lock().iter().filter(|&&at| at >= since).count() >= times) {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        tokio::time::timeout(GIVE_UP, scanned(WARM_UP_SCANS, Instant::now())).await?;
        let (from, first_request) = (Instant::now(), bus.request_count());
        tokio::time::sleep(MEASURED).await;
        tokio::time::timeout(GIVE_UP, scanned(2, from)).await?;

        let (mut seconds, mut periods) = (0.0, 0);
        for scans in living {
            let times: Vec<_> = scans.0.lock().iter().copied().filter(|&at| at >= from).collect();
            seconds += (times[times.len() - 1] - times[0]).as_secs_f64();
            periods += times.len() - 1;
        }
        let mut turns = BTreeMap::new();
        for pair in bus.requests()[first_request..].windows(2) {
            let turn = turns.entry((pair[0].unit, pair[0].address, pair[0].count)).or_insert(f64::MAX);
            *turn = (pair[1].at - pair[0].at).as_secs_f64().min(*turn);
        }
        Ok(Measured { seconds: seconds / periods as f64, undisturbed: turns.values().sum(), requests: turns.len() })
    }

    pub async fn run(units: usize) -> Result<(), Box<dyn Error>> {
        let mut random = fastrand::Rng::with_seed(3);
        let mut layout = || {
            let mut addresses = BTreeSet::new();
            while addresses.len() < TAGS {
                addresses.insert(random.u16(..SPAN));
            }
            addresses.into_iter().collect::<Vec<_>>()
        };
        let layouts: Vec<_> = (0..units.max(2)).map(|_| layout()).collect();
        let (floor, requests) =
            layouts.iter().map(|layout| least(layout)).fold((0.0, 0), |sum, one| (sum.0 + one.0, sum.1 + one.1));
        println!("{} units at {BAUD} baud, 8E1, which answer after {TURNAROUND:?}.", layouts.len());
        println!("Each has {TAGS} one-register tags, drawn at random from addresses 0 to {}.", SPAN - 1);
        println!("Method: mean time between scans of a unit on a saturated bus, once reads across gaps are proved.");

        let (healthy, one_dead, per_tag) = tokio::try_join!(
            measure(&layouts, "", false),
            measure(&layouts, "", true),
            measure(&layouts, ", max_registers = 1", false)
        )?;
        let Measured { seconds, undisturbed, requests: made } = healthy;
        let (ratio, gain, kept) = (seconds / floor, per_tag.seconds / seconds, 100.0 * seconds / one_dead.seconds);
        println!("least the wire allows   {floor:.3} s, in {requests} requests");
        println!(
            "scan                    {seconds:.3} s, in {made} requests: {ratio:.3} times the least (target: 1.15)"
        );
        println!("  from shortest turns   {undisturbed:.3} s: {:.3} times the least", undisturbed / floor);
        println!("a request per tag       {:.3} s, so merging gains {gain:.2} times", per_tag.seconds);
        println!("one unit dead           {:.3} s: {kept:.0}% of the healthy rate (target: 90%)", one_dead.seconds);
        Ok(())
    }
}
