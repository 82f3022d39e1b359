"""Each fault lasts until the machines are read in spite of it, and some are joined by one on the other side."""

import os
import random
import signal
import time
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TextIO

from rig import Broker, Gateway, Subscriber, TcpDevice, wait_until
from rig.slow_disk import SlowDisk

from ..cells import ALARM, tag
from ..deliveries import events_in, groups_in, has_read_after
from ..machines import Machines
from ..schedule import each_then_any
from ..site import Undo
from ..verdict import Verdict, tally_of
from .checks import TAKEOVER_AFTER, Side, Spell, judge

MACHINES = ["press", "oven"]
KINDS = ["kill", "stall", "freeze", "refused profile", "half-saved file", "broken edit"]
PATIENCE = 120
# A primary whose lease keeps lapsing is rightly left on probation, for up to five minutes.
BRIEF_SETTLING, LAST_SETTLING = 15, 300 + PATIENCE


def run(folder: Path, seed: int, count: int, slack: float) -> Verdict:
    verdict, chance = Verdict(faults=tally_of(KINDS)), random.Random(seed)
    with ExitStack() as stack:
        scene = Scene(folder, verdict, stack)
        try:
            scene.start()
            for number, kind in enumerate(each_then_any(KINDS, count, chance)):
                scene.round(kind, number < len(KINDS), random.Random(chance.getrandbits(32)))
            scene.finish()
        except AssertionError as mishap:
            verdict.fail("mishap", str(mishap))
        else:
            judge({member.role: member.side for member in scene.members}, scene.served, slack, verdict)
    return verdict


class Member:
    """One gateway of the pair, named after its role, and what can befall it."""

    def __init__(self, folder: Path, role: str, partner: str, broker: Broker, machines: Machines) -> None:
        self.role = role
        self.side = Side(able={machine: [] for machine in MACHINES})
        # The machines that it could read and store now, and since when.
        self.able_since: dict[str, float] = {}
        self.gateway = Gateway(folder / role, role)
        self._disk = SlowDisk(self.gateway.folder)
        self.gateway.site["standby"] = {"partner": partner, "role": role, "takeover_after": TAKEOVER_AFTER}
        self.gateway.add_uplink(broker.port, topic_prefix="{gateway}", status_interval=1)
        for unit_id, unit in machines.units.items():
            self.gateway.add_device(unit.name, machines.reach(unit_id), [tag(0), tag(1)], {"alarms": [ALARM]})

    def can_read(self, machines: Iterable[str]) -> None:
        now, before = time.time(), self.able_since
        self.able_since = {machine: before.pop(machine, now) for machine in machines}
        for machine, since in before.items():
            self.side.able[machine].append(Spell(since, now))

    def start(self) -> None:
        self.gateway.start(self._disk.env)
        self.gateway.process.wait_for_log(" is running on ")

    def begin(self, kind: str, chance: random.Random) -> Undo:
        """Returns what ends it."""
        began, kept = time.time(), chance.randrange(len(MACHINES))
        self.can_read(MACHINES if kind == "broken edit" else [])
        match kind:
            case "kill":
                self.gateway.kill()
                return self.start
            case "stall":
                self._disk.hang()
                return lambda: self._resume(began)
            case "freeze":
                os.kill(self.gateway.process.pid, signal.SIGSTOP)
                return lambda: os.kill(self.gateway.process.pid, signal.SIGCONT)
            case "refused profile":
                self.gateway.kill()
                for machine in MACHINES[kept:]:
                    self._set_type(machine, "unit64")
                self.start()
                self.can_read(MACHINES[:kept])
            case "half-saved file":
                self.can_read(MACHINES[:kept])
                whole = self.gateway.site["device"]
                self._edit(lambda: self.gateway.site.update(device=whole[:kept]))
                return lambda: self._edit(lambda: self.gateway.site.update(device=whole))
            case "broken edit":
                self._edit(lambda: self._set_type(MACHINES[kept], "unit64"))
        return self._fix_profiles

    def _resume(self, stalled_at: float) -> None:
        self._disk.resume()
        self.side.stalls.append(Spell(stalled_at, time.time()))

    def _set_type(self, machine: str, data_type: str) -> None:
        self.gateway.profile_of(machine)["tags"][0]["type"] = data_type

    def _fix_profiles(self) -> None:
        for machine in MACHINES:
            self._set_type(machine, "uint64")
        self.gateway.save()

    def _edit(self, change: Callable[[], None]) -> None:
        """Returns once the gateway has applied or refused it."""
        edits = self.gateway.log().count(" the edit")
        change()
        self.gateway.save()
        wait_until(
            lambda: self.gateway.log().count(" the edit") > edits, f"the {self.role} to notice an edit", PATIENCE
        )


