//! What every command shares: exit codes, messages and tables.

use std::fmt::Display;
use std::io::{ErrorKind, Write};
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

/// A reader that has seen enough, such as `head`, is no failure.
pub fn print(text: impl Display) -> ExitCode {
    match writeln!(std::io::stdout(), "{text}") {
        Err(cause) if cause.kind() != ErrorKind::BrokenPipe => {
            Failure::Outside.because(format!("cannot write: {cause}"))
        }
        _ => ExitCode::SUCCESS,
    }
}

/// Text from a file or a machine must not steer the terminal.
pub fn printable(text: &str) -> String {
    text.chars().map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() }).collect()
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
