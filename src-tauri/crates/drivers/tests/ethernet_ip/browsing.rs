//! Identity and tag listing.

use floorwatch_drivers::{CipIdentityError, ControllerTag, Drivers, identify_cip};
use floorwatch_model::{Cpu, Link};
use floorwatch_simulator::logix::Value;

use crate::rig::ms;
use crate::{Plc, ecount, latest, tag};

#[tokio::test]
async fn a_controller_says_who_it_is_and_other_ports_do_not() {
    let plc = Plc::start();
    let identity = identify_cip("127.0.0.1", plc.server.port(), ms(20_000)).await.unwrap();
    assert_eq!((identity.product.as_str(), identity.cpu()), ("1769-L33ER (simulated)", Some(Cpu::CompactLogix)));
    let mute = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let outcome = identify_cip("127.0.0.1", mute.local_addr().unwrap().port(), ms(1000)).await;
    assert!(matches!(outcome, Err(CipIdentityError::NotEthernetIp(_))), "{outcome:?}");
}

#[tokio::test]
async fn every_listed_value_can_be_read() {
    let plc = Plc::start();
    let motor = Value::Structure("Motor".into(), vec![("Amps".into(), 1.5_f32.into()), ("Name".into(), "M".into())]);
    plc.controller.set("Motors", Value::array([motor.clone(), motor])).set("Faults", Value::bools(&[true; 64]));
    plc.controller.set("Program:Main.Zones", Value::array([1_i16, 2, 3])).set("__Hidden", 0);
    // Enough for several pages of symbols, and several fragments of one definition.
    for number in 0..60 {
        plc.controller.set(&format!("Spare{number:02}"), number).set(&format!("Wide.Member{number:02}"), number);
    }
    let Link::EthernetIp(link) = &plc.device("", &[tag(0, "Faults", "bool", "")]).link else { panic!() };
    let listed = Drivers::new().list_controller_tags(link).await.unwrap();
    assert_eq!(
        (listed[1].type_name.as_str(), &listed[1].dimensions[..], listed[1].members.len()),
        ("Motor", &[2][..], 2)
    );

    let readable = ControllerTag::readable(&listed, 1000);
    let shown: Vec<_> = readable.iter().map(|it| format!("{} {} {}", it.address, it.type_name, it.count)).collect();
    assert_eq!(shown[..3], ["Faults[0] BOOL 64", "Motors[0].Amps REAL 1", "Motors[0].Name STRING 1"]);
    assert_eq!(shown[124..], ["Wide.Member59 DINT 1", "Program:Main.Zones[0] INT 3"]);
    assert_eq!(ControllerTag::readable(&listed, 2).len(), 2);

    let numbered = readable.iter().zip(0..);
    let tags: Vec<_> =
        numbered.map(|(it, number)| tag(number, &it.address, it.data_type.name(), &ecount(it.count.into()))).collect();
    let seen = plc.read_once("", &tags).await;
    assert!((0..126).all(|number| latest(&seen, number).is_ok()));
}
