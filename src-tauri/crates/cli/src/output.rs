//! What every command shares: exit codes, messages and tables.

use std::fmt::Display;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::process::ExitCode;

use floorwatch_engine::model::Problem;

#[derive(Debug, Clone, Copy)]
pub enum Failure {
    /// A device, a broker or this computer failed.
    Outside = 1,
    /// The arguments or the files are wrong.
    Input = 2,
}

impl Failure {
    pub fn because(self, cause: impl Display) -> ExitCode {
        eprintln!("error: {cause}");
        self.into()
    }
}

impl From<Failure> for ExitCode {
    fn from(failure: Failure) -> Self {
        Self::from(failure as u8)
    }
}

pub fn show_problems<'a>(problems: impl IntoIterator<Item = &'a Problem>) {
    for problem in problems {
        eprintln!("{}: {}", if problem.is_error() { "error" } else { "warning" }, printable(&problem.to_string()));
    }
}

pub fn print(text: impl Display) -> ExitCode {
    print_with(|out| writeln!(out, "{text}"))
}

/// For output that may be too large to hold. A reader that has seen enough, such as `head`, is no failure.
pub fn print_with(write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> ExitCode {
    let mut out = BufWriter::new(io::stdout().lock());
    match write(&mut out).and_then(|()| out.flush()) {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Failure::Outside.because(format!("cannot write: {cause}"))
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Text from a file or a machine must not steer the terminal.
pub fn printable(text: &str) -> String {
    let mut shown = String::with_capacity(text.len());
    text.chars().for_each(|c| if c.is_control() { shown.extend(c.escape_default()) } else { shown.push(c) });
    shown
}

pub fn counted(count: usize, thing: &str) -> String {
    format!("{count} {thing}{}", if count == 1 { "" } else { "s" })
}

/// Left-aligned columns, each line indented by `indent` spaces.
pub fn table<const N: usize>(indent: usize, rows: impl IntoIterator<Item = [String; N]>) -> String {
    const WIDEST_COLUMN: usize = 48;
    let rows: Vec<_> = rows.into_iter().map(|row| row.map(|cell| printable(&cell))).collect();
    let widths: [usize; N] = std::array::from_fn(|column| {
        rows.iter().map(|row| row[column].chars().count()).max().unwrap_or(0).min(WIDEST_COLUMN)
    });
    let line = |row: &[String; N]| {
        let cells: Vec<_> = row.iter().zip(widths).map(|(cell, width)| format!("{cell:width$}")).collect();
        format!("{:indent$}{}", "", cells.join("  ").trim_end())
    };
    rows.iter().map(line).collect::<Vec<_>>().join("\n")
}

pub fn runtime() -> Result<tokio::runtime::Runtime, ExitCode> {
    let built = tokio::runtime::Builder::new_current_thread().enable_all().build();
    built.map_err(|cause| Failure::Outside.because(format!("cannot start: {cause}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_table_aligns_its_columns_and_defuses_control_characters() {
        let rows = [["°C", "1"], ["a\u{1b}b", "2"]].map(|row| row.map(String::from));
        assert_eq!(table(1, rows), " °C        1\n a\\u{1b}b  2");
    }
}
