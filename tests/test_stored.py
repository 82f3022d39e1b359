"""What every earlier version stored opens whole, and what a later one stored is left alone."""

import csv
import sqlite3
import time
from contextlib import closing

import pytest

import stored
from rig import Process, cli, program, wait_until
from rig.alarms import Alarms
from rig.clock import SteppedClock
from rig.folders import contents, make_newer
from rig.recipients import WebServer

DAY = 86_400
# The first three are compacted, and the others are still in the log.
TEMPS = [21.5, -7.2, 65.5, 70.1, 70.2]
JOURNAL = [
    ("Jam", "raised", "", ""),
    ("Guard open", "raised", "", ""),
    ("Low oil", "raised", "", ""),
    ("Door", "raised", "", ""),
    ("Guard open", "acknowledged", "Shift A", "Seen"),
    ("Low oil", "shelved", "Shift A", "On order"),
    ("Door", "out_of_service", "Shift A", "Faulty sensor"),
]
each_version = pytest.mark.parametrize("old", stored.ALL, ids=lambda old: old.path.name)


@pytest.fixture
def hook(own):
    return own(WebServer())


@pytest.fixture
def copy(plc, broker, hook, tmp_path):
    return lambda old: old.copy_to(tmp_path / "data", plc.port, broker.port, hook.url)


def exported(what, folder):
    return list(csv.DictReader(cli("export", what, "--utc", "--dir", folder).stdout.splitlines()))


def assert_whole(old, folder):
    """The story's own values, and then every time and detail that the old version exported."""
    readings, journal = exported("readings", folder), exported("alarms", folder)
    temps = [(float(row["value"]), row["unit"]) for row in readings if (row["tag"], row["quality"]) == ("temp", "good")]
    assert temps[:5] == [(temp, "°C") for temp in TEMPS]
    assert [(row["alarm"], row["event"], row["operator"], row["comment"]) for row in journal[:7]] == JOURNAL
    for what, now in {"readings": readings, "alarms": journal}.items():
        then = list(csv.DictReader((old.path / f"{what}.csv").read_text(encoding="utf-8").splitlines()))
        assert [{column: row[column] for column in then[0]} for row in now[: len(then)]] == then


def layouts(folder):
    def layout(file):
        with closing(sqlite3.connect(file)) as sql:
            return sql.execute("PRAGMA user_version").fetchone()[0]

    return [layout(folder / name) for name in ("floorwatch.db", "history.db")]


# The clock is set from the folder's own date, so that the test says the same in every year.
@each_version
@pytest.mark.parametrize("later", [60, 3650 * DAY], ids=["at once", "ten years on"])
def test_it_opens_whole_and_its_backlog_is_delivered(old, later, copy, own, plc, subscriber, hook, tmp_path):
    folder = copy(old)
    assert_whole(old, folder)

    plc.set(0, 999, 0b1111)
    clock = SteppedClock(tmp_path)
    clock.set_offset(old.made_s + later - int(time.time()))
    gateway = own(Process([program(), "run", "--dir", folder], tmp_path / "gateway.log", clock.env))
    wait_until(lambda: len(subscriber.values("press", "temp")) > len(TEMPS), "the backlog, and a new reading")
    assert subscriber.values("press", "temp") == [*TEMPS, 99.9]

    def has_no_gap():
        numbers = {group["seq"] for group in subscriber.groups("press")}
        return numbers == set(range(1, len(numbers) + 1))

    wait_until(has_no_gap, "every group")

    alarms = Alarms(subscriber, "press")
    wait_until(lambda: len(alarms.events()) >= len(JOURNAL), "the events that waited")
    told = [(it["alarm"], it["event"], it.get("operator", ""), it.get("comment", "")) for it in alarms.events()]
    assert told[:7] == JOURNAL
    wait_until(lambda: hook.alarms() == ["Jam"], "the notification that waited")

    def standing():
        flags = ("unacknowledged", "shelved_until_ms", "out_of_service")
        listed = (alarms.listed() or {}).items()
        return {name: [item["state"], item["occurrence"], *filter(item.get, flags)] for name, item in listed}

    expected = {
        "Jam": ["active", 1, "unacknowledged"],
        "Guard open": ["active", 2],
        "Low oil": ["active", 3, "shelved_until_ms" if later < DAY else "unacknowledged"],
        "Door": ["active", 4, "out_of_service"],
    }
    wait_until(lambda: standing() == expected, str(expected))
    assert gateway.stop() == 0
    assert "WARN" not in gateway.log() and "ERROR" not in gateway.log()
    assert_whole(old, folder)


@each_version
def test_its_backup_is_restored(old, tmp_path):
    told = cli("restore", old.path / "backup.zip", "--dir", tmp_path / "new")
    assert (told.stdout, told.stderr) == ("Restored test / hmi: 1 machine, 1 uplink, 1 profile, 1 saved view.\n", "")
    names = ["site.toml", "profiles/profile-1.json", "trends.json", "secrets/broker.secret", "secrets/hook.secret"]
    restored = {name: data for name, data in contents(tmp_path / "new").items() if data is not None}
    assert restored == {name: (old.path / "data" / name).read_bytes() for name in names}


def test_a_folder_is_kept_for_this_versions_layout(gateway, tmp_path):
    gateway.start()
    gateway.process.wait_for_log("is running on")
    gateway.stop()
    kept = [layouts(old.copy_to(tmp_path / old.path.name, 1, 1, "")) for old in stored.ALL]
    assert layouts(gateway.folder) in kept, "after a migration, add a folder: in tests/, run python -m stored NAME"


@pytest.mark.parametrize("killed", [False, True], ids=["stopped", "killed"])
@pytest.mark.parametrize("database", ["floorwatch.db", "history.db"])
def test_a_newer_database_is_refused_with_every_byte_left_alone(database, killed, copy, tmp_path):
    folder = copy(stored.ALL[-1]).rename(tmp_path / "a 100% odd? #name")
    make_newer(folder / database, killed)
    with (folder / "site.toml").open("a") as site:
        site.write("[added_later]\n")
    before = contents(folder)
    for command in (
        ["run"],
        ["export", "readings"],
        ["export", "alarms"],
        ["restore", stored.ALL[-1].path / "backup.zip"],
    ):
        assert f"{database} was written by a newer" in cli(*command, "--dir", folder, code=2).stderr
    for command in ("backup", "support"):
        cli(command, tmp_path / f"{command}.zip", "--dir", folder)
    assert contents(folder) == before


def test_so_is_a_newer_site_file(gateway):
    gateway.site["version"] = 2
    gateway.save()
    before = contents(gateway.folder)
    assert "the file is of version 2" in gateway.cli("run", code=2).stderr
    assert contents(gateway.folder) == before
