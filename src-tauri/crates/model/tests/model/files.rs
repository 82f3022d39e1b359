use floorwatch_model::{Image, SecretError, profile_from_json, read_secret};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::support::{Folder, GATEWAY, assert_problems, assert_refused, device, profile_json, register};

/// The manual's, as sound files to damage.
fn examples(page: &str, language: &str) -> Vec<String> {
    let text = std::fs::read_to_string(format!("{}/../../../docs/{page}", env!("CARGO_MANIFEST_DIR"))).unwrap();
    text.split("```").filter_map(|block| block.strip_prefix(language)).map(str::to_owned).collect()
}

/// Each way that Notepad and PowerShell save text, but for code pages.
fn unicode_forms(text: &str) -> Vec<Vec<u8>> {
    let mut forms = vec![text.replace('\n', "\r").into_bytes()];
    for mark in ["", "\u{feff}"] {
        let text = format!("{mark}{}", text.replace('\n', "\r\n"));
        forms.push(text.encode_utf16().flat_map(u16::to_le_bytes).collect());
        forms.push(text.encode_utf16().flat_map(u16::to_be_bytes).collect());
        forms.push(text.into_bytes());
    }
    forms
}

#[test]
fn files_saved_on_windows_read_as_clean_ones_do() {
    let site = format!("{GATEWAY}{}", device("Kühler", "p", "link.host = 'a'"));
    let profile = format!("// Kühler\n{}", profile_json(&[register("t", "int16", r#", "unit": "°F""#)], ""));
    let folder = Folder::with("");
    let clean = folder.write("site.toml", &site).write("profiles/p.json", &profile).load();
    assert_eq!(clean.site.as_ref().unwrap().devices[0].name, "Kühler");
    for (site, profile) in unicode_forms(&site).into_iter().zip(unicode_forms(&profile)) {
        assert_eq!(folder.write("site.toml", site).write("profiles/p.json", profile).load(), clean);
    }

    let western = |text: &str| text.chars().map(|character| character as u8).collect::<Vec<_>>();
    let guessed = folder.write("site.toml", western(&site)).write("profiles/p.json", western(&profile)).load();
    assert_eq!(guessed.site, clean.site);
    assert_problems(&guessed.problems, &["site.toml:6: the file is not UTF-8", "p.json:1: the file is not UTF-8"]);

    let mixed = folder.write("site.toml", [site.as_bytes(), b"# 20 \xB0C"].concat()).load();
    assert_eq!((&mixed.site, mixed.problems[0].line), (&clean.site, Some(9)));
}

#[test]
fn a_secret_is_its_files_one_line() {
    let folder = Folder::with("");
    let path = folder.path().join("secret");
    for typed_in_its_place in ["Hunter2".to_owned(), "Hunter2".repeat(99)] {
        let error = read_secret(path.with_file_name(typed_in_its_place)).unwrap_err();
        assert!(matches!(error, SecretError::Missing) && !error.to_string().contains("Hunter2"));
    }
    for form in unicode_forms("pässword\n\n") {
        folder.write("secret", form);
        assert_eq!(read_secret(&path).unwrap().expose(), "pässword");
    }
    folder.write("secret", " \n");
    assert!(matches!(read_secret(&path), Err(SecretError::Empty(_))));
    folder.write("secret", "user\npassword");
    assert!(matches!(read_secret(&path), Err(SecretError::SeveralLines(_))));
}

#[test]
fn broken_json_is_explained_on_its_line() {
    for (json, expected) in [
        ("", ":1: the file is empty"),
        ("[]", ":1: the file must be a set of keys"),
        ("{\"name\": \"a\"\n\"tags\": []}", ":1: a comma is missing"),
        ("{\n\"name\": \"a,\n\"tags\": []}", ":2: a closing quote is missing"),
        ("{\"tags\": [\n{}\n}", ":3: the bracket opened on line 1 is not closed; add its `]`"),
        ("{\n\"name\": chiller,}", ":2: `chiller` needs double quotes"),
        ("{\"scale\": 0,5}", "write 0.5, not 0,5"),
        ("{“name”: 1}", "curly quotes"),
        ("{\"name\": \"C:\\users\"}", "backslash"),
        ("```json\n{}\n```", "remove them"),
        ("{} {}", "more after the end"),
    ] {
        assert_refused(json, &[expected]);
    }
}

#[test]
fn what_is_beyond_the_limits_is_refused_with_one_message() {
    assert_refused(&"[".repeat(1_000_000), &["nested more than 32 deep"]);
    assert_refused(&profile_json(&vec!["{}".to_owned(); 65_535], ""), &["more than 65,534 tags"]);
    let arrays: Vec<_> = (0..20).map(|nth| register(&format!("t{nth}"), "int16", r#", "ecount": 65535"#)).collect();
    assert_refused(&profile_json(&arrays, ""), &["exceed 1,000,000 values"]);

    assert_problems(&Folder::with(&"[[device]]\n".repeat(5001)).load().problems, &["the limit is 5,000"]);
    assert_problems(&Folder::with(&format!("a = {}", "[".repeat(100_000))).load().problems, &["not valid TOML"]);
    let folder = Folder::with("");
    assert_problems(&folder.write("site.toml", b"PK\x03\x04\0\0\xff\xfe some archive").load().problems, &["not text"]);
    std::fs::File::create(folder.path().join("site.toml")).unwrap().set_len((32 << 20) + 1).unwrap();
    assert_problems(&folder.load().problems, &["32 MiB"]);
}

#[test]
fn the_largest_profile_loads() {
    let tags: Vec<_> = (0..65_534).map(|nth| register(&format!("t{nth}"), "int16", "")).collect();
    let profile = profile_from_json(&profile_json(&tags, "")).unwrap();
    assert_eq!((profile.tags.len(), profile.schema.tags[65_533].id), (65_534, 65_534));
}

#[test]
fn a_flood_of_mistakes_is_counted_rather_than_listed() {
    let tags: Vec<_> = (0..700).map(|nth| register(&format!("t{nth}"), "flaot", "")).collect();
    let problems = profile_from_json(&profile_json(&tags, "")).unwrap_err();
    assert_problems(&problems[499..], &["tag `t499`", "200 more mistakes"]);
}

const ODD_VALUES: [&str; 16] = [
    "-1",
    "0",
    "-0.0",
    "64",
    "65536",
    "1e308",
    "1e-320",
    "0x",
    "00.5",
    "18446744073709551616",
    "\"\"",
    "\"é\"",
    "[]",
    "{}",
    "[[1]]",
    "true",
];

/// The text with some of its values replaced, and perhaps cut short.
fn damaged(text: String, separator: &'static str) -> impl Strategy<Value = String> {
    let change = (any::<prop::sample::Index>(), prop::sample::select(&ODD_VALUES[..]));
    (prop::collection::vec(change, 1..4), 0..text.len() * 8).prop_map(move |(changes, length)| {
        let mut text = text.clone();
        for (place, value) in changes {
            let starts: Vec<_> = text.match_indices(separator).map(|(at, _)| at + separator.len()).collect();
            let start = *place.get(&starts);
            let end = text[start..].find([',', '}', '\n']).map_or(text.len(), |length| start + length);
            text.replace_range(start..end, value);
        }
        text.chars().take(length).collect()
    })
}

proptest! {
    #![proptest_config(Config {
        cases: 500, rng_seed: RngSeed::Fixed(2), failure_persistence: None, ..Config::default()
    })]

    #[test]
    fn a_damaged_profile_is_sound_or_explained(json in damaged(examples("profiles.md", "json").remove(0), ": ")) {
        match profile_from_json(&json) {
            Ok(profile) => {
                let image = Image::new(&profile);
                let elements: usize = profile.tags.iter().map(|tag| tag.len).sum();
                prop_assert_eq!(image.cells.len() + image.texts.len(), elements);
                prop_assert!(profile.alarms.iter().all(|alarm| !profile.tags[alarm.tag].is_text()));
            }
            Err(problems) => prop_assert!(!problems.is_empty()),
        }
    }

    #[test]
    fn a_damaged_site_loses_no_device_silently(text in damaged(examples("site-file.md", "toml").concat(), " = ")) {
        let loaded = Folder::with("").write("site.toml", &text).load();
        prop_assert!(loaded.refused.iter().all(|device| !device.problems.is_empty()));
        let written = text.matches("[[device]]").count();
        match loaded.site {
            Some(site) => prop_assert_eq!(site.devices.len() + loaded.refused.len(), written),
            None => prop_assert!(loaded.problems.iter().any(|problem| problem.is_error())),
        }
    }
}
