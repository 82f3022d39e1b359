"""The wizard's side roads. Each test takes several, since opening a window is most of its time."""

import json
import socket
import struct
from contextlib import closing

import openpyxl
import tomllib
from asyncua import ua

from rig import HOST, SerialDevice, holding, loop, registers, wait_until
from rig.opcua import OpcUaServer, install_client_certificate
from window.wizard import first_start, import_file, live, save, step

L5X = """<?xml version="1.0"?>
<RSLogix5000Content><Controller><Tags><Tag Name="Count" DataType="DINT"/></Tags>
<Programs><Program Name="Fill"><Tags><Tag Name="Level" DataType="REAL"/></Tags></Program></Programs>
</Controller></RSLogix5000Content>"""


def serve_sunspec(device):
    """The common model, and a single-phase inverter that gives 2321.5 W at 59.98 Hz."""
    names = struct.unpack(">32H", b"Acme".ljust(32, b"\0") + b"Sun 5".ljust(32, b"\0"))
    device.set(40000, 0x5375, 0x6E53, 1, 66, *names)
    device.set(40070, 101, 50)
    device.set(40084, 23215, *registers("int16", -1), 5998, *registers("int16", -2))
    device.set(40122, 0xFFFF, 0)


def test_a_range_is_scanned_and_a_sunspec_device_gives_its_own_tags(launch, own, plc, tmp_path):
    serve_sunspec(plc)
    # The port is ours on every host of the range, so that the scan meets nothing else.
    for host in range(2, 7):
        own(socket.socket()).bind((f"127.0.0.{host}", plc.port))
    folder = tmp_path / "plant"
    window = first_start(launch, folder)
    window.fill("Address or range", f"127.0.0.0/29:{plc.port}")
    window.keys("Enter")
    window.wait_for("1 machine answered")
    window.press("Acme Sun 5")
    window.press("Build the tags from SunSpec")
    window.wait_for("The address base and byte order are confirmed")
    wait_until(lambda: "2321.5 W" in live(window), "the scaled power")

    step(window, "Tags")
    window.press("Change all rows")
    window.fill("Read every", "2")
    window.fill("Deadband", "0,5")
    window.keys("Enter")
    step(window, "Save")
    save(window, "inverter-1")
    window.wait_for("2321.5 W", '[data-good="true"]')
    (file,) = folder.glob("profiles/*.json")
    tags = json.loads(file.read_text())["tags"]
    exact = {"state", *(tag.get("scale_tag") for tag in tags)}
    changed = {(tag["name"] in exact, tag["interval"], tag.get("deadband")) for tag in tags}
    assert changed == {(False, 2, 0.5), (True, 2, None)}


def test_a_profile_is_picked_then_a_workbook_a_narrowed_search_and_advice_are_taken(launch, plc, tmp_path):
    plc.set(0, *registers("float", 229.5), table="input")
    plc.set(10, 725)
    plc.set(20, 725)
    plc.set(30, 1234)
    plc.set(0, 1, 0, table="coil")
    book = openpyxl.Workbook()
    book.active.append(["Address", "Name", "Type", "Unit"])
    for row in ([40031, "speed", "UINT16", "rpm"], ["00001", "running", "BOOL"], ["00002", "jammed", "BOOL"]):
        book.active.append(row)
    book.save(tmp_path / "mixer.xlsx")
    folder = tmp_path / "plant"
    window = first_start(launch, folder)
    window.fill("Address or range", f"{HOST}:{plc.port}")
    window.press("Enter the settings myself")
    window.press("Continue")
    window.press("Pick a profile")
    window.fill("Search profiles", "sdm120")
    window.press("Eastron SDM120")
    window.press("See live values")
    window.press("Live values")
    wait_until(lambda: live(window)[:1] == ["229.5 V"], "the profile's first value")

    step(window, "Tags")
    window.press("Add from")
    import_file(window, tmp_path / "mixer.xlsx")
    window.press("Replace all tags")
    window.press("Go ahead")
    window.press("Add from")
    window.press("Find a displayed value")
    window.fill("The display shows", "72.5")
    window.choose("Registers", "Holding")
    window.fill("From", "0")
    window.fill("To", "50")
    window.keys("Enter")
    window.wait_for("Has the display changed?")
    before = window.count('[aria-label="Matches"] button')
    plc.set(20, 731)
    window.fill("The display shows", "73.1")
    window.press("Keep those that follow")
    window.wait_for("73.1", '[aria-label="Matches"]')
    assert window.count('[aria-label="Matches"] button') < before
    window.press("Use this")
    window.fill("Tag name", "temp")
    window.press("Add the tag")

    window.press("See live values")
    window.press("Live values")
    wait_until(lambda: live(window) == ["1234 rpm", "On", "Off", "73.1"], "the values, with flags in words")
    window.press("Apply this setting")
    window.wait_for("Applied", '[aria-label="Advice"]')
    step(window, "Save")
    save(window, "mixer-1")
    (device,) = tomllib.loads((folder / "site.toml").read_text())["device"]
    assert device["link"]["request_gap_ms"] == 50


