"""What is reported, and when: `run` against pymodbus and Mosquitto."""

import itertools

import pytest

from rig import Unit, holding, registers, wait_until

STEP_ADDRESS = 0


class Bench:
    """One device whose register 0 numbers the test's steps, so that a test knows when a change has been through."""

    def __init__(self, gateway, broker, subscriber, plc):
        self.gateway, self.subscriber, self.plc = gateway, subscriber, plc
        self.uplink = gateway.add_uplink(broker.port, batch_timeout=0.1)
        self.steps = itertools.count(1)

    def start(self, *tags):
        self.gateway.add_device("plc", self.plc.reach(), [*tags, holding("step", STEP_ADDRESS)])
        self.gateway.start()
        self.settle()

    def settle(self):
        step = next(self.steps)
        self.plc.set(STEP_ADDRESS, step)
        wait_until(lambda: self.subscriber.values("plc", "step").count(step) >= 2, f"two scans after step {step}")

    def play(self, address, *values, kind="uint16"):
        for value in values:
            self.plc.set(address, *(value if isinstance(value, list) else registers(kind, value)))
            self.settle()

    def reported(self, tag):
        return self.subscriber.readings("plc", tag)

    def reads_of(self, address):
        return [request for request in self.plc.requests if 0 <= address - request.address < request.quantity]


@pytest.fixture
def bench(gateway, broker, subscriber, plc):
    return Bench(gateway, broker, subscriber, plc)


def test_compare_reports_each_change_of_a_number_an_array_or_a_text_once(bench):
    bench.start(
        holding("always", 1),
        holding("number", 1, compare=True),
        holding("array", 1, ecount=2, compare=True),
        holding("text", 1, "string", ecount=2, compare=True),
    )
    bench.play(1, [0x4142, 0], [0x4142, 0], [0x4142, 0x4300], [0x4142, 0x0043])
    assert bench.reported("number") == [0, 0x4142]
    assert bench.reported("array") == [[0, 0], [0x4142, 0], [0x4142, 0x4300], [0x4142, 0x0043]]
    assert bench.reported("text") == ["", "AB", "ABC", "AB"]
    assert len(bench.reported("always")) >= 10


def test_deadbands_are_measured_from_the_last_value_reported(bench):
    bench.plc.set(1, 1000)
    bench.start(
        holding("absolute", 1, scale=0.1, deadband=0.5),
        holding("of the value", 1, deadband_percent=1),
        holding("of the range", 1, deadband_percent=1, min=0, max=2000),
    )
    bench.play(1, 1003, 1005, 1006, 1011, 1021, 1015)
    assert bench.reported("absolute") == [100, 100.6, 102.1, 101.5]
    assert bench.reported("of the value") == [1000, 1011]
    assert bench.reported("of the range") == [1000, 1021]


def test_a_deadband_is_written_in_the_tags_own_unit_and_converts_with_it(bench):
    bench.gateway.site["gateway"]["units"] = "si"
    bench.plc.set(1, 32)
    bench.start(holding("temperature", 1, unit="°F", deadband=8))
    bench.play(1, 39, 41)
    assert bench.reported("temperature") == [0, 5]
    meta = wait_until(lambda: bench.subscriber.json("plc/meta"), "meta")[-1]
    assert next(tag["unit"] for tag in meta["tags"] if tag["name"] == "temperature") == "°C"


def test_a_change_of_one_in_a_64_bit_counter_is_seen_and_exact(bench):
    top = 2**64 - 1
    bench.start(holding("compared", 1, "uint64", compare=True), holding("banded", 1, "uint64", deadband=1))
    bench.play(1, top - 2, top - 1, top, kind="uint64")
    assert bench.reported("compared") == [0, top - 2, top - 1, top]
    assert bench.reported("banded") == [0, top - 2, top]


def test_a_heartbeat_repeats_a_steady_value(bench):
    bench.start(holding("beating", 1, compare=True, heartbeat=1), holding("quiet", 1, compare=True))
    wait_until(lambda: len(bench.reported("beating")) >= 4, "three heartbeats")
    times = [group["ts_ms"] for group in bench.subscriber.groups("plc") if "beating" in group["values"]]
    assert all(later - earlier > 500 for earlier, later in itertools.pairwise(times))
    assert bench.reported("quiet") == [0]


def test_the_full_refresh_reads_and_reports_every_tag(bench):
    bench.gateway.site["gateway"]["full_refresh"] = 2
    child = {"name": "child", "type": "bool", "shift": 0, "mask": 1}
    bench.start(
        holding("steady", 1, compare=True, calculated=[child], dependents=[holding("dependent", 900, compare=True)]),
        holding("once", 500, interval=0),
        holding("slow", 700, interval=3600, deadband=100),
    )
    for address in (500, 700, 900):
        bench.plc.set(address, 9)
    wait_until(lambda: all(bench.reported(tag)[-1:] == [9] for tag in ("once", "slow", "dependent")), "fresh values")
    wait_until(lambda: len(bench.reported("steady")) >= 3 and len(bench.reported("child")) >= 3, "two refreshes")


