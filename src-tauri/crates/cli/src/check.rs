//! `check`: validates the files and shows what polling will ask, without touching a machine.

use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use floorwatch_engine::drivers::{BusPlan, PlanReport, PlannedRequest, describe_address, plan_report};
use floorwatch_engine::model::{Device, Origin, Problem, Profile, load_profile_file, load_site};
use serde_json::{Value, json};

use crate::output::{self, Failure, counted, printable};

#[derive(clap::Args)]
pub struct Args {
    /// One profile to check, in place of the data folder
    #[arg(value_name = "PROFILE.json")]
    profile: Option<PathBuf>,
    /// Print the result as JSON
    #[arg(long)]
    json: bool,
}

pub fn run(folder: &Path, args: &Args) -> ExitCode {
    let (devices, problems) = match &args.profile {
        Some(file) => {
            let loaded = load_profile_file(file);
            (loaded.device.map(Arc::new).into_iter().collect(), loaded.problems)
        }
        None => {
            let loaded = load_site(folder);
            (loaded.site.map(|site| site.devices).unwrap_or_default(), loaded.problems)
        }
    };
    output::show_problems(&problems);
    let errors = problems.iter().filter(|problem| problem.is_error()).count();
    if errors > 0 {
        eprintln!("{} to mend.", counted(errors, "mistake"));
        return Failure::Input.into();
    }
    let plan = plan_report(&devices);
    for warning in &plan.warnings {
        eprintln!("warning: {}", printable(warning));
    }
    if !args.json {
        return output::print(as_text(&devices, &plan, args.profile.is_some()));
    }
    let warnings: Vec<_> = problems.iter().map(Problem::to_string).chain(plan.warnings.iter().cloned()).collect();
    output::print(match devices.first().zip(plan.devices.first()).filter(|_| args.profile.is_some()) {
        Some((device, plan)) => {
            json!({"tags": tags_json(&device.profile), "requests": requests_json(&plan.requests), "warnings": warnings})
        }
        None => {
            let devices: Vec<_> = (devices.iter().zip(&plan.devices))
                .map(|(device, plan)| {
                    json!({
                        "name": device.name,
                        "profile": device.profile_name,
                        "protocol": device.link.protocol(),
                        "enabled": device.enabled,
                        "tags": tags_json(&device.profile),
                        "requests": requests_json(&plan.requests),
                    })
                })
                .collect();
            json!({"devices": devices, "buses": plan.buses, "warnings": warnings})
        }
    })
}

fn tags_json(profile: &Profile) -> Vec<Value> {
    let tags = profile.tags.iter().zip(&profile.schema.tags).map(|(tag, schema)| {
        let mut entry = json!({"name": schema.name});
        match tag.origin {
            Origin::Modbus(address) => {
                (entry["table"], entry["address"]) = (json!(address.table), json!(address.start))
            }
            Origin::Calculated { parent, .. } => entry["parent"] = json!(profile.schema.tags[parent].name),
            _ => entry["address"] = json!(describe_address(tag)),
        }
        let factor = tag.live_scale.map(|live| live.factor).or(schema.scaling.map(|scaling| scaling.factor()));
        entry["type"] = json!(tag.data_type);
        entry["scale"] = plain_number(factor.unwrap_or(1.0));
        entry["unit"] = json!(schema.unit);
        entry
    });
    tags.collect()
}

fn requests_json(requests: &[PlannedRequest]) -> Vec<Value> {
    let entry = |request: &PlannedRequest| {
        let PlannedRequest { function, address, count, interval, .. } = request;
        json!({"function": function, "address": address, "count": count, "interval": plain_number(*interval)})
    };
    requests.iter().map(entry).collect()
}

/// `1`, not `1.0`, as a profile would state it.
fn plain_number(value: f64) -> Value {
    if value.fract() == 0.0 && value.abs() < 1e15 { json!(value as i64) } else { json!(value) }
}

/// A profile alone has no address, so `stand_in` leaves addresses out.
fn as_text(devices: &[Arc<Device>], plan: &PlanReport, stand_in: bool) -> String {
    let mut sections = Vec::new();
    for (device, plan) in devices.iter().zip(&plan.devices) {
        let mut facts = vec![device.profile.name.clone(), device.link.protocol().to_owned()];
        facts.extend((!stand_in).then(|| device.link.to_string()));
        facts.extend([counted(device.profile.tags.len(), "tag"), counted(device.profile.alarms.len(), "alarm")]);
        facts.extend((!device.enabled).then(|| "disabled".to_owned()));
        let heading = printable(&format!("{}: {}", device.name, facts.join(", ")));
        sections.push(format!("{heading}\n{}", output::table(2, plan.requests.iter().map(request_row))));
    }
    if !plan.buses.is_empty() {
        sections.push(format!("Load\n{}", output::table(2, plan.buses.iter().map(|bus| bus_row(bus, stand_in)))));
    }
    sections.push(format!(
        "No mistakes in {}.",
        if stand_in { "the profile".to_owned() } else { counted(devices.len(), "device") }
    ));
    sections.join("\n\n")
}

fn request_row(request: &PlannedRequest) -> [String; 4] {
    let when = if request.interval > 0.0 { format!("every {} s", request.interval) } else { "when needed".to_owned() };
    let notes = [(request.urgent, "goes first"), (request.spans_unlisted, "spans unlisted addresses, once proved")];
    let notes: Vec<_> = notes.into_iter().filter_map(|(holds, note)| holds.then_some(note)).collect();
    [request.target.clone(), when, counted(request.tags as usize, "tag"), notes.join("; ")]
}

fn bus_row(bus: &BusPlan, stand_in: bool) -> [String; 4] {
    [
        if stand_in { "alone on its link".to_owned() } else { bus.address.clone() },
        counted(bus.devices.len(), "device"),
        format!("{:.1} requests/s", bus.requests_per_second),
        bus.load.map(|load| format!("{:.0}% of the bus", 100.0 * load)).unwrap_or_default(),
    ]
}