def test_a_shared_line_moves_as_one_and_folders_and_an_l5x_give_tags(launch, own, gateway, tmp_path):
    old, new = (own(SerialDevice(tmp_path / name, units=(1, 2))) for name in ("old", "new"))
    for unit in (1, 2):
        new.units[unit].set(0, [4700 + unit])
        gateway.add_device(f"zone-{unit}", old.reach(unit_id=unit, baud=9600, parity="none"), [holding("temp", 0)])
    gateway.save()
    install_client_certificate(gateway.folder)
    window = launch("--dir", gateway.folder)
    window.press("Setup")
    window.press("Edit zone-1")
    window.wait_for("It shares this line with 1 other machine")
    window.fill("Serial port", str(new.path))
    window.fill("Baud rate", "19200")
    window.press("Change all 2 machines now")

    def links():
        return [device["link"] for device in tomllib.loads((gateway.folder / "site.toml").read_text())["device"]]

    moved = [(str(new.path), 19200, unit) for unit in (1, 2)]
    wait_until(lambda: [(it["port"], it["baud"], it["unit_id"]) for it in links()] == moved, "both to move")
    window.wait_for("Change all 2 machines now", "button:disabled:not([aria-busy=true])")
    # All of the edit is saved by now, so leaving has nothing to ask.
    window.press("Fleet")
    for value in ("4701", "4702"):
        window.wait_for(value, '[data-good="true"]')

    window.press("Setup")
    window.press("Add a machine")
    window.press("Enter the settings myself")
    window.choose("Protocol", "EtherNet/IP")
    step(window, "Tags")
    (tmp_path / "line.L5X").write_text(L5X)
    import_file(window, tmp_path / "line.L5X")
    window.wait_for("Program:Fill.Level float", "dialog")
    window.press("Add 2 tags")
    window.wait_for("2 tags", "main")
    window.press("Undo")

    with closing(OpcUaServer()) as server:
        oven = loop.run(server.server.nodes.objects.add_folder(server.index, "Oven"))
        for name, value in (("Top", 181.5), ("Bottom", 164.5)):
            zone = loop.run(oven.add_folder(server.index, name))
            loop.run(zone.add_variable(server.id(f"{name}.Temp"), "2:Temp", value, ua.VariantType.Double))
        server.start()
        step(window, "Identify")
        window.choose("Protocol", "OPC UA")
        window.fill("Endpoint", f"opc.tcp://{HOST}:{server.port}")
        window.press("Continue")
        window.press("Browse the server")
        for name in ("Top", "Bottom"):
            window.press("Oven")
            window.press(name)
            window.press("Temp")
        window.press("Add 2 tags")
        window.press("See live values")
        wait_until(lambda: live(window) == ["181.5", "164.5"], "a value from each folder")
