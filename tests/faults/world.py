"""A plant, a gateway and a broker, and all that can befall them."""

import json
import random
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from decimal import Decimal
from pathlib import Path
from typing import Any

from rig import Broker, Proxy, SerialDevice, Subscriber, TcpDevice, wait_until
from rig.clock import SteppedClock

from .cells import read_number
from .checks import TIMEOUT
from .disk import Disk
from .machines import Machines
from .record import Record, Uplink
from .schedule import Fault, Kind
from .service import Service
from .site import BUFFERS, Site, Undo
from .witness import Witness

# By socket or serial port.
DEVICES = {"press": ["press"], "cell": ["robot", "oven"], "bus": ["dryer", "chiller"]}
CLOCK_STEPS = [30, 3600, 86400, 400 * 86400]
RECOVERY_SECONDS = 120
# No fault here excuses a panic, or damage to what is stored.
NEVER_LOGGED = ("internal fault", " is damaged", "damaged part")

KINDS = [
    Kind("kill", 4, ["gateway"], 1),
    Kind("broker restart", 2, ["broker"], 3),
    Kind("WAN cut", 3, list(BUFFERS), 10),
    Kind("WAN swallowed", 3, list(BUFFERS), 6),
    Kind("device reboot", 4, list(DEVICES), 5),
    Kind("serial noise", 4, ["wire"], 4),
    Kind("valid edit", 4, ["files"], 4),
    Kind("invalid edit", 2, ["files"], 4),
    Kind("clock step", 2, ["clock"], 0),
    Kind("full disk", 3, ["disk"], 30),
]


