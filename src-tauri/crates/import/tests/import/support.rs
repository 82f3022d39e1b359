use floorwatch_import::{ImportOptions, ImportTopic, Imported, import_text};
use floorwatch_model::Origin;
use serde_json::Value;

pub fn options(json: Value) -> ImportOptions {
    serde_json::from_value(json).unwrap()
}

pub fn import(text: &str) -> Imported {
    import_text(text, &ImportOptions::default()).unwrap()
}

pub fn import_with(text: &str, json: Value) -> Imported {
    import_text(text, &options(json)).unwrap()
}

/// Each tag as the loader understands it, as in `flow: holding 9 int16 x0.1 l/s`.
#[track_caller]
pub fn tags(imported: &Imported) -> Vec<String> {
    let Some(written) = &imported.profile else {
        let questions: Vec<_> = imported.questions.iter().map(|it| &it.text).collect();
        panic!("no profile: {questions:?} {:?}", imported.left_out)
    };
    let profile = written.check().unwrap();
    let described = profile.tags.iter().zip(&profile.schema.tags).map(|(tag, schema)| {
        let mut parts = vec![format!("{}:", schema.name)];
        match &tag.origin {
            Origin::Modbus(at) => parts.push(format!("{} {}", at.table.name(), at.start)),
            Origin::Calculated { shift, mask, .. } => parts.push(format!(">>{shift}&{mask}")),
            _ => parts.extend(
                written.tags.iter().find(|it| it.name == schema.name).and_then(|it| it.addr.clone()).map(|it| it.0),
            ),
        }
        parts.push(tag.data_type.to_string());
        match &tag.origin {
            Origin::Modbus(at) if tag.is_text() => parts.push(format!("({})", at.count)),
            _ => parts.extend((tag.len > 1).then(|| format!("[{}]", tag.len))),
        }
        if let Origin::Modbus(at) = &tag.origin {
            parts.extend(Some(format!("{:?}", at.byte_order).to_uppercase()).filter(|order| order != "ABCD"));
        }
        parts.extend(schema.scaling.map(|scaling| format!("x{}", scaling.factor())));
        parts.extend(schema.unit.clone());
        parts.join(" ")
    });
    described.collect()
}

pub fn topics(imported: &Imported) -> Vec<ImportTopic> {
    assert_eq!(imported.profile.is_some(), imported.questions.is_empty(), "{:?}", imported.left_out);
    imported.questions.iter().map(|question| question.topic).collect()
}

#[track_caller]
pub fn assert_left_out(imported: &Imported, expected: &[(u32, &str)]) {
    let found: Vec<_> = imported.left_out.iter().map(|note| (note.line.unwrap(), note.message.as_str())).collect();
    let agree = found.iter().zip(expected).all(|(found, wanted)| found.0 == wanted.0 && found.1.contains(wanted.1));
    assert!(agree && found.len() == expected.len(), "{found:#?}");
}

pub fn warns(imported: &Imported, about: &str) -> bool {
    imported.warnings.iter().any(|note| note.message.contains(about))
}
