use std::path::Path;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use floorwatch_commission::{Commissioner, DeviceCheck, FindRequest, Findings, Job, JobState, MachineDraft};
use floorwatch_simulator::modbus::{Bus, Framing, TcpServer};
use serde_json::{Value, json};
use tempfile::TempDir;
use tokio::runtime::{Builder, Runtime};

pub static RUNTIME: LazyLock<Runtime> =
    LazyLock::new(|| Builder::new_multi_thread().worker_threads(1).enable_all().build().expect("a runtime"));

pub fn serve(bus: &Bus, framing: Framing) -> TcpServer {
    let _inside = RUNTIME.enter();
    TcpServer::start(bus, framing).expect("a free port")
}

pub fn device() -> (Bus, TcpServer) {
    let bus = Bus::new();
    bus.unit(1);
    let server = serve(&bus, Framing::Tcp);
    (bus, server)
}

pub fn empty_folder() -> (TempDir, Commissioner) {
    let folder = tempfile::tempdir().expect("a folder");
    let commissioner = Commissioner::new(folder.path()).expect("a thread");
    (folder, commissioner)
}

pub fn write(folder: &Path, name: &str, text: &str) {
    std::fs::create_dir_all(folder.join("profiles")).expect("a folder");
    std::fs::write(folder.join(name), text).expect("a file");
}

pub fn until<T>(what: &str, mut look: impl FnMut() -> Option<T>) -> T {
    let deadline = Instant::now() + Duration::from_secs(120);
    loop {
        if let Some(found) = look() {
            return found;
        }
        assert!(Instant::now() < deadline, "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

pub fn finished<T>(job: impl Fn() -> Option<Job<T>>) -> T {
    let job = until("the job", || job().filter(|job| job.state != JobState::Running));
    assert_eq!((job.state, job.error, job.done), (JobState::Done, None, job.total));
    job.result
}

pub fn at(port: u16) -> FindRequest {
    FindRequest { targets: vec![format!("127.0.0.1:{port}")], ..FindRequest::default() }
}

pub fn find(commissioner: &Commissioner, request: &FindRequest) -> Findings {
    commissioner.start_find(request).expect("a sound request");
    finished(|| commissioner.finding())
}

pub fn check(commissioner: &Commissioner, draft: &MachineDraft) -> DeviceCheck {
    commissioner.start_check(draft).expect("a sound draft");
    finished(|| commissioner.checking())
}

pub fn draft(port: u16, profile: Value) -> MachineDraft {
    let device = json!({"link": {"host": "127.0.0.1", "port": port}});
    serde_json::from_value(json!({"device": device, "profile": profile})).expect("a draft")
}

pub fn float(value: f32) -> [u16; 2] {
    [(value.to_bits() >> 16) as u16, value.to_bits() as u16]
}

pub fn text(text: &str, registers: usize) -> Vec<u16> {
    let byte = |at: usize| text.as_bytes().get(at).copied().unwrap_or(0);
    (0..registers).map(|at| u16::from_be_bytes([byte(2 * at), byte(2 * at + 1)])).collect()
}
