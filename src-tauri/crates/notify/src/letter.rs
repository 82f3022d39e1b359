//! What a notification says.

use std::cmp::Reverse;
use std::fmt::Write;
use std::sync::Arc;

use floorwatch_model::Severity;
use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::{Deserialize, Serialize};

/// A summary names this many alarms, and counts the rest.
const LISTED: usize = 25;
const SUBJECT_CHARS: usize = 160;

/// An alarm that calls for an operator. Stored and sent as JSON, so a new field needs a default.
#[derive(Debug, Clone, PartialEq, Serialize, Deserialize)]
pub struct Notice {
    /// Of the journal's event.
    pub id: u64,
    pub occurrence: Option<u64>,
    pub device: String,
    pub alarm: String,
    /// The alarm's name for people.
    pub title: String,
    pub event: String,
    pub severity: Severity,
    pub ts_ms: i64,
    pub value: Option<String>,
    pub unit: Option<String>,
    pub help: Option<String>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Origin {
    pub gateway: String,
    pub site: String,
    pub epoch: String,
}

#[derive(Debug)]
pub(crate) struct Letter {
    /// The same at each attempt to send the same alarms, so that a receiver can drop a repeat.
    pub key: String,
    /// One line.
    pub subject: String,
    pub body: String,
    pub json: String,
}

impl Letter {
    /// `notices` come oldest first. `dropped` counts those that a full queue could not keep.
    pub fn of(origin: &Origin, notices: &[Arc<Notice>], dropped: u64) -> Self {
        let mut listed: Vec<&Notice> = notices.iter().map(Arc::as_ref).collect();
        listed.sort_by_key(|notice| Reverse(notice.severity));
        listed.truncate(LISTED);
        let count = notices.len() as u64 + dropped;
        let worst = listed.first().map_or_else(String::new, |notice| headline(notice));
        let (kind, subject) = match count {
            1 => ("alarm", worst),
            _ => ("summary", format!("{count} alarms at {}. Worst: {worst}", origin.site)),
        };
        let mut body: String = listed.iter().map(|notice| paragraph(notice)).collect();
        if count > listed.len() as u64 {
            let _ = writeln!(body, "And {} more, all in the alarm history.\n", count - listed.len() as u64);
        }
        let id = |notice: Option<&Arc<Notice>>| notice.map_or(0, |notice| notice.id);
        let key = format!("{}-{}-{}", origin.epoch, id(notices.first()), id(notices.last()));
        Self::new(origin, kind, key, &subject, &body, &listed, count)
    }

    pub fn test(origin: &Origin, now_ms: i64) -> Self {
        let body = "This is a test, and nothing is wrong. Alarms will reach you this way.\n\n";
        let subject = format!("Test from Floorwatch at {}", origin.site);
        Self::new(origin, "test", format!("{}-test-{now_ms}", origin.epoch), &subject, body, &[], 0)
    }

    fn new(
        origin: &Origin,
        kind: &str,
        key: String,
        subject: &str,
        body: &str,
        alarms: &[&Notice],
        count: u64,
    ) -> Self {
        let subject: String = one_line(subject).chars().take(SUBJECT_CHARS).collect();
        let json = serde_json::json!({
            "kind": kind, "key": key, "gateway": origin.gateway, "site": origin.site, "epoch": origin.epoch,
            "text": chat_text(&subject), "count": count, "alarms": alarms,
        });
        let body =
            format!("{body}Sent by Floorwatch on {} at {}.\n", one_line(&origin.gateway), one_line(&origin.site));
        Self { key, subject, body, json: json.to_string() }
    }
}

fn headline(notice: &Notice) -> String {
    let severity = notice.severity.name().to_uppercase();
    one_line(&format!("[{severity}] {}: {}", notice.device, notice.title))
}

fn paragraph(notice: &Notice) -> String {
    let what = match notice.event.as_str() {
        "raised" => "Raised",
        "escalated" => "Became more urgent",
        _ => "Back in view and still active",
    };
    let time = Timestamp::from_millisecond(notice.ts_ms).unwrap_or_default().to_zoned_datetime(TimeZone::system());
    let mut text = format!("{}\n  {what} at {}\n", headline(notice), time.strftime("%Y-%m-%d %H:%M:%S %Z"));
    if let Some(value) = &notice.value {
        let _ = writeln!(text, "  Value: {}", one_line(&format!("{value} {}", notice.unit.as_deref().unwrap_or(""))));
    }
    if let Some(help) = &notice.help {
        let _ = writeln!(text, "  {}", one_line(help));
    }
    text + "\n"
}

fn one_line(text: &str) -> String {
    let words = text.split(|letter: char| letter.is_control() || letter.is_whitespace());
    words.filter(|word| !word.is_empty()).collect::<Vec<_>>().join(" ")
}

/// Chat services read `<…>` in `text` as a mention or a link. The look-alikes read the same to a person.
fn chat_text(text: &str) -> String {
    text.replace('<', "＜").replace('>', "＞")
}

#[cfg(test)]
pub(crate) mod tests {
    use super::*;

    pub fn notice(id: u64, severity: Severity) -> Arc<Notice> {
        Arc::new(Notice {
            id,
            occurrence: Some(id),
            device: "press-1".into(),
            alarm: format!("Jam {id}"),
            title: format!("Jam {id}"),
            event: "raised".into(),
            severity,
            ts_ms: 0,
            value: Some("72.5".into()),
            unit: Some("°F".into()),
            help: None,
        })
    }

    fn origin() -> Origin {
        Origin { gateway: "hmi-1".into(), site: "ohio".into(), epoch: "7c1e".into() }
    }

    #[test]
    fn a_summary_leads_with_the_worst_and_counts_everything() {
        let severity = |id| if id == 90 { Severity::Critical } else { Severity::Low };
        let letter = Letter::of(&origin(), &(1..=100).map(|id| notice(id, severity(id))).collect::<Vec<_>>(), 7);
        assert_eq!(letter.subject, "107 alarms at ohio. Worst: [CRITICAL] press-1: Jam 90");
        assert!(letter.body.contains("Value: 72.5 °F") && letter.body.contains("And 82 more"), "{}", letter.body);
        assert_eq!(letter.key, "7c1e-1-100");
    }

    #[test]
    fn a_name_stays_text() {
        let name = "\"Jam\"\r\nBcc: <!channel>";
        let odd = Notice { alarm: name.into(), title: name.into(), ..(*notice(1, Severity::High)).clone() };
        let letter = Letter::of(&origin(), &[Arc::new(odd)], 0);
        assert_eq!(letter.subject, "[HIGH] press-1: \"Jam\" Bcc: <!channel>");
        let json: serde_json::Value = serde_json::from_str(&letter.json).unwrap();
        assert_eq!(json["alarms"][0]["alarm"], name);
        assert!(!json["text"].as_str().unwrap().contains('<'));
    }
}
