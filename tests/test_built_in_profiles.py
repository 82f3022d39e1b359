"""Each built-in meter profile, against a pymodbus device that holds the meter's published map."""

import json

import pytest

from rig import cli
from rig.modbus import registers


def phases(name, first, type, raw, value):
    """Three values that differ, so that swapped phases show."""
    return [(f"{name}_l{n}", first + 2 * (n - 1), type, raw * n, round(value * n, 6)) for n in (1, 2, 3)]


def floats(*rows):
    return [(name, address, "float", value, value) for name, address, value in rows]


EASTRON = floats(
    ("frequency", 70, 49.75),
    ("import_energy", 72, 1200.5),
    ("export_energy", 74, 30.25),
    ("import_reactive_energy", 76, 410.5),
    ("export_reactive_energy", 78, 7.75),
    ("total_energy", 342, 1230.75),
    ("total_reactive_energy", 344, 418.25),
)
SCHNEIDER = [
    *phases("current", 2999, "float", 10.5, 10.5),
    *phases("voltage", 3027, "float", 110.25, 110.25),
    *phases("power", 3053, "float", 2.25, 2.25),
    *floats(("current_average", 3009, 21.25), ("voltage_average", 3035, 220.75), ("power", 3059, 13.5)),
    *floats(("reactive_power", 3067, -3.5), ("apparent_power", 3075, 14.25), ("frequency", 3109, 59.75)),
    ("import_energy", 3203, "int64", 5_000_000_001, 5_000_000_001),
    ("export_energy", 3207, "int64", 70_002, 70_002),
    ("import_reactive_energy", 3219, "int64", 900_003, 900_003),
]
EM24 = [
    *phases("voltage", 0, "int32", 1101, 110.1),
    *phases("current", 12, "int32", 70_500, 70.5),
    *phases("power", 18, "int32", -80_005, -8000.5),
    ("power", 40, "int32", -480_030, -48_003),
]


def em24(power_factor, sequence, frequency, imported, by_phase, exported):
    return [
        *EM24,
        ("power_factor", power_factor, "int16", -950, -0.95),
        ("phase_sequence", sequence, "int16", -1, -1),
        ("frequency", frequency, "uint16", 499, 49.9),
        ("import_energy", imported, "int32", 1_234_567, 123_456.7),
        *phases("import_energy", by_phase, "int32", 200_001, 20_000.1),
        ("export_energy", exported, "int32", 98_765, 9876.5),
    ]


# The table, the byte order, and each value's name, wire address, type, raw value and reading.
METERS = {
    "eastron-sdm120": (
        "input",
        "ABCD",
        [
            *floats(("voltage", 0, 231.5), ("current", 6, 4.25), ("power", 12, 950.5), ("apparent_power", 18, 983.75)),
            *floats(("reactive_power", 24, -250.5), ("power_factor", 30, 0.875)),
            *EASTRON,
        ],
    ),
    "eastron-sdm630": (
        "input",
        "ABCD",
        [
            *phases("voltage", 0, "float", 110.25, 110.25),
            *phases("current", 6, "float", 4.25, 4.25),
            *phases("power", 12, "float", 950.5, 950.5),
            *floats(("power", 52, 5703), ("apparent_power", 56, 5900.5), ("reactive_power", 60, -250.5)),
            *floats(("power_factor", 62, 0.875)),
            *EASTRON,
        ],
    ),
    "schneider-pm5100": (
        "holding",
        "ABCD",
        [*SCHNEIDER, *floats(("line_voltage_average", 3025, 381.5), ("power_factor_coded", 3083, 1.125))],
    ),
    "schneider-iem3000": ("holding", "ABCD", SCHNEIDER),
    "carlo-gavazzi-em24": ("input", "CDAB", em24(53, 54, 55, 62, 70, 92)),
    "carlo-gavazzi-em24-e1": ("input", "CDAB", em24(49, 50, 51, 52, 64, 78)),
}


def add_meter(gateway, plc, profile):
    table, order, rows = METERS[profile]
    for _, address, type, raw, _ in rows:
        plc.set(address, *registers(type, raw, order), table=table)
    gateway.site["device"] = [{"name": "meter", "profile": profile, **plc.reach()}]


@pytest.mark.parametrize("profile", METERS)
def test_a_meter_is_read_as_its_map_says(gateway, plc, profile):
    add_meter(gateway, plc, profile)
    expected = {name: value for name, _, _, _, value in METERS[profile][2]}
    assert gateway.read("meter")["values"] == {**expected, "$link": True}
    assert max(request.quantity for request in plc.requests) <= 50


@pytest.mark.parametrize("profile", ["schneider-iem3000", "schneider-pm5100"])
def test_a_counter_that_a_schneider_meter_lacks_gives_no_number(gateway, plc, profile):
    add_meter(gateway, plc, profile)
    fillers = {"import_energy": (0x8000, 0, 0, 0), "export_energy": (0xFFC0, 0) * 2}
    fillers["import_reactive_energy"] = (0x8000,) * 4
    for address, words in zip((3203, 3207, 3219), fillers.values(), strict=True):
        plc.set(address, *words)
    assert gateway.read("meter", code=None)["errors"] == dict.fromkeys(fillers, "invalid_value")


def test_an_em24_with_no_reading_gives_no_number(gateway, plc):
    add_meter(gateway, plc, "carlo-gavazzi-em24")
    plc.set(40, 0xFFFF, 0x7FFF, table="input")
    assert gateway.read("meter", code=None)["errors"] == {"power": "invalid_value"}


@pytest.mark.parametrize("profile", METERS)
def test_a_meter_assumes_nothing_fits_its_bus_and_says_that_it_is_unchecked(pytestconfig, profile):
    path = pytestconfig.rootpath / "profiles" / f"{profile}.json"
    checked = json.loads(cli("check", path, "--json").stdout)
    assert checked["warnings"] == []
    units = {tag["name"]: tag["unit"] for tag in checked["tags"]}
    assert (units["power"], units["import_energy"]) == (("kW", "Wh") if "schneider" in profile else ("W", "kWh"))
    assert "Not yet checked on hardware" in path.read_text(encoding="utf-8")
