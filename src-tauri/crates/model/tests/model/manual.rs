//! The manual's examples load.

use std::path::Path;

use floorwatch_model::load_profile_file;

use crate::support::{Folder, assert_problems};

pub fn examples(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(Path::new(env!("CARGO_MANIFEST_DIR")).join("../../../docs").join(page)).unwrap();
    let blocks = text.split("```").filter_map(|block| block.strip_prefix(language));
    blocks.map(str::to_owned).collect()
}

#[test]
fn the_example_profiles_load_with_no_warning() {
    let (folder, examples) = (Folder::with(""), examples("profiles.md", "json"));
    assert!(!examples.is_empty());
    for json in examples {
        assert_problems(&load_profile_file(&folder.write("p.json", json).path().join("p.json")).problems, &[]);
    }
}

#[test]
fn the_site_examples_make_one_site() {
    let folder = Folder::with("");
    folder.write("profiles/dryer.json", examples("profiles.md", "json").remove(0));
    let site = folder.write("site.toml", examples("site-file.md", "toml").concat()).site();
    assert_eq!((site.devices.len(), site.uplinks.len(), site.notify.len()), (3, 2, 2));
    assert!(folder.load().problems.iter().all(|problem| problem.message.contains("does not exist")));
}
