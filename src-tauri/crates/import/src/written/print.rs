//! Lays a profile out as a person would: one line for each tag and alarm.

use serde_json::Value;

pub fn profile(profile: &Value) -> String {
    let entries = profile.as_object().into_iter().flatten().map(|(key, value)| {
        let mut line = format!("  \"{key}\": ");
        write(&mut line, value, 1);
        line
    });
    format!("{{\n{}\n}}\n", entries.collect::<Vec<_>>().join(",\n"))
}

fn write(out: &mut String, value: &Value, depth: usize) {
    match value {
        Value::Array(items) if items.first().is_some_and(Value::is_object) => {
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index == 0 { "[\n" } else { ",\n" });
                out.push_str(&"  ".repeat(depth + 1));
                write(out, item, depth + 1);
            }
            out.push_str(&format!("\n{}]", "  ".repeat(depth)));
        }
        Value::Array(items) => {
            out.push('[');
            for (index, item) in items.iter().enumerate() {
                out.push_str(if index == 0 { "" } else { ", " });
                write(out, item, depth);
            }
            out.push(']');
        }
        Value::Object(entries) => {
            out.push('{');
            for (index, (key, item)) in entries.iter().enumerate() {
                out.push_str(&format!("{}\"{key}\": ", if index == 0 { "" } else { ", " }));
                write(out, item, depth);
            }
            out.push('}');
        }
        Value::Number(_) => out.push_str(value.to_string().trim_end_matches(".0")),
        _ => out.push_str(&value.to_string()),
    }
}
