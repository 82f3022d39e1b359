//! Lets the whole-program tests make any part of a debug build panic. It lies here as all those parts use the store.

/// Panics once for each time that a file of this name appears in the folder `FLOORWATCH_PANICS`, and every time while
/// a folder of this name is there.
#[cfg(debug_assertions)]
pub fn panic_point(name: &str) {
    use std::path::PathBuf;
    use std::sync::LazyLock;

    static FOLDER: LazyLock<Option<PathBuf>> = LazyLock::new(|| std::env::var_os("FLOORWATCH_PANICS").map(Into::into));
    let is_plain = name.bytes().all(|byte| byte.is_ascii_lowercase());
    let sign = FOLDER.as_ref().filter(|_| is_plain).map(|folder| folder.join(name));
    let is_asked = sign.is_some_and(|sign| sign.is_dir() || std::fs::remove_file(sign).is_ok());
    assert!(!is_asked, "a test asked {name} to panic");
}

/// A release build has none.
#[cfg(not(debug_assertions))]
#[inline]
pub fn panic_point(_: &str) {}
