"""Each trial starts a gateway on a new folder, inflicts one fault, and waits until all that is left has come."""

import random
import shutil
import time
from collections.abc import Callable
from contextlib import ExitStack, closing, suppress
from pathlib import Path

from rig import Broker, Gateway, Message, Proxy, Subscriber, TcpDevice, wait_until
from rig.slow_disk import SlowDisk

from ..cells import ALARM, CELLS, tag
from ..deliveries import events_in, groups_in, has_read_after
from ..machines import Machines
from ..record import Json
from ..schedule import each_then_any
from ..verdict import Verdict, tally_of
from .checks import SHOWN_WITHIN, Owed, Trial, judge, read_item
from .damage import Database

DEVICES = ["press", "oven"]
KINDS = ["kill", "stall", "kill in a stall", "bad page", "cut file", "bad write-ahead log", "folder copied back"]
PATIENCE = 120


def run(folder: Path, seed: int, count: int, slack: float) -> Verdict:
    verdict, chance = Verdict(faults=tally_of(KINDS)), random.Random(seed)
    disk = SlowDisk(folder)
    with closing(Broker(folder / "broker")) as broker:
        for number, kind in enumerate(each_then_any(KINDS, count, chance), 1):
            verdict.faults.update([kind, "in all"])
            own_chance = random.Random(chance.getrandbits(32))
            with ExitStack() as stack:
                scene = Scene(folder / f"trial-{number}", broker, disk, own_chance, stack)
                try:
                    scene.inflict(kind)
                    scene.finish(slack)
                except AssertionError as mishap:
                    verdict.fail("mishap", f"{scene.trial.name}: {mishap}")
                else:
                    judge(scene.trial, slack, verdict)
    return verdict


