use floorwatch_import::{ImportField, ImportTopic};
use serde_json::json;

use crate::support::*;

#[test]
fn every_line_is_a_tag_or_is_accounted_for() {
    let text = "Boiler B2,,\nRevision,4,\n\nAddress,Name,Type,Access\nTemperatures,,\n40001,flow,s16,R\n\n\
                ADDRESS,NAME,TYPE,ACCESS\n40002,Reserved,u16,R\n40003,reset,u16,W\ntbd,return,s16,R\n,lost,s16,R\n\
                40004,a,b,s16,R\n# 40005,old,s16,R\n\"40006\",\"two\nlines\",s16,R\n49999,last,bcd,R";
    let imported = import(text);
    assert_eq!(tags(&imported), ["flow: holding 0 int16", "two lines: holding 5 int16"]);
    let reasons = [(9, "reserved"), (10, "written"), (11, "not an address"), (12, "no address"), (13, "more cells")];
    assert_left_out(&imported, &[&reasons[..], &[(14, "comment"), (17, "decoded")]].concat());
    assert_eq!(imported.passed_over.iter().map(|note| note.line.unwrap()).collect::<Vec<_>>(), [1, 2, 5, 8]);
}

#[test]
fn a_later_header_may_have_other_columns() {
    let imported = import("Address;Name;Type\n30001;a;u16\nBezeichnung;Einheit;Datentyp;Adresse\nb;V;s16;40001");
    assert_eq!(tags(&imported), ["a: input 0 uint16", "b: holding 0 int16 V"]);
}

#[test]
fn columns_with_no_known_header_are_judged_by_their_cells() {
    let rows = "1;Tensione;30001;float;V\n2;Corrente;30003;float;A";
    for text in [rows.to_owned(), format!("Riga;Grandezza;Locazione;Codifica;Misura\n{rows}")] {
        assert_eq!(tags(&import(&text)), ["Tensione: input 0 float V", "Corrente: input 2 float A"]);
    }
    assert_eq!(topics(&import("1;a;70\n2;b;90")), [ImportTopic::Column]);
}

#[test]
fn the_mapping_is_shown_and_can_be_changed() {
    let text = "Address,Name,Type,Kurztext\n40001,a,u16,first\n40002,b,u16,second";
    let column = &import(text).columns[3];
    assert_eq!(
        (column.field, &column.samples[..]),
        (ImportField::Ignore, &["first".to_owned(), "second".to_owned()][..])
    );
    let changed = import_with(text, json!({"columns": [{"column": column.key, "field": "name"}]}));
    assert_eq!(
        (tags(&changed)[0].as_str(), changed.columns[1].field),
        ("first: holding 0 uint16", ImportField::Ignore)
    );
}

#[test]
fn repeated_names_gain_their_address() {
    let imported = import("Address,Name,Type\n40001,t,u16\n40002,t,u16\n40002,t,s16\n40003,$link,u16\n40004,,u16");
    let names: Vec<_> = imported.profile.unwrap().tags.into_iter().map(|tag| tag.name).collect();
    assert_eq!(names, ["t", "t (40002)", "t (40002, 3)", "$link (40003)", "40004"]);
}

#[test]
fn a_quote_that_is_never_closed_swallows_no_row() {
    let imported = import("Address,Name,Type\n40001,\"pipe,u16\n40002,b,u16\n40003,c,u16\n");
    assert_eq!(tags(&imported), ["pipe: holding 0 uint16", "b: holding 1 uint16", "c: holding 2 uint16"]);
}

#[test]
fn a_last_column_needs_no_header_and_keeps_its_quotes() {
    let imported = import("Address,Name,Type,\n40001,\"\"\"on\"\", \"\"off\"\"\",u16,checked");
    assert_eq!(tags(&imported), ["\"on\", \"off\": holding 0 uint16"]);
}

#[test]
fn a_header_may_have_two_lines() {
    let imported = import("Name,Adresse,,FC,Typ\n,hex,dez,,\na,10,16,4,u16\nb,11,17,4,u16");
    assert_eq!(tags(&imported), ["a: input 16 uint16", "b: input 17 uint16"]);
}

#[test]
fn tags_of_several_devices_earn_a_warning() {
    assert!(warns(&import("Slave ID,Address,Name,Type\n1,40001,a,u16\n2,40001,b,u16"), "several devices"));
}

#[test]
fn rows_with_no_column_to_choose_are_left_out_and_not_asked_about() {
    let imported = import("Name,Type,Unit\n,,bar\n,u16,");
    assert_eq!((&imported.questions[..], &imported.profile), (&[][..], &None));
    assert_left_out(&imported, &[(2, "no column holds its address"), (3, "no column holds its address")]);
}

#[test]
fn named_tags_and_data_files_never_share_a_profile() {
    let (files, names) = ("Name,Address,Type\nb,N7:0,INT\n", "Address,Name,Type\nSpeed,a,REAL\n");
    for (text, kept, line) in [
        (format!("{files}{names}"), "b: N7:0 int16", 4),
        (format!("{names}{files}"), "a: Speed float", 4),
        (format!("{names}B3/15,b,BOOL"), "a: Speed float", 3),
    ] {
        let imported = import_with(&text, json!({"notation": "symbol"}));
        assert_eq!(tags(&imported), [kept]);
        assert_left_out(&imported, &[(line, "both named tags and data files")]);
    }
}
