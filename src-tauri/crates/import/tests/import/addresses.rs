use floorwatch_import::ImportTopic::{AddressBase, Column, Notation, Table};
use serde_json::json;

use crate::support::*;

fn list(addresses: &[&str]) -> String {
    let rows = addresses.iter().enumerate().map(|(at, address)| format!("t{at};{address};uint16\n"));
    format!("Name;Address;Type\n{}", rows.collect::<String>())
}

#[test]
fn five_digits_count_from_one_with_a_warning() {
    for written in
        ["40010", "40.010", "40,010", "40 010", "40010.0", "'40010", "40010 (0x0009)", "4.0010E+04", "４００１０"]
    {
        let imported = import(&list(&[written]));
        assert_eq!(tags(&imported), ["t0: holding 9 uint16"], "{written}");
        assert!(imported.assumed_base && warns(&imported, "count from 1"));
    }
    let stated = import_with(&list(&["30010"]), json!({"address_base": 0}));
    assert_eq!((tags(&stated), stated.assumed_base), (vec!["t0: input 10 uint16".to_owned()], false));
}

#[test]
fn hexadecimal_is_on_the_wire_whatever_the_base() {
    for written in ["0x001A", "0X1a", "001Ah", "1AH", "$1A", "16#1A", "H001A"] {
        assert_eq!(topics(&import(&list(&[written]))), [Table], "{written}");
        let imported = import_with(&list(&[written]), json!({"table": "input", "address_base": 1}));
        assert_eq!(tags(&imported), ["t0: input 26 uint16"]);
    }
    let input = json!({"table": "input"});
    assert_eq!(tags(&import_with(&list(&["0010", "001A", "001C"]), input.clone()))[0], "t0: input 16 uint16");
    assert_eq!(tags(&import_with("Name,Address (hex),Type\na,10,u16", input)), ["a: input 16 uint16"]);
}

#[test]
fn what_the_addresses_do_not_settle_is_asked() {
    for (addresses, asked) in [
        (&["5", "6"][..], &[Table, AddressBase][..]),
        (&["0", "6"], &[Table]),
        (&["400001"], &[AddressBase]),
        (&["400000", "400001"], &[]),
        (&["HR5"], &[AddressBase]),
        (&["0008", "0010"], &[Notation]),
        (&["D100", "D101"], &[Notation]),
        (&["40000", "40002"], &[Notation]),
        (&["40001", "50001"], &[Notation]),
        (&["100", "32064"], &[Notation]),
    ] {
        assert_eq!(topics(&import(&list(addresses))), asked, "{addresses:?}");
    }
}

#[test]
fn a_table_that_contradicts_the_prefix_is_asked_about() {
    assert_eq!(topics(&import("Address;Name;Type;Access\n32064;a;u16;RW")), [Notation]);
    let text = list(&["32064"]);
    assert_eq!(topics(&import_with(&text, json!({"table": "holding"}))), [Notation]);
    let imported = import_with(&text, json!({"table": "holding", "notation": "decimal", "address_base": 0}));
    assert_eq!(tags(&imported), ["t0: holding 32064 uint16"]);
}

#[test]
fn a_second_address_column_settles_the_base() {
    let imported = import("Register,Name,Type,Address (hex)\n300001,a,u16,0000\n300011,b,u16,000A");
    assert_eq!(tags(&imported), ["a: input 0 uint16", "b: input 10 uint16"]);
    let imported = import("Address,Offset,Name,Type\n40001,0,a,u16\n40003,2,b,u16");
    assert_eq!((tags(&imported)[1].as_str(), imported.assumed_base), ("b: holding 2 uint16", false));
    let imported = import("Register,Address,FC,Name,Type\n3000,2999,3,a,u16\n3002,3001,3,b,u16");
    assert_eq!(tags(&imported)[0], "a: holding 2999 uint16");
    let imported = import("Dec,Hex,FC,Name,Type\n40083,9C93,3,a,u16\n40084,9C94,3,b,u16");
    assert_eq!(tags(&imported)[0], "a: holding 40083 uint16");
    assert_eq!(topics(&import("Register,Address,Name,Type\n1,70,a,u16\n2,90,b,u16")), [Column]);
}

