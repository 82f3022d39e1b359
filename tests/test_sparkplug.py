"""Sparkplug B through Mosquitto, read by pysparkplug."""

import json
import time
from collections import defaultdict

import pysparkplug
import pytest
from pysparkplug._protobuf import Payload

from rig import Broker, Subscriber, cli, holding, registers, stays, wait_until

NODE = "spBv1.0/test/{}/hmi"
STATE = "spBv1.0/STATE/scada"
# The gateway may be back before the subscriber after a restart. With no limit, Mosquitto hangs up after a refusal.
QUEUE_EVERYTHING = "queue_qos0_messages true\nmax_queued_messages 100000"


class Host:
    """Reads all that has arrived, and holds every message to the standard's rules as it goes."""

    def __init__(self, subscriber):
        self.subscriber = subscriber
        self.read = 0
        self.seq = None
        self.metrics = {}
        self._kinds = []
        self._payloads = defaultdict(list)
        self._readings = defaultdict(list)

    def _catch_up(self):
        messages = self.subscriber.messages()[self.read :]
        self.read += len(messages)
        for message in messages:
            levels = message.topic.split("/")
            if levels[:2] == ["spBv1.0", "test"] and not levels[2].endswith("CMD"):
                self._take(levels[2], levels[4] if len(levels) > 4 else None, message)

    def _take(self, kind, device, message):
        payload = Payload.FromString(message.payload)
        self._kinds.append(kind)
        self._payloads[kind].append(payload)
        if kind == "NDEATH":
            assert (message.qos, payload.HasField("seq")) == (1, False)
            return
        self.seq = 0 if kind == "NBIRTH" else (self.seq + 1) % 256
        assert payload.HasField("seq") and (payload.seq, message.qos) == (self.seq, 0)
        assert payload.timestamp > 0 and all(metric.timestamp > 0 for metric in payload.metrics)
        if kind == "NBIRTH":
            self.metrics = {}
        elif kind != "DDATA":
            self.metrics = {alias: born for alias, born in self.metrics.items() if born[0] != device}
        for metric in payload.metrics if device else ():
            if kind == "DBIRTH":
                assert metric.alias not in self.metrics
                self.metrics[metric.alias] = (device, metric.name, metric.datatype)
            else:
                assert not metric.HasField("name") and not metric.HasField("datatype")
            owner, name, metric.datatype = self.metrics[metric.alias]
            assert owner == device
            self._readings[kind, name].append(metric)

    def kinds(self):
        self._catch_up()
        return self._kinds

    def wait_for(self, kind, count=1):
        wait_until(lambda: self.kinds().count(kind) >= count, f"{count} of {kind}")
        return self._payloads[kind]

    def readings(self, name, kind="DDATA"):
        self._catch_up()
        return self._readings[kind, name]

    def counts(self, historical=None):
        readings = self.readings("count")
        return {m.int_value for m in readings if not m.is_null and historical in (None, m.is_historical)}

    def wait_for_every_count(self, counter):
        owed = set(range(1, counter.count + 1))
        wait_until(lambda: self.counts() >= owed, f"every count to {len(owed)}")


def value(metric):
    return pysparkplug.Metric.from_pb(metric).value


def properties(metric):
    values = (getattr(found, found.WhichOneof("value")) for found in metric.properties.values)
    return dict(zip(metric.properties.keys, values, strict=True))


def bd_seq(payload):
    return next(value(metric) for metric in payload.metrics if metric.name == "bdSeq")


def command(name, setting):
    metric = pysparkplug.Metric(1, name, pysparkplug.DataType.BOOLEAN, value=setting)
    return pysparkplug.NCmd(1, (metric,)).encode(include_dtypes=True)


def say_state(subscriber, online, timestamp):
    subscriber.publish(STATE, json.dumps({"online": online, "timestamp": timestamp}), retain=True)


def count_on(counter, reads):
    last = counter.count + reads
    wait_until(lambda: counter.count >= last, f"{reads} more reads")


@pytest.fixture
def host(subscriber):
    return Host(subscriber)


