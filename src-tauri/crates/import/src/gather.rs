//! From the tags that rows gave to a profile that the loader accepts.

use std::collections::{HashMap, HashSet};

use floorwatch_model::{LINK_TAG_NAME, Origin, Profile, profile_from_json};

use crate::findings::Findings;
use crate::source::Row;
use crate::words::shortened;
use crate::written::visit;
use crate::{ImportError, MAX_ROWS, WrittenProfile, WrittenTag};

/// Leaves room, within the loader's 255 characters, for what makes a name unique.
const MAX_NAME: usize = 230;
/// The loader lists 500 mistakes at a time.
const MAX_CHECKS: usize = 6;
pub const OTHER_KIND: &str =
    "no controller has both named tags and data files, and the profile is of the other kind; import it separately";

/// The readers give each tag its id as they add it, which later leads back to its row.
#[derive(Default)]
pub struct Gathered {
    pub profile: WrittenProfile,
    /// By id, less one.
    rows: Vec<Row>,
}

impl Gathered {
    pub fn numbered(&mut self, row: &Row, tag: WrittenTag) -> Result<WrittenTag, ImportError> {
        if self.rows.len() == MAX_ROWS {
            return Err(ImportError::TooManyRows);
        }
        self.rows.push(row.clone());
        Ok(WrittenTag { id: Some(self.rows.len() as u16), ..tag })
    }

    pub fn add(&mut self, row: &Row, tag: WrittenTag) -> Result<(), ImportError> {
        let tag = self.numbered(row, tag)?;
        self.profile.tags.push(tag);
        Ok(())
    }

    fn row(&self, id: Option<u16>) -> Option<&Row> {
        self.rows.get(usize::from(id?) - 1)
    }

    /// `None` where no tag is left.
    pub fn into_profile(mut self, findings: &mut Findings) -> Result<Option<WrittenProfile>, ImportError> {
        self.profile.name.clone_from(&findings.options.name);
        let exponents = self.nearest_exponents(findings);
        self.make_names_unique(findings);
        self.name_exponents(&exponents);
        self.profile.state_assumptions();
        let mut refusal = String::new();
        for _ in 0..MAX_CHECKS {
            if self.profile.tags.is_empty() {
                return Ok(None);
            }
            let json = self.profile.to_json();
            if json.len() as u64 > floorwatch_model::text::MAX_FILE_BYTES {
                return Err(ImportError::Refused("it would exceed 32 MiB; leave out the descriptions".into()));
            }
            let problems = match profile_from_json(&json).map(|loaded| self.misfits(&loaded)) {
                Ok(misfits) if misfits.is_empty() => return Ok(Some(self.profile)),
                Ok(misfits) => {
                    self.remove(&misfits, findings);
                    continue;
                }
                Err(problems) => problems,
            };
            refusal = problems.first().map(|problem| problem.message.clone()).unwrap_or_default();
            let lines: Vec<_> = json.lines().collect();
            let refused = problems.into_iter().filter_map(|it| Some((id_on(&lines, it.line?)?, it.message)));
            let refused: HashMap<_, _> = refused.rev().collect();
            if refused.is_empty() {
                break;
            }
            self.remove(&refused, findings);
        }
        Err(ImportError::Refused(refusal))
    }

    /// The loader refuses these only once it has a device. An import states a `cpu` for data files, and for no others.
    fn misfits(&self, loaded: &Profile) -> HashMap<u16, String> {
        let has_files = self.profile.link.as_ref().is_some_and(|link| link.cpu.is_some());
        let tags = loaded.tags.iter().zip(&loaded.schema.tags).filter(|(tag, _)| match tag.origin {
            Origin::Symbol(_) => has_files,
            Origin::DataFile(_) => !has_files,
            _ => false,
        });
        tags.map(|(_, schema)| (schema.id, OTHER_KIND.to_owned())).collect()
    }

