//! Opens structures and arrays into tags of plain types, and follows aliases.

use std::collections::{BTreeSet, HashMap};

use floorwatch_model::text::quoted;
use floorwatch_model::{DataType, subscript};

use super::{Declaration, DeclaredTag, Definition, PROTOCOL, Project, atomic};
use crate::findings::Findings;
use crate::gather::Gathered;
use crate::words::same;
use crate::{ImportError, WrittenTag};

/// Of one declared tag. Anything larger is a log or a recipe store, which polling would only burden.
const MAX_VALUES: usize = 1_000;
const MAX_DEPTH: usize = 16;
const MAX_ADDRESS: usize = 255;

/// The members of built-in structures that are worth reading: first the DINTs, then the BOOLs.
const BUILT_IN: [(&str, &str, &str); 3] =
    [("TIMER", "PRE ACC", "EN TT DN"), ("COUNTER", "PRE ACC", "DN OV UN"), ("CONTROL", "LEN POS", "EN DN ER")];

/// By program and name, in upper case.
type Index<'a> = HashMap<(String, String), &'a DeclaredTag>;

#[derive(Default)]
struct Opened {
    tags: Vec<WrittenTag>,
    values: usize,
    /// The types of members that could not be opened.
    unknown: BTreeSet<String>,
}

impl Project {
    pub(super) fn expand(mut self, findings: &mut Findings) -> Result<Gathered, ImportError> {
        for (name, numbers, bits) in BUILT_IN {
            let members = [(numbers, "DINT"), (bits, "BOOL")].into_iter().flat_map(|(names, type_name)| {
                let member = Declaration { type_name: type_name.into(), readable: true, ..Declaration::default() };
                names.split(' ').map(move |name| Declaration { name: name.into(), ..member.clone() })
            });
            self.types.insert(name.into(), Definition::Structure(members.collect()));
        }
        for vendor in &findings.options.types {
            if vendor.data_type == Some(DataType::String) {
                self.types.insert(vendor.code.to_ascii_uppercase(), Definition::Text);
            }
        }
        let index: Index =
            self.tags.iter().map(|tag| (key(tag.program.as_deref(), &tag.declaration.name), tag)).collect();
        let mut gathered = Gathered::default();
        gathered.profile.protocol = Some(PROTOCOL.into());
        for tag in &self.tags {
            match self.open_tag(tag, &index, findings) {
                Ok(tags) => tags.into_iter().try_for_each(|opened| gathered.add(&tag.row, opened))?,
                Err(reason) => findings.leave_out(&tag.row, reason),
            }
        }
        Ok(gathered)
    }

    fn open_tag(&self, tag: &DeclaredTag, index: &Index, findings: &mut Findings) -> Result<Vec<WrittenTag>, String> {
        let own = &tag.declaration;
        if !own.readable {
            return Err(
                "it cannot be read from outside: its external access is None, or it is an InOut parameter".into()
            );
        } else if findings.options.types.iter().any(|it| it.data_type.is_none() && same(&it.code, &own.type_name)) {
            return Err(format!("the type {} was to be left out", quoted(&own.type_name)));
        }
        let typed = self.typed(tag, index, 0).ok_or_else(|| {
            let target = quoted(tag.alias_for.as_deref().unwrap_or_default());
            format!("it is an alias for {target}, whose type is not in the file; browse the controller for it")
        })?;
        let scope = tag.program.as_ref().map(|program| format!("Program:{program}.")).unwrap_or_default();
        let mut opened = Opened::default();
        let declaration = Declaration { description: own.description.clone(), ..typed };
        self.open(&format!("{scope}{}", own.name), &declaration, 0, &mut opened)?;
        let unknown = opened.unknown.iter().map(|name| quoted(name)).collect::<Vec<_>>().join(", ");
        if opened.tags.is_empty() && unknown.is_empty() {
            return Err("none of its members can be read from outside".into());
        } else if opened.tags.is_empty() {
            return Err(format!(
                "the file does not list the members of {unknown}; export L5X, or browse the controller"
            ));
        } else if !unknown.is_empty() {
            findings
                .leave_out(&tag.row, format!("its members of type {unknown} only, which the file does not describe"));
        }
        Ok(opened.tags)
    }

