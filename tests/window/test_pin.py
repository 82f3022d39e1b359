"""The engineer's PIN, in the real window."""

import json

import pytest

from rig import holding, stays, wait_until

LOCKED = {"refused": {"needs_pin": True}}
JAM = {"device": "plc", "alarm": "Jam"}
BY = {"operator": "Shift A", "comment": "Faulty sensor"}
KEYPAD = "dialog[aria-label='Engineer’s PIN']"


@pytest.fixture
def plant(gateway, plc):
    plc.set(0, 1)
    gateway.add_device("plc", plc.reach(), [holding("word", 0)], {"alarms": [{"name": "Jam", "tag": "word", "bit": 0}]})
    gateway.save()
    return gateway


def test_it_guards_changes_and_their_side_doors_and_leaves_an_operators_work_open(launch, plant, tmp_path):
    window = launch("--dir", plant.folder)
    window.press("Setup")
    window.press("PIN")
    window.press("Set a PIN")
    window.wait_for("Choose 4 to 12 digits")
    window.keys(*"2468")
    window.press("Continue")
    window.keys(*"2469", "Enter")
    window.wait_for("The two differ")
    window.keys(*"2468", "Enter", *"2468", "Enter")
    window.press("Lock", "nav")
    window.wait_for("Unlock", "nav")

    # A refused save asks, and then goes on with what was typed.
    window.press("Gateway")
    window.fill("Site", "ohio")
    window.press("Save")
    window.wait_for("need no PIN", KEYPAD)
    window.press("Cancel")
    window.wait_for("This needs the engineer’s PIN")
    window.press("Save")
    window.wait_for("need no PIN", KEYPAD)
    sizes = "return [...document.querySelectorAll('[aria-label=Keypad] button')].map((key) => key.offsetHeight)"
    assert [height >= 44 for height in window.script(sizes)] == [True] * 12
    window.keys(*"1111", "Enter")
    window.wait_for("That is not the PIN. 4 tries left", KEYPAD)
    assert "ohio" not in (plant.folder / "site.toml").read_text()
    for key in ["2", "4", "7", "Delete", "6", "8", "Unlock"]:
        window.press(key)
    window.wait_for("ohio / hmi", "footer")

    window.press("Lock", "nav")
    window.wait_for("Unlock", "nav")
    occurrence = window.call("alarms_one", key=JAM)["occurrence"]
    assert window.call("alarms_acknowledge", key=JAM, occurrence=occurrence, by=BY) is None
    assert window.call("alarms_shelve", key=JAM, seconds=60, by=BY) is None
    assert window.call("alarms_release", key=JAM, by=BY) is None
    assert window.call("alarms_take_out_of_service", key=JAM, by=BY) == LOCKED
    assert window.call("pin_unlock", pin="2468") is None
    assert window.call("alarms_take_out_of_service", key=JAM, by=BY) is None
    assert window.call("pin_lock") is None
    for command, arguments in [
        ("alarms_release", {"key": JAM, "by": BY}),
        ("alarms_shelve", {"key": JAM, "seconds": 1, "by": BY}),
        ("session_open", {"mode": "demo"}),
        ("session_open", {"mode": "plant"}),
        ("pin_set", {"pin": "0000"}),
        *((command, {}) for command in ["pin_remove", "wizard_open", "backup_restore", "unattended_quit"]),
    ]:
        assert window.call(command, **arguments) == LOCKED, command
    assert window.call("alarms_one", key=JAM)["hold"]["until_ms"] is None

    # An export opens no file dialog, and replaces nothing.
    (tmp_path / "documents").mkdir()
    (tmp_path / "config").mkdir(exist_ok=True)
    (tmp_path / "config/user-dirs.dirs").write_text(f'XDG_DOCUMENTS_DIR="{tmp_path}/documents"\n')
    window.go("trends?device=plc&tag=word")
    window.press("Export")
    for _ in range(2):
        window.press("Save as")
        window.wait_for(str(tmp_path / "documents"), "dialog")
        window.press("Export another")
    assert len(list((tmp_path / "documents").glob("readings-*.csv"))) == 2


def test_the_horn_is_turned_off_only_with_it_and_never_by_the_demo(launch, plant):
    window = launch("--dir", plant.folder)
    window.wait_for("Silence", "header")
    assert [window.call("pin_set", pin="2468"), window.call("pin_lock")] == [None, None]
    window.go("alarms")
    window.choose("Horn on this PC", "Horn: off")
    window.wait_for("need no PIN", KEYPAD)
    window.press("Cancel")
    chosen = "return document.querySelector('[aria-label^=Horn]').selectedOptions[0].text"
    wait_until(lambda: window.script(chosen) == "Horn: all alarms", "the choice to be undone")
    window.choose("Horn on this PC", "Horn: critical")
    window.wait_for("need no PIN", KEYPAD)
    window.keys(*"2468", "Enter")
    wait_until(lambda: "the horn is now: critical" in (plant.folder / "logs/floorwatch.log").read_text(), "the log")

    window.call("session_open", mode="demo")
    window.wait_for("DEMO", "footer")
    window.choose("Horn on this PC", "Horn: off")
    window.wait_for("No horn", "header")
    window.call("session_open", mode="plant")
    window.wait_for("1 of 1 up", "footer")
    assert window.script(chosen) == "Horn: critical"


def test_it_can_be_locked_again_while_the_gateway_cannot_start(launch, plant):
    (plant.folder / "site.toml").write_text("[gateway\n")
    window = launch("--dir", plant.folder)
    window.wait_for("The gateway could not start")
    assert window.call("pin_set", pin="2468") is None
    window.press("Lock")
    window.wait_for("Unlock")
    assert window.call("pin_set", pin="0000") == LOCKED


def test_a_wait_outlasts_a_restart_and_a_damaged_file_stays_locked_until_it_is_deleted(launch, plant):
    file = plant.folder / "pin.json"
    hashed = "$argon2id$v=19$m=8,t=1,p=1$c29tZXNhbHQ$" + "A" * 43
    file.write_text(json.dumps({"version": 1, "hash": hashed, "wrong_tries": 20}))
    window = launch("--dir", plant.folder)
    window.go("setup")
    window.wait_for("plc", "main")
    stays(lambda: window.count("dialog") == 0, "no keypad while only looking", 1)
    window.go("wizard")
    window.wait_for("Too many wrong tries. Try again in 1", KEYPAD)
    assert "too many" in window.call("pin_unlock", pin="2468")["refused"]

    file.write_text("")
    window.wait_for(f"Delete {file}", KEYPAD)
    assert window.call("pin_set", pin="0000") == LOCKED
    window.wait_for("1 of 1 up", "footer")
    file.unlink()
    window.wait_for("Where is the machine?")
    wait_until(lambda: "ock" not in window.text("nav"), "the lock to go")
