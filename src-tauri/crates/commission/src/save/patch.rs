//! Changes a profile's text only where its meaning changes, so that comments, spellings and layout stay.

use floorwatch_import::WrittenProfile;
use floorwatch_model::text::spells;
use serde_json::Value as Json;

use super::elsewhere::stated;

/// The text of `wanted`, made from `original` where there is one. The ids, base and byte order that `original` leaves
/// to the loader are written out if `states_all`, or if the edit would otherwise change them.
pub(super) fn profile_text(original: Option<&str>, wanted: &WrittenProfile, states_all: bool) -> String {
    let fresh = wanted.to_json();
    let patched = |states_all: bool| {
        let text = original?;
        let before = WrittenProfile::from_json(text).ok()?;
        let before = serde_json::to_value(if states_all { before } else { stated(&before) }).ok()?;
        let start = skip_trivia(text, 0);
        let end = value_end(text, start)?;
        let body = patch(&text[start..end], &before, &serde_json::to_value(stated(wanted)).ok()?, "");
        // Meaning comes before comments, which the previous version still holds.
        let means_the_same = |text: &String| WrittenProfile::from_json(text).is_ok_and(|read| read.to_json() == fresh);
        Some(format!("{}{body}{}", &text[..start], &text[end..])).filter(means_the_same)
    };
    patched(states_all).or_else(|| patched(true)).unwrap_or(fresh)
}

/// An entry of an object or a list, with the comments that belong to it.
#[derive(Clone, Default)]
struct Item {
    /// The space and the lines of comment before it.
    above: String,
    key: Option<String>,
    /// From the key up to the value.
    head: String,
    value: String,
    /// A comment on the rest of its line.
    beside: String,
}

/// `indent` is that of the line on which `text` starts.
fn patch(text: &str, before: &Json, after: &Json, indent: &str) -> String {
    if before == after {
        return text.to_owned();
    }
    let patched = match (before, after) {
        (Json::Object(_), Json::Object(_)) if text.starts_with('{') => {
            split(text).map(|(items, end)| join(text, patch_object(items, before, after, indent), &end, indent))
        }
        (Json::Array(old), Json::Array(new)) if text.starts_with('[') => split(text)
            .filter(|(items, _)| items.len() == old.len() && !old.is_empty())
            .map(|(items, end)| join(text, patch_list(items, old, new, indent), &end, indent)),
        _ => None,
    };
    patched.unwrap_or_else(|| print(after, indent))
}

fn patch_object(items: Vec<Item>, before: &Json, after: &Json, indent: &str) -> Vec<Item> {
    let spacing = spacing(&items);
    let names = |item: &Item, key: &str| item.key.as_ref().is_some_and(|written| spells(written, key));
    let keys = |object: &Json| object.as_object().map(|it| it.keys().cloned().collect::<Vec<_>>()).unwrap_or_default();
    let (mut items, mut next) = (items, 0);
    for gone in keys(before).iter().filter(|key| after.get(key).is_none()) {
        if let Some(at) = items.iter().position(|item| names(item, gone)) {
            let removed = items.remove(at);
            if let Some(first) = items.first_mut().filter(|first| at == 0 && first.above == " ") {
                first.above = removed.above;
            }
        }
    }
    for key in keys(after) {
        match items.iter().position(|item| names(item, &key)) {
            Some(at) => {
                let indent = indent_of(&items[at].above, indent);
                items[at].value = patch(&items[at].value, &before[&key], &after[&key], &indent);
                next = at + 1;
            }
            None if before[&key] == after[&key] => {}
            None => {
                let mut above = spacing.clone();
                if let Some(first) = items.first_mut().filter(|first| next == 0 && first.above.trim().is_empty()) {
                    std::mem::swap(&mut above, &mut first.above);
                }
                let value = print(&after[&key], &indent_of(&above, indent));
                items.insert(next, Item { above, head: format!("\"{key}\": "), value, ..Item::default() });
                next += 1;
            }
        }
    }
    items
}

