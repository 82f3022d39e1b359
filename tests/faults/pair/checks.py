"""Judges a pair's run. It does no I/O, so it is tested with doctored ones."""

from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from ..deliveries import check_deliveries, read_of
from ..record import Json, Served
from ..verdict import Verdict

TAKEOVER_AFTER = 3
# Beyond that: the readings that a kill catches before their commit, or the time that an edit takes to be noticed.
MARGIN = 1


class Spell(NamedTuple):
    """On the true clock."""

    start: float
    end: float


@dataclass
class Side:
    # By machine: when this gateway could have read it and stored the reading.
    able: dict[str, list[Spell]] = field(default_factory=dict)
    stalls: list[Spell] = field(default_factory=list)
    groups: list[Json] = field(default_factory=list)
    events: list[Json] = field(default_factory=list)


def judge(sides: dict[str, Side], served: dict[str, list[Served]], slack: float, verdict: Verdict) -> None:
    for name, side in sides.items():
        check_deliveries(side.groups, side.events, served, verdict)
        verdict.checked[f"{name}: groups delivered"] = len(side.groups)
    for machine, reads in served.items():
        covered = sorted(at for side in sides.values() for at in _stored_reads(side, machine, reads))
        for name, side in sides.items():
            for start, end in side.able[machine]:
                times = [start, *(at for at in covered if start < at < end), end]
                hole, began = max((after - before, before) for before, after in pairwise(times))
                verdict.note_longest("the longest that a machine went unread", hole)
                if hole > TAKEOVER_AFTER + MARGIN + slack:
                    verdict.fail("machine unread", f"{machine}, for {hole:.1f} s from {began:.3f}, with {name} able")


def _stored_reads(side: Side, machine: str, served: list[Served]) -> list[float]:
    """A reading that had to wait for a hung disk does not count, even if it came in the end."""
    reads = {read_of(group) for group in side.groups if group["device"] == machine}
    times = [served[read - 1].at for read in reads if 0 < read <= len(served)]
    return [at for at in times if not any(start <= at <= end for start, end in side.stalls)]
