//! The site file, profiles, addresses and values, as checked types.

pub mod config;
mod document;
pub mod edit;
mod load;
mod secret;
pub mod value;
pub mod varint;

pub use config::*;
pub use load::{
    LoadedProfile, PROFILES_FOLDER, SITE_FILE, built_in_profiles, load_profile_file, load_site, profile_from_json,
};
pub use secret::{Secret, SecretError, read_secret};
pub use value::*;

/// Reads other files as leniently as the site file and profiles.
pub mod text {
    pub use crate::document::{
        MAX_FILE_BYTES, ReadError, Text, check_toml_size, decode, from_json, parse_integer, quoted, read_bytes,
    };
    pub use crate::load::host::parse_host;

    /// Whether `written` is `key`, in any letter case or by its alias.
    pub fn spells(written: &str, key: &str) -> bool {
        crate::document::Fields::spells(written, key)
    }
}
