"""EtherNet/IP against cpppo, cm-ethernetip and ab_server."""

import json
import struct

import pytest

from rig import cli, wait_until
from rig.ethernet_ip import AbServer, CmEthernetIp, Cpppo


def tag(name, addr, type, **keys):
    return {"name": name, "addr": addr, "type": type, "interval": 0.2, **keys}


def readings(group):
    return {
        name: reading for name, reading in {**group["values"], **group.get("errors", {})}.items() if name != "$link"
    }


def test_cpppo_gives_every_value_and_a_misspelt_tag_costs_only_itself(own, tmp_path, gateway):
    plc = own(Cpppo(tmp_path / "cpppo.log"))
    plc.start(
        ["Count=DINT", "Temp=REAL", "Zones=INT[10]", "Flags=BOOL[40]", "Name=SSTRING", "Big=DINT[300]"],
        ["Count=(DINT)-70000", "Temp=(REAL)42.5", "Zones[2-4]=(INT)5,6,7", "Flags[37]=(BOOL)1", "Big[299]=(DINT)9"]
        + ['Name=(SSTRING)"ABS"'],
    )
    cases = [
        (tag("count", "Count", "int32", scale=0.1), -7000),
        (tag("sign", "Count.31", "bool"), True),
        (tag("odd", "Count.0", "bool"), False),
        (tag("misspelt", "Tmep", "float"), "no_such_address"),
        (tag("mistyped", "Temp", "int32"), "type_mismatch"),
        (tag("temp", "Temp", "float"), 42.5),
        (tag("zones", "Zones[2]", "int16", ecount=3), [5, 6, 7]),
        (tag("flags", "Flags[36]", "bool", ecount=3), [False, True, False]),
        (tag("name", "Name", "string"), "ABS"),
        # Too large for a packet, so it is asked alone, and cpppo hangs up.
        (tag("misspelt_array", "Bgi[0]", "int32", ecount=300), "device_error"),
        (tag("big", "Big[10]", "int32", ecount=290), [0] * 289 + [9]),
    ]
    gateway.add_device("plc", plc.reach(cpu="controllogix"), [one for one, _ in cases])
    assert readings(gateway.read("plc", code=1)) == {one["name"]: expected for one, expected in cases}


def test_polling_and_alarms_survive_a_controller_restart(own, tmp_path, gateway, broker, subscriber):
    plc = own(CmEthernetIp(tmp_path / "cm.log"))
    plc.start("controller", base=1)
    tags = [tag("count", "Count", "int32"), tag("total", "Total", "int64"), tag("flag", "Flags[37]", "bool")]
    tags.append(tag("big", "Big[0]", "int32", ecount=1000, interval=0))
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), tags, {"alarms": [{"name": "High", "tag": "count", "above": 10}]})
    gateway.start()
    wait_until(lambda: len(subscriber.values("plc", "count")) > 2, "values")
    plc.stop()
    wait_until(lambda: subscriber.latest("plc", "count") == "link_down", "link down")
    plc.start("controller", base=50)
    wait_until(lambda: subscriber.latest("plc", "count") == 50, "the new controller's value")
    wait_until(lambda: any(event["alarm"] == "High" for event in subscriber.json("alarm")), "the alarm")
    assert set(subscriber.values("plc", "total")) == {2**53 + 1}
    assert set(subscriber.values("plc", "flag")) == {True}
    assert subscriber.values("plc", "big") == [list(range(1000))] * 2


def test_class_1_inputs_survive_an_adapter_restart_and_no_output_is_sent(own, tmp_path, gateway, broker, subscriber):
    adapter = own(CmEthernetIp(tmp_path / "cm.log"))
    adapter.start("adapter")
    reach = adapter.reach("ethernet-ip-io", input_assembly=100, heartbeat_assembly=198, size=10, rpi_ms=250)
    tags = [tag("count", 0, "int32"), tag("temp", 4, "float"), tag("bits", "8.2", "bool", ecount=2)]
    gateway.add_uplink(broker.port)
    gateway.add_device("io", reach, tags, {"byte_order": None})
    assert gateway.read("io")["values"]["bits"] == [False, True]
    adapter.process.wait_for_log("opened with 2 bytes towards assembly 198\nclosed")

    gateway.start()
    wait_until(lambda: len(set(subscriber.values("io", "count"))) > 3, "changing inputs")
    adapter.stop()
    wait_until(lambda: subscriber.latest("io", "count") == "link_down", "link down")
    adapter.start("adapter", base=1_000_000)
    wait_until(lambda: subscriber.values("io", "count")[-1] > 1_000_000, "the new adapter's inputs")
    assert set(subscriber.values("io", "temp")) == {42.5}
    gateway.stop()

    for keys, mend in [({"input_assembly": 101}, "Check input_assembly"), ({"size": 12}, "sends 10 bytes")]:
        gateway.site["device"][0]["link"] = {**reach["link"], **keys}
        assert mend in gateway.cli("read", "io", code=1).stderr


