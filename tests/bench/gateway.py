"""What the whole gateway costs, from Modbus TCP to Mosquitto, with the outbox and history on.

Every tag is a 16-bit reading that wanders, is read each second, and is sent as `json` at QoS 1. The first tag of each
machine counts its scans, so a lost or repeated one shows. The program is named by FLOORWATCH_CLI.
"""

import argparse
import itertools
import os
import random
import re
import resource
import selectors
import socket
import struct
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path

import paho.mqtt.client as mqtt

from rig import HOST, Broker, Gateway, wait_until

SIZES = ["20x100", "10x1000", "100x1000", "1000x1000"]
STEPS = 512
SCAN = re.compile(rb'"ts_ms":(\d+),"values":\{"scans":(\d+)')


@dataclass
class Machine:
    step: int
    scans: int = 0


class Machines:
    """A port each. It answers from prepared registers, since pymodbus cannot serve a million values a second."""

    def __init__(self, count: int, tags: int) -> None:
        rng = random.Random(1)
        walks = [
            list(itertools.accumulate((rng.choice((-3, -2, -1, 1, 2, 3)) for _ in range(STEPS)), initial=start))
            for start in (rng.randrange(2000, 60000) for _ in range(tags))
        ]
        self._registers = [struct.pack(f">{tags}H", *(walk[step] for walk in walks)) for step in range(STEPS)]
        self._selector = selectors.DefaultSelector()
        self._listeners = [socket.create_server((HOST, 0)) for _ in range(count)]
        self.ports: list[int] = [listener.getsockname()[1] for listener in self._listeners]
        for listener in self._listeners:
            self._selector.register(listener, selectors.EVENT_READ)
        self._open = True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def _serve(self) -> None:
        while self._open:
            for key, _ in self._selector.select(0.2):
                ready = key.fileobj
                assert isinstance(ready, socket.socket)
                if key.data is None:
                    self._selector.register(ready.accept()[0], selectors.EVENT_READ, Machine(key.fd))
                elif not self._answer(ready, key.data):
                    self._selector.unregister(ready)
                    ready.close()

    def _answer(self, connection: socket.socket, machine: Machine) -> bool:
        try:
            request = connection.recv(12, socket.MSG_WAITALL)
            transaction, _, _, unit, function, start, count = struct.unpack(">HHHBBHH", request)
            machine.scans += start == 0
            data = self._registers[(machine.step + machine.scans) % STEPS][2 * start : 2 * (start + count)]
            data = struct.pack(">H", machine.scans) + data[2:] if start == 0 else data
            connection.sendall(struct.pack(">HHHBBB", transaction, 0, 3 + len(data), unit, function, len(data)) + data)
        except (OSError, struct.error):
            return False
        return True

    def close(self) -> None:
        self._open = False
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()


class Scans:
    """The time and number of each scan that reached the broker, by topic. The values themselves are not kept."""

    def __init__(self, port: int, topic: str) -> None:
        self.by_topic: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        self._client = mqtt.Client()
        self._client.on_message = self._note
        self._client.connect(HOST, port)
        self._client.subscribe(topic)
        self._client.loop_start()

    def _note(self, _client: object, _data: None, message: mqtt.MQTTMessage) -> None:
        self.by_topic[message.topic] += [(int(ms), int(scan)) for ms, scan in SCAN.findall(message.payload)]

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()


def proc_number(pid: int, file: str, name: str) -> int:
    return int(re.findall(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)[0])


def cpu_seconds(pid: int) -> float:
    user, system = Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def measure(folder: Path, count: int, tags: int, seconds: float) -> str:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        machines = stack.enter_context(closing(Machines(count, tags)))
        gateway = stack.enter_context(closing(Gateway(folder / "gateway")))
        heard = stack.enter_context(closing(Scans(broker.subscriber_port, f"{gateway.prefix}/+/data"))).by_topic
        gateway.add_uplink(broker.port, batch_timeout=1)
        names = ["scans", *(f"t{address}" for address in range(1, tags))]
        listed = [{"name": name, "addr": 400000 + address, "type": "uint16"} for address, name in enumerate(names)]
        gateway.profiles["load"] = {"address_base": 0, "link": {"max_registers": 125}, "tags": listed}
        gateway.site["device"] = [
            {"name": f"m{port}", "profile": "load", "link": {"host": HOST, "port": port}} for port in machines.ports
        ]
        gateway.start()
        wait_until(lambda: sum(len(scans) > 2 for scans in list(heard.values())) == count, "every machine's scans")
        pid, from_ms = gateway.process.pid, time.time() * 1000
        cpu, written = cpu_seconds(pid), proc_number(pid, "io", "write_bytes")
        time.sleep(seconds)
        cpu, written = cpu_seconds(pid) - cpu, proc_number(pid, "io", "write_bytes") - written
        peak_mib = proc_number(pid, "status", "VmHWM") / 1024
        gateway.stop()

    runs = [[(ms, scan) for ms, scan in scans if ms >= from_ms] for scans in heard.values()]
    steps = [step for run in runs for step in itertools.pairwise(run)]
    lost = sum(later - scan != 1 or not 500 < later_ms - ms < 1500 for (ms, scan), (later_ms, later) in steps)
    # A machine's earliest scan shows where its one-second grid lies.
    phases = [[ms - 1000 * scan for ms, scan in run] for run in runs]
    late = sorted(phase - earliest for run in phases for earliest in [min(run)] for phase in run)
    return (
        f"{count:>8} {count * tags:>9,} {cpu / (count * tags * seconds / 1e6):>13.2f} {100 * cpu / seconds:>9.1f}"
        f" {peak_mib:>8.0f} {written / seconds * 86400 / 1e9:>8.1f} {late[len(late) * 99 // 100]:>12} {lost:>10}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("sizes", nargs="*", default=SIZES, metavar="MACHINESxTAGS")
    parser.add_argument("--seconds", type=float, default=30, help="measured at each size, after the start")
    args = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    print(__doc__)
    print("machines      tags CPU s/million % of core peak MiB GB a day p99 late, ms scans lost")
    for size in args.sizes:
        count, tags = map(int, size.split("x"))
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), count, tags, args.seconds), flush=True)


if __name__ == "__main__":
    main()
