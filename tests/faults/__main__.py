"""Runs the gateway under random faults, and accounts for all it read. From tests/: python -m faults --seed 1"""

import argparse
import shutil
import signal
import sys
import tempfile
from collections.abc import Mapping
from pathlib import Path

from . import overlap
from .disk import enter_own_mounts
from .pair import scene as pair
from .storage import scene as storage

EXAMPLES = 3
# By scene.
USUAL_FAULTS = {"overlap": 1000, "storage": 100, "pair": 100}


def show(title: str, counts: Mapping[str, int]) -> None:
    if counts:
        print(title, *(f"{count:>12,}  {name}" for name, count in counts.items()), sep="\n")


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m faults", description=__doc__)
    parser.add_argument("--scene", choices=USUAL_FAULTS, default="overlap", help="what is tried (default overlap)")
    parser.add_argument("--seed", type=int, default=1, help="decides every fault and its time (default 1)")
    parser.add_argument("--faults", type=int, help="how many (default 1000 for overlap, and otherwise 100)")
    parser.add_argument("--seconds", type=float, default=1200, help="the length of overlap (default 1200)")
    parser.add_argument("--slack", type=float, default=1, help="seconds added to each promised time (default 1)")
    arguments = parser.parse_args()
    count = USUAL_FAULTS[arguments.scene] if arguments.faults is None else arguments.faults
    if count < 0 or not arguments.slack >= 0 or not 0 < arguments.seconds <= 86400:
        parser.error("--faults and --slack cannot be negative, and --seconds must be above 0 and at most 86400")
    if arguments.scene == "overlap":
        enter_own_mounts()
    # So that the gateway and the broker are ended too.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit("stopped"))
    folder = Path(tempfile.mkdtemp(prefix="floorwatch-faults-"))
    print(f"Seed {arguments.seed}: {count} faults of the {arguments.scene} scene, in {folder}", flush=True)
    if arguments.scene == "overlap":
        verdict = overlap.run(folder, arguments.seed, count, arguments.seconds)
    else:
        verdict = (storage if arguments.scene == "storage" else pair).run(
            folder, arguments.seed, count, arguments.slack
        )
    show("Faults", verdict.faults)
    show("Effects", verdict.effects)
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
