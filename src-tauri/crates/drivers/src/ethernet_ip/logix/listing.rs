//! Lists a controller's tags, its programs' tags and their structure types.

use std::collections::HashMap;
use std::sync::Arc;

use floorwatch_model::{DataType, EthernetIpLink, SymbolPart};

use super::ControllerTag;
use super::template::{Entry, Template, TypeWord, parse_header};
use super::types::{self, DWORD};
use crate::ethernet_ip::controller::{Caller, Controller, Down};
use crate::ethernet_ip::reply::{Cursor, Reply};
use crate::ethernet_ip::request::Request;
use crate::ethernet_ip::session::Addressee;
use crate::ethernet_ip::values::label;

const MAX_TAGS: usize = 250_000;
/// Deeper than any project nests its structures. It ends a definition that contains itself.
const MAX_DEPTH: usize = 16;
const BY_FILE: &str = "Export the tags from the programming software, and import that file.";

/// By name. The error gives the cause and the mend.
pub(in crate::ethernet_ip) async fn list_tags(
    controller: &Controller,
    link: &EthernetIpLink,
) -> Result<Vec<ControllerTag>, String> {
    if link.cpu.has_data_files() {
        return Err("This controller has numbered files and no named tags. Enter addresses such as N7:0.".to_owned());
    }
    let caller = Caller { controller, timeout: link.response_timeout, station: None };
    // A session that has been idle may be gone, and that must not be taken for a refusal to list.
    let _ = caller.ask(&Request::identity()).await.map_err(|Down(reason)| reason)?;
    let mut entries = Vec::new();
    list_scope(caller, &[], &mut entries).await?;
    let programs: Vec<_> = entries.extract_if(.., |entry| entry.name.starts_with("Program:")).collect();
    for Entry { name, .. } in programs.into_iter().filter(|program| program.name.len() <= 255) {
        list_scope(caller, &[SymbolPart { name, indexes: Vec::new() }], &mut entries).await?;
    }
    entries.retain(is_for_users);
    entries.sort_by_cached_key(|entry| (entry.name.starts_with("Program:"), entry.name.to_ascii_lowercase()));

    let mut templates = HashMap::new();
    let mut wanted: Vec<_> = entries.iter().filter_map(|entry| entry.type_word.template()).collect();
    while let Some(id) = wanted.pop() {
        if templates.contains_key(&id) {
            continue;
        }
        let template = read_template(caller, id).await?;
        wanted.extend(template.iter().flat_map(|it| &it.members).filter_map(|member| member.type_word.template()));
        templates.insert(id, template);
    }
    let mut types = Types { templates: &templates, members: HashMap::new(), packs_bools: link.cpu.is_logix() };
    Ok(entries.iter().map(|entry| types.describe(entry, 0)).collect())
}

fn is_for_users(entry: &Entry) -> bool {
    let name = entry.name.rsplit('.').next().unwrap_or_default();
    let is_internal = ["__", "Routine:", "Task:", "Map:", "Cxn:"].iter().any(|start| name.starts_with(start));
    !(entry.type_word.is_system() || is_internal || name.is_empty())
}

/// Never twice: a server that hangs up on a listing would do so again.
async fn ask(caller: Caller<'_>, request: &Request) -> Result<Vec<u8>, String> {
    let outcome = caller.ask_once(request, Addressee::Controller).await.map_err(|Down(reason)| reason)?;
    outcome.map_err(|trouble| format!("The controller does not list its tags ({trouble}). {BY_FILE}"))
}

