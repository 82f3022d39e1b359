"""Buses, bridges and reconnection: `run` against pymodbus and Mosquitto."""

import pytest

from rig import Proxy, SerialDevice, TcpDevice, holding, stays, wait_until
from rig.alarms import Alarms

UNITS = (1, 2, 17, 247)
ADDRESSES = (0, 1, 300, 2000)


@pytest.fixture(params=["tcp", "rtu-over-tcp", "serial"])
def bus(request, own, tmp_path):
    """Several units, in which no two registers hold the same value."""
    serial, rtu = request.param == "serial", request.param == "rtu-over-tcp"
    bus = own(SerialDevice(tmp_path / "adapter", UNITS) if serial else TcpDevice(UNITS, rtu))
    for unit_id, unit in bus.units.items():
        unit.holding = {address: held(unit_id, address) for address in ADDRESSES}
    return bus


def held(unit, address):
    return 10_000 * UNITS.index(unit) + address + 1


def start_on(bus, gateway, broker):
    gateway.add_uplink(broker.port)
    for unit in UNITS:
        tags = [holding(f"r{address}", address, interval=0.5) for address in ADDRESSES]
        gateway.add_device(f"u{unit}", bus.reach(unit_id=unit, response_timeout_ms=300, retries=1), tags)
    gateway.start()


def wait_for_more(subscriber, units, count=2):
    def counts():
        return [len(subscriber.values(f"u{unit}", f"r{address}")) for unit in units for address in ADDRESSES]

    before = counts()
    wait_until(lambda: all(now >= then + count for now, then in zip(counts(), before, strict=True)), "more values")


def assert_no_wrong_value(subscriber):
    for unit in UNITS:
        for address in ADDRESSES:
            assert set(subscriber.values(f"u{unit}", f"r{address}")) == {held(unit, address)}


def test_units_share_one_link_and_a_dead_one_goes_down_alone(bus, gateway, broker, subscriber):
    start_on(bus, gateway, broker)
    wait_for_more(subscriber, UNITS)
    assert bus.connections == 1

    bus.units[2].silent = True
    wait_until(lambda: subscriber.latest("u2", "r0") == "link_down", "unit 2 is down")
    wait_for_more(subscriber, (1, 17, 247))
    assert subscriber.latest("u2", "$link") is False

    bus.units[2].silent = False
    wait_for_more(subscriber, UNITS)
    assert subscriber.latest("u2", "$link") is True
    assert [set(subscriber.values(f"u{unit}", "$link")) for unit in (1, 17, 247)] == [{True}] * 3
    assert_no_wrong_value(subscriber)


def test_dead_units_make_their_own_alarms_unknown_and_not_their_neighbours(bus, gateway, broker, subscriber):
    gateway.add_uplink(broker.port, batch_timeout=0.2)
    for unit in UNITS:
        reach = bus.reach(unit_id=unit, response_timeout_ms=800, retries=1)
        gateway.add_device(
            f"u{unit}", reach, [holding("r0", 0, interval=0.3)], {"alarms": [{"name": "On", "tag": "r0"}]}
        )
    alarms = {unit: Alarms(subscriber, f"u{unit}") for unit in UNITS}
    gateway.start()
    wait_until(lambda: all(each.told("On") == "raised" for each in alarms.values()), "every alarm")

    bus.units[2].silent = bus.units[17].silent = True
    wait_until(lambda: {subscriber.latest(f"u{unit}", "r0") for unit in (2, 17)} <= {"timeout", "link_down"}, "both")
    assert [alarms[unit].expect("On", "raised unknown")["state"] for unit in (2, 17)] == ["unknown"] * 2
    assert [alarms[unit].told("On") for unit in (1, 247)] == ["raised"] * 2


