"""A disk that hangs, is full at the start, or goes back in time."""

import os
import shlex
import shutil
import signal
import time
from pathlib import Path

import pytest

from rig import wait_until
from rig.delivery import let_run, wait_for_all
from rig.slow_disk import SlowDisk


def buffer(subscriber):
    return next((status["buffer"] for status in reversed(subscriber.json("status")) if "buffer" in status), {})


def numbered(subscriber):
    """Every different group that came under each epoch and `seq`."""
    found = {}
    for batch in subscriber.json("data"):
        for group in batch["groups"]:
            found.setdefault((batch["epoch"], group["seq"]), set()).add(repr(group))
    return found


@pytest.fixture
def counts(gateway, counter, broker, subscriber):
    """What has arrived from a counting machine. Only a change can bring a `status` during the test."""
    gateway.add_uplink(broker.port, status_interval=600)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    return lambda: subscriber.values("plc", "count")


@pytest.fixture
def hung(gateway, counter, subscriber, counts, tmp_path):
    disk = SlowDisk(tmp_path)
    gateway.start(disk.env)
    wait_for_all(counter, counts)
    disk.hang()
    wait_until(lambda: buffer(subscriber)["storage_failing"], "the fault in status")
    return disk


def test_a_hung_disk_is_shown_and_costs_nothing_once_it_answers(hung, gateway, counter, subscriber, counts):
    hung.resume()
    wait_for_all(counter, counts)
    wait_until(lambda: not buffer(subscriber)["storage_failing"], "the end of the fault")
    assert buffer(subscriber)["dropped_values"] == 0
    assert len({epoch for epoch, _ in numbered(subscriber)}) == 1


@pytest.mark.parametrize("end", ["kill", "stop"])
def test_what_a_hung_disk_has_cost_is_counted_at_the_next_start(end, hung, gateway, counter, subscriber, counts):
    let_run(counter, 10)
    if end == "stop":
        os.kill(gateway.process.pid, signal.SIGTERM)
        wait_until(lambda: not gateway.process.running, "a stop that gives up on the disk", timeout=120)
    gateway.kill()
    last = counter.count
    hung.resume()
    gateway.start()
    wait_until(lambda: max(counts()) > last and not buffer(subscriber)["storage_failing"], "new readings")
    missing = len(set(range(1, last + 1)) - set(counts()))
    # The readings of the last moment are lost uncounted, as in any crash.
    assert missing > 10 and missing - 10 <= buffer(subscriber)["dropped_values"] <= missing + 1
    wait_until(lambda: any(event["alarm"] == "Data dropped" for event in subscriber.json("alarm")), "the alarm")


@pytest.mark.parametrize("how", ["copied back", "rolled back unseen"])
def test_a_folder_that_goes_back_in_time_uses_no_number_twice(how, gateway, counter, subscriber, counts, tmp_path):
    gateway.start()
    wait_for_all(counter, counts)
    gateway.stop()
    shutil.copytree(gateway.folder, tmp_path / "copy")
    gateway.start()
    let_run(counter, 5)
    gateway.stop()
    if how == "copied back":
        shutil.rmtree(gateway.folder)
        shutil.copytree(tmp_path / "copy", gateway.folder)
    else:
        # As a snapshot of the disk would leave it: the marker is untouched, and no file looks restored.
        for name in ("floorwatch.db", "floorwatch.ledger", "history.db"):
            shutil.copyfile(tmp_path / "copy" / name, gateway.folder / name)
        gateway.cli("new-epoch")
    last = counter.count
    gateway.start()
    wait_until(lambda: max(counts()) > last + 8, "new readings")
    groups = numbered(subscriber)
    assert len({epoch for epoch, _ in groups}) == 2
    assert all(len(different) == 1 for different in groups.values())


def test_a_frozen_process_does_not_blame_the_disk(gateway, counter, subscriber, counts):
    gateway.start()
    wait_for_all(counter, counts)
    os.kill(gateway.process.pid, signal.SIGSTOP)
    time.sleep(6)
    os.kill(gateway.process.pid, signal.SIGCONT)
    last = counter.count
    wait_until(lambda: max(counts()) > last + 5, "new readings")
    assert not any(status["buffer"]["storage_failing"] for status in subscriber.json("status"))


@pytest.mark.parametrize("database", ["none", "sound", "damaged"])
def test_a_start_on_a_full_disk_polls_and_tells_and_then_stores(database, gateway, counter, wan, subscriber):
    def counts():
        return subscriber.values("plc", "count")

    gateway.add_uplink(wan.port, status_interval=0.3)
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    if database != "none":
        wan.cut()
        gateway.start()
        let_run(counter, 5)
        gateway.stop()
        wan.restore()
        (gateway.folder / "floorwatch.reserve").unlink()
    if database == "damaged":
        with (gateway.folder / "floorwatch.db").open("r+b") as file:
            file.write(bytes(16))
    folder = shlex.quote(str(gateway.folder))
    fill = f"{{ cat /dev/zero >{folder}/filler 2>/dev/null || true; }}"
    mount = f'cd {folder} && mount -t tmpfs -o size=32m small {folder} && cp -r . {folder} && {fill} && exec "$@"'
    gateway.start(wrapper=["unshare", "--map-root-user", "--mount", "sh", "-c", mount, "sh"])
    let_run(counter, 5)
    wait_until(lambda: buffer(subscriber).get("storage_failing"), "the fault in status")
    Path(f"/proc/{gateway.process.pid}/root{gateway.folder}/filler").unlink()
    freed_at = counter.count
    wait_until(lambda: max(counts(), default=0) > freed_at and not buffer(subscriber)["storage_failing"], "storing")
    # A stop can come between a read and its reply.
    assert len(set(range(1, freed_at)) - set(counts())) <= buffer(subscriber)["dropped_values"] + 1
    assert database == "none" or counts()[:3] == [1, 2, 3]
