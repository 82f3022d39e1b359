mod limits;
#![allow(clippy::unwrap_used, reason = "test helpers")]
mod pair;
mod present;
mod rig;
mod scene;
