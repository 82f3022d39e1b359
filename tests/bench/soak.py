"""Whether the desktop app grows, over half an hour with its window open on 100,000 tags.

Every two minutes it goes round the screens, and the WAN is cut for ten seconds. Each machine has an alarm that comes
and goes. The first third is left out, while caches and the 90-second sparklines fill; then each process's second third
is compared with its last. The app is named by FLOORWATCH_APP.
"""

import argparse
import statistics
import tempfile
import time
from collections import defaultdict
from contextlib import ExitStack, closing
from pathlib import Path

from bench._load import Machines, Scans
from bench._processes import family, name_of, proc_number
from bench.desktop import SCREENS
from rig import Broker, Gateway, Proxy, wait_until
from window import Desktop, Window

STEP_S = 10
ROUND = [*SCREENS.values(), "alarms?tab=history", "machine?name=m1&tab=link", "setup", *list(SCREENS.values())[:4]]
# What counts as flat: the growth allowed from one third to the next.
ALLOWED = {"MiB": 8, "handles": 2, "threads": 2}
LOG_BYTES_PER_OUTAGE = 1000


def sample(pid: int) -> dict[tuple[str, str], float]:
    """Memory is what a process alone holds and no file backs, which other programs cannot change."""
    figures: dict[tuple[str, str], float] = {}
    for member in family(pid):
        name = f"{name_of(member)} ({member})"
        figures[name, "MiB"] = proc_number(member, "status", "RssAnon") / 1024
        figures[name, "handles"] = len(list(Path(f"/proc/{member}/fd").iterdir()))
        figures[name, "threads"] = proc_number(member, "status", "Threads")
    return figures


def is_flat(series: dict[tuple[str, str], list[float]], steps: int) -> bool:
    flat = True
    print(f"{'process':<32} {'':<8} medians of each third")
    for (name, kind), values in series.items():
        if len(values) < steps:
            print(f"{name} did not run throughout")
            return False
        thirds = [statistics.median(values[part * steps // 3 : (part + 1) * steps // 3]) for part in range(3)]
        grows = thirds[2] - thirds[1] > ALLOWED[kind]
        print(f"{name:<32} {kind:<8}", *(f"{third:>7.1f}" for third in thirds), "GROWS" if grows else "")
        flat &= not grows
    return flat


def soak(folder: Path, rounds: int) -> bool:
    series: defaultdict[tuple[str, str], list[float]] = defaultdict(list)
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        wan = stack.enter_context(closing(Proxy(broker.port)))
        machines = stack.enter_context(closing(Machines(100, 1000)))
        gateway = Gateway(folder / "gateway")
        scans = stack.enter_context(closing(Scans(broker.subscriber_port, gateway)))
        gateway.add_uplink(wan.port, batch_timeout=1)
        machines.add_to(gateway)
        gateway.profiles["load"]["alarms"] = [{"name": "Tide", "tag": "scans", "bit": 5}]
        gateway.save()
        desktop = stack.enter_context(closing(Desktop(folder)))
        window = stack.enter_context(closing(Window(desktop, folder, "--dir", gateway.folder)))
        wait_until(lambda: scans.machines_heard() == 100, "every machine's scans")
        from_ms = time.time() * 1000
        for step, address in enumerate(ROUND * rounds):
            window.go(address)
            if step % len(ROUND) == 1:
                wan.cut()
            time.sleep(STEP_S)
            wan.restore()
            for key, value in sample(window.pid).items():
                series[key].append(value)
        faults = window.faults()
        logged = sum(file.stat().st_size for file in (gateway.folder / "logs").iterdir())
    print(f"log: {logged:,} bytes after {rounds} outages; scans lost: {scans.lost(from_ms)}; page errors: {faults}")
    is_quiet = logged <= LOG_BYTES_PER_OUTAGE * rounds and not faults and not scans.lost(from_ms)
    return is_flat(series, rounds * len(ROUND)) and is_quiet


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=int, default=30)
    args = parser.parse_args()
    print(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        flat = soak(Path(folder), args.minutes * 60 // (STEP_S * len(ROUND)))
    raise SystemExit(0 if flat else 1)


if __name__ == "__main__":
    main()
