use std::io;
use std::path::PathBuf;

#[derive(Debug, thiserror::Error)]
pub enum DemoError {
    #[error(
        "{} holds files that are not the demo's, and the demo would overwrite them. Give it a new or empty folder.",
        .0.display()
    )]
    NotADemoFolder(PathBuf),
    #[error("Cannot use {}: {cause}. Choose a folder that you may write to.", path.display())]
    Folder { path: PathBuf, cause: io::Error },
    #[error("Cannot listen on 127.0.0.1:{port}: {cause}. Choose other ports.")]
    Port { port: u16, cause: io::Error },
    #[error("The plant needs {needed} ports in a row, and they do not fit from {first} on. Choose a lower first port.")]
    PortRange { first: u16, needed: usize },
    #[error("The demo's broker did not start: {0}")]
    Broker(String),
    #[error("The demo has no machine `{name}`. It has {known}.")]
    NoSuchMachine { name: String, known: String },
    #[error("{machine} has no fault `{name}`. It has {known}.")]
    NoSuchFault { machine: String, name: String, known: String },
}
