"""Modbus TCP machines by the hundred, and a count of their scans at the broker."""

import itertools
import random
import re
import selectors
import socket
import struct
import threading
from collections import defaultdict
from dataclasses import dataclass, field

import paho.mqtt.client as mqtt

from rig import HOST, Gateway

STEPS = 512
SCAN = re.compile(rb'"ts_ms":(\d+),"values":\{"scans":(\d+)')
# Linux's number for it, which Python does not name.
SO_TIMESTAMPNS = 35


@dataclass
class Machine:
    step: int
    # When each scan's first request arrived, by the kernel's stamp, so that this server's own delay is left out.
    starts_ms: list[float] = field(default_factory=list)


class Machines:
    """A port each. It answers from prepared registers, since pymodbus cannot serve a million values a second."""

    def __init__(self, count: int, tags: int) -> None:
        rng = random.Random(1)
        walks = [
            list(itertools.accumulate((rng.choice((-3, -2, -1, 1, 2, 3)) for _ in range(STEPS)), initial=start))
            for start in (rng.randrange(2000, 60000) for _ in range(tags))
        ]
        self.connected: list[Machine] = []
        self._tags = tags
        self._registers = [struct.pack(f">{tags}H", *(walk[step] for walk in walks)) for step in range(STEPS)]
        self._selector = selectors.DefaultSelector()
        self._listeners = [socket.create_server((HOST, 0)) for _ in range(count)]
        for listener in self._listeners:
            listener.setsockopt(socket.SOL_SOCKET, SO_TIMESTAMPNS, 1)
            self._selector.register(listener, selectors.EVENT_READ)
        self._open = True
        self._thread = threading.Thread(target=self._serve)
        self._thread.start()

    def add_to(self, gateway: Gateway) -> None:
        """As m0, m1 and so on, with the profile `load`. Its tags are `scans`, which counts them, then t1, t2…"""
        names = ["scans", *(f"t{address}" for address in range(1, self._tags))]
        tags = [{"name": name, "addr": 400000 + address, "type": "uint16"} for address, name in enumerate(names)]
        gateway.profiles["load"] = {"address_base": 0, "link": {"max_registers": 125}, "tags": tags}
        gateway.site["device"] = [
            {"name": f"m{number}", "profile": "load", "link": {"host": HOST, "port": listener.getsockname()[1]}}
            for number, listener in enumerate(self._listeners)
        ]

    def _serve(self) -> None:
        while self._open:
            for key, _ in self._selector.select(0.2):
                ready = key.fileobj
                assert isinstance(ready, socket.socket)
                if key.data is None:
                    self.connected.append(Machine(key.fd))
                    self._selector.register(ready.accept()[0], selectors.EVENT_READ, self.connected[-1])
                elif not self._answer(ready, key.data):
                    self._selector.unregister(ready)
                    ready.close()

    def _answer(self, connection: socket.socket, machine: Machine) -> bool:
        try:
            request, stamps, _, _ = connection.recvmsg(12, 32, socket.MSG_WAITALL)
            transaction, _, _, unit, function, start, count = struct.unpack(">HHHBBHH", request)
            if start == 0:
                seconds, nanoseconds = struct.unpack("qq", stamps[0][2])
                machine.starts_ms.append(seconds * 1e3 + nanoseconds / 1e6)
            scans = len(machine.starts_ms)
            data = self._registers[(machine.step + scans) % STEPS][2 * start : 2 * (start + count)]
            data = struct.pack(">H", scans) + data[2:] if start == 0 else data
            connection.sendall(struct.pack(">HHHBBB", transaction, 0, 3 + len(data), unit, function, len(data)) + data)
        except (OSError, struct.error):
            return False
        return True

    def lateness_ms(self, from_ms: float) -> list[float]:
        """Of every scan since then, in ascending order. A machine's earliest shows where its one-second grid lies."""
        runs = [[ms for ms in machine.starts_ms if ms >= from_ms] for machine in self.connected]
        phases = [[ms - 1000 * scan for scan, ms in enumerate(run)] for run in runs if run]
        return sorted(phase - earliest for run in phases for earliest in [min(run)] for phase in run)

    def close(self) -> None:
        self._open = False
        self._thread.join()
        for key in list(self._selector.get_map().values()):
            assert isinstance(key.fileobj, socket.socket)
            key.fileobj.close()


class Scans:
    """The time and number of each scan that reached the broker, by topic. The values themselves are not kept."""

    def __init__(self, port: int, gateway: Gateway) -> None:
        self._by_topic: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        self._client = mqtt.Client()
        self._client.on_message = self._note
        self._client.connect(HOST, port)
        self._client.subscribe(f"{gateway.prefix}/+/data")
        self._client.loop_start()

    def _note(self, _client: object, _data: None, message: mqtt.MQTTMessage) -> None:
        self._by_topic[message.topic] += [(int(ms), int(scan)) for ms, scan in SCAN.findall(message.payload)]

    def machines_heard(self) -> int:
        """Those that are past their first scans."""
        return sum(len(scans) > 2 for scans in list(self._by_topic.values()))

    def lost(self, from_ms: float) -> int:
        """Breaks since then in a machine's count, or in its one-second beat. A repeated delivery is no break."""
        runs = [sorted({(ms, scan) for ms, scan in scans if ms >= from_ms}) for scans in list(self._by_topic.values())]
        steps = [step for run in runs for step in itertools.pairwise(run)]
        return sum(later - scan != 1 or not 500 < later_ms - ms < 1500 for (ms, scan), (later_ms, later) in steps)

    def close(self) -> None:
        self._client.disconnect()
        self._client.loop_stop()
