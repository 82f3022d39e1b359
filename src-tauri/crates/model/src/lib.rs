//! The site file, profiles, addresses and values, as checked types.

pub mod config;
pub mod value;

pub use config::*;
pub use value::*;
