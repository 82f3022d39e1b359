"""An edit in the wizard or in Setup changes what it was meant to, and loses nothing else."""

import json

import tomllib

from rig import HOST, holding, wait_until
from window.wizard import live, paste, step

ROWS = "Address;Name;Type\n40011;again;UINT32"


def test_the_wizard_keeps_alarms_the_byte_order_and_an_edit_by_hand(launch, gateway, plc):
    # 71234, with the low word first.
    plc.set(10, 0x1642, 0x0001)
    tags = [{"name": "count", "addr": 40011, "type": "uint32"}, holding("Guards_OK", 0, "bool")]
    alarms = [{"name": "Guard open", "tag": "Guards_OK", "equals": 0}, {"name": "Full", "tag": "count", "above": 9e9}]
    gateway.add_device("press", plc.reach(), tags, {"address_base": 1, "byte_order": "CDAB", "alarms": alarms})
    gateway.save()
    file = gateway.folder / "profiles/profile-1.json"
    window = launch("--dir", gateway.folder)
    window.go("wizard?edit=press")
    step(window, "Alarms")
    window.wait_for("Guards_OK is off")
    window.press("Edit Guard open")
    window.choose("Severity", "High")
    window.press("Apply")

    step(window, "Tags")
    window.press("Remove Guards_OK")
    window.wait_for("1 alarm would be removed: Guard open", "dialog")
    window.press("Leave it as it is")
    paste(window, ROWS)
    window.wait_for("again", '[aria-label="Imported tags"]')
    window.press("Replace all tags")
    window.wait_for("1 alarm would be removed: Guard open", "dialog")
    window.press("Leave it as it is")
    window.press("Add 1 tag")
    window.press("See live values")
    window.press("Live values")
    wait_until(lambda: live(window) == ["71234", "Off", "71234"], "one value from one register")

    by_hand = json.loads(file.read_text())
    by_hand["alarms"][1]["above"] = 8e9
    file.write_text(json.dumps(by_hand))
    step(window, "Save")
    window.press("Save", within=".ways")
    window.wait_for("alarm “Full”", "dialog")
    assert json.loads(file.read_text()) == by_hand
    window.press("Combine both edits")
    window.press("Save", within=".ways")
    window.wait_for("Edit", "main header button")
    saved = json.loads(file.read_text())
    assert saved["alarms"] == [alarms[0] | {"severity": "high"}, by_hand["alarms"][1]]
    assert saved["tags"][-1] == {"id": 3, "name": "again", "addr": 40011, "type": "uint32"}


def test_rows_from_a_list_that_is_off_by_one_are_moved_like_the_others(launch, gateway, plc):
    plc.set(10, 11, 22, 33, 44)
    gateway.add_device("press", plc.reach(), [holding("first", 10)])
    gateway.save()
    window = launch("--dir", gateway.folder)
    window.go("wizard?edit=press")
    step(window, "Tags")
    paste(window, "Address;Name;Type;Table\n0x000C;second;UINT16;holding")
    window.wait_for("need the same move", "dialog")
    window.choose("Move the addresses", "Addresses 1 lower")
    window.wait_for("0x000B", '[aria-label="Imported tags"]')
    window.press("Add 1 tag")
    paste(window, "Address;Name;Type;Table\n0x000D;third;UINT16;holding")
    window.wait_for("0x000C", '[aria-label="Imported tags"]')
    window.press("Add 1 tag")
    window.press("See live values")
    window.press("Live values")
    wait_until(lambda: live(window) == ["11", "22", "33"], "three registers in a row")


def test_setup_keeps_an_edit_by_hand_and_a_password_that_is_still_in_use(launch, gateway, plc, broker):
    gateway.add_device("press", plc.reach(), [holding("count", 0)])
    gateway.save()
    site, profile = gateway.folder / "site.toml", gateway.folder / "profiles/profile-1.json"
    window = launch("--dir", gateway.folder)
    window.press("Setup")
    window.press("Storage")
    window.fill("Use at most", "500")
    site.write_text(site.read_text() + "\n[history]\nkeep_days = 365\n")
    window.press("Save")
    window.wait_for("Saved and applied")
    assert tomllib.loads(site.read_text())["history"] == {"keep_days": 365, "max_mb": 500}
    window.fill("Use at most", "600")
    site.write_text(site.read_text().replace("max_mb = 500", "max_mb = 700"))
    window.press("Save")
    window.wait_for("“max_mb” was changed elsewhere")
    assert "max_mb = 700" in site.read_text()

    def save_password(password):
        window.fill("Password", password)
        window.press("Save", within="dialog")
        wait_until(lambda: window.count("dialog") == 0, "the dialog to close")
        return sorted(file.read_text().strip() for file in gateway.folder.glob("secrets/*"))

    window.press("Uplinks")
    window.press("Add an uplink")
    window.fill("Broker", f"mqtt://{HOST}:{broker.port}")
    window.fill("User name", "hmi")
    assert save_password("first") == ["first"]
    # While a running machine's profile is broken, the gateway refuses each reload, and stays on its old password.
    sound = profile.read_text()
    profile.write_text("{")
    window.wait_for("An edit was not applied")
    window.press("Edit plant")
    assert save_password("second") == ["first", "second"]
    profile.write_text(sound)
    wait_until(lambda: "An edit was not applied" not in window.text(), "the gateway to take the edit up")
    window.press("Edit plant")
    assert save_password("third") == ["third"]
