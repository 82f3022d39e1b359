//! The part that runs on a device's own task. It shares nothing with the rest but a mailbox.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::{Device, LinkChange, Stamp};
use floorwatch_rules::LiveValues;
use floorwatch_rules::alarms::{AlarmWatch, Finding};

use crate::mailbox::{Mailbox, Post};

/// One device's alarms. No call waits, and dropping it raises nothing.
#[derive(Debug)]
pub struct DeviceAlarms {
    device: Arc<Device>,
    number: u64,
    watch: AlarmWatch,
    mailbox: Arc<Mailbox>,
}

impl DeviceAlarms {
    pub(crate) fn new(device: Arc<Device>, number: u64, watch: AlarmWatch, mailbox: Arc<Mailbox>) -> Self {
        Self { device, number, watch, mailbox }
    }

    pub fn scan(&mut self, values: &LiveValues, at: Stamp) {
        let findings = self.watch.judge(values, at.monotonic);
        if !findings.is_empty() {
            self.post(None, findings, at);
        }
    }

    /// Lets delays run out, and values go stale, between scans.
    pub fn tick(&mut self, values: &LiveValues, now: Stamp) {
        self.scan(values, now);
    }

    pub fn link(&mut self, change: &LinkChange, at: Stamp) {
        let findings = if *change == LinkChange::Up { Vec::new() } else { self.watch.lose_link() };
        self.post(Some(change.clone()), findings, at);
    }

    fn post(&self, link: Option<LinkChange>, findings: Vec<Finding>, at: Stamp) {
        let (device, folded) = (self.device.clone(), HashMap::new());
        self.mailbox.add(Post { device, watch: self.number, link, findings, folded, at });
    }
}