def test_a_link_that_is_pulled_and_put_back_reports_everything_afresh(bus, gateway, broker, subscriber):
    gateway.add_uplink(broker.port)
    tags = [holding("steady", 0, compare=True), holding("once", 300, interval=0), holding("slow", 2000, interval=3600)]
    gateway.add_device("plc", bus.reach(), tags)
    gateway.start()

    def story():
        return [[got for got in subscriber.readings("plc", tag["name"]) if got != "timeout"] for tag in tags]

    wait_until(lambda: story() == [[1], [301], [2001]], "the first values")
    bus.stop()
    wait_until(lambda: subscriber.latest("plc", "$link") is False, "the link is down")
    bus.set(300, 7)
    bus.start()
    wait_until(lambda: all(len(readings) >= 3 for readings in story()), "every tag again")
    assert story() == [[1, "link_down", 1], [301, "link_down", 7], [2001, "link_down", 2001]]
    assert subscriber.values("plc", "$link") == [True, False, True]


def test_a_device_that_is_off_at_the_start_is_found_later(bus, gateway, broker, subscriber):
    bus.stop()
    start_on(bus, gateway, broker)
    wait_until(lambda: all(subscriber.latest(f"u{unit}", "$link") is False for unit in UNITS), "every link is down")
    bus.start()
    wait_for_more(subscriber, UNITS)
    assert_no_wrong_value(subscriber)


def test_a_connection_that_goes_silent_is_replaced(own, gateway, broker, subscriber, counter):
    cable = own(Proxy(counter.port))
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", counter.reach(port=cable.port, response_timeout_ms=300, retries=0), [counter.tag()])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "count"), "values")
    cable.swallow()
    wait_until(lambda: subscriber.latest("plc", "count") == "link_down", "the link is down")
    cable.restore()
    served = counter.count
    wait_until(lambda: subscriber.values("plc", "count")[-1] > served, "values on a new connection")
    counts = subscriber.values("plc", "count")
    assert counts == sorted(set(counts))


@pytest.mark.parametrize("unit", [0, 255])
def test_the_unit_id_is_sent_as_given(own, gateway, unit):
    plc = own(TcpDevice([unit]))
    plc.set(0, 5)
    gateway.add_device("plc", plc.reach(unit_id=unit), [holding("a", 0)])
    assert gateway.read("plc")["values"]["a"] == 5
    assert {request.unit for request in plc.requests} == {unit}


def test_pipelined_requests_keep_their_own_replies(gateway, broker, subscriber, plc):
    addresses = range(0, 12_000, 1000)
    plc.unit.holding = {address: address + 1 for address in addresses}
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(pipeline=4), [holding(f"r{address}", address) for address in addresses])
    gateway.start()
    wait_until(lambda: all(len(subscriber.values("plc", f"r{at}")) >= 5 for at in addresses), "five scans")
    assert [set(subscriber.values("plc", f"r{at}")) for at in addresses] == [{at + 1} for at in addresses]


def test_an_address_that_vanishes_while_running_costs_only_its_tag(gateway, broker, subscriber, plc):
    plc.set(0, 10, 11, 12)
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), [holding(f"r{address}", address, compare=True) for address in range(3)])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "r1"), "values")
    plc.unit.holes = {1}
    wait_until(lambda: subscriber.latest("plc", "r1") == "no_such_address", "the tag is marked")
    plc.set(2, 22)
    wait_until(lambda: subscriber.readings("plc", "r2") == [12, 22], "its neighbour is still read")
    stays(lambda: subscriber.readings("plc", "r0") == [10], "the other neighbour is never bad", 0.5)


def test_read_fails_and_names_the_address_when_nothing_answers(bus, gateway):
    gateway.add_device("absent", bus.reach(unit_id=9, response_timeout_ms=100), [holding("a", 0)])
    silent = gateway.cli("read", "absent", code=1)
    assert "unit 9" in silent.stderr

    bus.stop()
    unplugged = gateway.cli("read", "absent", code=1)
    assert str(bus.reach()["link"]["port"]) in unplugged.stderr


def test_the_link_is_taken_up_again_after_a_crash(bus, gateway, broker, subscriber):
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", bus.reach(), [holding("a", 0)])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "a"), "values")
    gateway.kill()
    bus.set(0, 7)
    gateway.start()
    wait_until(lambda: subscriber.latest("plc", "a") == 7, "the new value")
