//! The model through its public calls. One program, since each would take its own time to link.
#![allow(clippy::unwrap_used)]

mod edit;
mod support;
