//! Mosquitto on loopback, and a site that sends to it.
#![allow(dead_code, clippy::unwrap_used, reason = "the tests and the benchmark each use some of these, and may panic")]

use std::net::{TcpListener, TcpStream};
use std::path::Path;
use std::process::{Child, Command, Stdio};
use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{Device, Group, Site, load_site};
use floorwatch_uplink::Plant;

pub struct Mosquitto {
    pub port: u16,
    child: Child,
}

impl Mosquitto {
    pub fn start(folder: &Path, settings: &str) -> Self {
        let port = free_port();
        let file = folder.join(format!("mosquitto-{port}.conf"));
        // Started by root, it would become a user that cannot read the folder. Others ignore the line.
        let common = "user root\nset_tcp_nodelay true";
        std::fs::write(&file, format!("{common}\nlistener {port} 127.0.0.1\n{settings}\n")).unwrap();
        let spawn = |program| Command::new(program).arg("-c").arg(&file).stderr(Stdio::null()).spawn();
        let child =
            spawn("mosquitto").or_else(|_| spawn("/usr/sbin/mosquitto")).expect("install the mosquitto package");
        let broker = Self { port, child };
        wait_until("Mosquitto listens", || TcpStream::connect(("127.0.0.1", port)).is_ok());
        broker
    }
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        self.child.kill().ok();
        self.child.wait().ok();
    }
}

pub fn free_port() -> u16 {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port()
}

/// With one uplink, `plant`, that has these further keys.
pub fn site(folder: &Path, broker: &str, keys: &str) -> Site {
    let uplink = format!("[[uplink]]\nname = 'plant'\nbrokers = ['{broker}']\n{keys}");
    std::fs::write(folder.join("site.toml"), format!("version = 1\n[gateway]\nname = 'hmi'\nsite = 'test'\n{uplink}"))
        .unwrap();
    let loaded = load_site(folder);
    loaded.site.unwrap_or_else(|| panic!("{:?}", loaded.problems))
}

pub struct NoMachines;

impl Plant for NoMachines {
    fn devices(&self) -> Vec<Arc<Device>> {
        Vec::new()
    }

    fn link(&self, _: &str) -> Option<bool> {
        None
    }

    fn current(&self, _: &str) -> Option<Group> {
        None
    }
}

pub fn wait_until(what: &str, mut condition: impl FnMut() -> bool) {
    let started = Instant::now();
    while !condition() {
        assert!(started.elapsed() < Duration::from_secs(60), "waited in vain for: {what}");
        std::thread::sleep(Duration::from_millis(10));
    }
}
