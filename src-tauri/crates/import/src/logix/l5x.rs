//! A project, or a part of one, in Studio 5000's XML.

use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::{Declaration, DeclaredTag, Definition, Project, dimensions};
use crate::findings::Findings;
use crate::gather::Gathered;
use crate::source::Row;
use crate::words::{shortened, tidy};
use crate::{ImportError, ImportKind, MAX_ROWS};

const MAX_DEPTH: usize = 200;

#[derive(Default)]
struct Walk {
    project: Project,
    /// The open elements.
    path: Vec<String>,
    program: Option<String>,
    /// The type whose members are being listed.
    structure: Option<(String, Vec<Declaration>)>,
    /// The depth of the tag or member that a description would belong to.
    described: Option<usize>,
}

pub fn from_l5x(text: &str, findings: &mut Findings) -> Result<Gathered, ImportError> {
    findings.imported.kind = ImportKind::L5x;
    let (mut reader, mut walk) = (Reader::from_str(text), Walk::default());
    reader.config_mut().expand_empty_elements = true;
    let (mut line, mut counted) = (1, 0);
    loop {
        let position = (reader.buffer_position() as usize).clamp(counted, text.len());
        line += text.as_bytes()[counted..position].iter().filter(|&&byte| byte == b'\n').count() as u32;
        counted = position;
        let broken = |cause: &str| ImportError::Xml { line, cause: shortened(&tidy(cause), 120) };
        match reader.read_event().map_err(|error| broken(&error.to_string()))? {
            Event::Start(_) if walk.path.len() == MAX_DEPTH => return Err(broken("it is nested too deeply")),
            Event::Start(element) => walk.open(&element, line),
            Event::End(_) => walk.close(),
            Event::CData(data) => walk.describe(&data.into_inner()),
            Event::Text(data) => walk.describe(&data.into_inner()),
            Event::Eof if walk.path.is_empty() => break,
            Event::Eof => return Err(broken("the file has been cut off")),
            _ => {}
        }
        if walk.project.tags.len() > MAX_ROWS {
            return Err(ImportError::TooManyRows);
        }
    }
    if walk.project.tags.is_empty() {
        return Err(ImportError::Empty);
    }
    walk.project.expand(findings)
}

fn attribute(element: &BytesStart, name: &str) -> String {
    let found = element.attributes().with_checks(false).flatten().find(|it| it.key.as_ref() == name);
    let value = found.and_then(|found| found.normalized_value(XmlVersion::Implicit1_0).ok());
    tidy(&shortened(&value.unwrap_or_default(), 500))
}

fn declaration(element: &BytesStart) -> Declaration {
    let get = |name| attribute(element, name);
    Declaration {
        name: get("Name"),
        type_name: get("DataType"),
        dimensions: dimensions(&format!("{} {}", get("Dimensions"), get("Dimension"))),
        description: String::new(),
        readable: get("ExternalAccess") != "None" && get("Usage") != "InOut",
    }
}

impl Walk {
    fn open(&mut self, element: &BytesStart, line: u32) {
        let name = element.name().as_ref().to_owned();
        match (self.path.last().map_or("", String::as_str), name.as_str()) {
            ("Programs", "Program") => self.program = Some(attribute(element, "Name")),
            ("DataTypes", "DataType") if attribute(element, "Family") == "StringFamily" => {
                self.project.types.insert(attribute(element, "Name").to_ascii_uppercase(), Definition::Text);
            }
            ("DataTypes", "DataType")
            | ("AddOnInstructionDefinitions", "AddOnInstructionDefinition" | "EncodedData") => {
                self.structure = Some((attribute(element, "Name").to_ascii_uppercase(), Vec::new()));
            }
            ("Members", "Member") | ("Parameters", "Parameter") if attribute(element, "Hidden") != "true" => {
                let member = declaration(element);
                let is_wanted = member.readable && !matches!(member.name.as_str(), "EnableIn" | "EnableOut");
                if let Some((_, members)) = self.structure.as_mut().filter(|_| is_wanted) {
                    members.push(member);
                    self.described = Some(self.path.len());
                }
            }
            ("Tags", "Tag") if self.structure.is_none() => {
                let declaration = declaration(element);
                let cells = [declaration.name.clone(), declaration.type_name.clone()].into();
                let alias_for = Some(attribute(element, "AliasFor")).filter(|target| !target.is_empty());
                let (row, program) = (Row { sheet: None, line, cells, width: 2 }, self.program.clone());
                self.project.tags.push(DeclaredTag { row, program, alias_for, declaration });
                self.described = Some(self.path.len());
            }
            _ => {}
        }
        self.path.push(name);
    }

    fn close(&mut self) {
        let name = self.path.pop().unwrap_or_default();
        self.described = self.described.filter(|&depth| depth < self.path.len());
        match self.path.last().map_or("", String::as_str) {
            "Programs" if name == "Program" => self.program = None,
            "DataTypes" | "AddOnInstructionDefinitions" => {
                let structure = self.structure.take().map(|(name, members)| (name, Definition::Structure(members)));
                self.project.types.extend(structure);
            }
            _ => {}
        }
    }

    /// Of several languages, the first is kept.
    fn describe(&mut self, text: &str) {
        if self.described.and_then(|depth| self.path.get(depth + 1)).is_none_or(|name| name != "Description") {
            return;
        }
        let declaration = match &mut self.structure {
            Some((_, members)) => members.last_mut(),
            None => self.project.tags.last_mut().map(|tag| &mut tag.declaration),
        };
        if let Some(declaration) = declaration.filter(|it| it.description.is_empty()) {
            declaration.description = tidy(&shortened(text, 500));
        }
    }
}
