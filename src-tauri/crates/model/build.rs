//! Embeds every `profiles/*.json` of the repository as a built-in profile.

use std::error::Error;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::{env, fs};

fn main() -> Result<(), Box<dyn Error>> {
    let folder = Path::new(&env::var("CARGO_MANIFEST_DIR")?).join("../../../profiles");
    println!("cargo::rerun-if-changed={}", folder.display());

    let mut paths: Vec<PathBuf> = fs::read_dir(&folder).into_iter().flatten().flatten().map(|it| it.path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "json"));
    paths.sort();

    let mut table = String::from("&[\n");
    for path in paths {
        let key = path.file_stem().unwrap_or_default().to_string_lossy();
        writeln!(table, "    ({key:?}, include_str!({path:?})),")?;
    }
    table.push(']');
    Ok(fs::write(Path::new(&env::var("OUT_DIR")?).join("built_in_profiles.rs"), table)?)
}
