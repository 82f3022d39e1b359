//! One device's latest values, once the profile has judged them.

use std::sync::Arc;
use std::time::{Duration, Instant};

use floorwatch_model::{BusWait, DataType, Hold, Image, LiveScale, Origin, Profile, Quality, Scan, Stamp, Tag};

use crate::bus_waits::BusWaits;

/// Powers of ten beyond this are markers or noise, never a scale.
const MAX_EXPONENT: f64 = 18.0;

#[derive(Debug, Clone)]
pub struct LiveValues {
    profile: Arc<Profile>,
    image: Image,
    read_at: Vec<Option<Stamp>>,
    /// By tag index, and empty until the first [`Hold`].
    held_until: Vec<Option<Instant>>,
    bus_waits: BusWaits,
    updated: Vec<usize>,
    link_up: Option<bool>,
    /// The calculated tags, each after its parent.
    derived: Vec<usize>,
}

impl LiveValues {
    pub fn new(profile: Arc<Profile>) -> Self {
        let is_derived = |tag: &Tag| matches!(tag.origin, Origin::Calculated { .. });
        Self {
            image: Image::new(&profile),
            read_at: vec![None; profile.tags.len()],
            held_until: Vec::new(),
            bus_waits: BusWaits::default(),
            updated: Vec::new(),
            link_up: None,
            derived: (0..profile.tags.len()).filter(|&index| is_derived(&profile.tags[index])).collect(),
            profile,
        }
    }

    pub fn profile(&self) -> &Arc<Profile> {
        &self.profile
    }

    /// A tag that has gone bad keeps its last good cells, for showing with their age.
    pub fn image(&self) -> &Image {
        &self.image
    }

    /// When the tag last gave a good value, or was said to have it still.
    pub fn read_at(&self, tag: usize) -> Option<Stamp> {
        self.read_at[tag]
    }

    /// The last scan's tags and their children, ascending.
    pub fn updated(&self) -> &[usize] {
        &self.updated
    }

    /// `None` until the first attempt to connect has ended.
    pub fn link_up(&self) -> Option<bool> {
        self.link_up
    }

    /// Whether the last good read is older than twice the interval, plus `timeout` and the time lost to silent
    /// neighbours. A tag with no interval follows the tag that it depends on.
    pub fn is_overdue(&self, mut index: usize, timeout: Duration, now: Instant) -> bool {
        loop {
            let tag = &self.profile.tags[index];
            index = match (tag.interval, &tag.origin, tag.depends_on) {
                (Some(interval), ..) => {
                    let is_old = |read: Stamp| self.is_older_than(2 * interval + timeout, read.monotonic, now);
                    return self.read_at[index].is_none_or(is_old) && !self.is_held(index, now);
                }
                (None, &Origin::Calculated { parent, .. }, _) | (None, _, Some(parent)) => parent,
                (None, ..) => return false,
            };
        }
    }

    pub(crate) fn is_older_than(&self, limit: Duration, read: Instant, now: Instant) -> bool {
        let age = now.saturating_duration_since(read);
        age > limit && age - limit > self.bus_waits.allowance(read, limit)
    }

    pub fn bus_wait(&mut self, wait: BusWait) {
        self.bus_waits.add(wait);
    }

    /// Whether a device that sends only changes has vouched for the tag, and is not yet due to do so again.
    pub(crate) fn is_held(&self, index: usize, now: Instant) -> bool {
        self.held_until.get(index).copied().flatten().is_some_and(|until| now <= until)
    }

    /// Good values become fresh again, with their children. No quality changes, and nothing counts as updated.
    pub fn hold(&mut self, hold: &Hold<'_>) {
        self.held_until.resize(self.profile.tags.len(), None);
        let has_held_root = |mut index: usize| {
            while let Origin::Calculated { parent, .. } = self.profile.tags[index].origin {
                index = parent;
            }
            hold.tags.binary_search(&index).is_ok()
        };
        for &index in hold.tags.iter().chain(self.derived.iter().filter(|&&child| has_held_root(child))) {
            if self.image.quality[index].is_good() {
                (self.read_at[index], self.held_until[index]) = (Some(hold.at), Some(hold.until));
            }
        }
    }