def test_births_carry_types_units_and_quality(gateway, broker, subscriber, host, plc):
    plc.set(0, *registers("int16", -725), *registers("int32", -70000), *registers("uint64", 2**64 - 1), 1, 2, 3, 0x4142)
    plc.unit.holes.add(900)
    tags = [
        holding("temp", 0, "int16", scale=0.1, unit="°C"),
        holding("offset", 1, "int32"),
        holding("total", 3, "uint64"),
        holding("zones", 7, ecount=3),
        holding("recipe", 10, "string", ecount=1),
        holding("running", 7, "bool"),
        holding("flow", 900, compare=True),
    ]
    gateway.add_uplink(broker.port, format="sparkplug")
    gateway.add_device("line 1/oven", plc.reach(), tags)
    gateway.start()
    wait_until(lambda: host.readings("flow") and host.readings("running"), "a scan")
    assert host.kinds()[:2] == ["NBIRTH", "DBIRTH"]
    rebirth = next(metric for metric in host.wait_for("NBIRTH")[0].metrics if metric.name == "Node Control/Rebirth")
    assert (value(rebirth), rebirth.HasField("alias")) == (False, False)
    expected = {"temp": -72.5, "offset": -70000, "total": 2**64 - 1, "recipe": "AB", "running": True}
    assert {name: value(host.readings(name)[-1]) for name in expected} == expected
    assert list(value(host.readings("zones")[-1])) == [1, 2, 3]
    assert properties(host.readings("temp", "DBIRTH")[0])["engUnit"] == "°C"
    bad = host.readings("flow")[-1]
    assert (bad.is_null, value(bad), properties(bad)) == (True, None, {"Quality": 0, "Reason": "no_such_address"})

    birth = subscriber.messages(NODE.format("DBIRTH") + "/line 1%2Foven")[0].payload
    assert [metric["name"] for metric in json.loads(cli("decode", stdin=birth).stdout)["metrics"]][:2] == [
        "temp",
        "offset",
    ]
    gateway.stop()
    assert bd_seq(host.wait_for("NDEATH")[0]) == bd_seq(host.wait_for("NBIRTH")[0]) == 0
    assert "WARN" not in gateway.log()


def test_a_device_dies_with_its_link_and_is_born_again(gateway, broker, host, counter):
    gateway.add_uplink(broker.port, format="sparkplug")
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: host.counts(historical=False), "a current value")
    counter.stop()
    host.wait_for("DDEATH")
    # The death makes every metric stale, so the tag's own report is left out where the death has overtaken it.
    assert [properties(metric)["Quality"] for metric in host.readings("count") if metric.is_null] in ([500], [])
    assert host.kinds()[-1] == "DDEATH"
    before = counter.count
    counter.start()
    wait_until(lambda: max(host.counts(historical=False)) > before + 1, "current values again")
    assert properties(host.readings("count", "DBIRTH")[-1])["Quality"] == 192
    assert host.kinds().count("NBIRTH") == 1


def test_rebirth_keeps_bd_seq_a_restart_raises_it_and_writes_are_refused(gateway, broker, subscriber, host, counter):
    gateway.add_uplink(broker.port, format="sparkplug")
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    host.wait_for("DDATA")
    subscriber.publish(NODE.format("NCMD"), b"\xff not protobuf")
    subscriber.publish(NODE.format("DCMD") + "/plc", command("count", True))
    gateway.process.wait_for_log("only reads")
    subscriber.publish(NODE.format("NCMD"), command("Node Control/Rebirth", True))
    assert [bd_seq(birth) for birth in host.wait_for("NBIRTH", 2)] == [0, 0]
    host.wait_for("DBIRTH", 2)
    host.wait_for_every_count(counter)
    assert {request.function for request in counter.requests} == {3}
    gateway.kill()
    assert bd_seq(host.wait_for("NDEATH")[0]) == 0
    gateway.start()
    assert bd_seq(host.wait_for("NBIRTH", 3)[2]) == 1


@pytest.mark.parametrize("mqtt_version", ["5", "3.1.1"])
def test_what_the_wan_swallowed_is_replayed_as_history(gateway, wan, subscriber, host, counter, mqtt_version):
    gateway.add_uplink(wan.port, format="sparkplug", delivery_timeout=2, status_interval=1, mqtt_version=mqtt_version)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: host.counts(historical=False), "a current value")
    wan.swallow()
    swallowed = counter.count + 2
    count_on(counter, 8)
    wan.restore()
    host.wait_for_every_count(counter)
    assert swallowed in host.counts(historical=True) - host.counts(historical=False)
    replayed = next(metric for metric in host.readings("count") if metric.int_value == swallowed)
    assert abs(replayed.timestamp / 1000 - counter.served[swallowed - 1]) < 1
    latest = counter.count
    wait_until(lambda: max(host.counts(historical=False)) > latest, "current values again")

    def oldest_kept():
        return subscriber.json("status")[-1]["buffer"]["oldest_ts_ms"] or time.time() * 1000

    told = len(subscriber.json("status"))
    wait_until(
        lambda: len(subscriber.json("status")) > told and oldest_kept() > replayed.timestamp, "the store lets go"
    )


def test_the_backlog_of_a_removed_device_and_a_removed_tag_still_arrives(gateway, wan, host, counter, plc):
    plc.set(0, 11, 22)
    gateway.add_uplink(wan.port, format="sparkplug")
    gateway.add_device("kept", plc.reach(), [holding("stays", 0), holding("goes", 1)])
    gateway.add_device("scrapped", counter.reach(), [counter.tag()])
    wan.cut()
    gateway.start()
    count_on(counter, 5)
    gateway.stop()
    gateway.site["device"].pop()
    gateway.profile_of("kept")["tags"].pop()
    wan.restore()
    gateway.start()
    host.wait_for("DDEATH")
    assert host.counts(historical=True) >= {1, 2, 3, 4}
    assert {(value(metric), metric.is_historical) for metric in host.readings("goes")} == {(22, True)}
    assert all(metric.is_null for name in ("goes", "count") for metric in host.readings(name, "DBIRTH"))


