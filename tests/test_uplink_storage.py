"""A full buffer, a full disk and a damaged database: polling goes on, and the loss is counted."""

import contextlib
import shlex
import sqlite3
from pathlib import Path

from rig import holding, wait_until
from rig.delivery import let_run, wait_for_all


def buffer(subscriber):
    return next((status["buffer"] for status in reversed(subscriber.json("status")) if "buffer" in status), {})


def add_press(gateway, plc, tags):
    """A machine with an alarm on register 0."""
    plc.set(0, *[0] * 120)
    bulk = [holding(f"t{n}", 1 + n % 100, "uint64", interval=0.05) for n in range(tags)]
    alarms = [{"name": "jam", "tag": "word", "bit": 0}]
    gateway.add_device("press", plc.reach(), [holding("word", 0), *bulk], {"alarms": alarms})


def raised(subscriber):
    return [event for event in subscriber.json("press/alarm") if event["event"] == "raised"]


def told(subscriber, alarm):
    """Each event of one alarm, once."""
    return list({event["id"]: event["event"] for event in subscriber.json("alarm") if event["alarm"] == alarm}.values())


def test_a_full_buffer_drops_the_oldest_values_and_keeps_alarms(gateway, plc, counter, subscriber, wan):
    wan.cut()
    gateway.add_uplink(wan.port, name="plant", buffer_mb=0.1, status_interval=0.3)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    add_press(gateway, plc, 300)
    plc.set(0, 1)
    gateway.start()
    gateway.process.wait_for_log("is dropping data")
    wait_until(lambda: "Data dropped" in gateway.cli("export", "alarms").stdout, "the system alarm")
    let_run(counter, 5)
    gateway.stop()
    last = counter.count
    gateway.site["uplink"][0]["buffer_mb"] = 100
    wan.restore()
    gateway.start()
    wait_until(lambda: (subscriber.latest("plc", "count") or 0) > last and buffer(subscriber), "what was kept")
    counts, status = subscriber.values("plc", "count"), buffer(subscriber)
    assert counts[0] > 1 and last - 1 in counts
    assert status["dropped_values"] > 300 and status["dropped_events"] == 0
    first_kept = min(group["ts_ms"] for group in subscriber.groups("plc") if "count" in group.get("values", ()))
    assert counter.served[0] * 1000 - 5000 < status["dropped_from_ms"] <= status["dropped_to_ms"] <= first_kept + 1000
    assert len(raised(subscriber)) == 1
    assert told(subscriber, "Buffer nearly full: plant")[0] == told(subscriber, "Data dropped: plant")[0] == "raised"


def test_a_removed_uplinks_loss_is_raised_once_and_not_at_each_start(gateway, counter, wan):
    def journal():
        return gateway.cli("export", "alarms").stdout

    wan.cut()
    gateway.add_uplink(wan.port)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    let_run(counter, 3)
    gateway.stop()
    del gateway.site["uplink"]
    gateway.start()
    wait_until(lambda: "Data dropped: removed uplink,raised" in journal(), "the system alarm")
    gateway.stop()
    with contextlib.closing(sqlite3.connect(gateway.folder / "floorwatch.db")) as database, database:
        # As it stands half a minute later, once it has cleared.
        database.execute("DELETE FROM alarm_states WHERE alarm LIKE 'Data dropped%'")
    # This alarm comes of the same round of checks.
    gateway.add_device("broken", counter.reach(), [holding("t", 0, "flaot")])
    gateway.start()
    wait_until(lambda: "Configuration refused" in journal(), "a first round of checks")
    gateway.stop()
    assert journal().count("Data dropped: removed uplink,raised") == 1


def test_a_damaged_database_is_kept_and_replaced(gateway, counter, broker, subscriber):
    gateway.add_uplink(broker.port)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_for_all(counter, lambda: subscriber.values("plc", "count"))
    gateway.stop()
    ruin = b"not a database " * 500
    for part in gateway.folder.glob("floorwatch.db-*"):
        part.unlink()
    (gateway.folder / "floorwatch.db").write_bytes(ruin)
    gateway.start()
    wait_until(lambda: len({batch["epoch"] for batch in subscriber.json("data")}) == 2, "values under a new epoch")
    assert [kept.read_bytes() for kept in gateway.folder.glob("floorwatch-damaged-*.db")] == [ruin]
    wait_until(lambda: told(subscriber, "Storage failed") == ["raised", "cleared"], "an alarm that clears", timeout=60)


def test_a_full_disk_stops_neither_polls_nor_alarms(gateway, plc, counter, subscriber, wan):
    gateway.site["history"] = {"keep_days": 0}
    gateway.add_uplink(wan.port, format="packed", status_interval=0.3)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    add_press(gateway, plc, 3000)
    # A small disk that only the gateway sees, laid over its folder.
    folder = shlex.quote(str(gateway.folder))
    mount = f'cd {folder} && mount -t tmpfs -o size=32m small {folder} && cp -r . {folder} && cd / && exec "$@"'
    gateway.start(wrapper=["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"])
    wait_until(lambda: subscriber.messages("press/data"), "values")
    wan.cut()
    filler = Path(f"/proc/{gateway.process.pid}/root{gateway.folder}/filler")
    with contextlib.suppress(OSError):
        filler.write_bytes(bytes(32 << 20))
    gateway.process.wait_for_log("disk is full")
    gateway.process.wait_for_log("is dropping data")
    plc.set(0, 1)
    let_run(counter, 5)
    wan.restore()
    wait_until(lambda: raised(subscriber), "an alarm that was raised on a full disk")
    wait_until(lambda: buffer(subscriber)["dropped_values"] > 0 and buffer(subscriber)["storage_failing"], "the count")

    filler.unlink()
    wait_until(lambda: not buffer(subscriber)["storage_failing"], "storing works again")
    assert not list(filler.parent.glob("floorwatch-damaged-*"))
