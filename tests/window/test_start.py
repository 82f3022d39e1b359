"""Starts that fail, and stops."""

import signal
import sqlite3
from contextlib import closing

import pytest

from rig import Process, program, wait_until


def test_with_no_display_it_says_so(own, tmp_path):
    env = {"DISPLAY": "", "WAYLAND_DISPLAY": "", "GDK_BACKEND": "x11"}
    app = own(Process([program("floorwatch"), "--dir", tmp_path / "plant"], tmp_path / "app.log", env))
    assert app.wait() == 1
    assert "no display" in app.log() and "floorwatch-cli run" in app.log() and "panicked" not in app.log()
    assert not (tmp_path / "plant").exists()


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_stores_every_reading_and_exits_cleanly(how, own, desktop, gateway, counter, tmp_path):
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.save()
    env = {**desktop.env, "XDG_DATA_HOME": str(tmp_path / "data"), "XDG_CACHE_HOME": str(tmp_path / "cache")}
    app = own(Process([program("floorwatch"), "--dir", gateway.folder], tmp_path / "app.log", env))
    wait_until(lambda: counter.count >= 10, "some reads")
    assert app.stop(how) == 0
    rows = [line.split(",") for line in gateway.cli("export", "readings", "--tag", "count").stdout.splitlines()[1:]]
    stored = [int(row[3]) for row in rows if row[5] == "good"]
    # The last read may have been on the wire.
    assert stored in (list(range(1, counter.count + 1)), list(range(1, counter.count)))
    log = (gateway.folder / "logs/floorwatch.log").read_text()
    assert "stopped" in log and "WARN" not in log and "ERROR" not in log


def test_a_broken_site_file_and_a_folder_in_use_give_the_cause_and_can_be_mended(launch, gateway, counter):
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count, "the first gateway to poll")
    window = launch("--dir", gateway.folder)
    window.wait_for("Another Floorwatch is already running")
    gateway.stop()

    site = gateway.folder / "site.toml"
    good = site.read_text()
    site.write_text(good.replace("[gateway]", "[gateway"))
    window.press("Try again")
    window.wait_for(f"site.toml, line {good.splitlines().index('[gateway]') + 1}")

    site.write_text(good)
    window.press("Try again")
    window.wait_for("1 of 1 up", "footer")


def test_a_folder_of_readings_whose_site_file_has_gone_is_no_ordinary_first_run(launch, gateway, counter):
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count, "the gateway to poll")
    gateway.stop()
    aside = (gateway.folder / "site.toml").rename(gateway.folder / "site.old")
    window = launch("--dir", gateway.folder)
    window.wait_for("This PC holds readings, but its settings are gone")
    aside.rename(gateway.folder / "site.toml")
    window.press("Look again")
    window.wait_for("1 of 1 up", "footer")


def test_a_database_from_a_newer_version_is_refused_untouched(launch, gateway, counter):
    gateway.add_device("counter", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count, "the gateway to poll")
    gateway.stop()
    databases = [file for file in gateway.folder.iterdir() if file.is_file() and file.read_bytes()[:6] == b"SQLite"]
    for file in databases:
        with closing(sqlite3.connect(file)) as database:
            database.execute("PRAGMA user_version = 999")
    before = [file.read_bytes() for file in databases]
    window = launch("--dir", gateway.folder)
    window.wait_for("newer", "[role=alert]")
    assert [file.read_bytes() for file in databases] == before


def test_the_page_may_use_none_of_tauris_own_commands(launch):
    window = launch()
    window.script("""
        __TAURI_INTERNALS__.invoke('plugin:window|title', {label: 'main'})
            .then(() => (window.answer = 'granted'), (refusal) => (window.answer = String(refusal)));
    """)
    assert "not allowed" in wait_until(lambda: window.script("return window.answer"), "an answer")