    /// Tags whose last read failed. Those that still await their first read since connecting do not count.
    pub fn failing_tags(&self) -> usize {
        let has_failed =
            |quality: &&Quality| !matches!(quality, Quality::Good | Quality::LinkDown | Quality::Uncertain);
        self.image.quality.iter().filter(has_failed).count()
    }

    /// Losing the link makes every tag bad. Regaining it makes none good: only a read does.
    pub fn link(&mut self, up: bool) {
        self.link_up = Some(up);
        self.updated.clear();
        if !up {
            self.image.quality.fill(Quality::LinkDown);
            self.updated.extend(0..self.profile.tags.len());
        }
    }

    pub fn apply(&mut self, scan: &Scan<'_>) {
        self.updated.clear();
        self.updated.extend_from_slice(scan.read);
        for &index in scan.read {
            let tag = &self.profile.tags[index];
            let mut quality = judged(&self.profile, scan.image, index);
            if let Some(live) = tag.live_scale.filter(|_| quality.is_good()) {
                match exponent_of(&self.profile, scan.image, tag, live) {
                    Ok(exponent) => self.image.exponents[index] = exponent,
                    Err(bad) => quality = bad,
                }
            }
            self.image.quality[index] = quality;
            if quality.is_good() {
                self.image.copy_value(scan.image, tag);
                self.read_at[index] = Some(scan.at);
            }
        }
        if !self.derived.is_empty() {
            self.derive(scan);
        }
    }

    fn derive(&mut self, scan: &Scan<'_>) {
        for &index in &self.derived {
            let tag = &self.profile.tags[index];
            let Origin::Calculated { parent, shift, mask } = tag.origin else { continue };
            let (read, children) = self.updated.split_at(scan.read.len());
            if read.binary_search(&parent).is_err() && children.binary_search(&parent).is_err() {
                continue;
            }
            let source = &self.profile.tags[parent];
            let field = source.data_type.bits(self.image.cells[source.slot]).unbounded_shr(shift.into()) & mask;
            let cell = if tag.data_type == DataType::Bool { u64::from(field != 0) } else { tag.data_type.cell(field) };
            let quality = match self.image.quality[parent] {
                Quality::Good if tag.invalid.contains(&cell) || !tag.data_type.number(cell).is_finite() => {
                    Quality::InvalidValue
                }
                inherited => inherited,
            };
            self.image.quality[index] = quality;
            if quality.is_good() {
                self.image.cells[tag.slot] = cell;
                self.read_at[index] = Some(scan.at);
            }
            self.updated.push(index);
        }
        self.updated.sort();
    }
}

/// The driver's quality, unless an element is a "no reading" marker or not a finite number.
#[inline]
fn judged(profile: &Profile, image: &Image, index: usize) -> Quality {
    let (tag, quality) = (&profile.tags[index], image.quality[index]);
    if !quality.is_good() || (tag.invalid.is_empty() && !tag.data_type.is_float()) {
        return quality;
    }
    let schema = &profile.schema.tags[index];
    let usable = |&cell| {
        let raw = tag.data_type.number(cell);
        let overflows = || schema.scaling.is_some_and(|scaling| !scaling.apply(raw).is_finite());
        !tag.invalid.contains(&cell) && raw.is_finite() && !overflows()
    };
    if image.cells[tag.cells()].iter().all(usable) { Quality::Good } else { Quality::InvalidValue }
}

/// A value with a `scale_tag` is only as good as the exponent that was read with it.
fn exponent_of(profile: &Profile, image: &Image, tag: &Tag, live: LiveScale) -> Result<i8, Quality> {
    let exponent = &profile.tags[live.exponent_tag];
    let power = exponent.data_type.number(image.cells[exponent.slot]).as_f64();
    let is_finite = |&cell| live.apply(tag.data_type.number(cell), power as i8).is_finite();
    match judged(profile, image, live.exponent_tag) {
        Quality::Good if power.abs() <= MAX_EXPONENT && image.cells[tag.cells()].iter().all(is_finite) => {
            Ok(power as i8)
        }
        Quality::Good => Err(Quality::InvalidValue),
        bad => Err(bad),
    }
}
