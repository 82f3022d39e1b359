//! `new-epoch`: for a data folder that has gone back in time.

use std::path::Path;
use std::process::ExitCode;

use floorwatch_engine::store::request_new_epoch;

use crate::output::{self, Failure};

pub fn run(folder: &Path) -> ExitCode {
    let shown = folder.display();
    if !floorwatch_engine::holds_readings(folder) {
        return Failure::Input.because(format!("no gateway has run in {shown}. Name the data folder with --dir"));
    }
    if let Err(newer) = floorwatch_engine::refuse_newer(folder) {
        return Failure::Input.because(newer);
    }
    match request_new_epoch(folder) {
        Ok(()) => output::print("The gateway will begin a new epoch at its next start. If it is running, restart it."),
        Err(cause) => {
            Failure::Input.because(format!("cannot write in {shown}: {cause}. Run this as the folder's owner"))
        }
    }
}
