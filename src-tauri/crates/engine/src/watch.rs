//! Notices edits to the configuration files.
//!
//! It polls, since change notifications miss files on shares and files that an editor replaces.

use std::path::PathBuf;
use std::time::SystemTime;

type Fingerprint = Option<(Option<SystemTime>, u64)>;

#[derive(Debug)]
pub(crate) struct FileWatch {
    files: Vec<PathBuf>,
    seen: Vec<Fingerprint>,
    edited: bool,
}

impl FileWatch {
    /// A file that changed since `read_from` may have been read half written, so it counts as edited.
    pub(crate) fn new(files: Vec<PathBuf>, read_from: SystemTime) -> Self {
        let seen = fingerprints(&files);
        let while_reading = read_from..=SystemTime::now();
        let edited = seen.iter().flatten().any(|(at, _)| at.is_some_and(|at| while_reading.contains(&at)));
        Self { files, seen, edited }
    }

    /// True once after an edit, when the files have stood still for a whole poll: editors save in several steps.
    pub(crate) fn has_settled_edit(&mut self) -> bool {
        let now = fingerprints(&self.files);
        if now == self.seen {
            return std::mem::take(&mut self.edited);
        }
        (self.seen, self.edited) = (now, true);
        false
    }
}

fn fingerprints(files: &[PathBuf]) -> Vec<Fingerprint> {
    files.iter().map(|file| file.metadata().ok().map(|about| (about.modified().ok(), about.len()))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_edit_counts_once_it_has_settled() {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("site.toml");
        let mut watch = FileWatch::new(vec![file.clone()], SystemTime::now());
        assert!(!watch.has_settled_edit());
        for half_saved in ["", "version"] {
            std::fs::write(&file, half_saved).unwrap();
            assert!(!watch.has_settled_edit());
        }
        assert!(watch.has_settled_edit());
        assert!(!watch.has_settled_edit());
    }

    #[test]
    fn an_edit_during_the_load_is_not_missed() {
        let file = tempfile::NamedTempFile::new().unwrap();
        assert!(FileWatch::new(vec![file.path().to_owned()], SystemTime::UNIX_EPOCH).has_settled_edit());
    }
}