def test_each_tag_is_read_at_its_own_interval(bench):
    bench.start(holding("slow", 500, interval=1), holding("once", 1000, interval=0))
    wait_until(lambda: len(bench.reported("slow")) >= 4, "four slow reads")
    assert len(bench.reads_of(1000)) == 1
    assert bench.reads_of(500)[3].at - bench.reads_of(500)[1].at > 1


def test_do_not_batch_goes_at_once_while_the_rest_waits(gateway, broker, subscriber, plc):
    gateway.add_uplink(broker.port, batch_timeout=3600)
    child = {"name": "bit", "type": "bool", "shift": 1, "mask": 1}
    urgent = holding("urgent", 1, compare=True, do_not_batch=True, calculated=[child])
    gateway.add_device("plc", plc.reach(), [holding("batched", 0), urgent])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "urgent"), "the first value")
    plc.set(0, 7, 2)
    wait_until(lambda: subscriber.values("plc", "urgent") == [0, 2], "the change")
    assert subscriber.values("plc", "bit") == [False, True]
    assert 7 not in subscriber.values("plc", "batched")


def test_children_come_from_the_raw_value_and_share_its_quality(bench):
    children = [
        {"name": "bit", "type": "bool", "shift": 0, "mask": 1},
        {"name": "field", "type": "uint8", "shift": 4, "mask": 15, "scale": 0.5, "offset": 1},
        {"name": "sign", "type": "bool", "shift": 15, "mask": 1},
    ]
    bench.start(holding("word", 1, "int16", scale=10, deadband=1000, invalid=[-1], calculated=children))
    bench.play(1, 0x0001, 0x0031, 0xFFFF, 0x8031)
    assert bench.reported("word") == [0, "invalid_value", -327190]
    assert bench.reported("bit") == [False, True, "invalid_value", True]
    assert bench.reported("field") == [1, 2.5, "invalid_value", 2.5]
    assert bench.reported("sign") == [False, "invalid_value", True]


def test_dependents_are_read_after_each_change_of_their_parent_and_not_between(bench):
    dependents = [
        {"name": "name", "table": "holding", "addr": 500, "type": "string", "ecount": 2},
        holding("timed", 900, interval=0.2, compare=True),
    ]
    bench.plc.set(500, 0x5041, 0x3600)
    bench.start(holding("recipe", 1, dependents=dependents))
    bench.play(500, [0x5043, 0])
    bench.play(900, 5)
    assert (bench.reported("name"), bench.reported("timed")) == (["PA6"], [0, 5])
    bench.play(1, 2)
    assert bench.reported("name") == ["PA6", "PC"]
    assert len(bench.reads_of(500)) == 2


def test_a_change_of_quality_passes_any_deadband(bench):
    bench.plc.set(1, 10)
    bench.start(holding("probe", 1, deadband=100, invalid=[11]))
    bench.play(1, 11, 10, 12)
    assert bench.reported("probe") == [10, "invalid_value", 10]


def test_a_scale_tag_may_change_while_running(bench):
    def show(value, exponent):
        bench.plc.unit.holding.update({10: value, 40: exponent & 0xFFFF})
        bench.settle()

    bench.plc.unit.holding.update({10: 1230, 40: 0xFFFF})
    exponent = holding("exponent", 40, "int16", interval=3600, invalid=[-32768])
    bench.start(holding("power", 10, scale_tag="exponent", compare=True), exponent)
    show(12300, -2)
    show(12301, -2)
    show(12301, -32768)
    show(7, 3)
    assert bench.reported("power") == [123, 123.01, "invalid_value", 7000]


@pytest.mark.parametrize("exponent_at", [11, 40])
def test_a_value_never_meets_the_exponent_of_another_request(bench, exponent_at):
    class Rescaling(Unit):
        """Shows 123 in another way after every few requests."""

        turns = itertools.cycle([(123, 0)] * 7 + [(1230, 0xFFFF)] * 5 + [(12300, 0xFFFE)])

        def read(self, function, address, count):
            self.holding[10], self.holding[exponent_at] = next(self.turns)
            return super().read(function, address, count)

    bench.plc.units[1] = Rescaling()
    bench.start(holding("power", 10, scale_tag="exponent"), holding("exponent", exponent_at, "int16"))
    wait_until(lambda: len(bench.subscriber.values("plc", "power")) >= 15, "fifteen values")
    assert set(bench.subscriber.values("plc", "power")) == {123}
