//! Times as people type them.

use jiff::civil::DateTime;
use jiff::tz::{AmbiguousOffset, TimeZone};
use jiff::{SignedDuration, Span, SpanRelativeTo, Timestamp};
use serde::{Deserialize, Serialize};
use ts_rs::TS;

#[derive(Debug, Clone, PartialEq, thiserror::Error)]
pub enum TimeError {
    #[error(
        "`{0}` is not a time. Write 2026-03-01, 2026-03-01 06:00, 2026-03-01T06:00:00Z, or 8h for eight hours ago."
    )]
    Unreadable(String),
    #[error(
        "`{0}` is ambiguous, since countries order day and month differently. Write year-month-day, as in 2026-03-01."
    )]
    DayOrMonth(String),
    #[error("There is no such date or time as `{0}`. Write year-month-day and then the time, as in 2026-03-01 06:00.")]
    Impossible(String),
    #[error("`{text}` came twice, as the clocks went back. Write {first} for the first, or {second} for the second.")]
    Repeated { text: String, first: String, second: String },
    #[error(
        "`{text}` never came, as the clocks went forward. Write a time before or after the change, such as {after}."
    )]
    Skipped { text: String, after: String },
    #[error("The range is backwards: it starts after it ends. Swap the two times. (8h is earlier than 1h.)")]
    Backwards,
    #[error("The range is empty, since its end is not included. For a whole day, end on the day after.")]
    Empty,
    #[error("`{0}` is not a step. Write a number and a unit, such as 500ms, 10s, 5m or 1h.")]
    Step(String),
}

/// From the first time up to, but not including, the second. `None` is open.
#[derive(Debug, Clone, Copy, Default, PartialEq, Serialize, Deserialize, TS)]
#[ts(export)]
pub struct TimeRange {
    pub from_ms: Option<i64>,
    pub to_ms: Option<i64>,
}

impl TimeRange {
    /// Times with no offset are local.
    pub fn parse(from: Option<&str>, to: Option<&str>) -> Result<Self, TimeError> {
        let (now, zone) = (Timestamp::now(), TimeZone::system());
        let parse =
            |text: Option<&str>| text.map(|text| Ok(parse_time(text.trim(), now, &zone)?.as_millisecond())).transpose();
        let range = Self { from_ms: parse(from)?, to_ms: parse(to)? };
        range.check().map(|()| range)
    }

    pub(super) fn check(self) -> Result<(), TimeError> {
        match self.start().cmp(&self.end()) {
            std::cmp::Ordering::Less => Ok(()),
            std::cmp::Ordering::Equal => Err(TimeError::Empty),
            std::cmp::Ordering::Greater => Err(TimeError::Backwards),
        }
    }

    pub(super) fn start(self) -> i64 {
        self.from_ms.unwrap_or(Timestamp::MIN.as_millisecond())
    }

    pub(super) fn end(self) -> i64 {
        self.to_ms.unwrap_or(Timestamp::MAX.as_millisecond())
    }
}

/// Milliseconds.
pub fn parse_step(text: &str) -> Result<i64, TimeError> {
    let step_ms = parse_length(text.trim()).map(|step| step.as_millis() as i64);
    step_ms.filter(|&step_ms| step_ms > 0).ok_or_else(|| TimeError::Step(text.to_owned()))
}

/// Months and years have no fixed length, and are not taken.
fn parse_length(text: &str) -> Option<SignedDuration> {
    text.parse::<Span>().ok()?.to_duration(SpanRelativeTo::days_are_24_hours()).ok()
}

fn parse_time(text: &str, now: Timestamp, zone: &TimeZone) -> Result<Timestamp, TimeError> {
    if text.eq_ignore_ascii_case("now") {
        return Ok(now);
    }
    let digits = text.bytes().take_while(u8::is_ascii_digit).count();
    let after_digits = text.as_bytes().get(digits);
    if digits == 4 && after_digits == Some(&b'-') {
        return text.parse().or_else(|_| parse_local(text, zone));
    }
    // A colon would make 06:00:00 six hours ago.
    if let Some(ago) = parse_length(text).filter(|_| !text.contains(':') && !text.starts_with('+')) {
        return now.checked_sub(ago.abs()).map_err(|_| TimeError::Impossible(text.to_owned()));
    }
    let is_date = (1..=2).contains(&digits) && matches!(after_digits, Some(b'/' | b'.' | b'-'));
    Err(if is_date { TimeError::DayOrMonth(text.to_owned()) } else { TimeError::Unreadable(text.to_owned()) })
}

