use std::sync::Arc;

use floorwatch_model::{DataType, Group, ReadingsWriter, SITE_FILE, Schema, Source, load_site};

use super::*;

const CLOUD: &str = "[[uplink]]\nname = 'cloud'\nbrokers = ['mqtt://192.0.2.1']\n";
const YEAR: &str = "[history]\nkeep_days = 365\n";
const DAY: Duration = Duration::from_secs(86_400);

struct Rig {
    grace: Grace,
    store: Store,
    start: Stamp,
    folder: tempfile::TempDir,
}

impl Rig {
    fn new(tables: &str) -> Self {
        Self::start(tempfile::tempdir().unwrap(), tables)
    }

    fn start(folder: tempfile::TempDir, tables: &str) -> Self {
        let (store, start) = (Store::open(folder.path()).unwrap(), Stamp::now());
        Self { grace: Grace::start(&store, &site(tables), start), store, start, folder }
    }

    fn restart(self, tables: &str) -> Self {
        self.store.close();
        Self::start(self.folder, tables)
    }

    fn at(&self, minute: u64) -> Stamp {
        self.start + Duration::from_secs(60 * minute)
    }

    fn edit(&mut self, minute: u64, tables: &str) {
        self.grace.edit(&self.store, &site(tables), self.at(minute));
    }

    fn wait_until(&mut self, minute: u64) {
        self.grace.end_due(&self.store, self.at(minute));
        self.store.flush();
    }

    fn read(&self, values: usize) {
        let schema = Arc::new(Schema::with_link(Vec::new()));
        let source = Arc::new(Source { device: "plc".into(), device_type: None, serial_number: None, schema });
        let mut writer = ReadingsWriter::default();
        writer.cells(0, DataType::Bool, &[1]);
        let group = Group { source, seq: 0, ts_ms: 1, urgent: false, readings: writer.finish() };
        (0..values).for_each(|_| self.store.append(group.clone()));
        self.store.flush();
    }

    fn backlog(&self) -> floorwatch_store::Backlog {
        self.store.queue("cloud").unwrap().gauge().backlog()
    }

    /// With a hundred days of history.
    fn announced(&self) -> Vec<String> {
        let oldest_ms = Some(self.start.unix_ms - 100 * DAY.as_millis() as i64);
        let history = HistoryHealth { oldest_ms, bytes: 5 << 20, ..HistoryHealth::default() };
        self.grace.pending(&self.store, &history).into_iter().map(|deletion| deletion.notice).collect()
    }
}

fn site(tables: &str) -> Site {
    let folder = tempfile::tempdir().unwrap();
    let text = format!("version = 1\n[gateway]\nname = 'hmi'\nsite = 'test'\n{tables}");
    std::fs::write(folder.path().join(SITE_FILE), text).unwrap();
    load_site(folder.path()).site.unwrap()
}

#[test]
fn an_uplink_that_returns_has_its_backlog_and_what_was_read_meanwhile() {
    let mut rig = Rig::new(CLOUD);
    rig.read(3);
    rig.edit(0, "");
    rig.read(2);
    rig.wait_until(9);
    assert!(rig.store.queue("cloud").is_none());
    assert!(
        rig.announced()[0]
            .ends_with("cloud left unsent will be deleted, unless it is put back. Values: 3. Alarm events: 0.")
    );
    rig.edit(9, CLOUD);
    rig.wait_until(30);
    assert_eq!((rig.backlog().pending_values, rig.store.health().abandoned.values), (5, 0));
    assert!(rig.announced().is_empty());
}

#[test]
fn after_ten_minutes_what_it_left_unsent_is_counted_whatever_else_was_edited() {
    let mut rig = Rig::new(CLOUD);
    rig.read(3);
    rig.edit(0, "");
    rig.read(2);
    rig.edit(8, YEAR);
    rig.wait_until(10);
    assert_eq!((rig.store.health().abandoned.values, rig.announced().len()), (3, 0));
    rig.edit(11, CLOUD);
    assert_eq!(rig.backlog().pending_values, 0);
}

#[test]
fn removing_an_uplink_that_owes_nothing_is_no_news() {
    let mut rig = Rig::new(CLOUD);
    rig.edit(0, "");
    rig.read(2);
    assert!(rig.announced().is_empty());
    rig.wait_until(10);
    assert!(rig.store.held_queues().is_empty() && rig.store.health().abandoned.is_empty());
}

#[test]
fn a_smaller_buffer_drops_nothing_until_its_time_is_up() {
    let mut rig = Rig::new(CLOUD);
    rig.read(30_000);
    rig.edit(0, &format!("{CLOUD}buffer_mb = 0.1"));
    rig.wait_until(9);
    assert_eq!((rig.backlog().pending_values, rig.announced().len()), (30_000, 1));
    rig.wait_until(10);
    let backlog = rig.backlog();
    assert!(backlog.dropped.values > 0 && backlog.dropped.values + backlog.pending_values == 30_000);
}

#[test]
fn lower_limits_for_history_wait_and_each_lowering_has_its_own_ten_minutes() {
    let mut rig = Rig::new(YEAR);
    rig.edit(0, "");
    assert!(rig.announced()[0].contains("Readings older than 30 days will be deleted"));
    rig.edit(1, YEAR);
    rig.wait_until(20);
    assert_eq!((rig.grace.history().keep, rig.announced().len()), (365 * DAY, 0));

    rig.edit(20, "[history]\nkeep_days = 200");
    assert!(rig.announced().is_empty(), "nothing is that old");
    rig.edit(29, "[history]\nkeep_days = 0");
    rig.wait_until(38);
    assert_eq!(rig.grace.history().keep, 365 * DAY);
    rig.wait_until(39);
    assert!(!rig.grace.keeps_history());
}

#[test]
fn a_restart_does_not_cut_the_grace_short_and_an_edit_while_stopped_has_none() {
    let mut rig = Rig::new(&format!("{YEAR}{CLOUD}"));
    rig.read(3);
    rig.edit(0, "");
    let mut rig = rig.restart("");
    assert_eq!((rig.grace.history().keep, rig.announced().len()), (365 * DAY, 2));
    rig.edit(5, &format!("{YEAR}{CLOUD}"));
    assert_eq!(rig.backlog().pending_values, 3);
    let rig = rig.restart("");
    assert_eq!((rig.grace.history().keep, rig.store.health().abandoned.values), (30 * DAY, 3));
}
