"""10,000 items on one OPC UA server: the time to have them all, and what their changes cost.

The server is asyncua, in this process, and sets the pace. The program is named by FLOORWATCH_CLI.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, closing
from datetime import datetime, timezone
from pathlib import Path

from asyncua import ua

from bench._processes import cpu_seconds, proc_number
from rig import Broker, Gateway, Subscriber, loop, wait_until
from rig.opcua import OpcUaServer, node

FOLDER_SIZE = 100


async def add(server: OpcUaServer, names: list[str]) -> None:
    """In a folder of their own, since asyncua searches a node's children at each addition."""
    folder = await server.server.nodes.objects.add_folder(server.index, f"from {names[0]}")
    for name in names:
        await folder.add_variable(server.id(name), f"{server.index}:{name}", ua.Variant(0, ua.VariantType.Int32))


async def write(server: OpcUaServer, names: list[str], value: int) -> None:
    for name in names:
        reading = ua.DataValue(ua.Variant(value, ua.VariantType.Int32), SourceTimestamp=datetime.now(timezone.utc))
        await server.server.write_attribute_value(server.id(name), reading)


def received(subscriber: Subscriber) -> int:
    # Counting without a pause would starve the server, which shares this process.
    time.sleep(0.2)
    # A large group arrives in parts, which share its seq.
    readings = {(group["seq"], name) for group in subscriber.groups("oven") for name in group.get("values", ())}
    return sum(name != "$link" for _, name in readings)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--items", type=int, default=10_000)
    parser.add_argument("--rounds", type=int, default=8)
    arguments = parser.parse_args()
    names = [f"item {number}" for number in range(arguments.items)]
    folders = [names[first : first + FOLDER_SIZE] for first in range(0, len(names), FOLDER_SIZE)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        server = stack.enter_context(closing(OpcUaServer()))
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        subscriber = stack.enter_context(closing(Subscriber(broker.subscriber_port)))
        gateway = stack.enter_context(closing(Gateway(folder / "gateway")))
        for part in folders:
            loop.run(add(server, part))
        server.start()
        gateway.add_uplink(broker.port)
        gateway.add_device("oven", server.reach(), [node(name, interval=1) for name in names])
        began = time.monotonic()
        gateway.start()
        stack.push(lambda failure, *_: print(gateway.log(), received(subscriber), "received") if failure else None)
        wait_until(lambda: received(subscriber) >= len(names), "every first value", timeout=120)
        print(f"{len(names):,} items (target 10,000) in {len(server.subscriptions)} subscription")
        print(f"from launch to every first value at the broker: {time.monotonic() - began:.1f} s")

        pid = gateway.process.pid
        cpu, began = cpu_seconds(pid), time.monotonic()
        for value in range(1, arguments.rounds + 1):
            for part in folders:
                loop.run(write(server, part, value))
            time.sleep(max(0, began + value - time.monotonic()))
        changes = len(names) * arguments.rounds
        wait_until(lambda: received(subscriber) >= len(names) + changes, "every change", timeout=120)
        cpu, took = cpu_seconds(pid) - cpu, time.monotonic() - began
        print(f"changes at the broker: {received(subscriber) - len(names):,} of {changes:,}, in {took:.1f} s")
        print(f"gateway CPU, with outbox and history: {cpu / changes * 1e6:.1f} s per million changes")

        cpu = cpu_seconds(pid)
        time.sleep(5)
        print(f"gateway CPU while nothing changes: {(cpu_seconds(pid) - cpu) / 5:.1%} of a core")
        print(f"gateway's peak memory: {proc_number(pid, 'status', 'VmHWM') / 1024:.0f} MiB")
        assert "WARN" not in gateway.log(), gateway.log()


if __name__ == "__main__":
    main()
