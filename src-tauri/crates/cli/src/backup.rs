//! `backup`, `restore` and `support`: the configuration as one file, and the bundle for finding a fault from afar.

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use floorwatch_engine::backup::{self, Backup, BackupError};
use floorwatch_engine::support;

use crate::output::{self, Failure, counted, printable};

#[derive(clap::Args)]
pub struct BackupArgs {
    /// The ZIP file to write, or a folder for it [default: a dated name in the current folder]
    file: Option<PathBuf>,
    /// Also take passwords and keys, which are not encrypted
    #[arg(long)]
    with_secrets: bool,
}

#[derive(clap::Args)]
pub struct RestoreArgs {
    /// The backup
    file: PathBuf,
    /// Check it and say what it holds, and change nothing
    #[arg(long)]
    check: bool,
}

#[derive(clap::Args)]
pub struct SupportArgs {
    /// The ZIP file to write, or a folder for it [default: a dated name in the current folder]
    file: Option<PathBuf>,
}

pub fn backup(folder: &Path, args: BackupArgs) -> ExitCode {
    match backup::save(folder, &destination(args.file, backup::file_name(folder)), args.with_secrets) {
        Ok(saved) => {
            eprintln!("Inside: {}.", printable(&saved.files.join(", ")));
            eprintln!("Readings, alarms and the PIN are never inside.");
            show_notes(&saved.notes);
            output::print(saved.path)
        }
        Err(failure) => refuse(failure),
    }
}

pub fn restore(folder: &Path, args: &RestoreArgs) -> Result<ExitCode, ExitCode> {
    let backup = Backup::read(&args.file).map_err(refuse)?;
    let preview = backup.preview(folder).map_err(refuse)?;
    output::show_problems(&preview.problems);
    show_notes(&preview.notes);
    let counts = [
        (preview.machines, "machine"),
        (preview.uplinks, "uplink"),
        (preview.profiles, "profile"),
        (preview.views, "saved view"),
    ];
    let counts = counts.map(|(count, thing)| counted(count, thing)).join(", ");
    let contents = printable(&format!("{} / {}: {counts}", preview.site, preview.gateway));
    if args.check {
        return Ok(output::print(format!("It can be restored. It holds {contents}.")));
    }
    if let Some(kept) = backup.restore(folder).map_err(refuse)? {
        eprintln!("What it replaced is kept in {}. Restore that to go back.", kept.display());
    }
    if !preview.problems.is_empty() {
        eprintln!(
            "note: A running gateway may keep its old settings until the mistakes are mended, or it is restarted."
        );
    }
    Ok(output::print(format!("Restored {contents}.")))
}

pub fn support(folder: &Path, args: SupportArgs) -> ExitCode {
    if !folder.is_dir() {
        return Failure::Input
            .because(format!("{} does not exist. Name the data folder with --dir.", folder.display()));
    }
    let path = destination(args.file, support::file_name(folder));
    match support::save(folder, None, &path) {
        Ok(files) => {
            eprintln!("Inside: {}.", printable(&files.join(", ")));
            eprintln!("It holds no passwords or keys, but it does name your machines and their addresses.");
            output::print(path.display())
        }
        Err(failure) => Failure::Input.because(failure),
    }
}

fn destination(given: Option<PathBuf>, name: String) -> PathBuf {
    match given {
        Some(folder) if folder.is_dir() => folder.join(name),
        given => given.unwrap_or_else(|| name.into()),
    }
}

fn show_notes(notes: &[String]) {
    notes.iter().for_each(|note| eprintln!("note: {}", printable(note)));
}

fn refuse(failure: BackupError) -> ExitCode {
    Failure::Input.because(failure.to_string().lines().map(printable).collect::<Vec<_>>().join("\n"))
}
