use floorwatch_import::ImportTopic::{AddressBase, Column, DefaultType, Notation, Scale, TypeCode};
use floorwatch_import::import_text;
use serde_json::json;

use crate::support::*;

#[test]
fn the_usual_names_of_types_are_known() {
    for (expected, names) in [
        ("uint16", "UINT16|U16|INT16U|Word|unsigned short|16-bit unsigned integer|uint16_t|2 Byte unsigned|bitfield16"),
        ("uint16", "Wort|16 Bit ohne Vorzeichen|enum16|16BIT_FLAGS|uint16be|Unsigned 16"),
        ("int16", "S16|I16|short|signed word|SINT16|16 Bit mit Vorzeichen"),
        ("int32", "DINT|Long|s32|signed int 32"),
        ("uint32", "UDINT|DWORD|unsigned long|Doppelwort|acc32|double word"),
        ("uint64", "U64|QWord|unsigned long long"),
        ("float", "REAL|Float32|F32|IEEE 754|32-bit floating point|Gleitkomma|floatbe|float ABCD"),
        ("float CDAB", "floatsw|Float (CDAB)"),
        ("double", "LREAL|float64|Double"),
        ("string (5)", "String[10]|char[10]|STR10|ASCII (9)"),
        ("int16 [4]", "INT16[4]"),
    ] {
        for name in names.split('|') {
            let imported = import(&format!("Address;Name;Type\n40001;a;{name}"));
            assert_eq!(tags(&imported), [format!("a: holding 0 {expected}")], "{name}");
        }
    }
}

#[test]
fn an_unclear_type_is_asked_about() {
    for name in ["SINT", "16 bit", "INT", "T5", "2", "float swapped", "float32 LE", "8SMBIT"] {
        assert_eq!(topics(&import(&format!("Address;Name;Type\n40001;a;{name}"))), [TypeCode], "{name}");
    }
    assert_eq!(tags(&import("Address;Name;Type\n40001;a;INT\n40002;b;UINT"))[1], "b: holding 1 uint16");
    assert_eq!(topics(&import("Address;Name\n40001;a")), [DefaultType]);
}

#[test]
fn a_sign_may_have_its_own_column() {
    let imported = import("Address;Name;Type;Signed\n40001;a;word;Y\n40002;b;word;N");
    assert_eq!(tags(&imported), ["a: holding 0 int16", "b: holding 1 uint16"]);
}

#[test]
fn a_default_type_is_not_put_on_a_row_of_another_length() {
    let text = "Address;Name;Words\n40001;a;1\n40002;b;2";
    let asked = import_with(text, json!({"default_type": "int16"}));
    let choice = asked.questions[0].choices.iter().find(|choice| choice.label == "float").unwrap();
    assert_eq!(tags(&import_text(text, &choice.options).unwrap()), ["a: holding 0 int16", "b: holding 1 float"]);
}

#[test]
fn types_show_whether_a_length_counts_bytes() {
    let text =
        |sizes: [u8; 2]| format!("Address;Name;Type;Size\n40001;a;float;{}\n40003;b;text;{}", sizes[0], sizes[1]);
    for sizes in [[2, 4], [4, 8]] {
        assert_eq!(tags(&import(&text(sizes))), ["a: holding 0 float", "b: holding 2 string (4)"]);
    }
    assert_eq!(topics(&import("Address;Name;Type;Length\n40003;b;text;8")), [Column]);
}

fn scaled(header: &str, cell: &str) -> String {
    format!("Address;Name;Type;{header}\n40001;a;s16;{cell}")
}

