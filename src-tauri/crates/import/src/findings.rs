//! Collects the questions, warnings and left-out rows of one import.

use std::collections::HashSet;

use crate::question::Question;
use crate::source::Row;
use crate::words::shortened;
use crate::{ImportNote, ImportOptions, Imported, WrittenProfile};

/// A wrongly mapped column would otherwise ask about each of its cells. The rest come once these are answered.
const MAX_QUESTIONS: usize = 40;

pub struct Findings<'a> {
    pub options: &'a ImportOptions,
    pub imported: Imported,
    /// In the order of `imported.questions`.
    asked: Vec<Question>,
    warned: HashSet<String>,
}

impl<'a> Findings<'a> {
    pub fn new(options: &'a ImportOptions) -> Self {
        Self { options, imported: Imported::default(), asked: Vec::new(), warned: HashSet::new() }
    }

    pub fn ask(&mut self, question: Question, row: Option<&Row>) {
        if let Some(index) = self.asked.iter().position(|asked| asked.is_same(&question)) {
            self.imported.questions[index].rows += 1;
        } else if self.asked.len() < MAX_QUESTIONS {
            self.imported.questions.push(question.worded(self.options, row.map(|row| row.line)));
            self.asked.push(question);
        }
    }

    pub fn is_asking(&self) -> bool {
        !self.asked.is_empty()
    }

    /// Each message is given once, for the first row that earns it.
    pub fn warn(&mut self, row: Option<&Row>, message: impl Into<String>) {
        let message = message.into();
        if self.warned.insert(message.clone()) {
            self.imported.warnings.push(note(row, message));
        }
    }

    pub fn leave_out(&mut self, row: &Row, reason: impl Into<String>) {
        self.imported.left_out.push(note(Some(row), reason.into()));
    }

    pub fn pass_over(&mut self, row: &Row, what: &str) {
        self.imported.passed_over.push(note(Some(row), what.into()));
    }

    pub fn finish(self, profile: Option<WrittenProfile>) -> Imported {
        let mut imported = Imported { profile, ..self.imported };
        for notes in [&mut imported.warnings, &mut imported.left_out, &mut imported.passed_over] {
            notes.sort_by(|one, other| (&one.sheet, one.line).cmp(&(&other.sheet, other.line)));
        }
        imported
    }
}

fn note(row: Option<&Row>, message: String) -> ImportNote {
    let Some(row) = row else { return ImportNote { message, ..ImportNote::default() } };
    let text = shortened(&row.filled().take(6).collect::<Vec<_>>().join(" | "), 80);
    ImportNote { sheet: row.sheet.as_deref().map(str::to_owned), line: Some(row.line), text, message }
}
