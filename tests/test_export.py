"""`export`, on the history that a real gateway recorded."""

import csv
import io
import os
import re
import subprocess
from datetime import UTC, datetime, timedelta

import pytest

from rig import holding, program, registers, wait_until


def rows(gateway, *arguments, **reader):
    text = raw(gateway, *arguments).decode("utf-8-sig")
    return list(csv.DictReader(io.StringIO(text, newline=""), **reader))


def raw(gateway, *arguments, zone="EST5EDT,M3.2.0,M11.1.0", code=0):
    command = [program("floorwatch-cli"), "--dir", gateway.folder, "export", *arguments]
    done = subprocess.run(command, capture_output=True, env={**os.environ, "TZ": zone}, timeout=60, check=False)
    assert done.returncode == code, done.stderr.decode()
    assert code == 0 or done.stdout == b""
    return done.stderr if code else done.stdout


def counts(gateway):
    return [int(row["value"]) for row in rows(gateway, "readings", "--tag", "count") if row["quality"] == "good"]


def recorded(gateway, counter, more):
    """Every count so far, once `more` new ones can be exported."""
    wanted = counter.count + more
    wait_until(lambda: counter.count >= wanted, "polls")
    return wait_until(lambda: (found := counts(gateway)) and found[-1] >= wanted and found, "the readings")


def test_every_reading_is_exported_once_while_running_after_a_kill_and_after_a_stop(gateway, counter):
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    running = recorded(gateway, counter, 5)
    assert running == list(range(1, len(running) + 1))

    gateway.kill()
    killed = counts(gateway)
    assert killed == list(range(1, len(killed) + 1))
    assert len(killed) >= len(running)

    gateway.start()
    recorded(gateway, counter, 5)
    gateway.stop()
    stopped = counts(gateway)
    assert stopped[: len(killed)] == killed
    assert stopped[len(killed) :] == list(range(stopped[len(killed)], stopped[-1] + 1))
    assert stopped[len(killed)] > killed[-1]
    assert stopped[-1] >= counter.count - 1


def test_a_lost_link_and_a_removed_machine_stay_in_history(gateway, plc, counter):
    plc.set(0, 7)
    gateway.add_device("plc", plc.reach(), [holding("level", 0)])
    gateway.add_device("other", counter.reach(), [counter.tag()])
    gateway.start()
    recorded(gateway, counter, 3)
    wait_until(lambda: rows(gateway, "readings", "--tag", "level"), "a level")
    plc.stop()
    wait_until(lambda: rows(gateway, "current", "--tag", "level")[0]["quality"] == "link_down", "the link's loss")
    gateway.stop()
    del gateway.site["device"][0]
    gateway.start()
    recorded(gateway, counter, 1)
    gateway.stop()
    levels = rows(gateway, "readings", "--device", "plc", "--tag", "level")
    assert [(row["value"], row["quality"]) for row in (levels[0], levels[-1])] == [("7", "good"), ("", "link_down")]
    assert [row["value"] for row in rows(gateway, "readings", "--device", "plc", "--tag", "$link")][:2] == [
        "true",
        "false",
    ]


@pytest.fixture
def stopped(gateway, plc, counter):
    plc.set(0, *registers("int16", -725), *registers("uint64", 2**64 - 1), 0x3D41, 0x3100)
    tags = [
        holding('=temp, "in"', 0, "int16", scale=0.1, unit="°C"),
        holding("big", 1, "uint64"),
        holding("note", 5, "string", ecount=2),
    ]
    alarms = [{"name": "@cold", "tag": '=temp, "in"', "below": 0, "severity": "high"}]
    gateway.add_device("plc", plc.reach(), tags, profile={"alarms": alarms})
    gateway.add_device("other", counter.reach(), [counter.tag()])
    gateway.start()
    recorded(gateway, counter, 8)
    wait_until(lambda: rows(gateway, "alarms", "--device", "plc"), "the alarm")
    gateway.stop()
    return gateway


def test_each_kind_of_file_keeps_text_as_text_and_numbers_as_numbers(stopped):
    first = rows(stopped, "readings", "--device", "plc", "--from", "1h", "--to", "now")
    assert list(first[0]) == ["time", "device", "tag", "value", "unit", "quality"]
    assert {row["tag"]: (row["value"], row["unit"]) for row in first} == {
        "$link": ("true", ""),
        '\'=temp, "in"': ("-72.5", "°C"),
        "big": ("18446744073709551615", ""),
        "note": ("'=A1", ""),
    }
    assert re.fullmatch(r"[\d-]{10}T[\d:]{8}\.\d{3}-0[45]:00", first[0]["time"])
    assert abs(datetime.fromisoformat(first[0]["time"]) - datetime.now(UTC)) < timedelta(minutes=10)
    assert rows(stopped, "readings", "--to", "1h") == []

    (alarm,) = rows(stopped, "alarms", "--device", "plc", "--utc")
    assert list(alarm) == ["time", "device", "alarm", "event", "severity", "value", "operator", "comment"]
    assert list(alarm.values())[1:] == ["plc", "'@cold", "raised", "high", "-72.5", "", ""]
    assert alarm["time"].endswith("Z")

    german = ["readings", "--step", "500ms", "--excel", "--decimal-comma"]
    assert raw(stopped, *german).startswith(b"\xef\xbb\xbftime;ms;utc_offset;other/count;")
    steps = rows(stopped, *german, delimiter=";")
    assert {row["ms"] for row in steps} == {"0", "500"}
    assert steps[-1]['plc/=temp, "in" (°C)'] == "-72,5"


def test_mistakes_are_refused_with_the_mend_and_leave_no_file(stopped, tmp_path):
    target = tmp_path / "out" / "readings.csv"
    target.parent.mkdir()
    for arguments, mend in [
        (["--device", "plcc"], "Did you mean `plc`?"),
        (["--device", "other", "--tag", "big"], "`count`"),
        (["--from", "03/01/2026"], "year-month-day"),
        (["--from", "2026-11-01 01:30"], "2026-11-01T01:30:00-04:00"),
        (["--from", "1h", "--to", "8h"], "Swap"),
        (["--step", "10"], "10s"),
    ]:
        assert mend in raw(stopped, "readings", *arguments, "--output", target, code=2).decode()
    assert "missing" in raw(stopped, "readings", "--output", tmp_path / "missing" / "x.csv", code=2).decode()
    assert list(target.parent.iterdir()) == []

    assert raw(stopped, "readings", "--output", target) == b""
    assert list(target.parent.iterdir()) == [target]
    assert target.read_bytes() == raw(stopped, "readings")

    read_end, write_end = os.pipe()
    os.close(read_end)
    command = [program("floorwatch-cli"), "--dir", stopped.folder, "export", "readings"]
    closed = subprocess.run(command, stdout=write_end, stderr=subprocess.PIPE, timeout=60, check=False)
    os.close(write_end)
    assert (closed.returncode, closed.stderr) == (0, b"")


def test_a_folder_where_nothing_has_run_is_refused(gateway):
    gateway.save()
    assert str(gateway.folder) in raw(gateway, "readings", code=2).decode()
    assert list(gateway.folder.glob("*.db")) == []
