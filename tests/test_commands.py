"""`check` and `read`, and what a mistake on the command line gets."""

import json

import pytest

from rig import cli, holding


def test_check_names_every_mistake_at_once(gateway, plc):
    gateway.add_device("one", plc.reach(prot=1), [holding("flow", 0, "flaot")])
    gateway.add_device("two", plc.reach(), [holding("level", 0, intervall=1)])
    refused = gateway.cli("check", code=2)
    for mend in ("`port`", "did you mean `float`?", "`interval`", "profile-1.json", "profile-2.json", "site.toml"):
        assert mend in refused.stderr
    assert not plc.connections


def test_check_shows_a_profiles_wire_addresses_and_plan(tmp_path):
    tags = [
        {"name": "a", "addr": 400011, "type": "float", "scale": 2, "k2": 10, "unit": "bar"},
        {"name": "b", "addr": 400013, "type": "int16", "calculated": [{"name": "c", "type": "bool", "mask": 1}]},
    ]
    (tmp_path / "p.json").write_text(json.dumps({"protocol": "modbus-tcp", "address_base": 1, "tags": tags}))
    checked = json.loads(cli("check", tmp_path / "p.json", "--json").stdout)
    first = {"name": "a", "table": "holding", "address": 10, "type": "float", "scale": 0.2, "unit": "bar"}
    assert checked["tags"][0] == first
    assert [tag["name"] for tag in checked["tags"]] == ["a", "b", "c"]
    assert checked["requests"] == [{"function": 3, "address": 10, "count": 3, "interval": 1}]
    assert any("byte_order" in warning for warning in checked["warnings"])


def test_check_warns_of_a_serial_bus_that_cannot_keep_up(gateway):
    link = {"protocol": "modbus-rtu", "link": {"port": "COM9", "baud": 1200}}
    gateway.add_device("slow", link, [holding(f"t{n}", 200 * n) for n in range(10)])
    assert "COM9" in gateway.cli("check").stderr
    report = json.loads(gateway.cli("check", "--json").stdout)
    assert report["buses"][0]["load"] > 1 and len(report["devices"][0]["requests"]) == 10


def test_read_prints_values_with_units_and_fails_for_a_bad_tag(gateway, plc):
    plc.set(0, 725)
    plc.unit.holes = {50}
    gateway.add_device("plc", plc.reach(), [holding("temp", 0, scale=0.1, unit="°F"), holding("ghost", 50)])
    done = gateway.cli("read", "plc", code=1)
    assert done.stdout.splitlines() == ["temp   72.5 °F", "ghost  (no_such_address)"]


def test_read_of_an_unreachable_device_gives_no_number(gateway, plc):
    gateway.add_device("plc", plc.reach(), [holding("temp", 0)])
    plc.stop()
    group = gateway.read("plc", code=1)
    assert (group["values"], group["errors"]) == ({"$link": False}, {"temp": "link_down"})


def test_read_of_an_unknown_device_lists_the_known_ones(gateway, plc):
    gateway.add_device("chiller", plc.reach(), [holding("temp", 0)])
    assert "`chiller`" in gateway.cli("read", "chiler", code=2).stderr


@pytest.mark.parametrize("command", [["run"], ["check"], ["read", "plc"]])
def test_a_mistyped_folder_is_named_and_not_created(tmp_path, command):
    assert "site.toml" in cli(*command, "--dir", tmp_path / "nowhere", code=2).stderr
    assert not (tmp_path / "nowhere").exists()