async fn list_scope(caller: Caller<'_>, program: &[SymbolPart], entries: &mut Vec<Entry>) -> Result<(), String> {
    let damaged = || format!("The controller's list of tags is damaged. {BY_FILE}");
    let prefix = program.first().map(|program| format!("{}.", program.name)).unwrap_or_default();
    let mut from = 0;
    loop {
        let request = Request::list_symbols(program, from);
        let bytes = ask(caller, &request).await?;
        let reply = Reply::parse(&bytes, request.service()).ok_or_else(damaged)?;
        if !reply.has_data() {
            return Err(format!("The controller refuses to list its tags ({}). {BY_FILE}", reply.status));
        }
        let page = parse_page(reply.data).ok_or_else(damaged)?;
        let next = page.last().and_then(|(instance, _)| instance.checked_add(1)).filter(|&next| next > from);
        entries.extend(page.into_iter().map(|(_, entry)| Entry { name: format!("{prefix}{}", entry.name), ..entry }));
        if entries.len() > MAX_TAGS {
            return Err(format!("The controller has more than 250,000 tags. {BY_FILE}"));
        } else if !reply.is_partial() {
            return Ok(());
        }
        from = next.ok_or_else(damaged)?;
    }
}

/// Each symbol with its instance.
pub(in crate::ethernet_ip) fn parse_page(data: &[u8]) -> Option<Vec<(u32, Entry)>> {
    let (mut cursor, mut page) = (Cursor(data), Vec::new());
    while !cursor.0.is_empty() {
        let (instance, length) = (cursor.u32()?, cursor.u16()?);
        let (name, type_word) = (label(cursor.take(length.into())?), TypeWord(cursor.u16()?));
        let dimensions = [cursor.u32()?, cursor.u32()?, cursor.u32()?][..type_word.dimensions()].to_vec();
        page.push((instance, Entry { name, type_word, dimensions }));
    }
    Some(page)
}

/// `None` for a type that the controller keeps to itself.
async fn read_template(caller: Caller<'_>, id: u16) -> Result<Option<Template>, String> {
    let request = Request::template_header(id);
    let bytes = ask(caller, &request).await?;
    let Some((length, members)) = Reply::data_of(&bytes, request.service()).and_then(parse_header) else {
        return Ok(None);
    };
    let mut definition = Vec::new();
    while definition.len() < length.into() {
        let request = Request::read_template(id, definition.len() as u32, length - definition.len() as u16);
        let bytes = ask(caller, &request).await?;
        let reply = Reply::parse(&bytes, request.service()).filter(|reply| reply.has_data() && !reply.data.is_empty());
        let Some(reply) = reply else { return Ok(None) };
        definition.extend(reply.data);
        if !reply.is_partial() {
            break;
        }
    }
    Ok(Template::parse(&definition, members))
}

struct Types<'a> {
    templates: &'a HashMap<u16, Option<Template>>,
    members: HashMap<u16, Arc<[ControllerTag]>>,
    packs_bools: bool,
}

impl Types<'_> {
    fn describe(&mut self, Entry { name, type_word, dimensions }: &Entry, depth: usize) -> ControllerTag {
        let (mut dimensions, mut members) = (dimensions.clone(), Arc::default());
        let template = type_word.template().map(|id| (id, self.templates.get(&id).and_then(Option::as_ref)));
        let (type_name, data_type) = match (template, types::atomic(type_word.code()), &mut dimensions[..]) {
            (Some((_, Some(template))), ..) if template.is_string() => {
                (template.name.replace("ASCIISTRING82", "STRING"), Some(DataType::String))
            }
            (Some((id, Some(template))), ..) if depth < MAX_DEPTH => {
                members = self.members_of(id, template, depth + 1);
                (template.name.clone(), None)
            }
            (Some(_), ..) => ("structure".to_owned(), None),
            (None, _, [words]) if type_word.code() == DWORD && self.packs_bools => {
                *words = words.saturating_mul(32);
                ("BOOL".to_owned(), Some(DataType::Bool))
            }
            (None, Some((name, data_type)), _) => (name.to_owned(), Some(data_type)),
            (None, None, _) => (format!("type {:02X}", type_word.code()), None),
        };
        ControllerTag { name: name.clone(), type_name, data_type, dimensions, members }
    }

    fn members_of(&mut self, id: u16, template: &Template, depth: usize) -> Arc<[ControllerTag]> {
        if let Some(known) = self.members.get(&id) {
            return known.clone();
        }
        let members: Arc<[_]> = template.members.iter().map(|member| self.describe(member, depth)).collect();
        self.members.insert(id, members.clone());
        members
    }
}