class World:
    def __init__(self, folder: Path, stack: ExitStack) -> None:
        def own(thing: Any) -> Any:
            return stack.enter_context(closing(thing))

        self.record = Record(uplinks={name: Uplink(may_drop=size < 1) for name, size in BUFFERS.items()})
        self.garbled_frames = 0
        self._disk: Disk = own(Disk(folder / "data"))
        self._site = Site(folder / "files", self._disk.folder)
        self._clock = SteppedClock(folder)
        self._broker: Broker = own(Broker(folder / "broker"))
        self._subscriber: Subscriber = own(Subscriber(self._broker.subscriber_port))
        self.wans: dict[str, Proxy] = {name: own(Proxy(self._broker.port)) for name in BUFFERS}
        for (name, wan), version in zip(self.wans.items(), (5, "3.1.1"), strict=True):
            # So that a fault finds messages in flight.
            wan.delay = 0.03
            self._site.add_uplink(name, wan.port, mqtt_version=version)
        self._bus: SerialDevice = own(SerialDevice(folder / "bus"))
        self._machines = {name: self._add(name, self._bus if name == "bus" else own(TcpDevice())) for name in DEVICES}
        self._site.save()
        self._witness = Witness(self._disk.folder, folder / "remains", self.record)
        self.gateway: Service = own(Service(self._disk.folder, self._clock.env, self._witness, self._excuse))

    def _add(self, place: str, server: TcpDevice | SerialDevice) -> Machines:
        machines = Machines(server, DEVICES[place], lambda: self.gateway.runs)
        link = {"baud": 115200, "parity": "none", "response_timeout_ms": 300} if server is self._bus else {}
        for unit_id, unit in machines.units.items():
            self._site.add_device(unit.name, machines.reach(unit_id, **{"response_timeout_ms": TIMEOUT * 1000, **link}))
            self.record.served[unit.name] = unit.served
            if server is not self._bus:
                self.record.reliable.add(unit.name)
        return machines

    def _excuse(self) -> str:
        return "a broken site file" if self._site.is_unreadable else "a full disk" if self._disk.is_full else ""

    def start(self) -> None:
        self.gateway.start()
        self._wait_for_fresh_values()

    def tick(self) -> None:
        self._disk.tick()
        self.gateway.tick()

    def begin(self, fault: Fault) -> Undo:
        """Returns what ends it."""
        chance = random.Random(fault.seed)
        match fault.kind:
            case "kill":
                self.gateway.kill()
                self._bus.release()
                return self.gateway.start
            case "broker restart":
                self._broker.stop()
                return self._broker.start
            case "WAN cut":
                self.wans[fault.target].cut()
                return self.wans[fault.target].restore
            case "WAN swallowed":
                self.wans[fault.target].swallow(*chance.choice([(True, True), (True, False), (False, True)]))
                return self.wans[fault.target].restore
            case "device reboot":
                machines = self._machines[fault.target]
                chance.choice([machines.hang, machines.stop])()
                return machines.boot
            case "serial noise":
                self._bus.wire = lambda frame: self._garble(frame, chance)
                return lambda: setattr(self._bus, "wire", bytes)
            case "valid edit":
                return self._site.edit(chance)
            case "invalid edit":
                return self._site.spoil(chance)
            case "clock step":
                offset = chance.choice([-1, 1]) * chance.choice(CLOCK_STEPS) + chance.randint(-9, 9)
                self.record.clock.append((time.time(), offset))
                self._clock.set_offset(offset)
                return lambda: None
            case "full disk":
                self._disk.fill(greedy=chance.random() < 0.7)
                return self._disk.free
        raise ValueError(fault.kind)

    def _garble(self, frame: bytes, chance: random.Random) -> bytes:
        if chance.random() < 0.5:
            return frame
        self.garbled_frames += 1
        at = chance.randrange(len(frame))
        flipped = bytes([frame[at] ^ chance.randint(1, 255)])
        middle = chance.choice([flipped, flipped, b"", chance.randbytes(3) + frame[at : at + 1]])
        return frame[:at] + middle + frame[at + 1 :]

    def recover(self) -> None:
        """With every fault over, the gateway must find its own way back, and deliver all that it holds."""
        self._wait_for_fresh_values()
        heads = self._witness.heads
        for name in BUFFERS:
            self._wait_for_delivery(name, heads)

    def _wait_for_fresh_values(self) -> None:
        since = {device: len(served) for device, served in self.record.served.items()}
        for name in BUFFERS:
            for device, read in since.items():
                self._wait_for_read(name, device, read)

    def _wait_for_read(self, name: str, device: str, after: int) -> None:
        def has_come() -> bool:
            batches = self._subscriber.messages(f"{name}/{device}/data")[-3:]
            cells = (group["values"].get("cell0", 0) for batch in batches for group in batch.json["groups"])
            return self.gateway.is_up and any(read_number(cell) > after for cell in cells)

        self._wait(has_come, f"a new value of {device} on the {name} uplink")

    def _wait_for_delivery(self, name: str, heads: list[int]) -> None:
        def is_settled() -> bool:
            lanes = self._witness.accounts[name]["lanes"]
            return all(lane["floor"] >= head for lane, head in zip(lanes, heads, strict=True))

        def is_told() -> bool:
            told = self._subscriber.json(f"{name}/status")[-1].get("buffer", {})
            dropped = self._witness.accounts[name]["dropped"]
            return all(told.get(f"dropped_{kind}") == dropped[kind] for kind in ("values", "events"))

        self._wait(is_settled, f"the {name} uplink to deliver its backlog")
        self._wait(is_told, f"the {name} uplink's status to give its count of what was dropped")

    def _wait(self, condition: Callable[[], bool], what: str) -> None:
        def is_so() -> bool:
            self.tick()
            return condition()

        wait_until(is_so, what, RECOVERY_SECONDS)

    def finish(self) -> None:
        """Ends the gateway, and completes the record with what the broker has passed on."""
        self.gateway.kill()
        self._subscriber.publish("end", "")
        wait_until(lambda: self._subscriber.messages("end"), "the broker to pass on all that it has")
        for message in self._subscriber.messages():
            name, _, leaf = message.topic.partition("/")
            if leaf.endswith("/data"):
                batch = json.loads(message.payload, parse_float=Decimal)
                self.record.uplinks[name].groups += [{**group, "epoch": batch["epoch"]} for group in batch["groups"]]
            elif leaf.endswith("/alarm"):
                self.record.uplinks[name].events.append(json.loads(message.payload, parse_float=Decimal))
        log = self.gateway.log_file.read_text(errors="replace").splitlines()
        self.record.mishaps += [line for line in log if any(words in line for words in NEVER_LOGGED)]
