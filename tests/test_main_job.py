"""pymodbus in, SQLite between, Mosquitto out."""

import itertools
import sqlite3
import statistics
import time

from rig import Subscriber, holding, registers, stays, wait_until


def assert_unbroken(groups):
    """Every `seq` has arrived, and a group that came twice came the same."""
    by_seq = {}
    for group in groups:
        assert by_seq.setdefault(group["seq"], group) == group
    assert sorted(by_seq) == list(range(min(by_seq), max(by_seq) + 1))


def test_values_arrive_right_with_meta_and_status(gateway, plc, broker, subscriber, own):
    plc.set(0, *registers("int16", -725), *registers("float", 23.45, "CDAB"), 1, 2, 3)
    tags = [
        holding("temp", 0, "int16", scale=0.1, unit="°C"),
        holding('flow "A"', 1, "float", byte_order="CDAB"),
        holding("zones", 3, ecount=3),
    ]
    gateway.add_uplink(broker.port)
    gateway.add_device("line/1+#", plc.reach(), tags, serial_number=7, area="north")
    gateway.start()
    wait_until(lambda: subscriber.values("line/1+#", "temp"), "a value")
    group = next(group for group in subscriber.groups("line/1+#") if "temp" in group["values"])
    assert group["values"] == {"temp": -72.5, 'flow "A"': 23.45, "zones": [1, 2, 3]}
    assert abs(group["ts_ms"] / 1000 - time.time()) < 60

    late = own(Subscriber(broker.subscriber_port))
    meta = wait_until(lambda: late.json(f"{gateway.prefix}/line%2F1%2B%23/meta"), "the retained meta")[0]
    assert (meta["serial_number"], meta["area"]) == (7, "north")
    assert {"id": 1, "name": "temp", "type": "int16", "unit": "°C", "wire_type": "float"}.items() <= meta["tags"][
        0
    ].items()
    wait_until(lambda: [s["devices"] for s in late.json("status")][-1:] == [{"line/1+#": {"link": True}}], "status")
    assert {message.qos for message in late.messages()} == {1}
    assert not [message for message in late.messages("data") if message.retained]
    gateway.stop()
    assert "WARN" not in gateway.log() and "ERROR" not in gateway.log()


def test_an_outage_with_a_kill_in_it_loses_only_the_last_second(gateway, counter, wan, subscriber):
    gateway.add_uplink(wan.port, batch_timeout=2)
    gateway.add_device("plc", counter.reach(), [counter.tag(interval=0.1)])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "count"), "a value")
    wan.cut()
    at_cut = counter.count
    wait_until(lambda: counter.count > at_cut + 40, "a backlog")
    killed = time.time()
    gateway.kill()
    at_kill = counter.count
    gateway.start()
    wait_until(lambda: counter.count > at_kill + 10, "polling after the restart")
    wan.restore()
    last = counter.count
    wait_until(lambda: subscriber.values("plc", "count")[-1] >= last, "the backlog")

    arrived = [group["values"]["count"] for group in subscriber.groups("plc") if "count" in group["values"]]
    first_arrivals = list(dict.fromkeys(arrived))
    assert first_arrivals == sorted(first_arrivals)
    lost = set(range(1, last + 1)) - set(arrived)
    assert all(count <= at_kill and counter.served[count - 1] > killed - 1 for count in lost)
    assert_unbroken(subscriber.groups("plc"))
    assert len({batch["epoch"] for batch in subscriber.json("data")}) == 1


def test_a_clean_stop_keeps_everything_and_says_offline(gateway, counter, broker, subscriber):
    gateway.add_uplink(broker.port, batch_timeout=600)
    gateway.add_device("plc", counter.reach(), [counter.tag(interval=0.1)])
    gateway.start()
    wait_until(lambda: counter.count > 5 and subscriber.json("status"), "polling")
    gateway.stop()
    wait_until(lambda: subscriber.json("status")[-1]["online"] is False, "offline")
    # The last request may have been on the wire at the stop.
    answered = counter.count - 1
    gateway.site["uplink"][0]["batch_timeout"] = 0.2
    gateway.start()
    wait_until(lambda: set(range(1, answered + 1)) <= set(subscriber.values("plc", "count")), "every reading")


def test_a_crash_leaves_the_last_will(gateway, plc, broker, subscriber):
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), [holding("a", 0)])
    gateway.start()
    wait_until(lambda: subscriber.json("status"), "a status")
    gateway.kill()
    wait_until(lambda: subscriber.json("status")[-1]["online"] is False, "the last will")


def test_a_lost_link_is_repeated_and_its_return_reports_every_tag(gateway, plc, broker, subscriber):
    plc.set(0, 5, 6)
    gateway.add_uplink(broker.port, status_interval=0.5)
    gateway.add_device("plc", plc.reach(), [holding("steady", 0, compare=True), holding("once", 1, interval=0)])
    gateway.start()
    wait_until(lambda: subscriber.values("plc", "once"), "a value")
    plc.stop()
    wait_until(lambda: subscriber.values("plc", "$link").count(False) >= 3, "the lost link, again and again")
    plc.start()
    wait_until(lambda: len(subscriber.values("plc", "once")) == 2, "a fresh report")
    gateway.process.wait_for_log("plc is back")
    assert gateway.log().count("plc has no link") == 1
    assert subscriber.readings("plc", "once") == [6, "link_down", 6]
    assert [r for r in subscriber.readings("plc", "steady") if r != "timeout"] == [5, "link_down", 5]
    assert [up for up, _ in itertools.groupby(subscriber.values("plc", "$link"))] == [True, False, True]


def test_each_tag_keeps_its_own_interval_on_one_connection(gateway, plc, broker, subscriber):
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", plc.reach(), [holding("fast", 0, interval=0.2), holding("slow", 900, interval=0.6)])
    gateway.start()
    wait_until(lambda: len(subscriber.values("plc", "slow")) > 8, "some scans")
    for tag, interval_ms in (("fast", 200), ("slow", 600)):
        times = sorted({group["ts_ms"] for group in subscriber.groups("plc") if tag in group["values"]})
        step = statistics.median(later - earlier for earlier, later in itertools.pairwise(times))
        assert round(step / 200) * 200 == interval_ms
    assert plc.connections == 1


def test_with_no_uplink_it_is_a_local_monitor(gateway, counter):
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count > 3, "polling")
    gateway.stop()
    assert "is running" in (gateway.folder / "logs/floorwatch.log").read_text()
    with sqlite3.connect(gateway.folder / "floorwatch.db") as database:
        assert database.execute("pragma journal_mode").fetchone() == ("wal",)
        assert database.execute("pragma integrity_check").fetchone() == ("ok",)


def test_one_bad_device_does_not_stop_the_others(gateway, plc, counter, broker, subscriber):
    gateway.add_uplink(broker.port)
    gateway.add_device("bad", plc.reach(), [holding("a", 0, "flaot")])
    gateway.add_device("good", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: subscriber.values("good", "count"), "the good device's values")
    assert "did you mean `float`?" in gateway.log()
    stays(lambda: not plc.requests, "the bad device is not polled", 0.5)


def test_a_second_gateway_on_the_folder_is_refused_and_check_still_works(gateway, counter):
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count, "polling")
    assert "already running" in gateway.cli("run", code=2).stderr
    assert "plc" in gateway.cli("check").stdout
    gateway.stop()
