//! Commissioning against the simulator, on loopback and pseudo-terminals.

mod finding;
mod ranking;
mod rig;
mod saving;
mod verifying;