#[test]
fn scales_are_read_in_their_usual_forms() {
    for (header, cell, expected) in [
        ("Faktor", "0,1", " x0.1"),
        ("Scale", "x0.01", " x0.01"),
        ("Scale", "/10", " x0.1"),
        ("Scale", "1/100", " x0.01"),
        ("Scale", "10^-3", " x0.001"),
        ("Scale", "1E-2", " x0.01"),
        ("Scale", "1", ""),
        ("Multiplier", "10", " x10"),
        ("Teiler", "100", " x0.01"),
        ("Auflösung", "0,5 °C", " x0.5 °C"),
        ("Decimals", "2", " x0.01"),
        ("Formula", "x / 10", " x0.1"),
        ("Unit", "0.1V", " x0.1 V"),
        ("Unit", "[0,01 kWh]", " x0.01 kWh"),
        ("Unit", "1/10 °C", " x0.1 °C"),
        ("Unit", "°C/10", " x0.1 °C"),
        ("Unit", "Hz x 0.01", " x0.01 Hz"),
        ("Unit", "10 W", " x10 W"),
        ("Unit", "1/min", " 1/min"),
        ("Unit", "0-100%", " 0-100%"),
        ("Unit", "m3/h", " m3/h"),
        ("Unit", "-", ""),
        ("Scale;Unit", "0.1;0.1 A", " x0.1 A"),
    ] {
        assert_eq!(tags(&import(&scaled(header, cell))), [format!("a: holding 0 int16{expected}")], "{header} {cell}");
    }
}

#[test]
fn a_number_in_a_unit_is_a_scale_only_where_it_can_be_nothing_else() {
    let widths = "16 bit|16-bit|32Bit|2 words|1 bit|8 Zeichen|[16 bit]|3 phase|1 phase|10 min avg|0.5 s average";
    let ranges = "4 bis 20 mA|0,5 bis 4,5 V|4 to 20 mA|4 mA - 20 mA|4..20 mA|max 0.5|1 on, 0 off";
    let choices = "50/60 Hz|230/400 V|0/1|1/0|state (0/1)|V 230/400";
    for cell in [widths, ranges, choices].iter().flat_map(|cells| cells.split('|')) {
        let imported = import(&scaled("Unit", cell));
        assert_eq!(tags(&imported), [format!("a: holding 0 int16 {}", cell.trim_matches(['[', ']']))]);
        assert!(warns(&imported, "is not read as a scale"), "{cell}");
    }
    for cell in "24 V|10 min|100 %|10 V|100 °C|100 A|16|V (24)|0.5 V or 4.5 V|100/4000 %|gpmx0.1".split('|') {
        let asked = import(&scaled("Unit", cell));
        assert_eq!(topics(&asked), [Scale], "{cell}");
        assert!(asked.questions[0].choices.iter().any(|choice| choice.label == "Multiply by 1"), "{cell}");
    }
    for (cell, scale) in [("0.1 °C", 0.1), ("0,01 gal", 0.01), ("100 ms", 100.0), ("Vx0.1", 0.1), ("0.1 1/min", 0.1)] {
        assert!(warns(&import(&scaled("Unit", cell)), &format!("`{cell}` is read as a scale of {scale}")), "{cell}");
    }
    for (cell, scale) in
        [("100/4096 %", 100.0 / 4096.0), ("10/27648 V", 10.0 / 27648.0), ("5 mV/bit", 5.0), ("0.1 kW (3 phase)", 0.1)]
    {
        let profile = import(&scaled("Unit", cell)).profile.unwrap();
        assert_eq!(profile.tags[0].scale, Some(scale), "{cell}");
    }
    for cell in ["m3/h", "1/min", "1 V", "inH2O"] {
        assert!(!warns(&import(&scaled("Unit", cell)), "scale"), "{cell}");
    }
}

#[test]
fn rows_take_their_machines_base_and_byte_order_unless_they_state_their_own() {
    let joining = |rows: &str, order: &str| {
        let machine = json!({"machine_base": 0, "machine_byte_order": order});
        import_with(&format!("Address;Name;Type;Byte order\n{rows}"), machine)
    };
    let mixed = joining("40011;a;u32;\n40013;b;u32;ABCD", "CDAB");
    assert_eq!(tags(&mixed), ["a: holding 11 uint32 CDAB", "b: holding 13 uint32"]);
    assert!(warns(&mixed, "the machine's CDAB") && warns(&mixed, "count from 0, as the machine's do"));
    let swapped = joining("400011;a;u16;\n400013;b;u32;ABCD", "DCBA");
    assert_eq!(tags(&swapped), ["a: holding 11 uint16 DCBA", "b: holding 13 uint32"]);

    let with_zero = import_with("Address;Name;Type\n400000;a;u16", json!({"machine_base": 1}));
    assert_eq!(tags(&with_zero), ["a: holding 0 uint16"]);
    assert_eq!(topics(&joining("HR507;a;u16;", "CDAB")), [AddressBase]);
}