    /// The declaration that gives a tag its type: its own, or that of what it is an alias for.
    fn typed(&self, tag: &DeclaredTag, index: &Index, depth: usize) -> Option<Declaration> {
        let Some(target) = tag.alias_for.as_ref().filter(|_| tag.declaration.type_name.is_empty()) else {
            return Some(tag.declaration.clone());
        };
        if target.rsplit_once('.').is_some_and(|(_, bit)| bit.parse::<u8>().is_ok()) {
            return Some(Declaration { type_name: "BOOL".into(), ..Declaration::default() });
        }
        let mut found: Option<Declaration> = None;
        for part in target.split('.').filter(|_| depth < MAX_DEPTH) {
            let name = part.split('[').next()?;
            let mut next = match &found {
                None => {
                    let base = index.get(&key(tag.program.as_deref(), name)).or_else(|| index.get(&key(None, name)))?;
                    self.typed(base, index, depth + 1)?
                }
                Some(outer) => match self.types.get(&outer.type_name.to_ascii_uppercase())? {
                    Definition::Structure(members) => {
                        members.iter().find(|it| it.name.eq_ignore_ascii_case(name))?.clone()
                    }
                    Definition::Text => return None,
                },
            };
            if part.contains('[') {
                next.dimensions.clear();
            }
            found = Some(next);
        }
        found
    }

    fn open(&self, address: &str, declared: &Declaration, depth: usize, opened: &mut Opened) -> Result<(), String> {
        let too_large = || format!("it holds more than {MAX_VALUES} values; add the parts that you need as tags");
        if address.len() > MAX_ADDRESS {
            return Err("its members' names are too long to ask for; give those that you need an alias".into());
        }
        let definition = self.types.get(&declared.type_name.to_ascii_uppercase());
        let data_type =
            atomic(&declared.type_name).or(matches!(definition, Some(Definition::Text)).then_some(DataType::String));
        if data_type.is_none() && definition.is_none() {
            opened.unknown.insert(declared.type_name.clone());
            opened.values += 1;
            return if opened.values > MAX_VALUES { Err(too_large()) } else { Ok(()) };
        }
        let elements = declared.dimensions.iter().fold(1usize, |product, &size| product.saturating_mul(size as usize));
        if opened.values.saturating_add(elements) > MAX_VALUES || depth > MAX_DEPTH {
            return Err(too_large());
        }
        let whole_array = data_type.is_some_and(|it| it != DataType::String);
        if !whole_array && !declared.dimensions.is_empty() {
            let element = Declaration { dimensions: Vec::new(), ..declared.clone() };
            let mut addresses = (0..elements).map(|at| format!("{address}{}", subscript(at, &declared.dimensions)));
            return addresses.try_for_each(|address| self.open(&address, &element, depth + 1, opened));
        } else if let (None, Some(Definition::Structure(members))) = (data_type, definition) {
            // One with no members must count too, or arrays of them could be nested without end.
            opened.values += usize::from(members.is_empty());
            return members
                .iter()
                .try_for_each(|it| self.open(&format!("{address}.{}", it.name), it, depth + 1, opened));
        }
        opened.values += elements;
        opened.tags.push(WrittenTag {
            name: address.strip_prefix("Program:").unwrap_or(address).to_owned(),
            addr: Some(format!("{address}{}", subscript(0, &declared.dimensions)).as_str().into()),
            data_type,
            ecount: Some(elements as u32).filter(|&elements| elements > 1),
            description: Some(declared.description.clone()).filter(|text| !text.is_empty()),
            ..WrittenTag::default()
        });
        Ok(())
    }
}

fn key(program: Option<&str>, name: &str) -> (String, String) {
    (program.unwrap_or_default().to_ascii_uppercase(), name.to_ascii_uppercase())
}
