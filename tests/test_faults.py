"""A short run of the fault program, and proof that each of its checks can fail."""

import copy
import os
import re
import subprocess
import sys
from collections import Counter
from decimal import Decimal
from itertools import pairwise
from pathlib import Path

import pytest

from faults.cells import cell, is_high
from faults.checks import judge
from faults.record import GroupId, Record, Release, Served, Stored, Uplink
from faults.schedule import schedule
from faults.world import KINDS

READS = 60


def test_a_short_run_meets_every_kind_of_fault_and_passes(tmp_path):
    command = [sys.executable, "-m", "faults", "--seed", "1", "--faults", "20", "--seconds", "15"]
    env = {**os.environ, "TMPDIR": str(tmp_path)}
    done = subprocess.run(command, cwd=Path(__file__).parent, env=env, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    counts = {name: int(count.replace(",", "")) for count, name in re.findall(r"(?m)^ +([\d,]+)  (.+)$", done.stdout)}
    checked = ["groups committed", "values checked", "roomy: groups delivered", "tight: alarm events delivered"]
    assert all(counts[name] > 0 for name in [*(kind.name for kind in KINDS), *checked]), done.stdout
    assert counts["in all"] == 20


def test_a_schedule_follows_its_seed_and_gives_one_thing_one_fault_at_a_time():
    faults = schedule(KINDS, 7, 1000, 1200)
    assert faults == schedule(KINDS, 7, 1000, 1200) != schedule(KINDS, 8, 1000, 1200)
    assert len(faults) == 1000 and all(fault.start + fault.seconds <= 1200 for fault in faults)
    assert min(Counter(fault.kind for fault in faults)[kind.name] for kind in KINDS) > 30
    for before, after in pairwise(sorted(faults, key=lambda fault: (fault.target, fault.start))):
        assert before.target != after.target or before.start + before.seconds <= after.start


def group(seq, read):
    values = {"cell0": cell("plc", read, 0), "cell1_times_0.5": cell("plc", read, 1) * Decimal("0.5")}
    return {"epoch": "e", "device": "plc", "seq": seq, "ts_ms": 1_000_000 + 100 * read, "values": values}


def edge(number, read):
    event, state = ("raised", "active") if is_high(read) else ("cleared", "clear")
    names = {"epoch": "e", "device": "plc", "alarm": "High", "event": event, "state": state}
    return {**names, "id": number, "occurrence": 1, "ts_ms": 1_000_000 + 100 * read, "value": cell("plc", read, 0)}


def story(reads=range(1, READS + 1), edges=(13, 26, 39, 52)):
    """These reads and edges were committed, released in two halves, and delivered."""
    groups = [group(seq, read) for seq, read in enumerate(reads, 1)]
    events = [edge(number, read) for number, read in enumerate(edges, 1)]
    stored = {GroupId("plc", one["seq"]): Stored(one["ts_ms"], 2, False) for one in groups}
    releases = [Release(list(stored)[:30], 0), Release(list(stored)[30:], 0)]
    return Record(
        served={"plc": [Served(1000 + read / 10, 0, 1, 1) for read in range(1, READS + 1)]},
        reliable={"plc"},
        epoch="e",
        stored=stored,
        journal={event["id"]: {**event, "value": str(event["value"])} for event in events},
        uplinks={"up": Uplink(True, releases, len(events), 0, groups, events)},
    )


def broken(record):
    return set(judge(record).broken)


@pytest.fixture
def record():
    return story()


@pytest.fixture
def up(record):
    return record.uplinks["up"]


def test_a_true_record_passes_with_its_repeats(record, up):
    up.groups += copy.deepcopy(up.groups[:5])
    up.events += copy.deepcopy(up.events[:1])
    verdict = judge(record)
    assert not verdict.broken
    assert [verdict.checked[name] for name in ("values checked", "alarm edges checked")] == [2 * READS, 4]


@pytest.mark.parametrize(
    "values",
    [
        pytest.param({"cell0": cell("plc", 5, 0) ^ 1}, id="a flipped bit"),
        pytest.param({"cell0": cell("other", 5, 0)}, id="another device's"),
        pytest.param({"cell0": cell("plc", 5, 2)}, id="another tag's"),
        pytest.param({"cell0": cell("plc", 4, 0)}, id="an old one"),
        pytest.param({"cell0": cell("plc", READS + 1, 0)}, id="never served"),
        pytest.param({"cell0": [cell("plc", 5, 0), 0]}, id="a zero in an array"),
        pytest.param({"cell1_times_0.5": cell("plc", 5, 1)}, id="unscaled"),
    ],
)
def test_a_wrong_value(record, up, values):
    up.groups[4]["values"] |= values
    assert "wrong value" in broken(record)


def test_a_time_is_wrong_unless_the_clock_was_so(record, up):
    up.groups[4]["ts_ms"] += 30_000
    assert broken(record) == {"wrong time", "not as committed"}
    record.stored["plc", 5] = Stored(up.groups[4]["ts_ms"], 2, False)
    record.clock += [(1000.45, 30), (1000.55, 0)]
    assert not broken(record)


def test_a_loss_must_be_counted_in_full_and_at_the_time_and_only_by_a_full_buffer(record, up):
    def counted(*counts):
        up.releases = [release._replace(counted=count) for release, count in zip(up.releases, counts, strict=True)]
        return broken(record)

    del up.groups[4:6]
    assert counted(0, 0) == counted(3, 0) == counted(0, 100) == {"values lost"}
    assert not counted(4, 0)
    up.may_drop = False
    assert broken(record) == {"values lost"}


def test_what_was_never_stored_must_be_counted_and_not_sent(record, up):
    del record.stored["plc", 5]
    up.releases[0].groups.remove(("plc", 5))
    assert broken(record) == {"not as committed", "values lost"}
    del up.groups[4]
    record.never_stored = 2
    assert not broken(record)


def test_a_read_that_vanishes_before_it_gets_a_number():
    assert broken(story(reads=[1, 2, 4, 5])) == {"values lost"}


@pytest.mark.parametrize("kind", ["groups", "events"])
def test_order(record, up, kind):
    messages = getattr(up, kind)
    messages[1], messages[2] = messages[2], messages[1]
    assert broken(record) == {"out of order"}


def test_a_number_used_twice(record, up):
    up.groups.append(group(5, 6))
    up.events.append(edge(1, 14))
    assert len(judge(record).broken["number used twice"]) == 2


def test_a_lost_event(record, up):
    del up.events[1]
    assert broken(record) == {"alarm events lost"}
    up.dropped_events = 1
    assert not broken(record)


def test_an_event_that_is_not_in_the_journal(record, up):
    up.events.append(edge(5, 53))
    assert broken(record) == {"not as committed"}


def test_an_edge_repeated_under_a_new_id():
    assert broken(story(edges=[13, 13, 26, 39, 52])) == broken(story(edges=[13, 20, 26, 39, 52]))
    assert broken(story(edges=[13, 20, 26, 39, 52])) == {"alarm edge repeated"}


def test_an_edge_with_a_value_that_does_not_call_for_it(record):
    record.journal[4]["value"] = str(cell("plc", 51, 0))
    assert "false alarm edge" in broken(record)


def test_a_missed_edge_unless_a_kill_came_first():
    assert broken(story(edges=[39, 52])) == broken(story(edges=[13, 26])) == {"alarm edge missed"}
    late = story(edges=[14, 26, 39, 52])
    assert broken(late) == {"alarm edge missed"}
    late.served["plc"][13:] = [served._replace(run=2) for served in late.served["plc"][13:]]
    assert not broken(late)
