"""The largest files are loaded, or refused with a message, within a gigabyte of address space."""

import json
import subprocess

import pytest

from rig import HOST, holding, program

# Far more than any of these needs, and far less than quadratic work would.
PATIENCE = 120


def limited(gateway, *arguments, stdout=subprocess.PIPE):
    command = ["prlimit", f"--as={1 << 30}", program(), *arguments, "--dir", gateway.folder]
    return subprocess.run(command, stdout=stdout, stderr=subprocess.PIPE, text=True, timeout=PATIENCE, check=False)


def add_machine(gateway, tags):
    device = gateway.add_device("d", {"protocol": "modbus-tcp", "link": {"host": "192.0.2.10"}}, tags)
    gateway.save()
    return device


def test_check_prints_5000_devices_of_1000_tags(gateway):
    device = add_machine(gateway, [holding(f"t{n}", n) for n in range(1000)])
    gateway.site["device"] = [{**device, "name": f"d{n}", "link": {"host": HOST, "port": 1 + n}} for n in range(5000)]
    gateway.save()
    done = limited(gateway, "check", "--json", stdout=subprocess.DEVNULL)
    assert done.returncode == 0, done.stderr


def test_check_plans_many_dependents_and_many_tags_at_one_address(gateway):
    parents = [holding(f"t{n}", 0, dependents=[holding(f"u{n}", n, table="input", interval=0)]) for n in range(20_000)]
    add_machine(gateway, parents)
    requests = json.loads(limited(gateway, "check", "--json").stdout)["devices"][0]["requests"]
    assert [(request["function"], request["address"]) for request in requests] == [
        (3, 0),
        *((4, n) for n in range(20_000)),
    ]


@pytest.mark.parametrize("command", ["check", "run"])
def test_a_site_file_of_32_mib_of_tiny_values_is_refused(gateway, command):
    (gateway.folder / "site.toml").write_text("x = [" + "0," * ((16 << 20) - 10) + "]")
    done = limited(gateway, command)
    assert done.returncode == 2 and "more than 500,000 keys and values" in done.stderr
