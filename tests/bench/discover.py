"""Times `floorwatch-cli discover` over a range of loopback addresses.

Usage: discover.py [HOSTS]

Every port is one that this program holds. One host in eight is a pymodbus device. The other addresses refuse the
connection in the first run; in the second they leave it unanswered, as unused addresses do on a real network.
"""

import json
import resource
import socket
import sys
import tempfile
import time
from contextlib import ExitStack

from pymodbus.server import ModbusTcpServer
from pymodbus.simulator import SimData, SimDevice

from rig import cli, loop

NETWORK = "127.0.54"
TARGET_SECONDS = 10


def hold(stack: ExitStack, host: str, port: int) -> socket.socket:
    held = stack.enter_context(socket.socket())
    held.bind((host, port))
    return held


def stall(stack: ExitStack, held: socket.socket) -> None:
    """With its queue full, Linux drops further attempts without a word."""
    held.listen(0)
    stack.enter_context(socket.create_connection(held.getsockname()))


async def serve(host: str, port: int) -> ModbusTcpServer:
    server = ModbusTcpServer(SimDevice(0, [SimData(0)]), address=(host, port))
    await server.serve_forever(background=True)
    return server


def main() -> None:
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 254
    most_files = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most_files, most_files))
    hosts = [f"{NETWORK}.{last}" for last in range(1, count + 1)]
    devices = hosts[::8]
    with ExitStack() as stack, tempfile.TemporaryDirectory() as folder:
        ports = [hold(stack, f"{NETWORK}.255", 0).getsockname()[1] for _ in range(3)]
        unused = [
            hold(stack, host, port) for host in hosts for port in ports if host not in devices or port != ports[0]
        ]
        servers = [loop.run(serve(host, ports[0])) for host in devices]
        options = [
            f"--{name}-port={port}" for name, port in zip(("modbus", "ethernet-ip", "opcua"), ports, strict=True)
        ]

        def scan(others: str) -> None:
            started = time.monotonic()
            found = json.loads(cli("--dir", folder, "discover", f"{hosts[0]}-{count}", "--json", *options).stdout)
            seconds = time.monotonic() - started
            assert [device["host"] for device in found] == devices, found
            print(f"{count} addresses, 3 ports each, {len(found)} devices, the rest {others}: ", end="")
            print(f"{seconds:.2f} s (target: under {TARGET_SECONDS} s; wall time of the command)")

        scan("refusing")
        for held in unused:
            stall(stack, held)
        scan("silent")
        for server in servers:
            loop.run(server.shutdown())  # type: ignore[no-untyped-call]


if __name__ == "__main__":
    main()
