//! The Symbol and Template objects, through which a client lists the tags.

use super::Value;
use super::router::{Answer, PARTIAL};

const PROGRAM_TYPE: u16 = 0x1068;

/// Names, types and dimensions, from the instance `from`. Instances count from 1.
pub(super) fn symbols(tags: &[(String, Value)], from: usize, room: usize) -> Answer {
    let mut page = Vec::new();
    for ((name, value), instance) in tags.iter().zip(1_u32..).skip(from.saturating_sub(1)) {
        let type_word = if name.starts_with("Program:") { PROGRAM_TYPE } else { value.type_word() };
        let entry: [&[u8]; 6] = [
            &instance.to_le_bytes(),
            &(name.len() as u16).to_le_bytes(),
            name.as_bytes(),
            &type_word.to_le_bytes(),
            &u32::from(length(value)).to_le_bytes(),
            &[0; 8],
        ];
        if page.len() + entry.concat().len() > room {
            return Ok((PARTIAL, page));
        }
        page.extend(entry.concat());
    }
    Ok((0, page))
}

fn length(value: &Value) -> u16 {
    if let Value::Array(elements) = value { elements.len() as u16 } else { 0 }
}

/// The number of members, and the definition.
pub(super) fn template(tags: &[(String, Value)], instance: usize) -> Option<(u16, Vec<u8>)> {
    tags.iter().find_map(|(_, value)| {
        let Value::Structure(name, members) = &value.elements()[0] else { return None };
        if usize::from(Value::handle(name)) != instance {
            return template(members, instance);
        }
        let (mut table, mut names, mut offset) = (Vec::new(), format!("{name};n\0"), 0);
        for (name, member) in members {
            table.extend([length(member).to_le_bytes(), member.type_word().to_le_bytes()].concat());
            table.extend((offset as u32).to_le_bytes());
            offset += member.bytes().len().next_multiple_of(4);
            names += &format!("{name}\0");
        }
        Some((members.len() as u16, [table, names.into_bytes()].concat()))
    })
}
