//! `export`: history, the alarm journal or the latest values, as CSV.

use std::io::{ErrorKind, IsTerminal};
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;
use std::time::Duration;

use floorwatch_engine::history::export::{
    self, Control, CsvStyle, ExportContent, ExportError, ExportRequest, ExportSelection, Missing, Origin, TimeRange,
    parse_step,
};
use floorwatch_engine::model::load_site;
use floorwatch_engine::stop_signal;

use crate::output::{self, Failure, counted, printable};

#[derive(Clone, Copy, PartialEq, clap::ValueEnum)]
enum What {
    /// Every recorded reading, with its quality
    Readings,
    /// The alarm journal
    Alarms,
    /// Each tag's last recorded reading, with its time
    Current,
}

#[derive(clap::Args)]
#[command(after_help = "TIME is 2026-03-01 or \"2026-03-01 06:00\" in local time, RFC 3339 as in \
    2026-03-01T06:00:00Z, or a time ago such as 90m, 8h or 7d.")]
pub struct Args {
    #[arg(value_enum, ignore_case = true)]
    what: What,
    /// Only this device; may be repeated
    #[arg(long, value_name = "NAME")]
    device: Vec<String>,
    /// Only this tag; may be repeated
    #[arg(long, value_name = "NAME")]
    tag: Vec<String>,
    /// From this time on [default: the oldest]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    from: Option<String>,
    /// Up to this time, which is not included [default: the newest]
    #[arg(long, value_name = "TIME", allow_hyphen_values = true)]
    to: Option<String>,
    /// A column per tag, with a row at each step, such as 10s or 5m
    #[arg(long, value_parser = parse_step)]
    step: Option<i64>,
    /// Write times in UTC, and not in local time
    #[arg(long)]
    utc: bool,
    /// For Excel: a byte order mark, times that it reads as dates, and booleans as 1 and 0
    #[arg(long)]
    excel: bool,
    /// Semicolons between fields, and commas in numbers
    #[arg(long)]
    decimal_comma: bool,
    /// Write to this file, which appears only once it is whole [default: standard output]
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
}

impl Args {
    fn request(self) -> Result<ExportRequest, String> {
        let range = TimeRange::parse(self.from.as_deref(), self.to.as_deref()).map_err(|cause| cause.to_string())?;
        let content = match (self.what, self.step) {
            (What::Readings, None) => ExportContent::Readings,
            (What::Readings, Some(step_ms)) => ExportContent::Columns { step_ms },
            (_, Some(_)) => return Err("--step is for `export readings` only. Leave it out.".to_owned()),
            (What::Alarms, None) => ExportContent::Alarms,
            (What::Current, None) if range == TimeRange::default() => ExportContent::Current,
            (What::Current, None) => return Err("`export current` takes no --from or --to. Leave them out.".to_owned()),
        };
        Ok(ExportRequest {
            content,
            selection: ExportSelection { devices: self.device, tags: self.tag, picks: Vec::new() },
            range,
            style: CsvStyle { excel: self.excel, decimal_comma: self.decimal_comma, utc: self.utc },
        })
    }
}

pub fn run(folder: &Path, mut args: Args) -> ExitCode {
    let path = args.output.take().filter(|path| path != Path::new("-"));
    let request = match args.request() {
        Ok(request) => request,
        Err(mistake) => return Failure::Input.because(printable(&mistake)),
    };
    // History can be exported whatever state the site file is in.
    let configured = load_site(folder).site.map(|site| site.devices).unwrap_or_default();
    let origin = Origin { folder, configured: &configured, running: None };
    let control = Arc::new(Control::default());
    let Some(path) = path else {
        return conclude(export::write(&origin, &request, &mut std::io::stdout().lock(), &control));
    };
    if let Err(failure) = watch(control.clone()) {
        return failure;
    }
    let outcome = export::save(&origin, &request, &path, &control);
    show_progress("");
    match outcome {
        Ok(saved) => {
            eprintln!("wrote {} to {}", counted(saved.rows as usize, "row"), saved.path);
            conclude(Ok(saved.missing))
        }
        Err(failure @ ExportError::Write(_)) => Failure::Input.because(format!("{}: {failure}", path.display())),
        Err(failure) => conclude(Err(failure)),
    }
}

fn conclude(outcome: Result<Missing, ExportError>) -> ExitCode {
    match outcome {
        Ok(missing) if missing.is_fault => {
            let notes: Vec<_> = missing.notes.iter().map(|note| printable(note)).collect();
            Failure::Input.because(format!("The export is not complete.\n{}", notes.join("\n")))
        }
        Ok(missing) => {
            missing.notes.iter().for_each(|note| eprintln!("warning: {}", printable(note)));
            ExitCode::SUCCESS
        }
        // A reader that has seen enough, such as `head`, is no failure.
        Err(ExportError::Write(cause)) if cause.kind() == ErrorKind::BrokenPipe => ExitCode::SUCCESS,
        Err(failure @ (ExportError::Write(_) | ExportError::Cancelled)) => Failure::Outside.because(failure),
        Err(failure) => Failure::Input.because(printable(&failure.to_string())),
    }
}

/// Shows progress, and turns Ctrl-C into a cancellation, so that the partial file is deleted.
fn watch(control: Arc<Control>) -> Result<(), ExitCode> {
    let runtime = output::runtime()?;
    let cannot_start = |cause| Failure::Outside.because(format!("cannot start: {cause}"));
    let stop = runtime.block_on(async { stop_signal::listen() }).map_err(cannot_start)?;
    let watching = async move {
        let mut stop = std::pin::pin!(stop);
        while tokio::time::timeout(Duration::from_millis(500), &mut stop).await.is_err() {
            let progress = control.progress();
            if progress.done < 1.0 {
                show_progress(&format!("{:.0}%, {} rows", progress.done * 100.0, progress.rows));
            }
        }
        control.cancel();
    };
    std::thread::Builder::new().spawn(move || runtime.block_on(watching)).map(drop).map_err(cannot_start)
}

fn show_progress(text: &str) {
    if std::io::stderr().is_terminal() {
        eprint!("\r{text:30}\r");
    }
}
