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
from faults.pair import checks as pair_checks
from faults.pair import scene as pair
from faults.record import GroupId, Record, Release, Served, Stored, Uplink
from faults.schedule import schedule
from faults.storage import checks as storage_checks
from faults.storage import scene as storage
from faults.storage.checks import Owed, Trial, event_item, group_item
from faults.verdict import Verdict
from faults.world import KINDS

READS = 60
# By scene: its arguments, and the counts that must be above zero.
SHORT_RUNS = {
    "overlap": (
        ["--faults", "22", "--seconds", "15"],
        [
            *(kind.name for kind in KINDS),
            "groups committed",
            "roomy: groups delivered",
            "tight: alarm events delivered",
        ],
    ),
    "storage": (["--faults", str(len(storage.KINDS))], [*storage.KINDS, "values held when the fault came"]),
    "pair": (["--faults", str(len(pair.KINDS))], [*pair.KINDS, "takeovers", "standby: groups delivered"]),
}


@pytest.fixture(scope="module")
def short_runs(tmp_path_factory):
    """They mostly wait, so they run side by side. The slack is for a loaded machine."""
    runs = {}
    for scene, (arguments, _) in SHORT_RUNS.items():
        folder = tmp_path_factory.mktemp(scene)
        command = [sys.executable, "-m", "faults", "--scene", scene, "--seed", "1", "--slack", "60", *arguments]
        env = {**os.environ, "TMPDIR": str(folder)}
        runs[scene] = subprocess.Popen(
            command, cwd=Path(__file__).parent, env=env, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True
        )
    yield runs
    for run in runs.values():
        run.terminate()
        run.wait()
        run.stdout.close()


@pytest.mark.parametrize("scene", SHORT_RUNS)
def test_a_short_run_meets_every_kind_of_fault_and_passes(short_runs, scene):
    output, _ = short_runs[scene].communicate()
    assert short_runs[scene].returncode == 0, output
    counts = {name: int(count.replace(",", "")) for count, name in re.findall(r"(?m)^ +([\d,]+)  (.+)$", output)}
    assert all(counts[name] > 0 for name in [*SHORT_RUNS[scene][1], "values checked"]), output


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
    stored = {GroupId("plc", 0, one["seq"]): Stored(one["ts_ms"], 2, False) for one in groups}
    releases = [Release(list(stored)[:30], 0), Release(list(stored)[30:], 0)]
    return Record(
        served={"plc": [Served(1000 + read / 10, 0, 1, 1) for read in range(1, READS + 1)]},
        reliable={"plc"},
        epochs=["e"],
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
    record.stored["plc", 0, 5] = Stored(up.groups[4]["ts_ms"], 2, False)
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
    del record.stored["plc", 0, 5]
    up.releases[0].groups.remove(("plc", 0, 5))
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


def test_what_was_stored_under_one_epoch_and_sent_under_another(record, up):
    record.epochs.append("f")
    up.groups.append({**up.groups[-1], "epoch": "f"})
    up.events[0]["epoch"] = "f"
    assert len(judge(record).broken["not as committed"]) == 2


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


@pytest.fixture
def trial(record, up):
    """Damage took the fifth group. That was counted and announced, and a new epoch began."""
    backlog = {group_item("plc", one["seq"], one["ts_ms"]): Owed(values=2) for one in up.groups[:10]}
    at_risk = set(list(backlog)[4:6])
    backlog[event_item(up.events[0])] = Owed(events=1)
    groups = [*up.groups[:4], *up.groups[5:10], {**group(1, 11), "epoch": "f"}]
    events = [up.events[0], {**edge(2, 13), "epoch": "f", "alarm": "Storage failed"}]
    return Trial("it", record.served, "e", "f", backlog, at_risk, dropped=Owed(values=2), groups=groups, events=events)


def broken_in_trial(trial):
    verdict = Verdict()
    storage_checks.judge(trial, 0, verdict)
    return set(verdict.broken)


@pytest.mark.parametrize(
    ("doctor", "promises"),
    [
        (lambda trial: None, set()),
        (lambda trial: trial.at_risk.clear(), {"not salvaged"}),
        (lambda trial: vars(trial).update(dropped=Owed(values=1)), {"values lost"}),
        (lambda trial: trial.events.pop(0), {"not salvaged", "alarm events lost"}),
        (lambda trial: trial.events.pop(), {"not announced"}),
        (lambda trial: vars(trial).update(shown_after=11), {"not announced"}),
        (lambda trial: vars(trial).update(last_epoch="e", needs_new_epoch=True), {"wrong epoch"}),
        (lambda trial: vars(trial).update(is_harmless=True), {"wrong epoch"}),
        (lambda trial: trial.groups[2].update(epoch="f"), {"not as committed"}),
        (lambda trial: trial.groups.append(group(2, 12)), {"number used twice"}),
        (lambda trial: trial.events.append(edge(1, 26)), {"number used twice"}),
        (lambda trial: trial.groups[-1]["values"].update(cell2=7), {"wrong value"}),
    ],
)
def test_a_doctored_trial(trial, doctor, promises):
    doctor(trial)
    assert broken_in_trial(trial) == promises


def test_a_machine_is_unread_unless_its_readings_were_stored_at_once_or_nobody_could(record):
    def broken_in_pair(primary_reads, standby_reads, stalls=(), able_until=1006):
        able = {"plc": [pair_checks.Spell(1000, able_until)]}
        primary = pair_checks.Side({"plc": []}, list(stalls), [group(read, read) for read in primary_reads])
        standby = pair_checks.Side(able, [], [group(read, read) for read in standby_reads])
        verdict = Verdict()
        pair_checks.judge({"primary": primary, "standby": standby}, record.served, 0, verdict)
        return set(verdict.broken)

    assert not broken_in_pair(range(1, 10), range(40, 60))
    assert broken_in_pair(range(1, 10), range(55, 60)) == broken_in_pair(range(1, 10), []) == {"machine unread"}
    assert not broken_in_pair(range(1, 10), [], able_until=1004)
    assert not broken_in_pair(range(1, 60), [])
    assert broken_in_pair(range(1, 60), [], [pair_checks.Spell(1001, 1006)]) == {"machine unread"}