def pccc(function):
    return bytes.fromhex("4b0220672401 073df345435021 0f00 0100") + function


@pytest.mark.parametrize(("plc", "cpu"), [("SLC500", "slc500"), ("Micrologix", "micrologix")])
def test_ab_server_as_an_slc_or_micrologix(own, tmp_path, gateway, plc, cpu):
    server = own(AbServer(tmp_path / "ab.log", plc, ["N7[200]", "F8[4]", "L19[2]"]))
    server.write(
        pccc(bytes([0xAA, 4, 7, 0x89, 1, 0]) + struct.pack("<2h", -5, 32)),
        pccc(bytes([0xAA, 2, 7, 0x89, 199, 0]) + struct.pack("<h", 9)),
        pccc(bytes([0xAA, 4, 8, 0x8A, 3, 0]) + struct.pack("<f", 42.5)),
        pccc(bytes([0xAA, 4, 19, 0x91, 1, 0]) + struct.pack("<i", -70000)),
    )
    cases = [
        (tag("word", "N7:1", "int16"), -5),
        (tag("bits", "N7:2/4", "bool", ecount=2), [False, True]),
        (tag("many", "N7:3", "int16", ecount=197), [0] * 196 + [9]),
        (tag("real", "F8:3", "float"), 42.5),
        (tag("past_the_end", "F8:4", "float"), "no_such_address"),
        (tag("long", "L19:1", "int32"), -70000),
        (tag("no_file", "N10:0", "int16"), "no_such_address"),
    ]
    gateway.add_device("plc", server.reach(cpu), [one for one, _ in cases])
    assert readings(server.read(gateway, "plc")) == {one["name"]: expected for one, expected in cases}


def test_ab_server_as_a_plc5(own, tmp_path, gateway):
    server = own(AbServer(tmp_path / "ab.log", "PLC/5", ["N7[10]"]))
    server.write(pccc(bytes([0x00, 0, 0, 2, 0, 6, 7, 4]) + struct.pack("<2h", -5, 32)))
    gateway.add_device("plc", server.reach("plc5"), [tag("word", "N7:4", "int16"), tag("bit", "N7:5/5", "bool")])
    assert readings(server.read(gateway, "plc")) == {"word": -5, "bit": True}


def test_ab_server_as_a_micro800(own, tmp_path, gateway):
    server = own(AbServer(tmp_path / "ab.log", "Micro800", ["Temp:REAL[1]", "Bulk:DINT[400]"]))
    server.write(
        b"\x4d\x03\x91\x04Temp" + struct.pack("<HHf", 0xCA, 1, 42.5),
        b"\x53\x03\x91\x04Bulk" + struct.pack("<HHIi", 0xC4, 400, 4 * 399, 9),
    )
    tags = [tag("temp", "Temp", "float"), tag("bulk", "Bulk[0]", "int32", ecount=400), tag("ghost", "Gone", "bool")]
    gateway.add_device("plc", server.reach("micro800"), tags)
    assert readings(server.read(gateway, "plc")) == {"temp": 42.5, "bulk": [0] * 399 + [9], "ghost": "device_error"}


def test_check_gives_addresses_as_text(tmp_path):
    profile = tmp_path / "press.json"
    profile.write_text(json.dumps({"protocol": "ab-eip", "tags": [{"name": "Line1.Temp[3]", "type": "float"}]}))
    checked = json.loads(cli("check", profile, "--json").stdout)
    assert checked["tags"] == [
        {"name": "Line1.Temp[3]", "address": "Line1.Temp[3]", "type": "float", "scale": 1, "unit": None}
    ]
    assert checked["requests"] == [{"function": 0x0A, "address": 0, "count": 1, "interval": 1}]
