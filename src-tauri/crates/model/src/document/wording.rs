//! Pieces of messages.

/// Longer texts are cut in messages, and are never compared letter by letter.
const MAX_SHOWN: usize = 80;

/// A user's text, safe to print on one line of a terminal or a log.
pub fn quoted(text: &str) -> String {
    let mut shown = String::from("`");
    for (count, character) in text.chars().enumerate() {
        if count == MAX_SHOWN {
            shown.push('…');
            break;
        } else if character.is_control() {
            shown.extend(character.escape_default());
        } else {
            shown.push(character);
        }
    }
    shown + "`"
}

/// The candidate that `written` is most likely a slip for.
pub fn closest<'a>(written: &str, candidates: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    if written.len() > MAX_SHOWN {
        return None;
    }
    let written = written.trim().to_lowercase();
    let length = written.chars().count();
    let tolerated = (length / 3).max(1);
    let likeness = |candidate: &'a str| {
        let lower = candidate.to_lowercase();
        let abbreviates =
            written.len().min(lower.len()) >= 4 && (lower.starts_with(&written) || written.starts_with(&lower));
        if !abbreviates && lower.chars().count().abs_diff(length) > tolerated {
            return None;
        }
        let distance = strsim::osa_distance(&written, &lower);
        (distance <= tolerated || abbreviates).then_some((distance, candidate))
    };
    let near = candidates.into_iter().filter(|candidate| candidate.len() <= MAX_SHOWN).filter_map(likeness);
    near.min_by_key(|&(distance, _)| distance).map(|(_, candidate)| candidate)
}

/// "`a`, `b` or `c`".
pub fn one_of<'a>(words: impl IntoIterator<Item = &'a str>) -> String {
    let mut words: Vec<String> = words.into_iter().map(quoted).collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
}