#[test]
fn a_scale_that_could_go_either_way_is_asked_about() {
    for (header, cell, topic) in [
        ("Gain", "10", Column),
        ("Faktor", "100", Column),
        ("Scale", "0.1\n40002;b;s16;10", Column),
        ("Scale factor", "-2", Column),
        ("K", "0.1", Column),
        ("Accuracy", "0.5", Column),
        ("Multiplier", "1.000", Scale),
        ("Scale", "1:10", Scale),
        ("Unit", "V*10", Scale),
    ] {
        assert_eq!(topics(&import(&scaled(header, cell))), [topic], "{header} {cell}");
    }
    let divided = import_with(&scaled("Gain", "10"), json!({"columns": [{"column": "gain", "field": "divisor"}]}));
    assert_eq!(tags(&divided), ["a: holding 0 int16 x0.1"]);
    let answered = import_with(&scaled("Unit", "V*10"), json!({"scales": [{"text": "V*10", "factor": 0.1}]}));
    assert_eq!(tags(&answered), ["a: holding 0 int16 x0.1 V"]);
}

#[test]
fn a_scale_that_cannot_be_applied_leaves_its_row_out() {
    for (header, cell) in
        [("Formula", "x*0.1-40"), ("Scale", "see note"), ("Multiplier;Unit", "10;0.1V"), ("Scale", "/0")]
    {
        let imported = import(&scaled(header, cell));
        assert_left_out(&imported, &[(2, "scale")]);
        assert_eq!(imported.profile, None);
    }
}

#[test]
fn a_scale_may_name_the_tag_that_holds_its_exponent() {
    let text = "Address;Name;Type;SF\n40001;W;int16;W_SF\n40002;W_SF;sunssf;\n40003;A;int16;A_SF";
    assert_eq!(topics(&import(text)), [Notation]);
    let imported = import_with(text, json!({"notation": "decimal", "table": "holding", "address_base": 1}));
    assert_eq!(imported.profile.as_ref().unwrap().check().unwrap().tags[0].live_scale.unwrap().exponent_tag, 1);
    assert_left_out(&imported, &[(4, "no such tag")]);
}

#[test]
fn of_several_exponents_with_one_name_a_tag_takes_the_nearest() {
    let text = "Address;Name;Type;SF\n1;W;int16;W_SF\n2;W_SF;sunssf;\n3;St;u16;\n71;W;int16;W_SF\n72;W_SF;sunssf;";
    let imported = import_with(text, json!({"table": "holding", "address_base": 1}));
    let profile = imported.profile.as_ref().unwrap().check().unwrap();
    assert_eq!([0, 3].map(|tag| profile.tags[tag].live_scale.unwrap().exponent_tag), [1, 4]);
    assert!(warns(&imported, "takes the nearest"));
}

#[test]
fn a_format_gives_decimal_places_under_any_header() {
    for header in ["Format", "Anzeige"] {
        let text = format!("Adresse;Name;Datentyp;{header}\n30783;a;U32;FIX2");
        assert_eq!(topics(&import(&text)), [Notation]);
        let imported = import_with(&text, json!({"notation": "decimal", "table": "input", "address_base": 0}));
        assert_eq!(tags(&imported), ["a: input 30783 uint32 x0.01"]);
    }
}

#[test]
fn a_scale_in_a_note_earns_a_warning() {
    assert!(warns(&import(&scaled("Notes", "Weight: Volt * 10")), "seems to give a scale"));
}

#[test]
fn byte_orders_are_stated_or_warned_of() {
    let text = "Address;Name;Type\n40001;a;float\n40002;b;u16";
    let assumed = import(text);
    assert!(warns(&assumed, "ABCD") && warns(&assumed, "overlap"));
    let chosen = import_with(text, json!({"byte_order": "CDAB"}));
    assert_eq!((tags(&chosen)[0].as_str(), warns(&chosen, "ABCD")), ("a: holding 0 float CDAB", false));
}
