//! Gathers the problems of one file, so that all are shown at once.

use std::cell::{Cell, RefCell};

use crate::{Problem, ProblemLevel};

/// Of errors, and of warnings. One mistake pasted into every tag would otherwise bury the rest.
const MAX_LISTED: usize = 500;
/// Once a site has listed this many problems, each further device or profile lists only its first.
const MAX_LISTED_IN_A_SITE: usize = 10_000;

/// Bounds the problems of a site, whose thousands of devices and profiles have a report each.
#[derive(Debug, Default)]
pub struct ReportBudget {
    listed: Cell<usize>,
}

impl ReportBudget {
    pub fn report(&self, file: impl Into<String>) -> Report {
        let most = if self.listed.get() < MAX_LISTED_IN_A_SITE { MAX_LISTED } else { 1 };
        Report { most, ..Report::new(file) }
    }

    /// The report's problems, which now count as listed.
    pub fn problems_of(&self, report: Report) -> Vec<Problem> {
        let problems = report.into_problems();
        self.listed.set(self.listed.get() + problems.len());
        problems
    }
}

#[derive(Debug)]
pub struct Report {
    file: String,
    /// How many errors are listed, and how many warnings.
    most: usize,
    problems: RefCell<Vec<Problem>>,
    errors: Cell<usize>,
    warnings: Cell<usize>,
}

impl Report {
    pub fn new(file: impl Into<String>) -> Self {
        Self {
            file: file.into(),
            most: MAX_LISTED,
            problems: RefCell::default(),
            errors: Cell::new(0),
            warnings: Cell::new(0),
        }
    }

    pub fn file(&self) -> &str {
        &self.file
    }

    pub fn error(&self, line: Option<u32>, message: String) {
        self.add(ProblemLevel::Error, &self.errors, line, message);
    }

    pub fn warning(&self, line: Option<u32>, message: String) {
        self.add(ProblemLevel::Warning, &self.warnings, line, message);
    }

    fn add(&self, level: ProblemLevel, count: &Cell<usize>, line: Option<u32>, message: String) {
        count.set(count.get() + 1);
        if count.get() <= self.most {
            self.problems.borrow_mut().push(Problem { level, file: self.file.clone(), line, message });
        }
    }

    pub fn errors(&self) -> usize {
        self.errors.get()
    }

    /// Further errors are only counted, so their wording is not worth any work.
    pub fn is_full(&self) -> bool {
        self.errors() >= self.most
    }

    /// In the order of the file's lines.
    pub fn into_problems(self) -> Vec<Problem> {
        let mut problems = self.problems.into_inner();
        problems.sort_by_key(|problem| problem.line);
        for (level, count, noun) in
            [(ProblemLevel::Error, self.errors, "mistakes"), (ProblemLevel::Warning, self.warnings, "warnings")]
        {
            if count.get() > self.most {
                let message = format!("{} more {noun} are not listed; mend these first", count.get() - self.most);
                problems.push(Problem { level, file: self.file.clone(), line: None, message });
            }
        }
        problems
    }
}