    fn remove(&mut self, refused: &HashMap<u16, String>, findings: &mut Findings) {
        let mut reasons = Vec::new();
        let mut keep = |tag: &WrittenTag| {
            let Some(reason) = tag.id.and_then(|id| refused.get(&id)) else { return true };
            reasons.extend([tag].into_iter().chain(&tag.calculated).map(|tag| (tag.id, reason)));
            false
        };
        self.profile.tags.retain(&mut keep);
        self.profile.tags.iter_mut().for_each(|tag| tag.calculated.retain(&mut keep));
        for (row, reason) in reasons.into_iter().filter_map(|(id, reason)| self.row(id).zip(Some(reason))) {
            findings.leave_out(row, reason);
        }
    }

    /// SunSpec lists repeat a name such as `W_SF` in each model. From a tag's id to that of the nearest of the name.
    fn nearest_exponents(&mut self, findings: &mut Findings) -> HashMap<u16, u16> {
        let mut by_name = HashMap::<_, Vec<_>>::new();
        visit(&mut self.profile.tags, &mut |tag| by_name.entry(tag.name.clone()).or_default().extend(tag.id));
        let mut nearest = HashMap::new();
        visit(&mut self.profile.tags, &mut |tag| {
            let rivals = tag.scale_tag.as_ref().and_then(|name| by_name.get(name)).filter(|ids| ids.len() > 1);
            nearest.extend(tag.id.zip(rivals).and_then(|(id, rivals)| {
                let after = rivals.partition_point(|&rival| rival < id);
                let beside = rivals[after.saturating_sub(1)..].iter().take(2);
                Some((id, *beside.rev().min_by_key(|rival| rival.abs_diff(id))?))
            }));
        });
        if let Some(&first) = nearest.keys().min() {
            let message = "several rows have the name of this scale factor, so each tag takes the nearest; check them";
            findings.warn(self.row(Some(first)), message);
        }
        nearest
    }

    fn name_exponents(&mut self, exponents: &HashMap<u16, u16>) {
        let mut names = HashMap::new();
        visit(&mut self.profile.tags, &mut |tag| names.extend(tag.id.map(|id| (id, tag.name.clone()))));
        visit(&mut self.profile.tags, &mut |tag| {
            if let Some(name) = tag.id.and_then(|id| names.get(exponents.get(&id)?)) {
                tag.scale_tag = Some(name.clone());
            }
        });
    }

    /// The first keeps its name. A later one gains its address, which stays the same when rows are added.
    fn make_names_unique(&mut self, findings: &mut Findings) {
        let mut written = HashSet::new();
        visit(&mut self.profile.tags, &mut |tag| {
            tag.name = shortened(&tag.name, MAX_NAME);
            written.insert(tag.name.clone());
        });
        let (mut taken, mut renamed) = (HashSet::from([LINK_TAG_NAME.to_owned()]), Vec::new());
        let mut address = String::new();
        visit(&mut self.profile.tags, &mut |tag| {
            if let Some(own) = &tag.addr {
                address = shortened(&own.0, 10);
            }
            if taken.insert(tag.name.clone()) {
                return;
            }
            let mut name = match tag.shift {
                Some(shift) => format!("{} ({address}.{shift})", tag.name),
                None => format!("{} ({address})", tag.name),
            };
            let mut number = usize::from(tag.id.unwrap_or_default());
            while written.contains(&name) || !taken.insert(name.clone()) {
                name = format!("{} ({address}, {number})", tag.name);
                number += 1;
            }
            tag.name.clone_from(&name);
            renamed.push((tag.id, name));
        });
        if let Some((id, name)) = renamed.first() {
            let (count, name) = (renamed.len(), floorwatch_model::text::quoted(name));
            findings.warn(self.row(*id), format!("repeated names ({count}) were given their address, as in {name}"));
        }
    }
}

/// Each tag starts a line of the printed profile, with its id.
fn id_on(lines: &[&str], line: u32) -> Option<u16> {
    let rest = lines.get(line.checked_sub(1)? as usize)?.trim_start().strip_prefix("{\"id\": ")?;
    rest.split(',').next()?.parse().ok()
}
