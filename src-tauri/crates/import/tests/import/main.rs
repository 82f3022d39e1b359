//! Importing, through the crate's public calls.
#![allow(clippy::unwrap_used)]

mod addresses;
mod controllers;
mod files;
mod invariants;
mod layouts;
mod robustness;
mod support;
mod values;
mod written;
