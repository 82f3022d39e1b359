//! A device whose protocol has no driver: its link is down, and says why.

use floorwatch_model::{Device, LinkChange, Observer, Stamp};

use crate::drivers::Polled;
use crate::{LinkCounters, LinkDetail, LinkDiagnostics, LinkState};

pub(crate) struct Absent(&'static str);

const REASON: &str = "This version has no driver for the device's protocol.";

impl Absent {
    pub(crate) fn join(device: &Device, mut observer: Box<dyn Observer>) -> Self {
        observer.link(LinkChange::Down { reason: REASON.to_owned() }, Stamp::now());
        Self(device.link.protocol())
    }
}

impl Polled for Absent {
    fn diagnostics(&self) -> LinkDiagnostics {
        LinkDiagnostics {
            state: LinkState::Down,
            reason: Some(REASON.to_owned()),
            next_retry_ms: None,
            latency: None,
            counters: LinkCounters::default(),
            scan: None,
            bus_load: 0.0,
            bus_devices: 1,
            overloaded: false,
            details: vec![LinkDetail::new("Protocol", self.0)],
            plan: Vec::new(),
            learnt: Vec::new(),
            advice: Vec::new(),
            frames: Vec::new(),
        }
    }

    fn raw(&self, _tag: usize) -> Option<String> {
        None
    }

    fn crashes(&self) -> u32 {
        0
    }
}