class Scene:
    def __init__(self, folder: Path, verdict: Verdict, stack: ExitStack) -> None:
        self._verdict = verdict
        self._log: TextIO = stack.enter_context((folder / "faults.log").open("w", buffering=1))
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        self._subscriber = stack.enter_context(closing(Subscriber(broker.subscriber_port)))
        machines = Machines(stack.enter_context(closing(TcpDevice())), MACHINES, lambda: 0)
        self.served = {unit.name: unit.served for unit in machines.units.values()}
        roles = [("primary", "standby"), ("standby", "primary")]
        self.members = [Member(folder, role, partner, broker, machines) for role, partner in roles]
        for member in self.members:
            stack.callback(member.gateway.close)

    def start(self) -> None:
        for member in self.members:
            member.start()
            member.can_read(MACHINES)
        self._settle(PATIENCE)

    def round(self, kind: str, is_first_of_kind: bool, chance: random.Random) -> None:
        """The first of each kind calls for a takeover. A broken edit can do harm only on a standby that is needed."""
        first, second = self.members
        if kind == "broken edit" or (not is_first_of_kind and chance.random() < 0.3):
            first, second = second, first
        faults = [(first, kind)]
        if kind == "broken edit" or (not is_first_of_kind and chance.random() < 0.4):
            faults.append((second, chance.choice(KINDS[:-1])))
        with suppress(AssertionError):
            self._settle(BRIEF_SETTLING)
        ends: list[tuple[Member, Undo]] = []
        for member, fault in faults:
            self._note(f"start {fault} of the {member.role}")
            self._verdict.faults.update([fault, "in all", *["begun during another"] * bool(ends)])
            ends.append((member, member.begin(fault, chance)))
            self._wait_for_cover(chance)
        for member, end in chance.sample(ends, len(ends)):
            self._note(f"end that of the {member.role}")
            end()
            member.can_read(MACHINES)
            self._wait_for_cover(chance)

    def _note(self, what: str) -> None:
        print(f"{time.time():.3f} {what}", file=self._log)

    def _wait_for_cover(self, chance: random.Random) -> None:
        """Until each machine has been read anew by a gateway that is able to, and a little longer."""
        reads = {machine: len(served) for machine, served in self.served.items()}

        def is_covered(machine: str) -> bool:
            able = [member.role for member in self.members if machine in member.able_since]
            fresh = (
                has_read_after(self._subscriber.messages(f"{role}/{machine}/data"), reads[machine]) for role in able
            )
            return not able or any(fresh)

        wait_until(lambda: all(map(is_covered, MACHINES)), "each machine to be read by a gateway that can", PATIENCE)
        time.sleep(3 * chance.random() ** 3)

    def _settle(self, patience: float) -> None:
        told = len(self._subscriber.messages("standby/status"))

        def stands_by() -> bool:
            fresh = self._subscriber.json("standby/status")[told:]
            return bool(fresh) and (fresh[-1].get("standby") or {}).get("polling") is False

        wait_until(stands_by, "the standby to leave the machines to the primary", patience)

    def finish(self) -> None:
        """With every fault over, just one gateway must be left polling."""
        self._settle(LAST_SETTLING)
        for member in self.members:
            member.can_read([])
        for member in reversed(self.members):
            assert member.gateway.process.running, f"the {member.role} ended by itself"
            member.gateway.stop()
        self._subscriber.publish("end", "")
        wait_until(lambda: self._subscriber.messages("end"), "the broker to pass on all that it has")
        for member in self.members:
            own = [message for message in self._subscriber.messages() if message.topic.startswith(f"{member.role}/")]
            member.side.groups, member.side.events = groups_in(own), events_in(own)
            log = member.gateway.folder.with_suffix(".log").read_text(errors="replace")
            self._verdict.effects["takeovers"] += log.count("taking over:")
            self._verdict.effects["leases given up"] += log.count("leaving machines to the partner")
