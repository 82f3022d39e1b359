//! Connections that are refused, shared, dropped or dead.

use floorwatch_drivers::{Drivers, LinkState};
use floorwatch_model::{LinkChange, Observer, Quality, Scan, Stamp};
use floorwatch_simulator::StalledPort;
use floorwatch_simulator::modbus::{Framing, Refusal};

use crate::rig::*;

#[tokio::test]
async fn a_device_that_goes_is_noticed_between_scans_and_read_afresh_on_its_return() {
    let plc = Plc::tcp();
    let Polled { poller, seen } = plc.poll("", &[tag(5, r#", "interval": 3600"#)]);
    seen.expect_own_values(&[5], 1).await;
    plc.server.set_plugged(false);
    until("link down", || seen.fault().is_some()).await;
    let diagnostics = poller.diagnostics();
    assert!(diagnostics.reason.unwrap().contains("refused the connection") && diagnostics.next_retry_ms.is_some());
    plc.server.set_plugged(true);
    seen.expect_own_values(&[5], 2).await;
    assert!(seen.links() == [true, false, true] && seen.scans().iter().all(|scan| scan.refresh));
}

#[tokio::test]
async fn units_and_a_single_read_share_one_connection_and_ids_are_sent_as_given() {
    let (plc, drivers) = (Plc::tcp(), Drivers::new());
    plc.bus.faults(|link| link.one_connection = true);
    let start = |unit: u8| {
        plc.bus.unit(unit).fill(|_, address| address);
        Polled::start(&drivers, plc.device(&format!(", unit_id = {unit}"), &tags([3])))
    };
    let (zero, last) = (start(0), start(255));
    zero.seen.expect_own_values(&[3], 2).await;
    let device = plc.device("", &tags([9]));
    let once = Seen::new(&device);
    drivers.read_once(device, Box::new(once.clone())).await;
    assert_eq!(once.values(9), [9]);

    drop(zero.poller);
    let frozen = zero.seen.scans().len();
    last.seen.expect_own_values(&[3], last.seen.scans().len() + 5).await;
    assert_eq!((zero.seen.scans().len(), plc.bus.connections()), (frozen, 1));
    drop(last);
    until("the connection to close", || plc.bus.open_connections() == 0).await;
}

#[tokio::test]
async fn hanging_up_after_each_reply_keeps_the_link_up() {
    for (framing, link) in [(Framing::Tcp, ", retries = 0"), (Framing::Tcp, ", pipeline = 4"), (Framing::Rtu, "")] {
        let plc = Plc::start(framing);
        plc.bus.faults(|link| link.hang_up_after_reply = true);
        let Polled { seen, poller: _poller } = plc.poll(link, &tags([0, 500, 1000, 1500]));
        seen.expect_own_values(&[0, 500, 1000, 1500], 6).await;
        assert!(seen.links() == [true] && seen.readings(1500).iter().all(Result::is_ok));
    }
}

#[tokio::test]
async fn hanging_up_when_idle_keeps_the_link_up() {
    let plc = Plc::tcp();
    plc.bus.faults(|link| link.hang_up_when_idle = Some(ms(100)));
    let Polled { seen, poller: _poller } = plc.poll("", &[tag(1, r#", "interval": 0.4"#)]);
    seen.expect_own_values(&[1], 4).await;
    assert!(seen.links() == [true] && seen.readings(1).iter().all(Result::is_ok) && plc.bus.connections() >= 3);
}

#[tokio::test]
async fn connect_delay_waits_for_a_slow_starter_and_is_blamed_by_an_impatient_one() {
    let plc = Plc::tcp();
    plc.bus.faults(|link| link.deaf_after_connect = ms(100));
    assert_eq!(plc.read_once(", connect_delay_ms = 600, retries = 0", &tags([4])).await.values(4), [4]);
    plc.bus.faults(|link| link.hang_up_when_idle = Some(ms(50)));
    assert!(plc.read_once(", connect_delay_ms = 5000", &tags([4])).await.fault().unwrap().contains("connect_delay_ms"));
}

#[tokio::test]
#[cfg_attr(windows, ignore = "Windows refuses a connection for which there is no room")]
async fn a_connect_that_never_ends_is_given_up() {
    let stalled = StalledPort::start().await.unwrap();
    let device = device("modbus-tcp", &format!("host = '127.0.0.1', port = {}", stalled.port()), &tags([0]));
    let Polled { seen, poller: _poller } = Polled::start(&Drivers::new(), device);
    until("link down", || seen.fault().is_some()).await;
    assert!(seen.fault().unwrap().starts_with("Cannot reach 127.0.0.1"));
}

#[tokio::test]
async fn a_silent_socket_marks_its_tags_and_is_then_torn_down() {
    let plc = Plc::tcp();
    let Polled { seen, poller: _poller } = plc.poll(", response_timeout_ms = 300", &tags([0, 500]));
    seen.expect_own_values(&[0, 500], 1).await;
    plc.bus.faults(|link| link.silent = true);
    until("a new connection", || seen.fault().is_some() && plc.bus.connections() > 1).await;
    assert_eq!(seen.last(500), Some(Err(Quality::Timeout)));
    plc.bus.faults(|link| link.silent = false);
    until("recovery", || seen.last(500) == Some(Ok(500))).await;
}

#[tokio::test]
async fn a_unit_that_its_bridge_cannot_reach_goes_down_alone() {
    let (plc, drivers) = (Plc::tcp(), Drivers::new());
    plc.bus.unit(2).faults(|unit| unit.dead = Some(Refusal::Exception(0x0B)));
    let [live, dead] =
        [1, 2].map(|id| Polled::start(&drivers, plc.device(&format!(", unit_id = {id}"), &tags([0, 500]))));
    until("two probes", || dead.poller.diagnostics().counters.requests >= 6).await;
    assert!(dead.seen.links() == [false] && dead.seen.fault().unwrap().contains("no answer from unit 2"));
    live.seen.expect_own_values(&[0, 500], 3).await;
    assert_eq!((live.seen.links(), plc.bus.connections()), (vec![true], 1));
}

struct PanicsOnce(bool);

impl Observer for PanicsOnce {
    fn link(&mut self, _: LinkChange, _: Stamp) {}

    fn scan(&mut self, _: Scan<'_>) {
        if !std::mem::replace(&mut self.0, true) {
            panic!("on purpose");
        }
    }
}

#[tokio::test]
async fn a_panic_takes_down_one_bus_which_then_restarts() {
    let (plc, other, drivers) = (Plc::tcp(), Plc::tcp(), Drivers::new());
    let [neighbour, elsewhere] = [&plc, &other].map(|plc| Polled::start(&drivers, plc.device("", &tags([1]))));
    neighbour.seen.expect_own_values(&[1], 1).await;
    plc.bus.unit(2).fill(|_, address| address);
    let culprit = drivers.start(plc.device(", unit_id = 2", &tags([1])), HOUR, Box::new(PanicsOnce(false)));
    until("link down", || neighbour.seen.fault().is_some_and(|reason| reason.contains("on purpose"))).await;
    until("recovery", || neighbour.seen.fault().is_none() && culprit.diagnostics().state == LinkState::Up).await;
    assert_eq!((culprit.crashes(), elsewhere.poller.crashes(), elsewhere.seen.links()), (1, 0, vec![true]));
}
