//! The text of a `site.toml` that reaches the plant.

use crate::plant::Machine;

/// Folders that earlier versions made are known by this line, so it never changes.
pub(super) const DEMO_MARK: &str =
    "# Floorwatch demo: this file and the example profiles are written anew at each start.";

const GATEWAY: &str = r#"version = 1

[gateway]
name = "demo-hmi"
site = "demo"
"#;

pub(super) const REMOTE_PREFIX: &str = "floorwatch/north/";
const REMOTE_MACHINES: [&str; 4] = ["chiller-1", "dryer-1", "blender-1", "tcu-1"];
const DEVICE_HEADING: &str = "\n[[device]]\nname = \"";

pub(super) fn for_demo(wan_port: u16, devices: &str) -> String {
    format!(
        r#"{DEMO_MARK}
{GATEWAY}
# A small buffer and a slow link, so that an outage can be watched as it fills and drains.
[[uplink]]
name = "demo-broker"
brokers = ["mqtt://127.0.0.1:{wan_port}"]
batch_timeout = 2
batch_bytes = 2048
max_messages_per_second = 20
buffer_mb = 1
status_interval = 5

[fleet]
watch = "{REMOTE_PREFIX}#"

[history]
keep_days = 7
max_mb = 256
{devices}"#
    )
}

/// A smaller plant, on a few of the machines in `devices`.
pub(super) fn for_remote(broker: &str, devices: &str) -> String {
    let is_wanted = |entry: &&str| entry.split('"').next().is_some_and(|name| REMOTE_MACHINES.contains(&name));
    let renamed = |entry: &str| format!("{DEVICE_HEADING}north-{entry}");
    let devices: String = devices.split(DEVICE_HEADING).filter(is_wanted).map(renamed).collect();
    format!(
        r#"{DEMO_MARK}
version = 1

[gateway]
name = "north-hmi"
site = "north"
full_refresh = 5

[[uplink]]
name = "demo-broker"
brokers = ["{broker}"]
format = "packed"
batch_timeout = 1
buffer_mb = 16
status_interval = 2

[history]
keep_days = 0
{devices}"#
    )
}

pub(super) fn without_uplink(devices: &str) -> String {
    format!("{GATEWAY}{devices}")
}

/// `reach` holds the `link` line, and the `protocol` line where the profile's does not apply.
pub(super) fn device(machine: &Machine, serial_number: usize, reach: &str) -> String {
    let Machine { name, area, .. } = machine;
    let profile = machine.profile_name();
    let line = machine.line.map(|line| format!("line = \"{line}\"\n")).unwrap_or_default();
    format!(
        r#"
[[device]]
name = "{name}"
profile = "{profile}"
serial_number = {serial_number}
area = "{area}"
{line}{reach}
"#
    )
}
