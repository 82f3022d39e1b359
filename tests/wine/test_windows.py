"""What only floorwatch-cli.exe does. These run under Wine, by scripts/check-windows --wine."""

import csv
import json
import os
import subprocess

from rig import SerialDevice, cli, holding, program, wait_until


def on_drive_z(path):
    return "Z:" + str(path).replace("/", "\\")


def test_a_folder_may_have_a_drive_letter_spaces_and_any_script(gateway, plc, tmp_path):
    plc.set(0, 42)
    gateway.add_device("plc", plc.reach(), [holding("a", 0)])
    gateway.save()
    folder = gateway.folder.rename(tmp_path / "Línea 3 工場")
    for written in (on_drive_z(folder), on_drive_z(folder) + "\\", "\\\\?\\" + on_drive_z(folder)):
        assert json.loads(cli("read", "plc", "--json", "--dir", written).stdout)["values"]["a"] == 42


def test_the_default_folder_does_not_roam():
    assert "\\AppData\\Local\\floorwatch" in cli("check", code=2).stderr


def test_every_spelling_of_a_com_port_is_one_bus(own, gateway, broker, subscriber, tmp_path):
    spellings = {1: "COM42", 2: "com42:", 3: r"\\.\COM42"}
    bus = own(SerialDevice(tmp_path / "adapter", spellings))
    gateway.add_uplink(broker.port)
    for unit, port in spellings.items():
        bus.units[unit].set(0, [100 + unit])
        gateway.add_device(f"u{unit}", bus.reach(port=port, unit_id=unit), [holding("a", 0)])
    gateway.start()
    wait_until(lambda: all(len(subscriber.values(f"u{unit}", "a")) > 2 for unit in spellings), "every unit")
    gateway.stop()
    assert [set(subscriber.values(f"u{unit}", "a")) for unit in spellings] == [{101}, {102}, {103}]
    assert "stopped working" not in gateway.log()


def test_a_missing_com_port_is_called_that(gateway):
    gateway.add_device("meter", {"protocol": "modbus-rtu", "link": {"port": "COM77"}}, [holding("a", 0)])
    done = gateway.cli("read", "meter", code=1)
    assert "There is no serial port COM77" in done.stdout + done.stderr


def test_a_secret_that_everyone_can_read_earns_a_warning_with_the_mend(gateway, broker):
    gateway.add_uplink(broker.port, username="gateway", password_file=r"secrets\broker")
    secret = gateway.folder / "secrets" / "broker"
    secret.parent.mkdir()
    secret.write_text("s3cret\r\n")
    for mode, is_warned in ((0o644, True), (0o600, False)):
        secret.chmod(mode)
        assert ("icacls" in gateway.cli("check").stderr) == is_warned


def test_an_export_replaces_a_file_and_knows_time_zones(gateway, counter, tmp_path):
    gateway.add_device("plc", counter.reach(), [counter.tag()])
    gateway.start()
    wait_until(lambda: counter.count > 3, "polling")
    gateway.stop()
    sheet = tmp_path / "readings.csv"
    sheet.write_text("old")
    command = [program(), "export", "readings", "--tag", "count", "--dir", gateway.folder, "-o", on_drive_z(sheet)]
    subprocess.run(command, env={**os.environ, "TZ": "Asia/Tokyo"}, timeout=120, check=True)
    first = next(csv.DictReader(sheet.read_text().splitlines()))
    assert (first["value"], first["time"][-6:]) == ("1", "+09:00")
    assert not list(tmp_path.glob("*.partial"))
