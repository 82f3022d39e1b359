"""What the desktop app costs with its window open on 100,000 tags, the load of the `gateway` benchmark.

CPU and memory are those of the app and its web processes together, on a display with no GPU. The display server's own
are left out. The app is named by FLOORWATCH_APP.
"""

import argparse
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from bench._load import Machines, Scans
from bench._processes import age_seconds, cpu_seconds, family, family_mib
from rig import Broker, Gateway, wait_until
from window import Desktop, Window

TREND = "trends?" + "&".join(f"device=m0&tag=t{number}" for number in range(1, 9))
SCREENS = {"Fleet": "fleet", "Machine": "machine?name=m0", "Trends": TREND, "Alarms": "alarms", "Buffer": "buffer"}
# Answers in the frame after the one that first holds a good value.
FIRST_VALUES = """
const done = arguments[0];
const look = () => requestAnimationFrame(document.querySelector('[data-good="true"]') ? () => done() : look);
look();
"""


def launch(desktop: Desktop, folder: Path, gateway: Gateway) -> tuple[Window, float]:
    window = Window(desktop, folder, "--dir", gateway.folder)
    window.await_script(FIRST_VALUES)
    return window, age_seconds(window.pid)


def share_of_a_core(pid: int, seconds: float) -> float:
    """Of the processes that run at the end. WebKit starts brief ones of its own."""
    before = {member: cpu_seconds(member) for member in family(pid)}
    time.sleep(seconds)
    return 100 * sum(cpu_seconds(member) - before.get(member, 0) for member in family(pid)) / seconds


def measure(folder: Path, seconds: float, launches: int) -> None:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        machines = stack.enter_context(closing(Machines(100, 1000)))
        desktop = stack.enter_context(closing(Desktop(folder)))
        gateway = Gateway(folder / "gateway")
        gateway.add_uplink(broker.port, batch_timeout=1)
        machines.add_to(gateway)
        gateway.save()
        waits = []
        for _ in range(launches):
            window, waited = launch(desktop, folder, gateway)
            window.close()
            waits.append(f"{waited:.2f}")
        print(f"from the process's start to good values on screen: {', '.join(waits)} s (target 2 s)")

        scans = stack.enter_context(closing(Scans(broker.subscriber_port, gateway)))
        window = stack.enter_context(closing(launch(desktop, folder, gateway)[0]))
        from_ms = time.time() * 1000
        wait_until(lambda: scans.machines_heard() == 100, "every machine's scans")
        print("screen       size % of core MiB as PSS (targets 15% and 400 MiB)")
        for width, height in [(1024, 768), (1920, 1080)]:
            window.resize(width, height)
            for name, address in SCREENS.items():
                window.go(address)
                time.sleep(2)
                share = share_of_a_core(window.pid, seconds)
                print(f"{name:<7} {width:>4}x{height:<4} {share:>9.1f} {family_mib(window.pid):>10.0f}", flush=True)
        print(f"scans lost meanwhile: {scans.lost(from_ms)}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=15, help="measured on each screen")
    parser.add_argument("--launches", type=int, default=5)
    args = parser.parse_args()
    print(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        measure(Path(folder), args.seconds, args.launches)


if __name__ == "__main__":
    main()
