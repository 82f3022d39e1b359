//! A class 1 connection to an adapter that loses, repeats and misaddresses packets.

use floorwatch_drivers::Drivers;
use tokio::io::{AsyncReadExt as _, AsyncWriteExt as _};
use tokio::net::{TcpListener, TcpStream, UdpSocket};

use crate::rig::{self, Polled, ms, until};
use crate::tag;

/// Gives the request's body.
async fn answer(stream: &mut TcpStream, reply: impl FnOnce(&[u8]) -> Vec<u8>) -> Vec<u8> {
    let mut header = [0; 24];
    stream.read_exact(&mut header).await.unwrap();
    let mut body = vec![0; header[2].into()];
    stream.read_exact(&mut body).await.unwrap();
    let reply = reply(&body);
    header[2] = reply.len() as u8;
    stream.write_all(&[&header[..], &reply].concat()).await.unwrap();
    body
}

#[tokio::test]
async fn gaps_are_counted_stale_packets_ignored_and_silence_takes_the_link_down() {
    let (tcp, udp) = (TcpListener::bind("127.0.0.1:0").await.unwrap(), UdpSocket::bind("127.0.0.1:0").await.unwrap());
    let keys = "input_assembly = 100, heartbeat_assembly = 198, size = 1, rpi_ms = 10, response_timeout_ms = 9000";
    let link = format!("host = '127.0.0.1', port = {}, {keys}", tcp.local_addr().unwrap().port());
    let device = rig::device("ethernet-ip-io", &link, &[tag(0, "0", "uint8", r#", "interval": 0.01"#)]);
    let polled = Polled::start(&Drivers::new(), device);

    let (mut stream, _) = tcp.accept().await.unwrap();
    answer(&mut stream, |_| vec![0, 0]).await;
    answer(&mut stream, <[u8]>::to_vec).await;
    let open = answer(&mut stream, |open| {
        let grant = [&[0xD4, 0, 0, 0, 9, 0, 0, 0], &open[28..40], &open[44..48], &open[50..54], &[0, 0]].concat();
        let socket = [&[0, 0x80, 16, 0, 0, 2], &udp.local_addr().unwrap().port().to_be_bytes()[..], &[0; 12]].concat();
        [vec![0, 0, 0, 0, 0, 0, 3, 0, 0, 0, 0, 0, 0xB2, 0, 30, 0], grant, socket].concat()
    })
    .await;
    let mut heartbeat = [0; 64];
    let (length, gateway) = udp.recv_from(&mut heartbeat).await.unwrap();
    assert_eq!(heartbeat[14..length], [0xB1, 0, 2, 0, 1, 0], "a heartbeat holds a count and no data");

    let (own, other) = (&open[28..32], &[0; 4][..]);
    for (id, sequence, value) in
        [(own, u32::MAX, 1), (own, 0, 2), (own, 0, 99), (own, 4, 3), (own, 2, 99), (other, 5, 99), (own, 5, 4)]
    {
        let packet = [&[2, 0, 2, 0x80, 8, 0], id, &sequence.to_le_bytes(), &[0xB1, 0, 3, 0, 0, 0, value]].concat();
        udp.send_to(&packet, gateway).await.unwrap();
        until("its value", || value == 99 || polled.seen.last(0) == Some(Ok(value.into()))).await;
        tokio::time::sleep(ms(20)).await;
    }
    until("link down", || polled.seen.fault().is_some()).await;
    assert!(polled.seen.fault().unwrap().contains("stopped for 1280 ms"));
    assert_eq!(polled.seen.values(0), [1, 2, 3, 4]);
    let diagnostics = polled.poller.diagnostics();
    let lost = diagnostics.details.iter().find(|detail| detail.label == "Packets lost").unwrap();
    assert_eq!((lost.value.as_str(), diagnostics.counters.stray_replies), ("3", 2));
}
