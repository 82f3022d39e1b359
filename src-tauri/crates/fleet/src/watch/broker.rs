//! The broker's own figures, as Mosquitto and those that follow it publish them.

use serde::Serialize;
use ts_rs::TS;

const ROOT: &str = "$SYS/broker/";
const LONGEST: usize = 80;
const FIGURES: [(&str, &str); 8] = [
    ("version", "Version"),
    ("uptime", "Uptime"),
    ("clients/connected", "Clients"),
    ("load/messages/received/1min", "Received a minute"),
    ("load/messages/sent/1min", "Sent a minute"),
    ("publish/messages/dropped", "Dropped"),
    ("retained messages/count", "Retained"),
    ("store/messages/count", "Stored"),
];

#[derive(Debug, Clone, PartialEq, Eq, Serialize, TS)]
#[ts(export)]
pub struct BrokerFigure {
    pub label: String,
    /// As the broker wrote it.
    pub value: String,
}

#[derive(Debug, Default)]
pub(super) struct Figures([Option<String>; FIGURES.len()]);

impl Figures {
    /// Some brokers hang up on a filter with a space in it.
    pub fn filters() -> impl Iterator<Item = String> {
        FIGURES.iter().map(|(topic, _)| format!("{ROOT}{}", topic.replace("retained messages", "+")))
    }

    pub fn take(&mut self, topic: &str, payload: &[u8]) {
        if let Some(index) = FIGURES.iter().position(|&(known, _)| topic.strip_prefix(ROOT) == Some(known)) {
            self.0[index] = Some(String::from_utf8_lossy(&payload[..payload.len().min(LONGEST)]).into_owned());
        }
    }

    pub fn shown(&self) -> Vec<BrokerFigure> {
        let known = FIGURES.iter().zip(&self.0).filter_map(|(&(_, label), value)| Some((label, value.clone()?)));
        known.map(|(label, value)| BrokerFigure { label: label.to_owned(), value }).collect()
    }
}
