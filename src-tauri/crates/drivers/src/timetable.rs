//! When each tag of a device falls due.
//!
//! Times lie on a grid that begins with the first scan, so they never drift, and intervals that divide one another
//! fall due together. A time that has passed is skipped, never queued. With `align_scans` the grid is the
//! wall clock's, and is followed when that is adjusted.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::{Duration, Instant, SystemTime, UNIX_EPOCH};

use floorwatch_model::{Image, Origin, Profile};

/// How soon tags with no interval should be read, for ranking them against those that have one.
const UNTIMED_DEADLINE: Duration = Duration::from_secs(1);

/// Tags that always fall due together. A dependent with an interval is in two classes.
#[derive(Debug)]
pub(crate) struct Class {
    pub(crate) interval: Option<Duration>,
    pub(crate) urgent: bool,
    pub(crate) aligned: bool,
    /// A refresh reaches these through their parents.
    pub(crate) dependent: bool,
    pub(crate) trigger: Option<Trigger>,
    pub(crate) tags: Vec<usize>,
}

/// The tag whose change makes a class due. Where the parent is calculated, this is the tag that it comes from.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Trigger {
    tag: usize,
    mask: u64,
}

pub(crate) fn classes_of(profile: &Profile) -> Arc<[Class]> {
    let mut grouped = BTreeMap::<_, Vec<usize>>::new();
    for (index, tag) in profile.tags.iter().enumerate() {
        if matches!(tag.origin, Origin::Calculated { .. }) {
            continue;
        }
        let dependent = tag.depends_on.is_some();
        if dependent {
            grouped.entry((tag.depends_on, None, false, true)).or_default().push(index);
        }
        if !dependent || tag.interval.is_some() {
            grouped.entry((None, tag.interval, tag.priority, dependent)).or_default().push(index);
        }
    }
    let class = |((parent, interval, _, dependent), tags): ((Option<usize>, _, bool, bool), Vec<usize>)| Class {
        interval,
        urgent: tags.iter().any(|&tag| profile.tags[tag].priority),
        aligned: profile.align_scans,
        dependent,
        trigger: parent.map(|parent| trigger_of(profile, parent)),
        tags,
    };
    grouped.into_iter().map(class).collect()
}

fn trigger_of(profile: &Profile, mut tag: usize) -> Trigger {
    let mut watched = u64::MAX;
    while let Origin::Calculated { parent, shift, mask } = profile.tags[tag].origin {
        (tag, watched) = (parent, (watched & mask).unbounded_shl(shift.into()));
    }
    Trigger { tag, mask: watched }
}

/// The classes of one scan.
#[derive(Debug, Clone)]
pub(crate) struct Due {
    /// Ascending.
    pub(crate) classes: Vec<usize>,
    pub(crate) refresh: bool,
    pub(crate) deadline: Instant,
    /// The shortest among them.
    pub(crate) interval: Option<Duration>,
    pub(crate) late_by: Duration,
    pub(crate) skipped: u64,
}

#[derive(Debug, Clone, Default)]
struct Times {
    /// The next time on the grid.
    regular: Option<Instant>,
    /// A second try, off the grid.
    extra: Option<Instant>,
    /// The trigger's value when the class was last made due.
    seen: Option<(Vec<u64>, String)>,
}

impl Times {
    fn next(&self) -> Option<Instant> {
        earliest(self.regular, self.extra)
    }
}

pub(crate) fn earliest(a: Option<Instant>, b: Option<Instant>) -> Option<Instant> {
    a.into_iter().chain(b).min()
}

/// What comes next, kept ready because a bus asks before every request.
#[derive(Debug, Clone, Copy, Default)]
pub(crate) struct Outlook {
    pub(crate) next: Option<Instant>,
    pub(crate) next_urgent: Option<Instant>,
    pub(crate) deadline: Option<Instant>,
}

#[derive(Debug)]
pub(crate) struct Timetable {
    classes: Arc<[Class]>,
    times: Vec<Times>,
    /// `None` reads everything once.
    full_refresh: Option<Duration>,
    next_refresh: Option<Instant>,
    /// The grid is laid by the next scan.
    fresh: bool,
    /// Dependents, which go before anything else.
    follow_up: Option<Due>,
    outlook: Outlook,
}

