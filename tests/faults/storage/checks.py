"""Judges one trial. It does no I/O, so it is tested with doctored ones."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from ..deliveries import check_deliveries, read_of
from ..record import Json, Served
from ..verdict import Verdict

# A stall must be shown within this many seconds.
SHOWN_WITHIN = 10
ALARMS = ("Storage failed", "Data dropped")

# Names a group, an alarm event or a device's read, whatever its epoch.
Item = tuple[str | int, ...]


class Owed(NamedTuple):
    values: int = 0
    events: int = 0


def group_item(device: str, seq: int, ts_ms: int) -> Item:
    return ("group", device, seq, ts_ms)


def event_item(event: Json) -> Item:
    return ("event", event["id"], event["ts_ms"])


def read_item(device: str, read: int) -> Item:
    return ("read", device, read)


@dataclass
class Trial:
    name: str
    served: dict[str, list[Served]]
    # Before the fault, and after it.
    epoch: str = ""
    last_epoch: str = ""
    # What the gateway held when the fault came, and the part of it that the fault may have destroyed.
    backlog: dict[Item, Owed] = field(default_factory=dict)
    at_risk: set[Item] = field(default_factory=set)
    # The fault did no harm, so the epoch must stay and `seq` must be unbroken.
    is_harmless: bool = False
    # Numbers may have been sent that the database no longer holds.
    needs_new_epoch: bool = False
    # Even if nothing was lost.
    needs_alarm: bool = False
    # In the last `status`.
    dropped: Owed = field(default_factory=Owed)
    # Seconds from the start of a stall until `status` showed it.
    shown_after: float | None = None
    groups: list[Json] = field(default_factory=list)
    events: list[Json] = field(default_factory=list)

    def epochs(self) -> dict[Item, str]:
        """Of all that was delivered."""
        found = {event_item(event): event["epoch"] for event in self.events}
        for group in self.groups:
            found[group_item(group["device"], group["seq"], group["ts_ms"])] = group["epoch"]
            found[read_item(group["device"], read_of(group))] = group["epoch"]
        return found

    def lost(self) -> set[Item]:
        return self.backlog.keys() - self.epochs().keys()

    def lacks_alarm(self) -> bool:
        raised = (event["alarm"] for event in self.events if event["event"] == "raised")
        return (self.needs_alarm or bool(self.lost())) and not any(name.startswith(ALARMS) for name in raised)


def judge(trial: Trial, slack: float, verdict: Verdict) -> None:
    def fail(promise: str, detail: str) -> None:
        verdict.fail(promise, f"{trial.name}: {detail}")

    check_deliveries(trial.groups, trial.events, trial.served, verdict)
    epochs, lost = trial.epochs(), trial.lost()
    missing = Owed(*(sum(trial.backlog[item][kind] for item in lost) for kind in range(2)))
    verdict.checked["values held when the fault came"] += sum(owed.values for owed in trial.backlog.values())
    verdict.checked["of those, not delivered"] += missing.values
    verdict.checked["values counted as dropped"] += trial.dropped.values

    if unsalvaged := lost - trial.at_risk:
        fail("not salvaged", f"{len(unsalvaged)} could be read and never came, such as {min(unsalvaged)}")
    if missing.values > trial.dropped.values:
        fail("values lost", f"{missing.values} values, with {trial.dropped.values} counted")
    if missing.events > trial.dropped.events:
        fail("alarm events lost", f"{missing.events} events, with {trial.dropped.events} counted")
    if moved := [item for item in trial.backlog if epochs.get(item, trial.epoch) != trial.epoch]:
        fail("not as committed", f"{len(moved)} were stored under {trial.epoch}, and not sent so, such as {moved[0]}")
    if trial.lacks_alarm():
        fail("not announced", f"neither {' nor '.join(ALARMS)} was raised")
    if trial.needs_new_epoch and trial.last_epoch == trial.epoch:
        fail("wrong epoch", "no new one began")
    if trial.is_harmless and (trial.last_epoch != trial.epoch or any(trial.dropped) or _has_gap(trial.groups)):
        fail("wrong epoch", f"{trial.epoch} became {trial.last_epoch} with {trial.dropped} dropped, or `seq` broke")
    if trial.shown_after is not None:
        verdict.note_longest("the longest that a stall went unshown", trial.shown_after)
        if trial.shown_after > SHOWN_WITHIN + slack:
            fail("not announced", f"the stall was shown after {trial.shown_after:.1f} s")


def _has_gap(groups: list[Json]) -> bool:
    numbers = defaultdict(set)
    for group in groups:
        numbers[group["device"]].add(group["seq"])
    return any(max(seen) != len(seen) for seen in numbers.values())