fn parse_local(text: &str, zone: &TimeZone) -> Result<Timestamp, TimeError> {
    let impossible = |_| TimeError::Impossible(text.to_owned());
    // The parser would pass over a zone's name in brackets.
    if text.contains('[') {
        return Err(TimeError::Unreadable(text.to_owned()));
    }
    let civil: DateTime = text.parse().map_err(impossible)?;
    let local = zone.to_ambiguous_timestamp(civil);
    let spelt = |offset| {
        let at = jiff::tz::Offset::to_timestamp(offset, civil).map_err(impossible)?;
        Ok(at.display_with_offset(offset).to_string())
    };
    // A date alone is the start of its day, even where the clocks change at midnight.
    let has_time = text.len() > "2026-03-01".len();
    match local.offset() {
        AmbiguousOffset::Fold { before, after } if has_time => {
            Err(TimeError::Repeated { text: text.to_owned(), first: spelt(before)?, second: spelt(after)? })
        }
        AmbiguousOffset::Gap { .. } if has_time => {
            let after = zone.to_datetime(local.later().map_err(impossible)?).strftime("%F %R").to_string();
            Err(TimeError::Skipped { text: text.to_owned(), after })
        }
        _ => local.compatible().map_err(impossible),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn in_new_york(text: &str) -> Result<String, TimeError> {
        let zone = TimeZone::posix("EST5EDT,M3.2.0,M11.1.0").unwrap();
        parse_time(text, "2026-06-10T12:00:00Z".parse().unwrap(), &zone).map(|at| at.to_string())
    }

    #[test]
    fn every_form_is_read() {
        for (text, utc) in [
            ("2026-03-01", "2026-03-01T05:00:00Z"),
            ("2026-07-01 06:00", "2026-07-01T10:00:00Z"),
            ("2026-03-01T06:00:30.5", "2026-03-01T11:00:30.5Z"),
            ("2026-03-01T06:00:00Z", "2026-03-01T06:00:00Z"),
            ("2026-11-01 01:30:00-05:00", "2026-11-01T06:30:00Z"),
            ("8h", "2026-06-10T04:00:00Z"),
            ("1.5h", "2026-06-10T10:30:00Z"),
            ("90m", "2026-06-10T10:30:00Z"),
            ("7d", "2026-06-03T12:00:00Z"),
            ("now", "2026-06-10T12:00:00Z"),
        ] {
            assert_eq!(in_new_york(text).as_deref(), Ok(utc), "{text}");
        }
    }

    #[test]
    fn a_doubtful_time_is_refused_with_the_mend() {
        for (text, mend) in [
            ("03/01/2026", "ambiguous"),
            ("1.3.2026", "ambiguous"),
            ("26-03-01", "ambiguous"),
            ("2026-02-30", "no such date"),
            ("2026-11-01 01:30", "2026-11-01T01:30:00-04:00 for the first, or 2026-11-01T01:30:00-05:00"),
            ("2026-03-08 02:30", "such as 2026-03-08 03:30"),
            ("06:00:00", "not a time"),
            ("8", "not a time"),
            ("", "not a time"),
        ] {
            let message = in_new_york(text).unwrap_err().to_string();
            assert!(message.contains(mend), "{text}: {message}");
        }
    }

    #[test]
    fn a_range_must_run_forwards() {
        assert_eq!(TimeRange::parse(Some("1h"), Some("8h")), Err(TimeError::Backwards));
        assert_eq!(TimeRange::parse(Some("2026-03-01"), Some("2026-03-01")), Err(TimeError::Empty));
    }

    #[test]
    fn a_step_has_a_unit_and_a_length() {
        assert_eq!(["500ms", "10s", "1d"].map(parse_step), [Ok(500), Ok(10_000), Ok(86_400_000)]);
        assert!(["10", "0s", "-5s", "1mo"].iter().all(|text| parse_step(text).is_err()));
    }
}
