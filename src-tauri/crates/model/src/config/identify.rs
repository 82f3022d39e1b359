//! How a profile's machine is recognised.

use super::ModbusAddress;
use crate::DataType;

#[derive(Debug, Clone, Default, PartialEq)]
pub struct Identify {
    /// One must match. An empty list asks nothing.
    pub vendor: Vec<Pattern>,
    pub product: Vec<Pattern>,
    /// All must hold. Each is read by itself, since some devices give their model code only then.
    pub registers: Vec<RegisterTest>,
    pub serial_number: Option<IdentityRegister>,
}

/// A single number or a string.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct IdentityRegister {
    pub address: ModbusAddress,
    pub data_type: DataType,
}

#[derive(Debug, Clone, PartialEq)]
pub struct RegisterTest {
    pub register: IdentityRegister,
    pub expected: Expected,
}

#[derive(Debug, Clone, PartialEq)]
pub enum Expected {
    OneOf(Vec<i128>),
    Between { min: f64, max: f64 },
    Text(Vec<Pattern>),
}

/// `*` stands for any text and `?` for any character. Letter case makes no difference.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Pattern(Vec<char>);

impl Pattern {
    pub fn new(written: &str) -> Self {
        Self(written.trim().to_lowercase().chars().collect())
    }

    pub fn matches(&self, text: &str) -> bool {
        // Whether each length of the pattern matches the text so far.
        let stars = self.0.iter().take_while(|&&symbol| symbol == '*').count();
        let mut matched: Vec<_> = (0..=self.0.len()).map(|length| length <= stars).collect();
        for character in text.trim().to_lowercase().chars() {
            let mut diagonal = std::mem::take(&mut matched[0]);
            for (at, &symbol) in self.0.iter().enumerate() {
                let now = match symbol {
                    '*' => matched[at] || matched[at + 1],
                    _ => diagonal && (symbol == '?' || symbol == character),
                };
                diagonal = std::mem::replace(&mut matched[at + 1], now);
            }
        }
        matched[self.0.len()]
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_pattern_covers_the_whole_text() {
        let matches = |pattern, text| Pattern::new(pattern).matches(text);
        assert!(matches("*pm5?00*", "PowerLogic PM5100") && matches("Acme", " ACME ") && matches("a*b*", "ab"));
        assert!(!matches("PM51", "PM5100") && !matches("?", "") && !matches("*a", "ab"));
    }
}
