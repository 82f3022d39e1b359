use floorwatch_model::{ByteOrder, ModbusAddress, Origin, Table, profile_from_json};

use crate::support::{Folder, assert_problems, assert_refused, device};

fn json(tag: &str, base: Option<u8>) -> String {
    let base = base.map(|base| format!(r#""address_base": {base}, "#)).unwrap_or_default();
    format!(r#"{{{base}"tags": [{{"name": "t", {tag}}}]}}"#)
}

fn address(tag: &str, base: Option<u8>) -> ModbusAddress {
    let Origin::Modbus(address) = profile_from_json(&json(tag, base)).unwrap().tags[0].origin else { panic!() };
    address
}

#[test]
fn each_way_of_writing_an_address_reads_the_right_one() {
    for (written, data_type, base, table, start) in [
        ("404002", "float", None, Table::Holding, 4002),
        ("404002", "float", Some(1), Table::Holding, 4001),
        ("465536", "int16", Some(1), Table::Holding, 65535),
        ("300000", "int16", Some(0), Table::Input, 0),
        ("100007", "bool", None, Table::Discrete, 7),
        ("400003", "bool", None, Table::Holding, 3),
        ("000010", "bool", None, Table::Coil, 10),
        ("\" 000010 \"", "bool", Some(1), Table::Coil, 9),
        ("040001", "bool", None, Table::Coil, 40001),
        ("40001", "int16", None, Table::Holding, 0),
        ("40001.0", "int16", Some(1), Table::Holding, 0),
        ("40001", "int16", Some(0), Table::Holding, 1),
        ("30011", "int16", None, Table::Input, 10),
        (r#""0x10", "table": "Input""#, "int16", Some(1), Table::Input, 16),
        (r#"40001, "table": "holding""#, "int16", Some(1), Table::Holding, 40001),
    ] {
        let found = address(&format!(r#""type": "{data_type}", "addr": {written}"#), base);
        assert_eq!((found.table, found.start), (table, start), "{written} at base {base:?}");
    }
}

#[test]
fn a_doubtful_address_is_refused_with_the_mend() {
    for (written, data_type, base, expected) in [
        ("10005", "bool", None, r#"write "table": "discrete", "addr": 4 or "table": "coil", "addr": 10005"#),
        ("40001", "bool", None, r#""table": "holding", "addr": 0 or"#),
        ("100", "uint16", None, r#"holds only `bool`, not `uint16`; for a register, add "table""#),
        ("100001", "uint16", None, "discrete table"),
        ("\"0x10\"", "uint16", None, "add `table`"),
        ("200001", "uint16", None, "in no Modbus table"),
        ("400000", "uint16", Some(1), "check `address_base`"),
        ("465536", "uint16", None, "check `address_base`"),
        ("465535", "float", None, "run past the last one"),
        (r#"400001, "table": "holding""#, "uint16", None, "leave `table` out"),
        ("-1", "uint16", None, "is not an address"),
        ("400001.5", "uint16", None, "is not an address"),
        (r#"400001, "ecount": 3"#, "float", None, "would split a value"),
        ("400001", "string", None, "needs `ecount`"),
        (r#"400001, "ecount": 126"#, "string", None, "from 1 to 125"),
    ] {
        assert_refused(&json(&format!(r#""type": "{data_type}", "addr": {written}"#), base), &[expected]);
    }
}

#[test]
fn a_devices_byte_order_replaces_the_profiles_but_not_a_tags() {
    let link = "link = { host = 'a' }";
    let swapped = format!("byte_order = 'cdab'\n{link}");
    let folder =
        Folder::with(&[device("a", "p", link), device("b", "p", &swapped), device("c", "p", &swapped)].concat());
    folder.write(
        "profiles/p.json",
        r#"{"tags": [{"name": "x", "addr": 400000, "type": "float"},
                     {"name": "y", "addr": 400002, "type": "float", "byte_order": "DCBA"}]}"#,
    );
    let devices = folder.site().devices;
    let orders = |index: usize| {
        let order = |origin: &Origin| if let Origin::Modbus(address) = origin { address.byte_order } else { panic!() };
        devices[index].profile.tags.iter().map(|tag| order(&tag.origin)).collect::<Vec<_>>()
    };
    assert_eq!([orders(0), orders(1)], [[ByteOrder::Abcd, ByteOrder::Dcba], [ByteOrder::Cdab, ByteOrder::Dcba]]);
    assert!(std::sync::Arc::ptr_eq(&devices[1].profile, &devices[2].profile));
    assert_eq!([devices[0].warnings.len(), devices[1].warnings.len()], [2, 1]);
    assert_problems(
        &folder.load().problems,
        &[
            "profiles/p.json:1: `address_base` is not stated, so 0 is assumed: tag `x` at 400000 is read from holding",
            "profiles/p.json:1: `byte_order` is not stated, so ABCD",
        ],
    );
}
