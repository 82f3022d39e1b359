"""A plant, a gateway and a broker, and all that can befall them."""

import math
import random
import time
from collections.abc import Callable
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

from rig import Broker, Proxy, SerialDevice, Subscriber, TcpDevice, wait_until
from rig.clock import SteppedClock
from rig.slow_disk import SlowDisk

from .checks import TIMEOUT
from .deliveries import events_in, groups_in, has_read_after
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
# By when a gateway has stored what it held during a disk fault.
CATCH_UP_SECONDS = 15
# By when it has noticed an edit, or that its disk has room again.
NOTICE_SECONDS = 4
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
    Kind("half-saved file", 2, ["files"], 6),
    Kind("clock step", 2, ["clock"], 0),
    Kind("full disk", 3, ["disk"], 30),
    Kind("stalled disk", 2, ["disk"], 15),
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
        self._slow_disk = SlowDisk(folder)
        self._is_stalled = False
        self._disk_fault_at = self._full_at = self._uplinks_missing_at = -math.inf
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
        self._witness = Witness(self._disk.folder, self.record)
        env = self._clock.env | self._slow_disk.env
        env["LD_PRELOAD"] += f":{self._clock.env['LD_PRELOAD']}"
        self.gateway: Service = own(Service(self._disk.folder, env, self._witness, self._excuse))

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
        return "a broken site file" if self._site.is_unreadable else ""

    def start(self) -> None:
        self.gateway.start()
        self._wait_for_fresh_values()

    def tick(self) -> None:
        self._disk.tick()
        self.gateway.tick()
        if self._disk.is_full:
            self._full_at = time.monotonic()
        if self._site.missing_uplinks:
            self._uplinks_missing_at = time.monotonic()
        # A gateway that is down does not catch up.
        if self._disk.is_full or self._is_stalled or (self._witness.expects_new_epoch and not self.gateway.is_up):
            self._disk_fault_at = time.monotonic()
        self._witness.expects_new_epoch = time.monotonic() < self._disk_fault_at + CATCH_UP_SECONDS

    def begin(self, fault: Fault) -> Undo:
        """Returns what ends it."""
        chance = random.Random(fault.seed)
        match fault.kind:
            case "kill":
                self.gateway.kill()
                self._bus.release()
                # An edit that the gateway has not stored counts as made while it was stopped, and gets no grace.
                if self._site.missing_uplinks > self._held_queues():
                    self._site.save_rest()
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
            case "half-saved file":
                was_full = time.monotonic() < self._full_at + NOTICE_SECONDS
                self._site.save_half(chance, spare_uplinks=was_full or not self.gateway.is_up)
                return self._site.save_rest
            case "clock step":
                offset = chance.choice([-1, 1]) * chance.choice(CLOCK_STEPS) + chance.randint(-9, 9)
                self.record.clock.append((time.time(), offset))
                self._clock.set_offset(offset)
                return lambda: None
            case "full disk":
                self._bring_uplinks_back()
                self._disk.fill(greedy=chance.random() < 0.7)
                return self._disk.free
            case "stalled disk":
                self._stall(True)
                return lambda: self._stall(False)
        raise ValueError(fault.kind)

    def _held_queues(self) -> int:
        return sum(account.get("removed") is not None for account in self._witness.accounts.values())

    def _bring_uplinks_back(self) -> None:
        """A full disk rightly ends the grace of a missing uplink's queue."""
        if self._site.missing_uplinks:
            self._site.save_rest()

        def are_back() -> bool:
            return time.monotonic() > self._uplinks_missing_at + NOTICE_SECONDS and not self._held_queues()

        self._wait(lambda: self.gateway.is_killed or are_back(), "the gateway to take its uplinks back")

    def _stall(self, is_stalled: bool) -> None:
        self._is_stalled = is_stalled
        (self._slow_disk.hang if is_stalled else self._slow_disk.resume)()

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
            return self.gateway.is_up and has_read_after(self._subscriber.messages(f"{name}/{device}/data"), after)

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
        for name, uplink in self.record.uplinks.items():
            own = [message for message in self._subscriber.messages() if message.topic.startswith(f"{name}/")]
            uplink.groups, uplink.events = groups_in(own), events_in(own)
        log = self.gateway.log_file.read_text(errors="replace").splitlines()
        self.record.mishaps += [line for line in log if any(words in line for words in NEVER_LOGGED)]
