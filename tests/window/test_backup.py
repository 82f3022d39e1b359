"""Backup, restore, the support bundle and stored data, in the real window."""

import json

import pytest

import stored
from rig import HOST, ReservedPort, holding, wait_until
from rig.folders import contents, make_newer, unzipped
from rig.opcua import node
from rig.recipients import WebServer


def test_a_new_pc_is_restored_backed_up_and_restored_again(launch, gateway, plc, wan, tmp_path):
    gateway.add_device("plc", plc.reach(), [holding("word", 0)])
    gateway.add_uplink(wan.port, username="hmi", password_file="typed-in-place-of-its-file")
    gateway.cli("backup", tmp_path / "first.zip")
    (tmp_path / "other.zip").write_text("no backup")
    folder = tmp_path / "new"

    window = launch("--dir", folder)
    window.press("Restore a backup")
    window.choose_file("Restore a backup", tmp_path / "other.zip")
    window.wait_for("This is not a Floorwatch backup", "dialog")
    window.press("Choose another")
    window.choose_file("Restore a backup", tmp_path / "first.zip")
    window.wait_for("1 machine, 1 uplink, 1 profile", "dialog")
    assert not folder.exists() and "typed-in-place" not in window.text()
    window.press("Restore")
    window.wait_for("1 of 1 up", "footer")

    window.go("setup?tab=backup")
    window.press("Save a backup")
    window.choose_file("Save the backup", folder / "pin.json")
    window.wait_for("Nothing is saved into the data folder")
    window.press("Save a backup")
    window.choose_file("Save the backup", tmp_path / "second.zip")
    window.wait_for("Saved, with 2 files inside")

    window.press("Save a support bundle")
    window.choose_file("Save the support bundle", tmp_path / "bundle.zip")
    window.press("Done")
    bundle = unzipped(tmp_path / "bundle.zip")
    (link,) = json.loads(bundle["links.json"])
    assert (link["name"], link["link"]) == ("plc", "up") and link["diagnostics"]["counters"]["requests"] > 0
    assert "does not exist" in json.loads(bundle["health.json"])["uplinks"][0]["last_error"]
    assert [name for name, data in bundle.items() if b"typed-in-place" in data] == []

    (folder / "site.toml").write_text("[gateway")
    window.wait_for("site.toml")
    window.press("Restore a backup")
    window.choose_file("Restore a backup", tmp_path / "second.zip")
    window.wait_for("Restore this backup?", "dialog")
    window.press("Restore")
    window.wait_for("To go back, restore")
    assert (folder / "site.toml").read_bytes() == (gateway.folder / "site.toml").read_bytes()
    assert window.call("session_status")["overview"]["edit_refused"] is False


def test_a_support_bundle_leaves_out_a_servers_user_name(launch, gateway, own, tmp_path):
    link = {"url": f"opc.tcp://{HOST}:{own(ReservedPort()).number}", "username": "zq7-user", "password_file": "word"}
    gateway.add_device("server", {"protocol": "opcua", "link": link}, [node("level")])
    gateway.save()
    (gateway.folder / "word").write_text("zq7-password")
    window = launch("--dir", gateway.folder)
    window.go("machine?name=server&tab=link")
    window.wait_for("zq7-user", "main")
    window.go("setup?tab=backup")
    window.press("Save a support bundle")
    window.choose_file("Save the support bundle", tmp_path / "bundle.zip")
    window.press("Done")
    assert [name for name, data in unzipped(tmp_path / "bundle.zip").items() if b"zq7" in data] == []


@pytest.mark.parametrize("old", stored.ALL, ids=lambda old: old.path.name)
def test_an_old_folder_keeps_its_views_and_pin_and_a_newer_one_is_left_alone(old, launch, own, plc, broker, tmp_path):
    folder = old.copy_to(tmp_path / "plant", plc.port, broker.port, own(WebServer()).url)
    as_written = {name: (folder / name).read_bytes() for name in contents(folder) if name.startswith("history.db")}
    make_newer(folder / "history.db")
    before = contents(folder)
    window = launch("--dir", folder)
    window.wait_for("history.db was written by a newer", "[role=alert]")
    assert contents(folder) == before

    for name, data in as_written.items():
        (folder / name).write_bytes(data)
    plc.set(0, 999, 0b1111)
    window.press("Try again")
    window.wait_for("1 of 1 up", "footer")
    tags = [{"device": "press", "tag": "temp", "element": None}]
    assert window.call("history_views") == [{"name": "Nacht 夜", "tags": tags, "span_ms": 3_600_000, "end_ms": None}]
    hold = window.call("alarms_one", key={"device": "press", "alarm": "Door"})["hold"]
    assert hold == {"until_ms": None, "operator": "Shift A", "reason": "Faulty sensor"}
    window.press("Unlock", "nav")
    window.wait_for("need no PIN", "dialog")
    window.keys(*stored.PIN, "Enter")
    wait_until(lambda: window.call("pin_status") == {"state": "unlocked"}, "the old PIN to open it")
