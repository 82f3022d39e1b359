"""How fast an alarm reaches the broker and the screen, and what a flood costs.

The programs are named by FLOORWATCH_CLI and FLOORWATCH_APP.
"""

import argparse
import logging
import math
import random
import tempfile
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from rig import Broker, CountingDevice, Gateway, Proxy, Subscriber, TcpDevice, holding, wait_until
from window import Desktop, Window

# Records when the banner first shows each text.
WATCH_BANNER = """
window.shown = {};
const banner = document.querySelector("[aria-label='Alarm banner']");
const note = () => (shown[banner.querySelector('strong').textContent] ??= Date.now());
new MutationObserver(note).observe(banner, {subtree: true, childList: true, characterData: true});
"""
TIME_THE_LIST = """
window.waits = [];
const filter = {view: 'active', device: null, search: '', severity: null, unacknowledged: false};
const ask = async () => {
  const asked = performance.now();
  await __TAURI_INTERNALS__.invoke('alarms_list', {filter, offset: 0, limit: 30});
  waits.push(performance.now() - asked);
  setTimeout(ask, 20);
};
ask();
"""


def percentile(samples: list[float], share: float) -> float:
    return sorted(samples)[math.ceil(share * len(samples)) - 1]


def to_the_broker(folder: Path, outage: float) -> None:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker")))
        wan = stack.enter_context(closing(Proxy(broker.port)))
        load = stack.enter_context(closing(TcpDevice(range(1, 5))))
        counter = stack.enter_context(closing(CountingDevice()))
        gateway = stack.enter_context(closing(Gateway(folder / "latency")))
        edges = stack.enter_context(closing(Subscriber(broker.subscriber_port, f"{gateway.prefix}/counter/alarm")))
        status = stack.enter_context(closing(Subscriber(broker.subscriber_port, f"{gateway.prefix}/status")))
        gateway.add_uplink(wan.port, status_interval=0.1, batch_bytes=4096)
        tags = [holding(f"tag {n}", n, interval=0.05) for n in range(1000)]
        for unit in load.units:
            gateway.add_device(f"load-{unit}", load.reach(unit_id=unit, max_registers=125), tags)
        odd = {"name": "Odd", "tag": "count", "bit": 0}
        gateway.add_device("counter", counter.reach(), [counter.tag(interval=0.01)], {"alarms": [odd]})
        gateway.start()
        wait_until(edges.messages, "the first edge")
        wan.swallow()
        time.sleep(outage)
        wan.cut()
        restored = time.time()
        wan.restore()

        def pending() -> list[tuple[float, int]]:
            fresh = [message for message in status.messages() if message.arrived > restored and message.json["online"]]
            return [(message.arrived, message.json["buffer"]["pending_values"]) for message in fresh]

        began, backlog = wait_until(pending, "the uplink to return")[0]
        ended = wait_until(lambda: [at for at, left in pending() if left < backlog / 10], "the backlog to drain", 120)[
            0
        ]
        time.sleep(0.5)
        # Each read flips the bit, so the nth edge is of the nth reply.
        flips = {m.json["id"]: m for m in reversed(edges.messages()) if m.json["event"] in ("raised", "cleared")}
        pairs = list(zip(counter.served, (flips[id] for id in sorted(flips)), strict=False))
        assert all(abs(message.json["ts_ms"] / 1000 - served) < 0.5 for served, message in pairs), "a read was missed"
        # Events keep their order, so a new one first waits for those of the outage. That wait is shown apart.
        held = [message.arrived for served, message in pairs if served < began and message.arrived > restored]
        caught_up = max(held)
        waits = [1000 * (message.arrived - served) for served, message in pairs if caught_up <= served <= ended]
        print(f"Reply to broker, 99th percentile: {percentile(waits, 0.99):.1f} ms (target: under 50 ms)")
        print(f"  median {percentile(waits, 0.5):.1f} ms, of {len(waits)} edges read while {backlog:,} values drained")
        print(f"  in {ended - began:.1f} s; from pymodbus's reply, through a proxy, to a subscriber of Mosquitto")
        print(f"  timed once the outage's own {len(held):,} events had arrived, {caught_up - min(held):.2f} s in all")


def to_the_screen(folder: Path, flood: int, samples: int) -> None:
    with ExitStack() as stack:
        plc = stack.enter_context(closing(TcpDevice()))
        gateway = Gateway(folder / "screen")
        steps = [{"name": f"Step {n}", "tag": "step", "above": n} for n in range(samples)]
        zones = [{"name": f"Zone {n}", "tag": "flood", "severity": "low"} for n in range(flood)]
        tags = [holding("step", 0, interval=0.05), holding("flood", 1, interval=0.05)]
        gateway.add_device("plc", plc.reach(), tags, {"alarms": steps + zones})
        gateway.save()
        desktop = stack.enter_context(closing(Desktop(folder)))
        window = stack.enter_context(closing(Window(desktop, folder, "--dir", gateway.folder)))
        window.go("alarms")
        window.wait_for("No active alarms")
        # The page loads its sound system a few seconds after the start.
        time.sleep(7)
        window.script(WATCH_BANNER)
        changed, pauses = [], random.Random(1)
        for step in range(samples):
            changed.append(time.time())
            plc.set(0, step + 1)
            wait_until(partial(window.script, "return shown[arguments[0]]", f"Step {step}"), "the banner")
            # Uneven, so that the raises fall all over the window's own beat.
            time.sleep(pauses.uniform(0.5, 1.0))
        shown = window.script("return shown")
        read = [next(request.at for request in plc.requests if request.at >= at) for at in changed]
        waits = [shown[f"Step {step}"] - 1000 * at for step, at in enumerate(read)]
        print(f"Reply to screen, worst: {max(waits):.0f} ms (target: under 500 ms)")
        print(f"  median {percentile(waits, 0.5):.0f} ms, of {samples} raises; until the real window's banner changes")

        print("  in order:", *(f"{wait:.0f}" for wait in waits))

        window.script(TIME_THE_LIST)
        began = time.time()
        plc.set(1, 1)
        window.wait_for(f"Acknowledge all {flood + samples:,}")
        listed = time.time()
        wait_until(lambda: gateway.cli("export", "alarms").stdout.count(",Zone ") == flood, "the journal")
        print(
            f"{flood:,} alarms from one read: all journalled within {1000 * (time.time() - began):.0f} ms (target: all)"
        )
        slowest = max(window.script("return waits"))
        print(
            f"  listed within {1000 * (listed - began):.0f} ms; the list's slowest answer meanwhile: {slowest:.0f} ms"
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--outage", type=float, default=40, help="seconds in which the backlog builds")
    parser.add_argument("--flood", type=int, default=5000, help="alarms raised at once")
    parser.add_argument("--samples", type=int, default=12, help="raises timed on the screen")
    args = parser.parse_args()
    # It dumps its last frames whenever a client goes away in the middle of a request.
    logging.getLogger("pymodbus").setLevel(logging.CRITICAL)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as folder:
        to_the_broker(Path(folder), args.outage)
        to_the_screen(Path(folder), args.flood, args.samples)


if __name__ == "__main__":
    main()
