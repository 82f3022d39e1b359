//! The plan and the expected load of each bus, for `check`.

use std::collections::BTreeMap;
use std::sync::Arc;

use floorwatch_model::{Device, Link, Transport};

use super::plan::{Part, Planner, Planners};
use crate::{BusPlan, DevicePlan, PlanReport};

/// Above this, retries and a dead unit's probes start to delay other scans.
const COMFORTABLE_LOAD: f64 = 0.3;
const LIGHTEN: &str = "Lengthen the intervals, raise the baud rate, or move units to another port.";

#[derive(Default)]
struct Demand {
    devices: Vec<String>,
    serial: bool,
    requests_per_second: f64,
    load: f64,
    load_unmerged: f64,
    /// The share of the time that `request_gap_ms` alone takes.
    gaps: f64,
}

pub(crate) fn plan_report(devices: &[Arc<Device>]) -> PlanReport {
    let mut report = PlanReport::default();
    let mut buses = BTreeMap::<String, Demand>::new();
    let mut planners = Planners::default();
    // Held so that devices of one profile are planned once.
    let mut in_use = Vec::new();
    for device in devices {
        let Link::Modbus(link) = &device.link else { continue };
        let planner = planners.get(&device.profile, link);
        let listing = planner.listing();
        let requests = listing.blocks.iter().map(|(block, interval)| block.describe(&block.whole, *interval));
        report.devices.push(DevicePlan { device: device.name.clone(), requests: requests.collect() });
        if device.enabled {
            report.warnings.extend(distant_exponents(device, &planner));
            let bus = buses.entry(link.transport.address()).or_default();
            bus.devices.push(device.name.clone());
            bus.serial = matches!(link.transport, Transport::Serial(_));
            bus.requests_per_second += listing.requests_per_second;
            bus.load += listing.load;
            bus.load_unmerged += listing.load_unmerged;
            bus.gaps += listing.requests_per_second * link.request_gap.as_secs_f64();
        }
        in_use.push(planner);
    }
    for (address, bus) in buses {
        report.warnings.extend(warning(&address, &bus));
        let Demand { devices, requests_per_second, .. } = bus;
        report.buses.push(BusPlan { address, devices, requests_per_second, load: bus.serial.then_some(bus.load) });
    }
    report
}

fn distant_exponents(device: &Device, planner: &Planner) -> Option<String> {
    let blocks = &planner.listing().blocks;
    let is_apart = |&&(tag, exponent): &&(usize, usize)| {
        let holds = |parts: &[Part], wanted| parts.iter().any(|part| part.tag() == wanted);
        blocks.iter().any(|(block, _)| holds(&block.whole.parts, tag) && !holds(&block.whole.parts, exponent))
    };
    let mut apart = planner.layout.scaled.iter().filter(is_apart);
    let &(tag, exponent) = apart.next()?;
    let names = &device.profile.schema.tags;
    let more = match apart.count() {
        0 => String::new(),
        more => format!(" (and {more} more)"),
    };
    Some(format!(
        "Device `{}`: tag `{}`{more} cannot share a request with its scale_tag `{}`, which is therefore read before and \
         after it. If both are in one table, a larger max_registers or max_gap may join them.",
        device.name, names[tag].name, names[exponent].name
    ))
}

fn warning(address: &str, bus: &Demand) -> Option<String> {
    let (percent, unmerged) = (bus.load * 100.0, bus.load_unmerged * 100.0);
    if !bus.serial {
        return (bus.gaps > 1.0).then(|| {
            format!(
                "The intervals on {address} cannot be met: the pauses of request_gap_ms alone take {:.0}% of the time. \
                 Lengthen the intervals or shorten the gap.",
                bus.gaps * 100.0
            )
        });
    }
    if bus.load > 1.0 {
        Some(format!(
            "The intervals on {address} cannot be met: the bus load would be {percent:.0}%, so scans will be about {:.1} \
             times as far apart. {LIGHTEN}",
            bus.load
        ))
    } else if bus.load > COMFORTABLE_LOAD {
        Some(format!(
            "The bus load on {address} will be about {percent:.0}%. Above 30% there is little room for retries. {LIGHTEN}"
        ))
    } else {
        (bus.load_unmerged > 1.0).then(|| {
            format!(
                "The bus load on {address} will be about {percent:.0}% if its units allow reads across unlisted \
                 addresses, and {unmerged:.0}% if they do not. The Machine screen shows which."
            )
        })
    }
}