def test_data_waits_for_the_primary_host_and_alarms_do_not(gateway, broker, subscriber, host, counter):
    say_state(subscriber, False, 100)
    gateway.add_uplink(broker.port, format="sparkplug", primary_host="scada")
    alarms = [{"name": "Counting", "tag": "count", "above": 2}]
    gateway.add_device("plc", counter.reach(), [counter.tag()], profile={"alarms": alarms})
    gateway.start()
    wait_until(lambda: subscriber.json("plc/alarm"), "the alarm event")
    assert host.kinds() == []

    say_state(subscriber, True, 200)
    host.wait_for_every_count(counter)
    say_state(subscriber, False, 199)
    stays(lambda: "NDEATH" not in host.kinds(), "an old will is ignored", 1)

    # The host may have been dead for a while before the broker said so, so it is sent what it already had.
    say_state(subscriber, False, 200)
    host.wait_for("NDEATH")
    count_on(counter, 3)
    assert host.kinds()[-1] == "NDEATH"
    host.readings("count").clear()
    say_state(subscriber, True, 300)
    host.wait_for_every_count(counter)
    assert bd_seq(host.wait_for("NBIRTH", 2)[1]) > bd_seq(host.wait_for("NBIRTH")[0])


def test_the_node_follows_its_primary_host_to_the_next_broker(
    gateway, broker, subscriber, host, counter, own, tmp_path
):
    spare = own(Broker(tmp_path / "spare"))
    there = Host(own(Subscriber(spare.subscriber_port)))
    uplink = gateway.add_uplink(broker.port, format="sparkplug", primary_host="scada")
    uplink["brokers"].append(f"mqtt://127.0.0.1:{spare.port}")
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    say_state(subscriber, True, 100)
    gateway.start()
    host.wait_for("DDATA")
    say_state(there.subscriber, True, 101)
    say_state(subscriber, False, 100)
    there.wait_for_every_count(counter)


def test_nothing_leaves_the_store_while_the_broker_refuses_the_node(gateway, broker, host, counter, tmp_path):
    (tmp_path / "acl").write_text("topic read #\n")
    broker.restart(listener=f"allow_anonymous true\nacl_file {tmp_path / 'acl'}", general=QUEUE_EVERYTHING)
    gateway.add_uplink(broker.port, format="sparkplug")
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    gateway.process.wait_for_log("the broker refuses")
    count_on(counter, 12)
    assert host.kinds() == []
    assert "is down" not in gateway.log()
    broker.restart(listener="allow_anonymous true")
    host.wait_for_every_count(counter)


def test_a_birth_too_large_for_the_broker_holds_only_its_own_device(gateway, broker, host, counter, plc):
    broker.restart(general=f"{QUEUE_EVERYTHING}\nmax_packet_size 4000")
    plc.set(0, 7)
    gateway.add_uplink(broker.port, format="sparkplug")
    gateway.add_device("wide", plc.reach(), [holding(f"zone {at}", at, compare=True) for at in range(100)])
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    gateway.process.wait_for_log("the birth of wide is too large")
    count_on(counter, 3)
    host.wait_for_every_count(counter)
    broker.restart(general=QUEUE_EVERYTHING)
    assert value(wait_until(lambda: host.readings("zone 0"), "the held reading")[0]) == 7


def test_a_birth_gives_an_overdue_value_as_stale_until_it_is_read_again(gateway, broker, subscriber, host, plc):
    plc.set(0, 725)
    gateway.add_uplink(broker.port, format="sparkplug")
    # The retries keep the link up, and the value good, for 40 s.
    reach = plc.reach(response_timeout_ms=2000, retries=20)
    gateway.add_device("plc", reach, [holding("temp", 0, compare=True)], {"alarms": [{"name": "Hot", "tag": "temp"}]})
    gateway.start()
    wait_until(lambda: subscriber.json("plc/alarm"), "a first read")
    plc.unit.silent = True
    wait_until(lambda: subscriber.json("plc/alarm")[-1].get("comment") == "stale", "the read to be overdue")
    births = len(host.wait_for("DBIRTH"))
    subscriber.publish(NODE.format("NCMD"), command("Node Control/Rebirth", True))
    host.wait_for("DBIRTH", births + 1)
    born = host.readings("temp", "DBIRTH")[-1]
    assert (born.is_null, properties(born)["Quality"], properties(born)["Reason"]) == (True, 500, "uncertain")

    before = len(host.readings("temp"))
    plc.unit.silent = False
    (again,) = wait_until(lambda: host.readings("temp")[before:], "the value, though it has not changed")
    assert (value(again), properties(again)["Quality"], again.is_historical) == (725, 192, False)
