//! A profile's `identify`.

use crate::document::{Fields, parse_integer};
use crate::load::protocol::{Conventions, Protocol};
use crate::{DataType, Expected, Identify, IdentityRegister, Origin, Pattern, RegisterTest};

/// Each is a request to every device that is found.
const MAX_REGISTERS: usize = 8;

pub fn read(profile: &mut Fields, protocol: Protocol, conventions: &mut Conventions) -> Option<Identify> {
    let mut fields = profile.table("identify")?;
    let (vendor, product) = (patterns(&mut fields, "vendor"), patterns(&mut fields, "product"));
    let mut identify = Identify { vendor, product, ..Identify::default() };
    if matches!(protocol, Protocol::Modbus(_)) {
        let nodes = fields.list("registers");
        if nodes.len() > MAX_REGISTERS {
            fields.error(
                "registers",
                format_args!("`registers` may list {MAX_REGISTERS} at most; keep the telling ones"),
            );
        }
        for node in nodes {
            let Some(mut entry) = Fields::of(node, "`identify`, `registers`", fields.report) else { continue };
            let register = read_register(&mut entry, protocol, conventions);
            let expected = read_expected(&mut entry, register.map(|register| register.data_type));
            identify
                .registers
                .extend(register.zip(expected).map(|(register, expected)| RegisterTest { register, expected }));
            entry.finish();
        }
        if let Some(mut entry) = fields.table("serial_number") {
            identify.serial_number = read_register(&mut entry, protocol, conventions);
            entry.finish();
        }
    } else {
        fields.forbid(&["registers", "serial_number"], "is for Modbus; remove it, and use `vendor` and `product`");
    }
    fields.finish();
    Some(identify)
}

fn patterns(fields: &mut Fields, key: &'static str) -> Vec<Pattern> {
    fields.texts(key).into_iter().map(Pattern::new).collect()
}

fn read_register(fields: &mut Fields, protocol: Protocol, conventions: &mut Conventions) -> Option<IdentityRegister> {
    let types = DataType::ALL.map(|data_type| (data_type.name(), data_type));
    let data_type = fields.keyword("type", &types).or((!fields.has("type")).then_some(DataType::UInt16));
    match protocol.read_origin(fields, data_type, conventions)? {
        (Origin::Modbus(address), 1) => Some(IdentityRegister { address, data_type: data_type? }),
        _ => fields.fail("ecount", "this is one value, not an array; remove `ecount`"),
    }
}

fn read_expected(fields: &mut Fields, data_type: Option<DataType>) -> Option<Expected> {
    let (texts, min, max) = (patterns(fields, "matches"), fields.real("min"), fields.real("max"));
    let Some(codes) = fields.texts("equals").into_iter().map(parse_integer).collect::<Option<Vec<_>>>() else {
        return fields.fail("equals", "`equals` lists whole numbers; for a `string`, use `matches`");
    };
    let is_range = min.or(max).is_some();
    let (min, max) = (min.unwrap_or(f64::MIN), max.unwrap_or(f64::MAX));
    match (data_type? == DataType::String, !texts.is_empty(), !codes.is_empty(), is_range) {
        (true, true, false, false) => Some(Expected::Text(texts)),
        (true, ..) => fields.fail("matches", "a `string` is tested by `matches` alone, as in \"matches\": \"PM51*\""),
        (false, false, true, false) => Some(Expected::OneOf(codes)),
        (false, false, false, true) if min <= max => Some(Expected::Between { min, max }),
        (false, false, false, true) => fields.fail("min", "`min` is above `max`; swap them"),
        _ => fields.fail("equals", "a number is tested either by `equals`, or by `min` and `max`; state one of those"),
    }
}
