"""Runs the gateway under random faults, and accounts for all it read. From tests/: python -m faults --seed 1"""

import argparse
import heapq
import shutil
import signal
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Mapping
from contextlib import ExitStack
from pathlib import Path

from .checks import Verdict, judge
from .disk import enter_own_mounts
from .schedule import Fault, schedule
from .site import Undo
from .world import KINDS, World

TICK = 0.05
EXAMPLES = 3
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


def run(faults: list[Fault], folder: Path) -> Verdict:
    tally = Counter[str]()
    with ExitStack() as stack:
        world = World(folder, stack)
        try:
            world.start()
            inflict(world, faults, folder, tally)
            world.recover()
            world.finish()
        except AssertionError as mishap:
            # The record is incomplete, so nothing else can be judged.
            shutil.copytree(folder / "data", folder / "data-at-the-end", ignore=shutil.ignore_patterns("filler"))
            verdict = Verdict()
            verdict.broken["mishap"].append(str(mishap))
        else:
            verdict = judge(world.record)
    show("Faults", {name: tally[name] for name in [*(kind.name for kind in KINDS), "in all", "begun during another"]})
    log = world.gateway.log_file.read_text(errors="replace")
    effects = {
        **{name: log.count(words) for name, words in LOGGED.items()},
        "serial frames garbled": world.garbled_frames,
        "WAN bytes swallowed": sum(wan.bytes_swallowed for wan in world.wans.values()),
        **{f"starts refused for {cause}": count for cause, count in world.gateway.refused_starts.items()},
    }
    show("Effects", effects)
    return verdict


def show(title: str, counts: Mapping[str, int]) -> None:
    print(title, *(f"{count:>12,}  {name}" for name, count in counts.items()), sep="\n")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m faults", description=__doc__)
    parser.add_argument("--seed", type=int, default=1, help="decides every fault and its time (default 1)")
    parser.add_argument("--faults", type=int, default=1000, help="how many (default 1000)")
    parser.add_argument("--seconds", type=float, default=1200, help="the time that they are spread over (default 1200)")
    arguments = parser.parse_args()
    if arguments.faults < 0 or not 0 < arguments.seconds <= 86400:
        parser.error("--faults cannot be negative, and --seconds must be above 0 and at most 86400")
    enter_own_mounts()
    # So that the gateway and the broker are ended too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    folder = Path(tempfile.mkdtemp(prefix="floorwatch-faults-"))
    print(f"Seed {arguments.seed}: {arguments.faults} faults in {arguments.seconds:g} s, in {folder}", flush=True)
    verdict = run(schedule(KINDS, arguments.seed, arguments.faults, arguments.seconds), folder)
    show("Checked", verdict.checked)
    for promise, details in verdict.broken.items():
        print(f"FAILED: {promise} ({len(details)})", *(f"  {detail}" for detail in details[:EXAMPLES]), sep="\n")
    if verdict.broken:
        print(f"The logs are kept in {folder}")
        return 1
    shutil.rmtree(folder)
    print("PASSED")
    return 0


if __name__ == "__main__":
    sys.exit(main())
