//! What the window shows of the demo.

use serde::Serialize;
use ts_rs::TS;

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct DemoState {
    pub wan_up: bool,
    /// Where any MQTT 5 client can subscribe, on the far side of the WAN.
    pub broker: String,
    pub machines: Vec<DemoMachine>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct DemoMachine {
    /// The device's name in `site.toml`.
    pub name: String,
    /// Such as "Chiller".
    pub kind: String,
    pub plugged: bool,
    pub faults: Vec<DemoFault>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct DemoFault {
    /// What `set_fault` takes.
    pub name: String,
    pub label: String,
    /// The first alarm that it raises.
    pub alarm: String,
    pub on: bool,
}

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct DemoReceived {
    pub messages: u64,
    pub bytes: u64,
    /// The last few, oldest first.
    pub recent: Vec<DemoMessage>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct DemoMessage {
    pub topic: String,
    pub bytes: u64,
    /// The start of the payload, as text.
    pub preview: String,
}
