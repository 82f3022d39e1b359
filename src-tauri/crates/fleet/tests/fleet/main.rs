#![allow(clippy::unwrap_used, reason = "test helpers")]

mod limits;
mod pair;
mod present;
mod rig;
mod scene;
