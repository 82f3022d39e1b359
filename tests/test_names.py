"""Names that hang in the resolver cost only their own machines."""

import subprocess
from pathlib import Path

import pytest

from rig import holding, program, wait_until
from rig.names import IN_DNS, IN_HOSTS_FILE, VALUE, HangingNames
from rig.opcua import node
from rig.wait import DEADLINE


@pytest.fixture
def names(own, tmp_path):
    return own(HangingNames(tmp_path))


def add_machines(gateway, name, host, port):
    """One of each protocol."""
    return [
        gateway.add_device(
            f"{name}-{protocol}", {"protocol": protocol, "link": link | {"response_timeout_ms": 2000}}, [tag]
        )
        for protocol, link, tag in [
            ("modbus-tcp", {"host": host, "port": port}, holding("temp", 0)),
            ("ethernet-ip", {"host": host, "cpu": "controllogix"}, {"name": "temp", "type": "int32"}),
            ("opcua", {"url": f"opc.tcp://{host}:4840", "security": "none"}, node("temp")),
        ]
    ]


def test_healthy_names_after_a_thousand_that_hang_are_reached_and_a_stop_does_not_wait(gateway, names):
    kinds = add_machines(gateway, "dead", "dead-plc", 502)
    for nth in range(1000):
        kind = kinds[nth % len(kinds)]
        link = {
            key: value.replace("dead", f"dead-{nth}") if key in ("host", "url") else value
            for key, value in kind["link"].items()
        }
        gateway.site["device"].append({**kind, "name": f"dead-{nth}", "link": link})
    for host in (IN_HOSTS_FILE, IN_DNS):
        add_machines(gateway, host, host, names.port)
    gateway.start(wrapper=names.wrapper)

    wait_until(lambda: gateway.cli("export", "current", code=None).stdout.count(f",temp,{VALUE},") == 2, "both values")
    # Nothing listens for the other protocols, but only a name that was found can refuse.
    for host in (IN_HOSTS_FILE, IN_DNS):
        for port in (44818, 4840):
            gateway.process.wait_for_log(f"{host}:{port} refused the connection")
    for nth in (997, 998, 999):
        gateway.process.wait_for_log(f"The name dead-{nth}-plc was not found in time")
    assert len(list(Path(f"/proc/{gateway.process.pid}/task").iterdir())) < 60
    gateway.stop()


def test_a_command_ends_although_its_look_up_has_not(gateway, names):
    add_machines(gateway, "dead", "dead-plc", 502)
    gateway.save()

    def run(*arguments):
        command = [*names.wrapper, program(), *arguments, "--dir", gateway.folder]
        return subprocess.run(command, capture_output=True, text=True, timeout=DEADLINE, check=False)

    assert "was not found in time" in run("read", "dead-modbus-tcp").stderr
    assert IN_DNS in run("discover", f"dead-plc:{names.port}", f"{IN_DNS}:{names.port}").stdout
