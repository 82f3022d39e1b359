//! The part that runs on a device's own task. It shares nothing with the rest but a mailbox.

use std::sync::Arc;

use floorwatch_model::{Device, LinkChange, Stamp};
use floorwatch_rules::LiveValues;
use floorwatch_rules::alarms::{AlarmWatch, Finding};
use parking_lot::{Condvar, Mutex};

/// What changed on one device at one moment.
#[derive(Debug)]
pub(crate) struct Post {
    pub device: Arc<Device>,
    pub watch: u64,
    pub link: Option<LinkChange>,
    pub findings: Vec<Finding>,
    pub at: Stamp,
}

/// Locked only to add a post or to take them all.
#[derive(Debug, Default)]
pub(crate) struct Mailbox {
    inside: Mutex<Inside>,
    arrived: Condvar,
}

#[derive(Debug, Default)]
struct Inside {
    posts: Vec<Post>,
    closed: bool,
}

impl Mailbox {
    pub fn take(&self) -> Vec<Post> {
        std::mem::take(&mut self.inside.lock().posts)
    }

    /// Waits for a post, and returns false once closed.
    pub fn wait(&self) -> bool {
        let mut inside = self.inside.lock();
        self.arrived.wait_while(&mut inside, |inside| inside.posts.is_empty() && !inside.closed);
        !inside.closed
    }

    pub fn close(&self) {
        self.inside.lock().closed = true;
        self.arrived.notify_all();
    }
}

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
        let post = Post { device: self.device.clone(), watch: self.number, link, findings, at };
        self.mailbox.inside.lock().posts.push(post);
        self.mailbox.arrived.notify_one();
    }
}