/// A tag or an alarm is known by its name, else by its id, else by its address or its tag, so that its comments
/// follow it through renaming and reordering.
fn patch_list(items: Vec<Item>, before: &[Json], after: &[Json], indent: &str) -> Vec<Item> {
    let spacing = spacing(&items);
    let (mut sources, mut free) = (vec![None; after.len()], vec![true; before.len()]);
    for key in ["name", "id", "addr", "tag"] {
        let identity = |value: &Json| Some(if value.is_object() { value.get(key)? } else { value }.to_string());
        let known = before.iter().enumerate().rev().filter(|(at, _)| free[*at]);
        let mut known: std::collections::HashMap<_, _> =
            known.filter_map(|(at, old)| Some((identity(old)?, at))).collect();
        for (source, new) in sources.iter_mut().zip(after).filter(|(source, _)| source.is_none()) {
            *source = identity(new).and_then(|identity| known.remove(&identity)).inspect(|&at| free[at] = false);
        }
    }
    let item = |(position, (source, new)): (usize, (Option<usize>, &Json))| {
        let mut item =
            source.map_or_else(|| Item { above: spacing.clone(), ..Item::default() }, |at| items[at].clone());
        if !item.above.contains(['\n', '/']) {
            let first = &items[0].above;
            item.above = if position == 0 && first.trim().is_empty() { first.clone() } else { spacing.clone() };
        }
        let indent = indent_of(&item.above, indent);
        item.value = source.map_or_else(|| print(new, &indent), |at| patch(&item.value, &before[at], new, &indent));
        item
    };
    sources.into_iter().zip(after).enumerate().map(item).collect()
}

/// What goes before a new item: a new line where the others have their own.
fn spacing(items: &[Item]) -> String {
    match items.first().filter(|first| first.above.contains('\n')) {
        Some(first) => format!("\n{}", indent_of(&first.above, "")),
        None => " ".into(),
    }
}

fn indent_of(above: &str, outer: &str) -> String {
    above.rsplit_once('\n').map_or(outer, |(_, line)| line).chars().take_while(|c| c.is_whitespace()).collect()
}

fn join(original: &str, items: Vec<Item>, end: &str, indent: &str) -> String {
    let (mut text, count) = (original[..1].to_owned(), items.len());
    // Whatever follows a line comment needs a line of its own.
    let mut in_comment = false;
    let space = |text: &mut String, space: &str, in_comment: bool| {
        if in_comment && !space.trim_start_matches([' ', '\t']).starts_with('\n') {
            text.extend(["\n", indent]);
        }
        text.push_str(space);
    };
    for (position, item) in items.iter().enumerate() {
        space(&mut text, &item.above, in_comment);
        text.extend([item.head.as_str(), &item.value, if position + 1 < count { "," } else { "" }, &item.beside]);
        in_comment = item.beside.contains("//");
    }
    space(&mut text, end, in_comment);
    text + &original[original.len() - 1..]
}

/// The items between a pair of brackets, and what lies before the closing one.
fn split(text: &str) -> Option<(Vec<Item>, String)> {
    let (mut items, mut at) = (Vec::new(), 1);
    loop {
        let start = skip_trivia(text, at);
        let above = text.get(at..start)?.to_owned();
        if start + 1 >= text.len() {
            return Some((items, above));
        }
        let (mut key, mut value) = (None, start);
        if text.starts_with('{') {
            let key_end = value_end(text, start)?;
            key = Some(text[start..key_end].trim_matches(['"', '\'']).to_owned());
            value = skip_trivia(text, skip_trivia(text, key_end) + 1);
        }
        let end = value_end(text, value)?;
        let comma = skip_trivia(text, end);
        let (mut beside, rest) = match text.get(comma..)?.starts_with(',') {
            true => (text[end..comma].trim_end().to_owned(), comma + 1),
            false => (String::new(), end),
        };
        let trivia = &text[rest..skip_trivia(text, rest)];
        let line = trivia.split_once('\n').map_or("", |(line, _)| line);
        let line = if line.matches("/*").count() > line.matches("*/").count() { "" } else { line };
        beside.push_str(line);
        at = rest + line.len();
        items.push(Item { above, key, head: text.get(start..value)?.into(), value: text[value..end].into(), beside });
    }
}

/// Past spaces and comments.
fn skip_trivia(text: &str, at: usize) -> usize {
    let mut rest = text.get(at..).unwrap_or_default();
    loop {
        rest = rest.trim_start();
        rest = match (rest.strip_prefix("//"), rest.strip_prefix("/*")) {
            (Some(comment), _) => comment.split_once('\n').map_or("", |(_, after)| after),
            (_, Some(comment)) => comment.split_once("*/").map_or("", |(_, after)| after),
            _ => return text.len() - rest.len(),
        };
    }
}

