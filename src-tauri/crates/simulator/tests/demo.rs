//! The demo's folder, switches and broker.

use std::fs;
use std::time::Duration;

use floorwatch_simulator::{DemoError, DemoPlant, PlantServer, ServeOptions, StalledPort};
use rumqttc::v5::mqttbytes::QoS;
use rumqttc::v5::{AsyncClient, MqttOptions};
use tokio::net::TcpStream;
use tokio::time::{sleep, timeout};

const DEADLINE: Duration = Duration::from_secs(30);

fn number_after(text: &str, lead: &str) -> u16 {
    let rest = text.split_once(lead).expect("the text holds the lead").1;
    rest.split(|character: char| !character.is_ascii_digit()).next().and_then(|n| n.parse().ok()).expect("a number")
}

async fn until(condition: impl AsyncFn() -> bool) {
    let waiting = async {
        while !condition().await {
            sleep(Duration::from_millis(10)).await;
        }
    };
    timeout(DEADLINE, waiting).await.expect("the condition comes true");
}

async fn listens(port: u16) -> bool {
    TcpStream::connect(("127.0.0.1", port)).await.is_ok()
}

#[tokio::test]
async fn a_folder_that_is_not_a_demos_is_left_as_it_was() {
    for name in ["site.toml", "notes.txt"] {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join(name), "version = 1").unwrap();
        assert!(matches!(DemoPlant::start(folder.path()).await, Err(DemoError::NotADemoFolder(_))));
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
        assert_eq!(fs::read_to_string(folder.path().join(name)).unwrap(), "version = 1");
    }
}

#[tokio::test]
async fn a_demo_starts_again_in_its_own_folder_and_stops_when_dropped() {
    let parent = tempfile::tempdir().unwrap();
    let folder = parent.path().join("new");
    for _ in 0..2 {
        let demo = DemoPlant::start(&folder).await.unwrap();
        fs::write(folder.join("history.sqlite"), "").unwrap();
        let port = number_after(&fs::read_to_string(folder.join("site.toml")).unwrap(), "port = ");
        assert!(listens(port).await && folder.join("profiles/example-chiller.json").is_file());
        drop(demo);
        until(async || !listens(port).await).await;
    }
}

#[tokio::test]
async fn the_broker_counts_a_burst_and_the_wan_can_be_cut() {
    let folder = tempfile::tempdir().unwrap();
    let demo = DemoPlant::start(folder.path()).await.unwrap();
    let port = number_after(&fs::read_to_string(folder.path().join("site.toml")).unwrap(), "mqtt://127.0.0.1:");
    for round in 1..=2 {
        let (client, mut events) = AsyncClient::new(MqttOptions::new("test", "127.0.0.1", port), 10);
        let connection = tokio::spawn(async move { while events.poll().await.is_ok() {} });
        for number in 0..600 {
            client.publish("a/data", QoS::AtLeastOnce, false, format!("{number:03}")).await.unwrap();
        }
        until(async || demo.received().messages == 600 * round).await;
        assert_eq!(demo.received().recent.last().unwrap().preview, "599");

        demo.set_wan(false);
        timeout(DEADLINE, connection).await.unwrap().unwrap();
        assert!(!demo.state().wan_up && !listens(port).await);
        demo.set_wan(true);
        until(async || listens(port).await).await;
    }
}

#[tokio::test]
async fn switches_show_in_the_state_and_unknown_names_are_explained() {
    let plant = PlantServer::start(&ServeOptions::default()).await.unwrap();
    plant.set_plugged("chiller-1", false).unwrap();
    plant.set_fault("chiller-1", "dirty-condenser", true).unwrap();
    let chiller = &plant.machines()[0];
    assert!(!chiller.plugged && chiller.faults.iter().map(|fault| fault.on).eq([false, true]));
    until(async || !listens(number_after(&plant.site_toml(), "port = ")).await).await;
    assert!(plant.set_plugged("press", false).unwrap_err().to_string().contains("It has chiller-1, chiller-2"));
    assert!(plant.set_fault("main-meter", "fire", true).unwrap_err().to_string().ends_with("It has voltage-sag."));
}

#[tokio::test]
async fn ports_that_cannot_be_had_are_refused() {
    let from = async |first| PlantServer::start(&ServeOptions { first_port: Some(first), serial_link: None }).await;
    assert!(matches!(from(65_530).await, Err(DemoError::PortRange { first: 65_530, needed: 10 })));
    let taken = StalledPort::start().await.unwrap();
    assert!(matches!(from(taken.port()).await, Err(DemoError::Port { .. })));
}
