"""`import`: its options, its messages, and that what it prints reads a real device rightly."""

import json

import pytest
from openpyxl import Workbook

from rig import cli
from rig.modbus import registers


def write(tmp_path, text, encoding="utf-8"):
    (tmp_path / "list.csv").write_text(text, encoding=encoding)
    return tmp_path / "list.csv"


def read_with(gateway, plc, printed):
    gateway.profiles["imported"] = json.loads(printed)
    gateway.site["device"] = [{"name": "machine", "profile": "imported", **plc.reach()}]
    return {name: value for name, value in gateway.read("machine")["values"].items() if name != "$link"}


def test_a_german_list_reads_the_values_that_the_device_holds(gateway, plc, tmp_path):
    text = (
        "Wärmepumpe;;;;\nAdresse;Bezeichnung;Datentyp;Faktor;Einheit\n"
        "40001;Außentemperatur;S16;0,1;°C\n40002;Wärmemenge;U32;1;0,01 kWh\n"
        "40004.0;Verdichter;Bit;;\n40004.8;Abweichung;int8;;K\n40005-40006;Typ;ASCII;;\n40007;Uhr;BCD;;\n"
    )
    done = cli("import", write(tmp_path, text, "cp1252"), "--byte-order", "cdab")
    assert "list.csv:8: the type `BCD` cannot be decoded" in done.stderr
    plc.set(0, *registers("int16", -75), *registers("uint32", 123_456, "CDAB"), 0xFD01, 0x5750, 0x3132)
    values = read_with(gateway, plc, done.stdout)
    expected = {"Außentemperatur": -7.5, "Wärmemenge": 1234.56, "Verdichter": True, "Abweichung": -3, "Typ": "WP12"}
    assert values == {**expected, "Register 40004": 0xFD01}


def test_all_that_is_needed_is_named_at_once(gateway, plc, tmp_path):
    path = write(tmp_path, "Reg,Name,Type,Gain\n10,flow,T7,1\n11,level,,10\n12,clock,T9,1\n")
    asked = cli("import", path, code=2)
    assert asked.stdout == ""
    for flag in ("--table", "--address-base", "--type T7=", "--type T9=", "--type TYPE", "--column divisor=4"):
        assert flag in asked.stderr
    types = ["--type", "T7=int16*0.5", "--type", "t9=skip", "--type", "uint16"]
    done = cli("import", path, "--table", "Input", "--address-base", "1", "--column", "divisor=Gain", *types)
    plc.set(9, 0xFFFE, 125, table="input")
    assert read_with(gateway, plc, done.stdout) == {"flow": -1, "level": 12.5}


def test_a_workbook_asks_for_its_sheet(gateway, plc, tmp_path):
    book = Workbook()
    book.active.append(["Revision", 3])
    for title, name, scale in (("Input registers", "speed", 1.125), ("Holding registers", "setpoint", 0.1)):
        sheet = book.create_sheet(title)
        for row in (
            [],
            [None, "Drive"],
            [None, "Address", "Name", "Type", "Multiplier"],
            [None, 0, name, "U16", scale],
        ):
            sheet.append(row)
        sheet.append([None, "=1/0", "broken", "U16"])
    path = tmp_path / "drive.xlsx"
    book.save(path)
    assert "`Input registers`, `Holding registers`" in cli("import", path, code=2).stderr
    assert [tag["name"] for tag in json.loads(cli("import", path, "--sheet", "input REGISTERS").stdout)["tags"]] == [
        "speed"
    ]
    done = cli("import", path, "--sheet", "*")
    assert "drive.xlsx[Holding registers]:5: it has no address" in done.stderr
    plc.set(0, 8, table="input")
    plc.set(0, 505)
    assert read_with(gateway, plc, done.stdout) == {"speed": 9, "setpoint": 50.5}


@pytest.mark.parametrize(
    "options, message",
    [
        (["--column", "name=Nom"], "there is no column `Nom`; the columns are `Address`, `Name`"),
        (["--column", "adress=Name"], "`address`"),
        (["--type", "flaot"], "`float`"),
        (["--type", "2=int16*0"], "not a factor"),
        (["--address-base", "2"], "0..=1"),
        (["--encoding", "klingon"], "windows-1250"),
        (["--table", "coil", "--notation", "decimal", "--address-base", "0"], "no row gave a tag"),
    ],
)
def test_a_wrong_option_names_its_mend(tmp_path, options, message):
    refused = cli("import", write(tmp_path, "Address,Name,Type\n40001,flow,int16\n"), *options, code=2)
    assert message in refused.stderr and refused.stdout == ""


def test_a_kepware_file_imports_with_no_options_and_says_which_word_order_it_took(tmp_path):
    path = write(tmp_path, "Tag Name,Address,Data Type,Respect Data Type\nflow,40001,Float,1\n")
    done = cli("import", path)
    assert json.loads(done.stdout)["byte_order"] == "ABCD"
    assert "First Word Low" in done.stderr
