use floorwatch_import::{ImportError, ImportKind, ImportOptions, ImportTopic, import_text};
use serde_json::json;

use crate::support::*;

pub const KEPWARE: &str = "Tag Name,Address,Data Type,Respect Data Type,Client Access,Scan Rate,Scaling,Raw Low,\
    Raw High,Scaled Low,Scaled High,Scaled Data Type,Clamp Low,Clamp High,Eng Units,Description,Negate Value\n";

pub const STUDIO: &str = r#"remark,"CSV-Import-Export"
0.3
TYPE,SCOPE,NAME,DESCRIPTION,DATATYPE,SPECIFIER,ATTRIBUTES
TAG,,Zones,"Barrel$Nin $00B0C, $Qhot$Q","REAL[2,3]","","(RADIX := Float)"
TAG,,Secret,"","DINT","","(Constant := false, ExternalAccess := None)"
TAG,,Pump,"","Motor","",""
COMMENT,,Zones,"Feed",,"Zones[0,0]"
ALIAS,,Feed,"","","Zones[0,0]",""
ALIAS,,Start,"","","Local:1:I.Data.3",""
TYPE,SCOPE,NAME,DESCRIPTION,DATATYPE,SPECIFIER,ATTRIBUTES
TAG,Fill,Parts,"","COUNTER","",""
TAG,Fill,Log,"","DINT[50000]","",""
"#;

pub const L5X: &str = r#"<?xml version="1.0"?>
<RSLogix5000Content><Controller><DataTypes>
<DataType Name="Label" Family="StringFamily"><Members><Member Name="LEN" DataType="DINT"/></Members></DataType>
<DataType Name="Motor"><Members><Member Name="ZZZZZZZZZZMotor0" DataType="SINT" Hidden="true"/>
<Member Name="On" DataType="BIT" Dimension="0"><Description><![CDATA[Is running]]></Description></Member>
<Member Name="Tag" DataType="Label"/><Member Name="Own" DataType="INT" ExternalAccess="None"/></Members></DataType>
<DataType Name="Loop"><Members><Member Name="Again" DataType="Loop"/></Members></DataType></DataTypes>
<AddOnInstructionDefinitions><AddOnInstructionDefinition Name="Valve"><Parameters><Parameter Name="EnableIn" DataType="BOOL"/>
<Parameter Name="Open" DataType="BOOL" Usage="Output"/><Parameter Name="Drive" DataType="Motor" Usage="InOut"/></Parameters>
</AddOnInstructionDefinition></AddOnInstructionDefinitions><Tags>
<Tag Name="Pumps" DataType="Motor" Dimensions="2"/>
<Tag Name="Axis" DataType="AXIS_CIP_DRIVE"/>
<Tag Name="Endless" DataType="Loop"/>
</Tags><Programs><Program Name="Fill"><Tags><Tag Name="V1" DataType="Valve"/>
<Tag Name="Lead" TagType="Alias" AliasFor="pumps[1].On"/></Tags></Program></Programs></Controller></RSLogix5000Content>"#;

#[test]
fn kepware_modbus_keeps_its_scaling_arrays_texts_and_bits() {
    let rows = "level,400011,Word,1,RO,500,Linear,4000,20000,0,80,Float,1,0,cm,Tank,0\nrun,000003,Boolean,1,RO,1000\n\
                zones,30001 [4],Short Array,1,RO,100\nlot,40021.10L,String,1,RO,100\ntrip,400011.2,Boolean,1,RO,100\n\
                flow,40031,Word,1,RO,100,Square Root,0,1,0,1\nany,40032,Default,1,RO,100";
    let imported = import(&format!("{KEPWARE}{rows}"));
    let first =
        ["level: holding 10 uint16 x0.005 cm", "trip: >>2&1 bool", "run: coil 2 bool", "zones: input 0 int16 [4]"];
    assert_eq!(tags(&imported), [&first[..], &["lot: holding 20 string (5) BADC", "any: holding 31 uint16"]].concat());
    assert_left_out(&imported, &[(7, "only linear")]);
    let level = &imported.profile.as_ref().unwrap().tags[0];
    assert_eq!((level.offset, level.interval, level.max), (Some(-20.0), Some(0.5), Some(80.0)));
    assert_eq!(imported.kind, ImportKind::KepwareModbus);
}

#[test]
fn kepwares_word_order_is_asked_for_where_it_matters() {
    let text = format!("{KEPWARE}level,40001,Word,1,RO,100\nflow,40003,Float,1,RO,100");
    let asked = import(&text);
    assert_eq!(topics(&asked), [ImportTopic::WordOrder]);
    let answers = asked.questions[0].choices.iter().map(|it| tags(&import_text(&text, &it.options).unwrap()).remove(1));
    assert_eq!(answers.collect::<Vec<_>>(), ["flow: holding 2 float CDAB", "flow: holding 2 float"]);
    let assumed = import_text(&text, &ImportOptions { assumes_word_order: true, ..ImportOptions::default() }).unwrap();
    assert!(tags(&assumed)[1] == "flow: holding 2 float" && warns(&assumed, "First Word Low"));
}

