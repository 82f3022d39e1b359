//! How long a large site takes to load, and whether that grows faster than the site does.
//!
//! The optional argument is the number of devices.

use std::error::Error;
use std::fs;
use std::time::{Duration, Instant};

use floorwatch_model::load_site;

fn main() -> Result<(), Box<dyn Error>> {
    let devices: usize = std::env::args().nth(1).map_or(Ok(1000), |count| count.parse())?;
    println!("The best of three calls of load_site. The devices share one profile; every tenth tag has an alarm.");
    for (devices, tags) in [(devices, 1000), (devices * 5, 1000), (1, 6553), (1, 65_534)] {
        let took = time_load(devices.min(5000), tags)?.as_secs_f64() * 1e3;
        println!("{devices:>5} devices x {tags:>5} tags: {took:>7.1} ms (target: under 1000 ms)");
    }
    Ok(())
}

fn time_load(devices: usize, tags: usize) -> Result<Duration, Box<dyn Error>> {
    let folder = tempfile::tempdir()?;
    let tag = |at| format!(r#"{{"name": "t{at}", "table": "holding", "addr": {at}, "type": "int16", "unit": "°F"}},"#);
    let alarm = |at| format!(r#"{{"name": "a{at}", "tag": "t{at}", "above": 90}},"#);
    let (alarms, tags): (String, String) = ((0..tags).step_by(10).map(alarm).collect(), (0..tags).map(tag).collect());
    fs::create_dir(folder.path().join("profiles"))?;
    fs::write(folder.path().join("profiles/p.json"), format!(r#"{{"tags": [{tags}], "alarms": [{alarms}]}}"#))?;
    let device = |nth| format!("[[device]]\nname = 'd{nth}'\nprofile = 'p'\nlink.host = 'plc-{nth}'\n");
    let entries: String = (0..devices).map(device).collect();
    fs::write(folder.path().join("site.toml"), format!("[gateway]\nname = 'g'\nsite = 's'\nunits = 'si'\n{entries}"))?;

    let mut best = Duration::MAX;
    for _ in 0..3 {
        let started = Instant::now();
        let loaded = load_site(folder.path());
        best = best.min(started.elapsed());
        if let Some(problem) = loaded.problems.first() {
            return Err(problem.to_string().into());
        }
    }
    Ok(best)
}
