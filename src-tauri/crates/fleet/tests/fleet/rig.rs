use std::time::{Duration, Instant};

use floorwatch_fleet::{GapKind, GatewayState, RemoteMachine, Watcher};
use floorwatch_model::Stamp;
use serde_json::{Value, json};

pub const PREFIX: &str = "floorwatch/ohio/hmi-2";
pub const START_MS: i64 = 1_800_000_000_000;
pub const HOUR: i64 = 3600;

/// A watcher, and a gateway with a `status` each 30 s. `temp` is read each second, and `running` sent on change.
pub struct Rig {
    pub watcher: Watcher,
    pub now: Stamp,
    /// How far the gateway's clock is ahead, and how long its messages are on their way, in seconds.
    pub skew: i64,
    pub delay: i64,
    pub epoch: &'static str,
}

impl Rig {
    pub fn empty() -> Self {
        let now = Stamp { monotonic: Instant::now(), unix_ms: START_MS };
        let mut watcher = Watcher::new(vec!["floorwatch/#".into()], "floorwatch/ohio/own".into(), now);
        watcher.connected("broker".into(), now);
        Self { watcher, now, skew: 0, delay: 0, epoch: "first" }
    }

    pub fn online() -> Self {
        let mut rig = Self::empty();
        rig.describe(PREFIX, "oven", true);
        rig.status(json!({}));
        rig
    }

    pub fn wait(&mut self, seconds: u64) {
        self.now = self.now + Duration::from_secs(seconds);
    }

    /// The gateway's time, when what arrives now was sent.
    pub fn sent_ms(&self) -> i64 {
        self.now.unix_ms + 1000 * (self.skew - self.delay)
    }

    pub fn send(&mut self, topic: &str, payload: &Value, retained: bool) {
        self.watcher.receive(topic, payload.to_string().as_bytes(), retained, self.now);
    }

    pub fn describe(&mut self, prefix: &str, device: &str, has_periodic: bool) {
        let tags = json!([
            {"id": 1, "name": "temp", "type": "float", "unit": "°C", "interval_ms": 1000, "on_change": !has_periodic},
            {"id": 2, "name": "running", "type": "bool", "interval_ms": 1000, "on_change": true}]);
        let meta = json!({"device": device, "profile": "oven", "running_tag": "running", "tags": tags});
        self.send(&format!("{prefix}/{device}/meta"), &meta, true);
        self.send(&format!("{prefix}/{device}/active"), &json!({"alarms": []}), true);
    }

    pub fn status_with(&self, changes: Value) -> Value {
        let uptime_s = 10 * HOUR + (self.now.unix_ms - START_MS) / 1000 - self.delay;
        let mut status = json!({"online": true, "version": "1", "site": "ohio", "epoch": self.epoch,
            "ts_ms": self.sent_ms(), "uptime_s": uptime_s, "buffer": {}, "devices": {"oven": {"link": true}}});
        status.as_object_mut().unwrap().extend(changes.as_object().unwrap().clone());
        status
    }

    pub fn status(&mut self, changes: Value) {
        self.send(&format!("{PREFIX}/status"), &self.status_with(changes), false);
    }

    pub fn will(&mut self) {
        self.send(&format!("{PREFIX}/status"), &json!({"online": false, "version": "1"}), false);
    }

    /// A group that was read `age` seconds before it was sent.
    pub fn group(&mut self, seq: i64, age: i64, values: Value) {
        self.raw_group(json!({"seq": seq, "ts_ms": self.sent_ms() - 1000 * age, "values": values}));
    }

    pub fn raw_group(&mut self, group: Value) {
        self.send(&format!("{PREFIX}/oven/data"), &json!({"epoch": self.epoch, "groups": [group]}), false);
    }

    pub fn oven(&self) -> RemoteMachine<'_> {
        self.watcher.scene(self.now).machine(&format!("{PREFIX}/oven")).unwrap()
    }

    /// The tag's value, if it would be shown as good.
    pub fn shown(&self, name: &str) -> Option<String> {
        let oven = self.oven();
        let value = oven.value(oven.tags().find(|tag| tag.name == name).unwrap());
        (value.quality.is_good() && !value.stale).then(|| value.elements.join(" "))
    }

    pub fn state(&self) -> GatewayState {
        self.watcher.scene(self.now).states().next().unwrap()
    }

    pub fn gaps(&self) -> Vec<(i64, i64, GapKind)> {
        self.oven().gaps().map(|gap| (gap.first, gap.last, gap.kind)).collect()
    }

    pub fn reconnect(&mut self, away: u64) {
        self.watcher.lost("gone".into(), self.now);
        self.wait(away);
        self.watcher.connected("broker".into(), self.now);
    }
}