#[test]
fn kepware_symbols_become_a_controllers_profile() {
    let rows = "a,Line.Speed,Float,1,RO,100\nb,Zones[2]{4},Short,1,RO,100\nc,Lot.DATA/82,String,1,RO,100\n\
                d,Total,Date,1,RO,100\ne,Trim,Char,1,RO,100\nf,N7:0,Short,1,RO,100\ng,Bad Name,Short,1,RO,100";
    let imported = import(&format!("{KEPWARE}{rows}"));
    let expected = ["a: Line.Speed float", "b: Zones[2] int16 [4]", "c: Lot string", "d: Total int64", "e: Trim int8"];
    assert_eq!(tags(&imported), expected);
    assert_left_out(&imported, &[(7, "data file"), (8, "cannot hold")]);
}

#[test]
fn data_files_whose_letter_is_a_hex_digit_are_not_taken_for_registers() {
    let imported = import("Name,Address,Type\ncount,N7:0,INT\nrun,B3:0/1,BOOL\nflow,F8:0,REAL\njam,B3/17,BOOL");
    assert_eq!(tags(&imported), ["count: N7:0 int16", "run: B3:0/1 bool", "flow: F8:0 float", "jam: B3/17 bool"]);
}

#[test]
fn a_list_of_names_is_taken_for_symbols_only_when_the_user_says_so() {
    let text = "Name,Address,Type\nspeed,Line.Speed,INT";
    assert_eq!(topics(&import(text)), [ImportTopic::Notation]);
    assert_eq!(tags(&import_with(text, json!({"notation": "symbol"}))), ["speed: Line.Speed int16"]);
    let nodes = import("Name,Node id,Type\nspeed,ns=2;s=Speed,Float");
    assert_eq!(nodes.profile.unwrap().protocol.as_deref(), Some("opcua"));
}

#[test]
fn a_studio_5000_tag_export_gives_what_can_be_read() {
    let imported = import(STUDIO);
    let first = ["Zones: Zones[0,0] float [6]", "Feed: Feed float", "Start: Start bool"];
    assert_eq!(tags(&imported)[..4], [&first[..], &["Fill.Parts.PRE: Program:Fill.Parts.PRE int32"]].concat());
    assert_left_out(&imported, &[(5, "external access"), (6, "members of `Motor`"), (12, "more than 1000")]);
    assert_eq!(imported.profile.unwrap().tags[0].description.as_deref(), Some("Barrel in °C, \"hot\""));
}

#[test]
fn an_l5x_opens_its_structures() {
    let imported = import(L5X);
    let pumps = (0..2).flat_map(|at| {
        [("On", "bool"), ("Tag", "string")].map(|(it, kind)| format!("Pumps[{at}].{it}: Pumps[{at}].{it} {kind}"))
    });
    let rest = ["Fill.V1.Open: Program:Fill.V1.Open bool", "Fill.Lead: Program:Fill.Lead bool"].map(String::from);
    assert_eq!(tags(&imported), pumps.chain(rest).collect::<Vec<_>>());
    assert_left_out(&imported, &[(12, "AXIS_CIP_DRIVE"), (13, "more than")]);
    assert_eq!(imported.profile.unwrap().tags[0].description.as_deref(), Some("Is running"));
    let cut = import_text(&L5X[..L5X.find("</Tags>").unwrap()], &ImportOptions::default());
    assert!(matches!(cut, Err(ImportError::Xml { line: 14, .. })), "{cut:?}");
}

#[test]
fn a_kepware_range_that_a_spreadsheet_has_grouped_is_not_misread() {
    let header = "Tag Name;Address;Data Type;Respect Data Type;Client Access;Scan Rate;Scaling;Raw Low;Raw High;\
                  Scaled Low;Scaled High";
    let ranged = |ends: &str| import(&format!("{header}\nlevel;400011;Word;1;RO;100;Linear;{ends}"));
    assert_eq!(tags(&ranged("4 000;20 000;0;80")), ["level: holding 10 uint16 x0.005"]);
    for ends in ["4,000;20,000;0;80", "4.000;20.000;0;80", "0;100;0;1,500"] {
        assert_left_out(&ranged(ends), &[(2, "write it with no grouping")]);
    }
    assert!(warns(&ranged("0;32767;0;32.767"), "is read as 32.767"));
}
