//! Lets the whole-program tests make any part of a debug build panic. It lies here as all those parts use the store.

/// Panics once for each time that a file of this name appears in the folder `FLOORWATCH_PANICS`.
#[cfg(debug_assertions)]
pub fn panic_point(name: &str) {
    use std::path::PathBuf;
    use std::sync::LazyLock;

    static FOLDER: LazyLock<Option<PathBuf>> = LazyLock::new(|| std::env::var_os("FLOORWATCH_PANICS").map(Into::into));
    let is_plain = name.bytes().all(|byte| byte.is_ascii_lowercase());
    let is_asked = FOLDER.as_ref().is_some_and(|folder| is_plain && std::fs::remove_file(folder.join(name)).is_ok());
    assert!(!is_asked, "a test asked {name} to panic");
}

/// A release build has none.
#[cfg(not(debug_assertions))]
#[inline]
pub fn panic_point(_: &str) {}