#[test]
fn tables_come_from_functions_words_and_titles() {
    let text = "FC;Address;Name;Type\n0x04;0;a;u16\n3/6/16;1;b;u16\nFC01;2;c;\n02H;3;d;\n6;4;e;u16";
    let imported = import(text);
    assert_eq!(tags(&imported), ["a: input 0 uint16", "b: holding 1 uint16", "c: coil 2 bool", "d: discrete 3 bool"]);
    assert_left_out(&imported, &[(6, "only writes")]);
    let text = "Type;Address;Name;Format\nInput Register;0;a;u16\n4x;1;b;u16";
    assert_eq!(tags(&import(text)), ["a: input 0 uint16", "b: holding 1 uint16"]);
    let text = "Input registers\nAddress;Name;Type\n0;a;u16\nCooling coil\n1;b;u16\nHalteregister\n0;c;u16";
    assert_eq!(tags(&import(text)), ["a: input 0 uint16", "b: input 1 uint16", "c: holding 0 uint16"]);
    assert_eq!(topics(&import("Register type;Address;Name;Type\n3;0;a;u16")), [Column]);
}

#[test]
fn coils_keep_their_place_with_or_without_leading_zeros() {
    for coil in ["00017", "17"] {
        let imported = import(&format!("Address,Name,Type\n{coil},a,bool\n10002,b,bool\n40003,c,bool"));
        assert_eq!(tags(&imported), ["a: coil 16 bool", "b: discrete 1 bool", "c: holding 2 bool"]);
    }
}

#[test]
fn ranges_give_lengths() {
    let text = "Address;Name;Type\n0x10~0x13;a;ASCII\n0x14~15;b;UINT\n0016h-0019h;c;signed\n0x20..0x22;d;float\n0x31-0x30;e;u32";
    let imported = import_with(text, json!({"table": "input"}));
    assert_eq!(tags(&imported), ["a: input 16 string (4)", "b: input 20 uint32", "c: input 22 int64"]);
    assert_left_out(&imported, &[(5, "takes 2 registers"), (6, "ends before")]);
    let imported = import("Address;Name;Type\n40001-02;a;INT\n40003/40004;b;uint\n40005/6;c;u32");
    assert_eq!(tags(&imported), ["a: holding 0 int32", "b: holding 2 uint32"]);
    assert_left_out(&imported, &[(4, "slash")]);
}

#[test]
fn a_title_that_names_two_tables_settles_none() {
    let text = |title| format!("Address;Name;Type\nHolding registers\n0;a;u16\n{title}\n1;b;u16");
    assert_eq!(tags(&import(&text("Read only;Function code 04")))[1], "b: input 1 uint16");
    assert_eq!(topics(&import(&text("Input and holding registers"))), [Table]);
}

#[test]
fn a_rounded_address_or_a_total_is_left_out() {
    let imported = import(&format!("{}Total;800210;", list(&["40001", "4.00E+04"])));
    assert_left_out(&imported, &[(3, "not an address"), (4, "table's digit")]);
    assert_eq!(tags(&imported).len(), 1);
}

#[test]
fn bits_below_a_wide_register_are_bits_of_all_of_it() {
    let imported = import("Address;Bit;Name;Type\n40001;;faults;u32\n;0;low;bool\n40001;20;high;");
    assert_eq!(tags(&imported), ["faults: holding 0 uint32", "low: >>0&1 bool", "high: >>20&1 bool"]);
}

#[test]
fn bits_gather_under_their_register() {
    let text = "Address;Bit;Name;Type\n40001;;status;u16\n;0;ready;\n;4-6;mode;\n40002.15;;trip;bool\n40002.b8;;high;byte\n40002.16;;x;bool";
    let imported = import(text);
    let first = ["status: holding 0 uint16", "ready: >>0&1 bool", "mode: >>4&7 uint8"];
    let second = ["Register 40002: holding 1 uint16", "trip: >>15&1 bool", "high: >>8&255 uint8"];
    assert_eq!(tags(&imported), [first, second].concat());
    assert_left_out(&imported, &[(7, "count from 0")]);
}

#[test]
fn a_bit_10_that_a_spreadsheet_cut_is_not_read_as_bit_1() {
    let listing = |bits: &str| {
        let rows: Vec<_> = bits.split(' ').enumerate().map(|(at, bit)| format!("40001.{bit};b{at};bool")).collect();
        import(&format!("Address;Name;Type\n{}", rows.join("\n")))
    };
    assert_left_out(&listing("0 1 9 1 11"), &[(5, "bit 10")]);
    assert_left_out(&listing("11 1 9 1 0"), &[(3, "bit 10")]);
    for sound in ["0 1 9 10 11", "2 1 0", "3 1 2", "0 1 9 b10"] {
        assert_left_out(&listing(sound), &[]);
    }
}

#[test]
fn a_cell_with_both_a_function_and_a_prefix_is_judged_to_an_end() {
    for header in ["Table", "Function code"] {
        let text = format!("Address;Name;Type;{header}\n1;a;u16;FC 3\n2;b;u16;FC 3\n3;c;u16;FC 16 (4x)");
        assert_left_out(&import_with(&text, json!({"address_base": 0})), &[(4, "is not a")]);
    }
}