class Scene:
    def __init__(self, folder: Path, broker: Broker, disk: SlowDisk, chance: random.Random, stack: ExitStack) -> None:
        self._disk, self._chance = disk, chance
        self._subscriber = stack.enter_context(closing(Subscriber(broker.subscriber_port, f"{folder.name}/#")))
        self._wan = stack.enter_context(closing(Proxy(broker.port)))
        machines = Machines(stack.enter_context(closing(TcpDevice())), DEVICES, lambda: 0)
        self._gateway = Gateway(folder)
        stack.callback(self._gateway.close)
        stack.callback(disk.resume)
        self._gateway.add_uplink(self._wan.port, topic_prefix=folder.name, status_interval=1)
        for unit_id, unit in machines.units.items():
            # So long that a loaded machine loses no read.
            reach = machines.reach(unit_id, response_timeout_ms=30_000)
            self._gateway.add_device(unit.name, reach, [tag(place) for place in range(CELLS)], {"alarms": [ALARM]})
        self.trial = Trial(folder.name, {unit.name: unit.served for unit in machines.units.values()})

    def inflict(self, kind: str) -> None:
        self.trial.name += f", {kind}"
        self._start()
        self._wait_for_fresh_values()
        self.trial.epoch = groups_in(self._subscriber.messages())[-1]["epoch"]
        match kind:
            case "kill":
                self._build_backlog(self._gateway.kill)
                self.trial.is_harmless = True
            case "stall":
                self._stall()
                self.trial.is_harmless = True
                self._disk.resume()
                return
            case "kill in a stall":
                self._stall()
                self._gateway.kill()
                self.trial.at_risk = set(self.trial.backlog)
                self.trial.needs_new_epoch = self.trial.needs_alarm = True
                self._disk.resume()
            case "bad page":
                self._damage(Database.spoil_page, self._chance.choice([self._gateway.kill, self._gateway.stop]))
            case "cut file":
                self._damage(Database.cut_file, self._chance.choice([self._gateway.kill, self._gateway.stop]))
            case "bad write-ahead log":
                self._damage(Database.spoil_wal, self._gateway.kill)
                self.trial.needs_new_epoch = self.trial.needs_alarm = True
            case "folder copied back":
                self._copy_back()
        self._start()

    def _start(self) -> None:
        self._wan.restore()
        self._gateway.start(self._disk.env)
        self._gateway.process.wait_for_log(" is running on ")

    def _build_backlog(self, end: Callable[[], None]) -> Database:
        self._wan.cut()
        self._let_read(self._chance.randint(15, 40))
        end()
        database = Database(self._gateway.folder)
        self.trial.backlog = database.backlog
        return database

    def _damage(self, how: Callable[[Database, random.Random], set[int]], end: Callable[[], None]) -> None:
        database = self._build_backlog(end)
        shutil.copytree(self._gateway.folder, f"{self._gateway.folder}-undamaged")
        pages = how(database, self._chance)
        self.trial.name += f" ({database.describe(pages)})"
        self.trial.at_risk = database.at_risk(pages)

    def _copy_back(self) -> None:
        """The copy holds a backlog, which is delivered once before the copy returns."""
        folder, copy = self._gateway.folder, f"{self._gateway.folder}-copy"
        self._build_backlog(self._gateway.stop)
        shutil.copytree(folder, copy)
        self._start()
        self._wait_for_fresh_values()
        self._gateway.stop()
        shutil.rmtree(folder)
        shutil.copytree(copy, folder)
        self.trial.needs_new_epoch = True

    def _stall(self) -> None:
        """Returns once it has been shown, and an alarm has been told of in spite of it."""
        began, first_reads = time.monotonic(), self._reads()
        self._disk.hang()
        self._wait(lambda: self._buffer().get("storage_failing"), "`status` to show the stall")
        self.trial.shown_after = time.monotonic() - began
        for device, last in self._reads().items():
            # The last may not have been answered yet.
            reads = range(first_reads[device] + 1, last)
            self.trial.backlog |= {read_item(device, read): Owed(values=CELLS) for read in reads}
        told = len(self._messages("press/active"))
        self._wait(lambda: len(self._messages("press/active")) > told + 1, "alarm lists to go out during the stall")

    def finish(self, slack: float) -> None:
        self._wait_for_fresh_values()
        # An alarm that never comes is for the checks to report.
        with suppress(AssertionError):
            wait_until(lambda: not self._take_deliveries().lacks_alarm(), "an alarm", SHOWN_WITHIN + slack)
        self._wait_for_fresh_values()
        told = len(self._messages("status"))
        self._wait(lambda: len(self._messages("status")) > told + 1, "a fresh status")
        buffer = self._buffer()
        assert not buffer["storage_failing"], "storage is still said to be failing"
        self._take_deliveries()
        self.trial.dropped = Owed(buffer["dropped_values"], buffer["dropped_events"])
        self.trial.last_epoch = self.trial.groups[-1]["epoch"]
        assert "panicked" not in self._gateway.log(), "the gateway panicked"

    def _take_deliveries(self) -> Trial:
        messages = self._subscriber.messages()
        self.trial.groups, self.trial.events = groups_in(messages), events_in(messages)
        return self.trial

    def _messages(self, topic: str) -> list[Message]:
        return self._subscriber.messages(topic)

    def _buffer(self) -> Json:
        return next((status["buffer"] for status in self._subscriber.json("status")[::-1] if "buffer" in status), {})

    def _reads(self) -> dict[str, int]:
        return {device: len(served) for device, served in self.trial.served.items()}

    def _let_read(self, count: int) -> None:
        until = self._reads()["press"] + count
        self._wait(lambda: self._reads()["press"] >= until, "the machines to be read")

    def _wait_for_fresh_values(self) -> None:
        reads = self._reads()
        self._wait(
            lambda: all(has_read_after(self._messages(f"{device}/data"), read) for device, read in reads.items()),
            "a new value of each device",
        )

    def _wait(self, condition: Callable[[], object], what: str) -> None:
        wait_until(lambda: condition() or not self._gateway.process.running, what, PATIENCE)
        assert self._gateway.process.running, f"the gateway ended by itself:\n{self._gateway.log()[-500:]}"
