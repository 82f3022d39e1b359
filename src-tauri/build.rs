//! Builds the window's page, so that `cargo run` and `cargo install` need no other step.
//!
//! npm works on a copy of `ui/` in the target folder, which leaves the source tree untouched. Every profile shares
//! that copy, so packages are installed only when the lock file changes, and the page is built only when a source does.

use std::collections::BTreeMap;
use std::error::Error;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};
use std::{env, io};

type Outcome<T = ()> = Result<T, Box<dyn Error>>;
/// Contents by relative path.
type Files = BTreeMap<PathBuf, Vec<u8>>;

const LOCK_FILE: &str = "package-lock.json";
const PROJECT_FILES: [&str; 7] =
    [".npmrc", "index.html", "package.json", LOCK_FILE, "svelte.config.js", "tsconfig.json", "vite.config.ts"];

fn main() -> ExitCode {
    match build() {
        Ok(()) => ExitCode::SUCCESS,
        Err(cause) => {
            eprintln!("{cause}");
            ExitCode::FAILURE
        }
    }
}

fn build() -> Outcome {
    let out = PathBuf::from(env::var_os("OUT_DIR").ok_or("cargo set no OUT_DIR")?);
    let target = out.ancestors().find(|folder| folder.join("CACHEDIR.TAG").exists());
    let page = build_page(&sources()?, &target.unwrap_or(&out).join("ui"))?;
    let dist = out.join("dist");
    replace(&dist, &page)?;

    let mut config = match env::var("TAURI_CONFIG") {
        Ok(given) => serde_json::from_str(&given)?,
        Err(_) => serde_json::json!({}),
    };
    config["build"]["frontendDist"] = serde_json::to_value(dist.canonicalize()?)?;
    println!("cargo:rustc-env=TAURI_CONFIG={config}");
    Ok(tauri_build::try_build(tauri_build::Attributes::new())?)
}

/// Leaves out the generated types: they add nothing to the page, and every `cargo test` writes them anew.
fn sources() -> Outcome<Files> {
    let ui = Path::new("../ui");
    let mut entries = PROJECT_FILES.map(PathBuf::from).to_vec();
    for entry in fs::read_dir(ui.join("src"))? {
        let name = entry?.file_name();
        if name != "generated" {
            entries.push(Path::new("src").join(name));
        }
    }
    let mut files = Files::new();
    for entry in entries {
        println!("cargo:rerun-if-changed={}", ui.join(&entry).display());
        collect(ui, &entry, &mut files)?;
    }
    Ok(files)
}

fn build_page(sources: &Files, stage: &Path) -> Outcome<Files> {
    fs::create_dir_all(stage)?;
    let lock = File::create(stage.join("lock"))?;
    lock.lock()?;

    // Written only after a success, so that a failed or interrupted build is made again.
    let built_from = stage.join("built-from");
    if read_folder(&built_from).ok().as_ref() != Some(sources) {
        remove(&built_from)?;
        remove(&stage.join("src"))?;
        write(stage, sources)?;
        install_packages(stage)?;
        npm(stage, &["run", "build"])?;
        write(&built_from, sources)?;
    }
    Ok(read_folder(&stage.join("dist"))?)
}

fn install_packages(stage: &Path) -> Outcome {
    let (wanted, installed) = (fs::read(stage.join(LOCK_FILE))?, stage.join("node_modules/.installed-from"));
    if fs::read(&installed).ok().as_ref() != Some(&wanted) {
        npm(stage, &["ci", "--omit=dev", "--ignore-scripts", "--prefer-offline", "--no-audit", "--no-fund"])?;
        fs::write(installed, wanted)?;
    }
    Ok(())
}

fn npm(folder: &Path, arguments: &[&str]) -> Outcome {
    let program = if cfg!(windows) { "npm.cmd" } else { "npm" };
    let status = Command::new(program).args(arguments).current_dir(folder).stdout(io::stderr()).status();
    let status = status.map_err(|cause| {
        format!("The window is built with npm, which could not be run: {cause}. Install Node.js 20.19 or later.")
    })?;
    if !status.success() {
        return Err(
            format!("`npm {}` failed in {}; its reason is above.", arguments.join(" "), folder.display()).into()
        );
    }
    Ok(())
}

fn read_folder(folder: &Path) -> io::Result<Files> {
    let mut files = Files::new();
    collect(folder, Path::new(""), &mut files)?;
    Ok(files)
}

fn collect(root: &Path, relative: &Path, files: &mut Files) -> io::Result<()> {
    let path = root.join(relative);
    if path.is_dir() {
        return fs::read_dir(path)?.try_for_each(|entry| collect(root, &relative.join(entry?.file_name()), files));
    }
    files.insert(relative.to_owned(), fs::read(path)?);
    Ok(())
}

fn replace(folder: &Path, files: &Files) -> io::Result<()> {
    remove(folder)?;
    write(folder, files)
}

fn write(folder: &Path, files: &Files) -> io::Result<()> {
    for (relative, contents) in files {
        let path = folder.join(relative);
        fs::create_dir_all(path.parent().unwrap_or(folder))?;
        fs::write(path, contents)?;
    }
    Ok(())
}

fn remove(folder: &Path) -> io::Result<()> {
    if folder.exists() { fs::remove_dir_all(folder) } else { Ok(()) }
}
