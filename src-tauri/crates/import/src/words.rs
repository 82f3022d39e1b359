//! Text as it is compared: without letter case, accents or punctuation.

/// Runs of letters and runs of digits, in lower case. `ü` and `ue` come out alike.
pub fn words(text: &str) -> Vec<String> {
    let mut words: Vec<String> = Vec::new();
    let mut in_digits = None;
    // Nothing that is looked for is longer.
    for character in text.chars().take(200).map(narrow).flat_map(char::to_lowercase) {
        if !character.is_alphanumeric() {
            in_digits = None;
            continue;
        } else if in_digits.replace(character.is_ascii_digit()) != Some(character.is_ascii_digit()) {
            words.push(String::new());
        }
        let Some(word) = words.last_mut() else { continue };
        match character {
            'ä' => word.push_str("ae"),
            'ö' => word.push_str("oe"),
            'ü' => word.push_str("ue"),
            'ß' => word.push_str("ss"),
            'á' | 'à' | 'â' | 'ã' => word.push('a'),
            'é' | 'è' | 'ê' => word.push('e'),
            'í' | 'ì' | 'î' => word.push('i'),
            'ó' | 'ò' | 'ô' => word.push('o'),
            'ú' | 'ù' | 'û' => word.push('u'),
            other => word.push(other),
        }
    }
    words
}

/// East Asian keyboards type wide digits and letters.
pub fn narrow(character: char) -> char {
    match character {
        '！'..='～' => char::from((u32::from(character) - 0xFEE0) as u8),
        other => other,
    }
}

pub fn squeezed(text: &str) -> String {
    words(text).concat()
}

/// `list` is separated by spaces.
pub fn is_among(word: &str, list: &str) -> bool {
    list.split(' ').any(|listed| listed == word)
}

pub fn has_any(words: &[String], list: &str) -> bool {
    words.iter().any(|word| is_among(word, list))
}

/// Whether two texts that the user and the file gave are the same.
pub fn same(one: &str, other: &str) -> bool {
    one.trim().to_lowercase() == other.trim().to_lowercase()
}

/// On one line, with single spaces and nothing invisible.
pub fn tidy(text: &str) -> String {
    let visible = text.replace(['\u{200b}', '\u{200e}', '\u{200f}', '\u{2060}', '\u{feff}', '\u{ad}'], "");
    let parts = visible.split(|it: char| it.is_whitespace() || it.is_control()).filter(|part| !part.is_empty());
    parts.collect::<Vec<_>>().join(" ")
}

pub fn shortened(text: &str, characters: usize) -> String {
    text.chars().take(characters).collect::<String>().trim_end().to_owned()
}
