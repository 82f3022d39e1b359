"""What the whole gateway costs, from Modbus TCP to Mosquitto, with the outbox and history on.

Every tag is a 16-bit reading that wanders, is read each second, and is sent as `json` at QoS 1. The first tag of each
machine counts its scans, so a lost or repeated one shows. A scan starts when its first request reaches the machine.
The program is named by FLOORWATCH_CLI.
"""

import argparse
import resource
import tempfile
import time
from contextlib import ExitStack, closing
from pathlib import Path

from bench._load import Machines, Scans
from bench._processes import cpu_seconds, proc_number
from rig import Broker, Gateway, wait_until

# The first is long enough to hold one of history's compactions, which come every five minutes at that size.
RUNS = ["20x100:310", "10x1000:60", "100x1000:60", "1000x1000:40"]


def measure(folder: Path, count: int, tags: int, seconds: float) -> str:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        machines = stack.enter_context(closing(Machines(count, tags)))
        gateway = stack.enter_context(closing(Gateway(folder / "gateway")))
        scans = stack.enter_context(closing(Scans(broker.subscriber_port, gateway)))
        gateway.add_uplink(broker.port, batch_timeout=1)
        machines.add_to(gateway)
        gateway.start()
        wait_until(lambda: scans.machines_heard() == count, "every machine's scans")
        pid, from_ms = gateway.process.pid, time.time() * 1000
        cpu, written = cpu_seconds(pid), proc_number(pid, "io", "write_bytes")
        time.sleep(seconds)
        cpu, written = cpu_seconds(pid) - cpu, proc_number(pid, "io", "write_bytes") - written
        peak_mib = proc_number(pid, "status", "VmHWM") / 1024
        gateway.stop()

    late = machines.lateness_ms(from_ms)
    return (
        f"{count:>8} {count * tags:>9,} {cpu / (count * tags * seconds / 1e6):>13.2f} {100 * cpu / seconds:>9.1f}"
        f" {peak_mib:>8.0f} {written / seconds * 86400 / 1e9:>8.1f} {late[len(late) * 99 // 100]:>12.1f}"
        f" {scans.lost(from_ms):>10}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("runs", nargs="*", default=RUNS, metavar="MACHINESxTAGS:SECONDS")
    args = parser.parse_args()
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    print(__doc__)
    print("Targets: under 1% of a core, 25 MiB and 3 GB a day at 2,000 tags; 10 ms late at 100,000; no scan lost.")
    print("machines      tags CPU s/million % of core peak MiB GB a day p99 late, ms scans lost")
    for run in args.runs:
        count, tags, seconds = map(int, run.replace(":", "x").split("x"))
        with tempfile.TemporaryDirectory() as folder:
            print(measure(Path(folder), count, tags, seconds), flush=True)


if __name__ == "__main__":
    main()
