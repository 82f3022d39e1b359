//! `decode`: prints a payload as JSON.

use std::fs::File;
use std::io::{self, ErrorKind, IsTerminal, Read, Write};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use floorwatch_engine::model::Format;
use floorwatch_engine::wire::{self, MAX_PAYLOAD_BYTES};

const BAD_INPUT: u8 = 2;

#[derive(Debug, clap::Args)]
pub struct Args {
    /// A file that holds one MQTT payload, in any format [default: standard input]
    file: Option<PathBuf>,
}

pub fn run(args: Args) -> ExitCode {
    let file = args.file.filter(|path| path != Path::new("-"));
    if file.is_none() && io::stdin().is_terminal() {
        return refuse(
            "name a file that holds a payload, or pipe one in: mosquitto_sub -C 1 -N … | floorwatch-cli decode",
        );
    }
    let name = file.as_ref().map_or_else(|| "standard input".to_owned(), |path| path.display().to_string());
    let decoded = match read(file.as_deref()) {
        Ok(payload) => wire::decode(&payload),
        Err(error) => return refuse(&format!("cannot read {name}: {error}")),
    };
    if let Some(json) = &decoded.json
        && let Err(error) = writeln!(io::stdout(), "{json}")
        && error.kind() != ErrorKind::BrokenPipe
    {
        return refuse(&format!("cannot write the result: {error}"));
    }
    let Some(error) = decoded.error else { return ExitCode::SUCCESS };
    let items = if decoded.format == Some(Format::Sparkplug) { "metrics" } else { "groups" };
    match decoded.json {
        Some(_) => refuse(&format!("{name}: {error}\nWhole {items} recovered: {}", decoded.groups)),
        None => refuse(&format!("{name}: {error}")),
    }
}

/// Reads one byte past the limit, so that the decoder can tell that it was passed.
fn read(file: Option<&Path>) -> io::Result<Vec<u8>> {
    let input: Box<dyn Read> = match file {
        Some(path) => Box::new(File::open(path)?),
        None => Box::new(io::stdin()),
    };
    let mut payload = Vec::new();
    input.take(MAX_PAYLOAD_BYTES as u64 + 1).read_to_end(&mut payload)?;
    Ok(payload)
}

fn refuse(message: &str) -> ExitCode {
    eprintln!("error: {message}");
    ExitCode::from(BAD_INPUT)
}