/// The text has passed the loader, so only strings, comments and brackets need telling apart.
fn value_end(text: &str, start: usize) -> Option<usize> {
    let (mut at, mut depth) = (start, 0usize);
    loop {
        let rest = text.get(at..)?;
        at += match rest.chars().next()? {
            quote @ ('"' | '\'') => {
                let mut escaped = false;
                2 + rest[1..].find(|c| {
                    !std::mem::replace(&mut escaped, false) && {
                        escaped = c == '\\';
                        c == quote
                    }
                })?
            }
            '{' | '[' => {
                depth += 1;
                1
            }
            '}' | ']' => {
                depth = depth.checked_sub(1)?;
                1
            }
            ',' | ':' => 1,
            _ => rest.find(|c: char| c.is_whitespace() || ",:]}/".contains(c)).filter(|&length| length > 0)?,
        };
        if depth == 0 {
            return Some(at);
        }
        at = skip_trivia(text, at);
    }
}

/// One line for each tag or alarm of a list.
fn print(value: &Json, indent: &str) -> String {
    match value {
        Json::Array(items) if items.first().is_some_and(Json::is_object) => {
            let inner = format!("{indent}  ");
            let lines: Vec<_> = items.iter().map(|item| format!("\n{inner}{}", print(item, &inner))).collect();
            format!("[{}\n{indent}]", lines.join(","))
        }
        Json::Array(items) => format!("[{}]", items.iter().map(|it| print(it, indent)).collect::<Vec<_>>().join(", ")),
        Json::Object(entries) => {
            let entries: Vec<_> = entries.iter().map(|(key, it)| format!("\"{key}\": {}", print(it, indent))).collect();
            format!("{{{}}}", entries.join(", "))
        }
        Json::Number(_) => value.to_string().trim_end_matches(".0").to_owned(),
        _ => value.to_string(),
    }
}

#[cfg(test)]
mod tests {
    use floorwatch_import::WrittenTag;

    use super::*;

    const WRITTEN: &str = r#"// From the manual, page 12.
{
  "Name": "Press \"A\" // not a comment",
  "address_base": 0, "byte_order": "ABCD", // checked on the display
  "plctags": [
    // Hydraulics
    {"id": 1, "name": "oil", "addr": 400001, "type": "int16", "scale": 0.10}, // sensor B7
    /* Spare */
    {"id": 2, "name": "spare", "addr": 000010, "type": "bool"},
    {"id": 3, "name": "force", "addr": 400003, "type": "float", "invalid": 0x10,}, // in tons
  ]
}
"#;

    fn edited(change: impl FnOnce(&mut WrittenProfile)) -> String {
        let mut profile = WrittenProfile::from_json(WRITTEN).unwrap();
        change(&mut profile);
        profile_text(Some(WRITTEN), &profile, false)
    }

    #[test]
    fn only_what_changed_is_touched() {
        assert_eq!(edited(|_| {}), WRITTEN);
        let expected = WRITTEN.replace("\"oil\"", "\"oil_temp\"").replace("0.10}", "0.10, \"unit\": \"°C\"}");
        assert_eq!(
            edited(|it| (it.tags[0].name, it.tags[0].unit) = ("oil_temp".into(), Some("°C".into())))
                .replace("tons", ""),
            expected.replace("}, // in tons", "} // in ")
        );
    }

    #[test]
    fn comments_follow_their_tags_and_go_with_them() {
        let text = edited(|profile| {
            let new = WrittenTag { id: Some(9), name: "new".into(), ..profile.tags.remove(1) };
            profile.tags.reverse();
            profile.tags.push(WrittenTag { addr: Some(11.into()), ..new });
        });
        let tags = r#"[
    {"id": 3, "name": "force", "addr": 400003, "type": "float", "invalid": 0x10,}, // in tons
    // Hydraulics
    {"id": 1, "name": "oil", "addr": 400001, "type": "int16", "scale": 0.10}, // sensor B7
    {"id": 9, "name": "new", "addr": 11, "type": "bool"}
  ]"#;
        assert!(text.contains(tags) && text.starts_with("// From the manual") && text.contains("// checked"), "{text}");
    }

    #[test]
    fn random_edits_of_the_built_in_profiles_keep_their_comments() {
        let mut random = fastrand::Rng::with_seed(8);
        for (_, original) in floorwatch_model::built_in_profiles().iter().chain([&("", WRITTEN)]).cycle().take(80) {
            let original = format!("// kept\n{original}");
            let mut profile = WrittenProfile::from_json(&original).unwrap();
            random.shuffle(&mut profile.tags);
            profile.tags.truncate(random.usize(1..=profile.tags.len()));
            profile.alarms.retain(|_| random.bool());
            for tag in &mut profile.tags {
                tag.interval = random.bool().then(|| random.f64());
                tag.invalid = (0..random.u64(..3)).map(Into::into).collect();
            }
            profile.description = random.bool().then(|| "a \"b\" /* c".into());
            assert!(profile_text(Some(&original), &profile, random.bool()).starts_with("// kept\n"), "{original}");
        }
    }
}