impl Timetable {
    pub(crate) fn new(classes: Arc<[Class]>, full_refresh: Option<Duration>, start: Instant) -> Self {
        let mut timetable = Self {
            times: vec![Times::default(); classes.len()],
            next_refresh: (!classes.is_empty()).then_some(start),
            classes,
            full_refresh,
            fresh: true,
            follow_up: None,
            outlook: Outlook::default(),
        };
        timetable.look_ahead();
        timetable
    }

    /// Forgets everything, and reads every tag afresh at `start`.
    pub(crate) fn restart(&mut self, start: Instant) {
        *self = Self::new(self.classes.clone(), self.full_refresh, start);
    }

    /// Brings the next full refresh forward. A first scan is one already, and keeps its time, which may be a back-off.
    pub(crate) fn refresh(&mut self, now: Instant) {
        if !self.fresh && self.full_refresh.is_some() {
            self.next_refresh = earliest(self.next_refresh, Some(now));
            self.look_ahead();
        }
    }

    pub(crate) fn outlook(&self) -> Outlook {
        self.outlook
    }

    /// Takes all that is due, and sets its next times.
    pub(crate) fn take(&mut self, now: Instant) -> Due {
        let due = self.follow_up.take().unwrap_or_else(|| {
            let refresh = self.next_refresh.filter(|&at| at <= now);
            if let Some(at) = refresh {
                let every = self.full_refresh.filter(|every| !every.is_zero());
                self.next_refresh = every.and_then(|every| advance(if self.fresh { now } else { at }, every, now).0);
            }
            if std::mem::take(&mut self.fresh) && self.full_refresh.is_some() {
                for (class, times) in self.classes.iter().zip(&mut self.times) {
                    times.regular = class.interval.and_then(|interval| match class.aligned {
                        true => on_the_clock(now + interval / 4, interval),
                        false => now.checked_add(interval),
                    });
                }
            }
            self.take_classes(now, refresh.is_some(), |_| true)
        });
        self.look_ahead();
        due
    }

    /// Takes only the urgent classes that are due, to overtake a scan that is still running.
    pub(crate) fn take_urgent(&mut self, now: Instant) -> Due {
        let due = self.take_classes(now, false, |class| class.urgent && class.trigger.is_none());
        self.look_ahead();
        due
    }

    fn take_classes(&mut self, now: Instant, refresh: bool, wanted: impl Fn(&Class) -> bool) -> Due {
        let (classes, late_by) = (Vec::new(), Duration::ZERO);
        let mut due = Due { classes, refresh, deadline: now + UNTIMED_DEADLINE, interval: None, late_by, skipped: 0 };
        let mut deadline = None;
        for (index, (class, times)) in self.classes.iter().zip(&mut self.times).enumerate() {
            let is_due = times.next().is_some_and(|at| at <= now) && wanted(class);
            if !(is_due || refresh && !class.dependent) {
                continue;
            }
            times.extra = None;
            due.classes.push(index);
            let Some(interval) = class.interval else { continue };
            let at = times.regular.filter(|&at| at <= now);
            if let Some(at) = at {
                let (next, skipped) = advance(at, interval, now);
                // A timer that ran a little fast must not scan twice for one mark of the clock.
                times.regular = if class.aligned { on_the_clock(now.max(at + interval / 2), interval) } else { next };
                (due.late_by, due.skipped) = (due.late_by.max(now - at), due.skipped.max(skipped));
            }
            deadline = earliest(deadline, at.unwrap_or(now).checked_add(interval));
            due.interval = Some(due.interval.map_or(interval, |shortest| shortest.min(interval)));
        }
        due.deadline = deadline.unwrap_or(due.deadline);
        due
    }

    /// Reads a class at `at`, unless its own time comes sooner.
    pub(crate) fn try_again(&mut self, classes: impl Iterator<Item = usize>, at: Instant) {
        let mut classes = classes.peekable();
        if self.full_refresh.is_some() && classes.peek().is_some() {
            classes.for_each(|class| self.times[class].extra = Some(at));
            self.look_ahead();
        }
    }

