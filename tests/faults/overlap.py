"""One gateway, under faults of every kind that come at random times and overlap."""

import heapq
import shutil
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

from .checks import judge
from .schedule import Fault, schedule
from .site import Undo
from .verdict import Verdict, tally_of
from .world import KINDS, World

TICK = 0.05
# Signs in the gateway's log that the faults were felt.
LOGGED = {
    "edits applied": "the edited configuration is running",
    "edits refused": "the edit was refused",
    "links lost": "has no link",
    "connections to the broker": "is connected to",
    "times that storing failed": "Readings cannot be stored",
}


def inflict(world: World, faults: list[Fault], folder: Path, tally: Counter[str]) -> None:
    """A fault that is due late still comes, and in its turn."""
    began = time.monotonic()
    # An end comes before a start at the same moment.
    steps = [(fault.start, number) for number, fault in enumerate(faults)]
    ends: dict[int, Undo] = {}
    with (folder / "faults.log").open("w", buffering=1) as log:
        while steps:
            at, number = heapq.heappop(steps)
            world.tick()
            while (left := began + at - time.monotonic()) > 0:
                time.sleep(min(left, TICK))
                world.tick()
            fault = faults[number]
            print(f"{time.time():.3f} {'end' if number in ends else 'start'} {fault}", file=log)
            if number in ends:
                ends.pop(number)()
                continue
            tally.update([fault.kind, "in all", *["begun during another"] * bool(ends)])
            ends[number] = world.begin(fault)
            heapq.heappush(steps, (at + fault.seconds, number))


def run(folder: Path, seed: int, count: int, seconds: float) -> Verdict:
    tally = tally_of(kind.name for kind in KINDS)
    with ExitStack() as stack:
        world = World(folder, stack)
        try:
            world.start()
            inflict(world, schedule(KINDS, seed, count, seconds), folder, tally)
            world.recover()
            world.finish()
        except AssertionError as mishap:
            # The record is incomplete, so nothing else can be judged.
            shutil.copytree(folder / "data", folder / "data-at-the-end", ignore=shutil.ignore_patterns("filler"))
            verdict = Verdict()
            verdict.fail("mishap", str(mishap))
        else:
            verdict = judge(world.record)
    log = world.gateway.log_file.read_text(errors="replace")
    verdict.faults = tally
    verdict.effects.update(
        {
            **{name: log.count(words) for name, words in LOGGED.items()},
            "epochs": len(world.record.epochs),
            "serial frames garbled": world.garbled_frames,
            "WAN bytes swallowed": sum(wan.bytes_swallowed for wan in world.wans.values()),
            **{f"starts refused for {cause}": count for cause, count in world.gateway.refused_starts.items()},
        }
    )
    return verdict
