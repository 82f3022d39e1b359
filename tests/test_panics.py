"""A panic in any part raises a system alarm. That part starts again, and the rest go on."""

import csv
import io

import pytest

from rig import SerialDevice, holding, wait_until
from rig.alarms import Alarms
from rig.delivery import let_run, wait_for_all
from rig.ethernet_ip import CmEthernetIp
from rig.opcua import node, shared_server
from rig.recipients import WebServer


@pytest.fixture
def panics(tmp_path):
    """A debug build panics at the point whose name appears here."""
    (tmp_path / "panics").mkdir()
    return tmp_path / "panics"


@pytest.fixture
def start(gateway, broker, subscriber, counter, panics):
    """Starts the gateway with a bystander, none of whose readings may be lost or sent under two numbers."""

    def start(**uplink):
        gateway.expects_panics = True
        gateway.add_uplink(broker.port, **uplink)
        gateway.add_device("bystander", counter.reach(response_timeout_ms=9000), [counter.tag()])
        gateway.start({"FLOORWATCH_PANICS": str(panics)})
        wait_for_all(counter, lambda: subscriber.values("bystander", "count"))

    yield start
    wait_for_all(counter, lambda: subscriber.values("bystander", "count"))
    counts = subscriber.readings("bystander", "count")
    assert counts == list(range(1, len(counts) + 1))
    gateway.stop()


def trip(panics, point):
    (panics / point).touch()
    wait_until(lambda: not (panics / point).exists(), f"{point} to panic, which only a debug build does")


@pytest.fixture(params=["modbus-tcp", "modbus-rtu", "ethernet-ip", "ethernet-ip-io", "opcua"])
def machine(request, own, tmp_path, plc):
    """How to reach it, and a tag that is not zero."""
    tag = {"name": "level", "type": "int32", "interval": 0.1}
    if request.param == "modbus-tcp":
        plc.set(0, 7)
        yield plc.reach(response_timeout_ms=9000), holding("level", 0)
    elif request.param == "modbus-rtu":
        line = own(SerialDevice(tmp_path / "tty"))
        line.set(0, 7)
        yield line.reach(response_timeout_ms=2000), holding("level", 0)
    elif request.param == "opcua":
        server = shared_server()
        server.start()
        server.add("level", 7)
        yield server.reach(), node("level")
        server.reset()
    elif request.param == "ethernet-ip":
        server = own(CmEthernetIp(tmp_path / "cm.log"))
        server.start("controller", base=7)
        yield server.reach(), {**tag, "addr": "Count"}
    else:
        server = own(CmEthernetIp(tmp_path / "cm.log"))
        server.start("adapter", base=7)
        link = {"input_assembly": 100, "heartbeat_assembly": 198, "size": 10, "rpi_ms": 250}
        yield server.reach("ethernet-ip-io", **link), {**tag, "addr": 0}


def test_a_driver_restarts_and_its_values_are_bad_meanwhile(gateway, subscriber, machine, start, panics):
    reach, tag = machine
    # So that scans come though nothing changes.
    gateway.site["gateway"]["full_refresh"] = 1
    gateway.add_device("culprit", reach, [tag], {"alarms": [{"name": "Full", "tag": "level"}], "byte_order": None})
    start()
    alarms = Alarms(subscriber, "culprit")
    alarms.expect("Full", "raised")
    trip(panics, "culprit")
    Alarms(subscriber, "$gateway").expect("Driver restarted", "raised")
    alarms.expect("Full", "raised unknown restored")
    alarms.expect("$link", "raised cleared")
    assert "a test asked culprit to panic" in alarms.events("$link")[0]["comment"]
    wait_until(lambda: "link_down" in subscriber.readings("culprit", "level")[:-1], "a bad quality, and then values")
    assert subscriber.errors("culprit", "level") == ["link_down"]
    assert subscriber.values("culprit", "$link") == [True, False, True]


@pytest.mark.parametrize("point", ["committing", "committed", "measuring"])
def test_the_store_carries_on(subscriber, start, panics, point):
    start()
    trip(panics, point)
    Alarms(subscriber, "$gateway").expect("Internal fault: store", "raised")


@pytest.mark.parametrize(("point", "part"), [("measuring", "store"), ("clock", "clock")])
def test_a_panic_that_repeats_is_told_and_costs_no_reading(subscriber, start, panics, point, part):
    start()
    (panics / point).mkdir()
    Alarms(subscriber, "$gateway").expect(f"Internal fault: {part}", "raised")


@pytest.mark.parametrize(("point", "part"), [("alarms", "alarms"), ("journalling", "store")])
def test_an_alarm_edge_outlives_one_panic_and_is_counted_after_two(
    gateway, subscriber, plc, start, panics, point, part
):
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": [{"name": "Jam", "tag": "word"}]})
    start(status_interval=1)
    alarms = Alarms(subscriber, "plc")
    plc.set(0, 1)
    alarms.expect("Jam", "raised")
    (panics / point).touch()
    plc.set(0, 0)
    alarms.expect("Jam", "raised cleared")
    Alarms(subscriber, "$gateway").expect(f"Internal fault: {part}", "raised")

    def dropped():
        return subscriber.json("status")[-1]["buffer"]["dropped_events"]

    assert dropped() == 0
    (panics / point).mkdir()
    plc.set(0, 1)
    wait_until(dropped, "the loss to be counted")


def test_an_uplink_starts_again(subscriber, start, panics):
    start()
    trip(panics, "uplink")
    Alarms(subscriber, "$gateway").expect("Internal fault: uplink", "raised")


def test_history_carries_on_and_misses_nothing(gateway, subscriber, counter, start, panics):
    start()
    trip(panics, "history")
    Alarms(subscriber, "$gateway").expect("Internal fault: history", "raised")
    gateway.process.wait_for_log("history is being written again")
    read = counter.count
    let_run(counter, 1)
    wait_for_all(counter, lambda: subscriber.values("bystander", "count"))
    rows = csv.DictReader(io.StringIO(gateway.cli("export", "readings").stdout))
    assert [row["value"] for row in rows if row["tag"] == "count"][:read] == [str(n + 1) for n in range(read)]


@pytest.mark.parametrize("part", ["alarms", "notify"])
def test_an_alarm_still_reaches_its_webhook(gateway, subscriber, plc, own, start, panics, part):
    web = own(WebServer())
    gateway.site["notify"] = [{"webhook": web.url, "severities": ["critical"]}]
    alarms = [{"name": "Jam", "tag": "word", "severity": "critical"}]
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": alarms})
    start()
    (panics / part).touch()
    plc.set(0, 1)
    Alarms(subscriber, "$gateway").expect(f"Internal fault: {part}", "raised")
    wait_until(lambda: web.alarms() == ["Jam"], "the call")