    /// Makes due the dependents of each tag in `read` that has changed. After a refresh, all of them are.
    pub(crate) fn follow(&mut self, now: Instant, profile: &Profile, image: &Image, read: &[usize], refresh: bool) {
        let mut changed = false;
        for (index, (class, times)) in self.classes.iter().zip(&mut self.times).enumerate() {
            let Some(trigger) = class.trigger.filter(|trigger| read.binary_search(&trigger.tag).is_ok()) else {
                continue;
            };
            let tag = &profile.tags[trigger.tag];
            let cells = || image.cells[tag.cells()].iter().map(|cell| cell & trigger.mask);
            let text = if tag.is_text() { image.texts[tag.slot].as_str() } else { "" };
            let is_same = |(old, old_text): &(Vec<u64>, String)| cells().eq(old.iter().copied()) && old_text == text;
            let is_new = image.quality[trigger.tag].is_good() && !times.seen.as_ref().is_some_and(is_same);
            if is_new {
                times.seen = Some((cells().collect(), text.to_owned()));
            }
            if is_new || refresh {
                let (classes, late_by) = (Vec::new(), Duration::ZERO);
                let empty = Due { classes, refresh, deadline: now, interval: None, late_by, skipped: 0 };
                let due = self.follow_up.get_or_insert(empty);
                due.refresh |= refresh;
                if let Err(place) = due.classes.binary_search(&index) {
                    due.classes.insert(place, index);
                }
                (times.extra, changed) = (None, true);
            }
        }
        if changed {
            self.look_ahead();
        }
    }

    pub(crate) fn follow_up_is_urgent(&self) -> bool {
        self.follow_up.as_ref().is_some_and(|due| due.classes.iter().any(|&class| self.classes[class].urgent))
    }

    fn look_ahead(&mut self) {
        let follow_up = self.follow_up.as_ref().map(|due| due.deadline);
        let mut outlook = Outlook {
            next: earliest(self.next_refresh, follow_up),
            next_urgent: None,
            deadline: earliest(self.next_refresh.and_then(|at| at.checked_add(UNTIMED_DEADLINE)), follow_up),
        };
        for (class, times) in self.classes.iter().zip(&self.times) {
            let Some(at) = times.next() else { continue };
            outlook.next = earliest(outlook.next, Some(at));
            outlook.deadline = earliest(outlook.deadline, at.checked_add(class.interval.unwrap_or(UNTIMED_DEADLINE)));
            if class.urgent && class.trigger.is_none() {
                outlook.next_urgent = earliest(outlook.next_urgent, Some(at));
            }
        }
        self.outlook = outlook;
    }
}

/// The first time after `after` at which the wall clock shows a multiple of `interval`.
fn on_the_clock(after: Instant, interval: Duration) -> Option<Instant> {
    let (now, wall) = (Instant::now(), SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default());
    let then = (wall + after.saturating_duration_since(now)).saturating_sub(now.saturating_duration_since(after));
    after.checked_add(interval - Duration::from_nanos((then.as_nanos() % interval.as_nanos().max(1)) as u64))
}

/// The first time after `now` on the grid through `at`, and how many times were passed over.
fn advance(at: Instant, interval: Duration, now: Instant) -> (Option<Instant>, u64) {
    let (late, step) = ((now - at).as_nanos(), interval.as_nanos().max(1));
    let last = now - Duration::from_nanos((late % step) as u64);
    (last.checked_add(interval), (late / step) as u64)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_refresh_makes_every_class_due_but_cuts_no_back_off_short() {
        let tags = r#"{"tags": [{"name": "slow", "addr": 400000, "type": "int16", "interval": 600},
                                {"name": "once", "addr": 400001, "type": "int16", "interval": 0}]}"#;
        let classes = classes_of(&floorwatch_model::profile_from_json(tags).unwrap());
        let start = Instant::now();
        let at = |seconds| start + Duration::from_secs(seconds);
        let mut timetable = Timetable::new(classes, Some(Duration::from_secs(3600)), at(10));
        timetable.refresh(at(1));
        assert_eq!(timetable.outlook().next, Some(at(10)));
        timetable.take(at(10));
        timetable.refresh(at(20));
        assert_eq!(timetable.outlook().next, Some(at(20)));
        let due = timetable.take(at(20));
        assert_eq!((due.classes, due.refresh), (vec![0, 1], true));
        assert_eq!(timetable.outlook().next, Some(at(610)));
    }
}
