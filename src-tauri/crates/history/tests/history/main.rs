//! History on a real store, filed by concern.

mod damage;
mod export;
mod faults;
mod pruning;
mod rig;
mod round_trip;
mod trend;
