//! RTU on a pseudo-terminal that is paced at the baud rate.

#![allow(clippy::unwrap_used, reason = "test helpers")]

use floorwatch_drivers::Drivers;
use floorwatch_simulator::modbus::{Bus, SerialServer, Timing};

use crate::rig::*;

const ADDRESSES: [u16; 2] = [100, 900];

struct Wire {
    bus: Bus,
    server: SerialServer,
    drivers: Drivers,
    _folder: tempfile::TempDir,
}

impl Wire {
    fn start(baud: u32) -> Self {
        let (bus, folder) = (Bus::new(), tempfile::tempdir().unwrap());
        for id in [1, 2] {
            bus.unit(id).fill(|_, address| address);
        }
        let server = SerialServer::start(&bus, Timing::serial(baud, ms(3)), &folder.path().join("adapter")).unwrap();
        Self { bus, server, drivers: Drivers::new(), _folder: folder }
    }

    fn poll(&self, link: &str, tags: &[String]) -> Polled {
        let link = format!("port = '{}', {link}", self.server.path().display());
        Polled::start(&self.drivers, device("modbus-rtu", &link, tags))
    }
}

#[tokio::test]
async fn an_echo_is_stripped() {
    let wire = Wire::start(19200);
    wire.bus.faults(|link| link.echo = true);
    let Polled { poller, seen } = wire.poll("unit_id = 1", &tags(ADDRESSES));
    seen.expect_own_values(&ADDRESSES, 5).await;
    let diagnostics = poller.diagnostics();
    assert!(diagnostics.learnt[0].contains("echo") && diagnostics.counters.stray_replies == 0);
}

#[tokio::test]
async fn a_timeout_leaves_room_for_the_reply_on_the_wire() {
    // At 2400 baud this reply takes 1.2 s.
    let wire = Wire::start(2400);
    let link = "baud = 2400, max_registers = 125, response_timeout_ms = 400, retries = 0";
    wire.poll(link, &tags(0..125)).seen.expect_own_values(&[0, 124], 1).await;
}

#[tokio::test]
async fn a_dead_unit_is_named_and_the_others_go_on() {
    let wire = Wire::start(19200);
    let [live, dead] =
        [1, 3].map(|id| wire.poll(&format!("unit_id = {id}, response_timeout_ms = 300"), &tags(ADDRESSES)));
    until("link down", || dead.seen.fault().is_some()).await;
    assert_eq!(dead.seen.fault().unwrap(), "No answer from unit 3. Check the baud rate, parity and wiring.");
    live.seen.expect_own_values(&ADDRESSES, live.seen.scans().len() + 5).await;
    assert_eq!(live.seen.links(), [true]);
}

#[tokio::test]
async fn a_replugged_adapter_is_opened_again() {
    let mut wire = Wire::start(19200);
    let Polled { seen, poller: _poller } = wire.poll("unit_id = 1", &tags(ADDRESSES));
    seen.expect_own_values(&ADDRESSES, 1).await;
    wire.server.unplug();
    until("link down", || seen.fault().is_some_and(|reason| reason.contains("plugged in"))).await;
    wire.server.plug().unwrap();
    seen.expect_own_values(&ADDRESSES, seen.scans().len() + 2).await;
    assert_eq!(seen.links(), [true, false, true]);
}

#[tokio::test]
async fn units_join_and_leave_unnoticed_and_the_port_reopens_with_new_settings() {
    let wire = Wire::start(19200);
    let steady = wire.poll("unit_id = 1", &tags(ADDRESSES));
    for _ in 0..3 {
        wire.poll("unit_id = 2", &tags([300, 700])).seen.expect_own_values(&[300, 700], 2).await;
    }
    steady.seen.expect_own_values(&ADDRESSES, 3).await;
    assert_eq!((steady.seen.links(), steady.poller.diagnostics().counters.reconnects), (vec![true], 0));

    drop(steady);
    let changed = wire.poll("unit_id = 1, baud = 9600, parity = 'N'", &tags([300, 700]));
    changed.seen.expect_own_values(&[300, 700], 2).await;
    assert_eq!(changed.seen.links(), [true]);
}
