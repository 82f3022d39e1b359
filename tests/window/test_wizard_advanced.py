"""The settings under Advanced reach the files, and their mistakes name the fields on screen."""

import json

import tomllib

from rig import HOST, ReservedPort, holding, wait_until
from rig.opcua import node
from window.wizard import step


def test_advanced_settings_are_saved_and_a_backup_address_takes_over(launch, gateway, plc, own):
    nobody = own(ReservedPort()).number
    plc.set(0, 90, 1)
    profile = {"running_tag": "running", "alarms": [{"name": "Hot", "tag": "temp", "above": 80}]}
    gateway.add_device("oven", plc.reach(port=nobody), [holding("temp", 0), holding("running", 1)], profile)
    gateway.add_device("zone", plc.reach() | {"protocol": "modbus-rtu-over-tcp"}, [holding("t", 0)], enabled=False)
    server = {"protocol": "opcua", "link": {"url": f"opc.tcp://{HOST}:{nobody}"}}
    gateway.add_device("mixer", server, [node("parts", queue_size=50)], enabled=False)
    for key in ("address_base", "byte_order"):
        del gateway.profile_of("mixer")[key]
    gateway.save()
    window = launch("--dir", gateway.folder)

    def save():
        step(window, "Save")
        window.press("Save", within=".ways")
        window.wait_for("Edit", "main header button")

    window.go("wizard?edit=oven")
    window.press("Advanced")
    window.fill("Backup port", str(nobody))
    window.wait_for("The backup is the same address as the first")
    window.fill("Backup port", str(plc.port))
    window.fill("Requests in flight", "4")
    window.press("Accept a wrong transaction")
    window.wait_for("remove “Requests in flight”")
    step(window, "Alarms")
    window.press("Edit Hot")
    window.press("Advanced")
    window.choose("Severity while stopped", "Low")
    window.choose("Enabled by", "temp")
    window.fill("At least", "60")
    window.fill("At most", "50")
    window.press("Apply")
    window.wait_for("“At least” is more than “At most”")
    window.press("Edit Hot")
    window.fill("At most", "")
    window.press("Apply")
    save()
    wait_until(lambda: "90" in window.texts('[data-good="true"]'), "a value by the backup address")

    window.go("wizard?edit=zone")
    window.press("Advanced")
    window.press("No other gateway is on this bus")
    save()
    window.go("wizard?edit=mixer")
    step(window, "Tags")
    window.press("Bits and more for parts")
    window.press("Reporting")
    window.fill("Queue size", "75")
    window.press("Apply")
    save()

    oven, zone, _ = tomllib.loads((gateway.folder / "site.toml").read_text())["device"]
    assert (oven["link"]["pipeline"], oven["link"]["lenient_header"], oven["backup"]) == (4, True, {"port": plc.port})
    assert zone["link"]["own_bus"] is True and "backup" not in zone
    profiles = [json.loads((gateway.folder / f"profiles/profile-{n}.json").read_text()) for n in (1, 3)]
    (alarm,) = profiles[0]["alarms"]
    assert (alarm["severity_when_stopped"], alarm["enabled_when"]) == ("low", {"tag": "temp", "at_least": 60})
    assert profiles[1]["tags"][0]["queue_size"] == 75
