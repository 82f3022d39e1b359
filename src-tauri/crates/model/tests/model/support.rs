use std::fs;
use std::path::Path;
use std::sync::Arc;

use floorwatch_model::{LoadedSite, Problem, Profile, Site, load_site, profile_from_json};
use tempfile::TempDir;

pub const GATEWAY: &str = "version = 1\n[gateway]\nname = \"hmi-1\"\nsite = \"ohio\"\n";
pub const PLAIN_PROFILE: &str =
    r#"{"tags": [{"id": 1, "name": "a", "table": "holding", "addr": 0, "type": "uint16"}]}"#;

/// A data folder with the profile `plain`.
pub struct Folder(TempDir);

impl Folder {
    /// `rest` follows the keys of `[gateway]`, from line 5.
    pub fn with(rest: &str) -> Self {
        let folder = Self(TempDir::new().unwrap());
        fs::create_dir(folder.path().join("profiles")).unwrap();
        folder.write("profiles/plain.json", PLAIN_PROFILE).write("site.toml", format!("{GATEWAY}{rest}"));
        folder
    }

    pub fn path(&self) -> &Path {
        self.0.path()
    }

    pub fn write(&self, file: &str, contents: impl AsRef<[u8]>) -> &Self {
        fs::write(self.path().join(file), contents).unwrap();
        self
    }

    pub fn read(&self, file: &str) -> String {
        fs::read_to_string(self.path().join(file)).unwrap()
    }

    pub fn load(&self) -> LoadedSite {
        load_site(self.path())
    }

    #[track_caller]
    pub fn site(&self) -> Site {
        let loaded = self.load();
        assert!(!loaded.problems.iter().any(Problem::is_error), "{:#?}", loaded.problems);
        loaded.site.unwrap()
    }
}

/// Three lines, then `rest`.
pub fn device(name: &str, profile: &str, rest: &str) -> String {
    format!("[[device]]\nname = \"{name}\"\nprofile = '{profile}'\n{rest}\n")
}

/// Each problem, as it is printed, holds its piece of text, and there are no others.
#[track_caller]
pub fn assert_problems(problems: &[Problem], expected: &[&str]) {
    let printed: Vec<_> = problems.iter().map(Problem::to_string).collect();
    let all_match = printed.iter().zip(expected).all(|(printed, expected)| printed.contains(expected));
    assert!(all_match && printed.len() == expected.len(), "expected {expected:#?}, got {printed:#?}");
}

/// A holding register at wire address 0. `rest` is further keys, each after a comma.
pub fn register(name: &str, data_type: &str, rest: &str) -> String {
    format!(r#"{{"name": "{name}", "table": "holding", "addr": 0, "type": "{data_type}"{rest}}}"#)
}

pub fn profile_json(tags: &[String], rest: &str) -> String {
    format!(r#"{{"tags": [{}]{rest}}}"#, tags.join(",\n"))
}

#[track_caller]
pub fn profile(tags: &[String], rest: &str) -> Arc<Profile> {
    profile_from_json(&profile_json(tags, rest)).unwrap()
}

#[track_caller]
pub fn assert_refused(json: &str, expected: &[&str]) {
    assert_problems(&profile_from_json(json).expect_err(json), expected);
}
