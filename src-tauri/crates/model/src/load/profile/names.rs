//! Tag ids and names, and what refers to tags by them.

use std::cell::Cell;
use std::collections::HashMap;

use super::tag::Draft;
use crate::document::{Fields, Report, closest, quoted};
use crate::{LINK_TAG_ID, LiveScale, Origin};

/// Each suggestion looks at every name, so a profile full of bad references gets only the first few.
const MAX_SUGGESTIONS: usize = 20;
/// A large profile gets fewer: no suggestion is begun once this many names have been looked at.
const MAX_NAMES_COMPARED: usize = 20_000;

pub struct Names<'a> {
    by_name: HashMap<String, usize>,
    by_id: HashMap<u16, usize>,
    suggestions: Cell<usize>,
    report: &'a Report,
}

impl<'a> Names<'a> {
    /// Refuses repeated names and ids, and gives an id to each tag that states none.
    pub fn assign(drafts: &mut [Draft], report: &'a Report) -> Self {
        let mut names = Self { by_name: HashMap::new(), by_id: HashMap::new(), suggestions: Cell::new(0), report };
        for (index, draft) in drafts.iter().enumerate() {
            let first = *names.by_name.entry(draft.schema.name.clone()).or_insert(index);
            if first != index && !draft.schema.name.is_empty() {
                names.refuse(draft, &format!("the tag on line {} has the same name; rename one", drafts[first].line));
            }
            let Some(id) = draft.stated_id else { continue };
            let first = *names.by_id.entry(id).or_insert(index);
            if first != index {
                let other = quoted(&drafts[first].schema.name);
                names.refuse(draft, &format!("tag {other} already has id {id}; give each its own"));
            }
        }

        let mut order: Vec<usize> = (0..drafts.len()).collect();
        order.sort_by_key(|&index| drafts[index].nested);
        let mut displaced = Vec::new();
        for (index, position) in order.into_iter().zip(1..LINK_TAG_ID) {
            if drafts[index].stated_id.is_none() && *names.by_id.entry(position).or_insert(index) != index {
                displaced.push(index);
            }
        }
        let free = (1..LINK_TAG_ID).filter(|id| !names.by_id.contains_key(id));
        let rehoused: Vec<_> = displaced.into_iter().zip(free).map(|(index, id)| (id, index)).collect();
        names.by_id.extend(rehoused);
        for (&id, &index) in &names.by_id {
            drafts[index].schema.id = id;
        }
        names
    }

    fn refuse(&self, draft: &Draft, message: &str) {
        self.report.error(Some(draft.line), format!("tag {}: {message}", quoted(&draft.schema.name)));
    }

    fn look_up(&self, key: &str, name: &str) -> Result<usize, String> {
        self.by_name.get(name).copied().ok_or_else(|| {
            let made = self.suggestions.replace(self.suggestions.get() + 1);
            let is_worth_it = made < MAX_SUGGESTIONS && made * self.by_name.len() < MAX_NAMES_COMPARED;
            let near = (is_worth_it && !self.report.is_full()).then(|| {
                let mut names: Vec<_> = self.by_name.keys().map(String::as_str).collect();
                names.sort_unstable();
                closest(name, names)
            });
            let mend = match near.flatten() {
                Some(near) => format!("did you mean {}?", quoted(near)),
                None => "add the tag, or correct the name".into(),
            };
            format!("`{key}` names {}, but there is no such tag; {mend}", quoted(name))
        })
    }

    /// `name` is the value of `key`.
    pub fn find(&self, fields: &Fields, key: &str, name: &str) -> Option<usize> {
        self.look_up(key, name).map_err(|message| fields.error(key, message)).ok()
    }

    /// The numeric tag that `key` names.
    pub fn numeric(&self, fields: &mut Fields, key: &'static str, drafts: &[Draft]) -> Option<usize> {
        let name = fields.name(key)?;
        usable(fields, key, drafts, self.find(fields, key, name)?)
    }

    /// The numeric tag that `tag` or `tag_id` gives.
    pub fn referred(&self, fields: &mut Fields, drafts: &[Draft]) -> Option<usize> {
        if !fields.has("tag_id") {
            fields.require("tag", "name the tag that it watches");
        }
        let named = self.numeric(fields, "tag", drafts);
        let Some(id) = fields.integer("tag_id", 1..=LINK_TAG_ID - 1) else { return named };
        match self.by_id.get(&id) {
            None => fields.fail("tag_id", format_args!("no tag has id {id}; correct it, or name the tag with `tag`")),
            Some(&index) if named.is_some_and(|named| named != index) => {
                fields.fail("tag_id", "`tag` and `tag_id` give different tags; keep one")
            }
            Some(&index) => usable(fields, "tag_id", drafts, index),
        }
    }

    pub fn link_scale_tags(&self, drafts: &mut [Draft]) {
        for index in 0..drafts.len() {
            let Some(name) = drafts[index].scale_tag else { continue };
            let found = self.look_up("scale_tag", name).map_err(|message| self.refuse(&drafts[index], &message));
            let Ok(exponent_tag) = found else { continue };
            let Draft { tag, scale_tag, sound, .. } = &drafts[exponent_tag];
            let is_read = !matches!(tag.origin, Origin::Calculated { .. });
            if *sound && !(is_read && tag.data_type.is_integer() && tag.len == 1 && scale_tag.is_none()) {
                let needed = "one integer that is read from the device, and has no `scale_tag` itself";
                self.refuse(&drafts[index], &format!("`scale_tag` names {}, but must name {needed}", quoted(name)));
            }
            let (factor, offset) = drafts[index].measure.whole();
            drafts[index].tag.live_scale = Some(LiveScale { exponent_tag, factor, offset });
        }
    }
}

fn usable(fields: &Fields, key: &str, drafts: &[Draft], index: usize) -> Option<usize> {
    let draft = &drafts[index];
    if draft.tag.is_text() {
        return fields.fail(key, format!("tag {} is a `string`; `{key}` needs a number", quoted(&draft.schema.name)));
    }
    draft.sound.then_some(index)
}
