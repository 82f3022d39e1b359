"""`floorwatch-cli discover` against servers that others wrote. Every port probed is one that the test holds."""

import json
import os
import pty
import socket
import subprocess
import threading
import tty

import pytest
from pymodbus.pdu.device import ModbusControlBlock

from rig import HOST, ReservedPort, SerialDevice, TcpDevice, cli, program
from rig.ethernet_ip import Cpppo
from rig.opcua import shared_server

NO_OTHER_PORTS = ("--ethernet-ip-port", "none", "--opcua-port", "none")


@pytest.fixture
def discover(tmp_path):
    return lambda *arguments, code=0: cli("--dir", tmp_path, "discover", *arguments, code=code)


@pytest.fixture
def found(discover):
    return lambda *arguments: json.loads(discover(*arguments, "--json").stdout)


@pytest.fixture
def identity():
    """pymodbus has one for all its servers."""
    identity = ModbusControlBlock().Identity
    yield identity
    for number in range(7):
        identity[number] = ""


def test_a_modbus_device_is_named_by_function_43_and_matched_to_a_profile(plc, identity, found, discover, tmp_path):
    identity.VendorName, identity.ProductCode, identity.MajorMinorRevision = "Acme", "PX-300", "2.1"
    identity.ProductName = "Press"
    plc.set(40, 1, 2)
    (tmp_path / "profiles").mkdir()
    for name, product in (("press", "*px-3??"), ("oven", "OV-*")):
        identify = {"vendor": "acme", "product": product, "serial_number": {"addr": 400040, "type": "uint32"}}
        profile = {"identify": identify, "tags": [{"name": "t", "addr": 400001, "type": "int16"}]}
        (tmp_path / "profiles" / f"{name}.json").write_text(json.dumps(profile))

    assert found(f"{HOST}:{plc.port}") == [
        {
            "host": HOST,
            "port": plc.port,
            "protocol": "modbus-tcp",
            "vendor": "Acme",
            "product": "Press PX-300",
            "serial_number": "65538",
            "profile": "press",
            "revision": "2.1",
            "sunspec": False,
            "link": {"host": HOST, "port": plc.port, "unit_id": 1},
        }
    ]
    assert plc.connections == 1
    row = discover(f"{HOST}:{plc.port}").stdout.splitlines()[1]
    assert row.split() == [f"{HOST}:{plc.port}", "unit", "1", "modbus-tcp", "Acme", "Press", "PX-300", "65538", "press"]


def test_the_two_maps_of_a_meter_are_told_apart(plc, found):
    profiles = []
    for model_code in (72, 1651, 5):
        plc.set(11, model_code)
        plc.set(11, model_code, table="input")
        profiles.append(found(f"{HOST}:{plc.port}")[0]["profile"])
    assert "em24" in profiles[0] and "em24" in profiles[1] and profiles[0] != profiles[1] and profiles[2] is None


def test_the_units_behind_a_bridge_are_listed(own, found):
    bridge = own(TcpDevice(units=(2, 4), rtu=True))
    devices = found(HOST, "--modbus-port", str(bridge.port), *NO_OTHER_PORTS, "--units", "2-4", "--timeout-ms", "500")
    assert [(it["protocol"], it["link"]["unit_id"]) for it in devices] == [("modbus-rtu-over-tcp", n) for n in (2, 4)]


def test_a_serial_port_is_swept(own, found, tmp_path):
    own(SerialDevice(tmp_path / "tty", units=(3,)))
    (device,) = found(tmp_path / "tty", "--units", "2,3", "--parity", "none", "--timeout-ms", "700")
    assert (device["protocol"], device["host"], device["port"]) == ("modbus-rtu", None, str(tmp_path / "tty"))
    assert (device["link"]["unit_id"], device["link"]["baud"]) == (3, 9600)


def test_nothing_is_sent_on_a_bus_that_has_a_master(discover):
    master, terminal = pty.openpty()
    tty.setraw(terminal)
    os.set_blocking(master, False)
    done = threading.Event()

    def poll():
        while not done.wait(0.1):
            os.write(master, bytes.fromhex("01040000000271cb"))

    talker = threading.Thread(target=poll)
    talker.start()
    try:
        assert "already talking" in discover(os.ttyname(terminal), "--units", "1", code=1).stderr
        with pytest.raises(BlockingIOError):
            os.read(master, 1)
    finally:
        done.set()
        talker.join()
        os.close(master)
        os.close(terminal)


def test_an_opc_ua_server_is_found_by_port_and_by_url(request, found):
    server = shared_server()
    server.start()
    request.addfinalizer(server.reset)
    for target in (f"{HOST}:{server.port}", f"opc.tcp://{HOST}:{server.port}"):
        (device,) = found(target)
        assert (device["protocol"], device["product"], device["link"]["security"]) == ("opcua", "Oven", "none")


def test_an_ethernet_ip_controller_gives_its_identity(own, found, tmp_path):
    controller = own(Cpppo(tmp_path / "cpppo.log"))
    controller.start(["Count=DINT"], ["Count=(DINT)1"])
    by_host = (HOST, "--ethernet-ip-port", str(controller.port), "--modbus-port", "none", "--opcua-port", "none")
    for arguments in (by_host, (f"{HOST}:{controller.port}",)):
        (device,) = found(*arguments)
        assert (device["protocol"], device["link"]["cpu"]) == ("ethernet-ip", "controllogix")
        assert "Rockwell" in device["vendor"] and "LOGIX5561" in device["product"] and int(device["serial_number"])


def test_only_the_targets_given_are_touched(plc, found):
    with socket.create_server(("127.0.0.3", plc.port)) as neighbour, socket.socket() as unused:
        unused.bind(("127.0.0.2", plc.port))
        devices = found("127.0.0.0/30", "--modbus-port", str(plc.port), *NO_OTHER_PORTS)
        assert [device["host"] for device in devices] == [HOST]
        neighbour.setblocking(False)
        with pytest.raises(BlockingIOError):
            neighbour.accept()


def test_finding_nothing_and_a_bad_target_say_why(own, discover, tmp_path):
    closed = f"{HOST}:{own(ReservedPort()).number}"
    result = discover(closed, "--json", code=1)
    assert json.loads(result.stdout) == [] and "refused the connection" in result.stderr
    assert "no serial port" in discover(tmp_path / "absent", code=1).stderr
    assert "1 to 65535" in discover(closed, f"{HOST}:0", code=2).stderr
    assert "not a parity" in discover(closed, "--parity", "mark", code=2).stderr


def test_a_terminal_shows_progress(own, tmp_path):
    slow = own(TcpDevice(units=(255,)))
    screen, terminal = pty.openpty()
    command = [program(), "--dir", tmp_path, "discover", f"{HOST}:{slow.port}"]
    subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env={"TERM": "xterm"}, check=True, timeout=60)
    assert f"% Probing {HOST}" in os.read(screen, 4096).decode(errors="replace")
    os.close(screen)
    os.close(terminal)
