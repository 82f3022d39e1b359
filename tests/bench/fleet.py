"""One window over many simulated gateways: how fast it answers a click, and the memory that it takes.

The app is named by FLOORWATCH_APP. Each machine has ten tags read once a second, sent as `json` in batches of five
seconds, and one machine in twenty has an alarm. Mosquitto keeps its default queue limit, and already holds the
retained topics when the window opens.
"""

import argparse
import json
import tempfile
import threading
import time
from contextlib import ExitStack, closing
from pathlib import Path
from typing import Any

import paho.mqtt.client as mqtt

from bench._processes import family_mib
from rig import HOST, Broker, Gateway, wait_until
from window import Desktop, Window

MACHINES_EACH = 50
TAGS = [f"tag_{number}" for number in range(10)]
BATCH_S = 5
CLICK_TARGET_MS = 200
MEMORY_TARGET_MIB = 600
ALARM = {"alarm": "Low flow", "state": "active", "severity": "high", "unacknowledged": True, "raised_ms": 1}

# From the click to the frame after the one that first holds the answer.
TIME_A_CLICK = """
const [target, answer] = arguments;
window.took = null;
const clicked = performance.now();
const look = () => {
  if (document.querySelector(answer)) requestAnimationFrame(() => (window.took = performance.now() - clicked));
  else requestAnimationFrame(look);
};
document.querySelector(target).click();
requestAnimationFrame(look);
"""
CLICKS = [
    ("a machine", "[data-machine]", "[data-tag]"),
    ("Alarms", '[data-strip="remote"]', "[data-alarm]"),
    ("Fleet", 'nav [href="#/fleet"]', "[data-machine]"),
    ("Gateways", '[aria-label^="Gateways"]', "[data-gateway]"),
    ("Fleet", 'nav [href="#/fleet"]', "[data-machine]"),
]


class Simulated:
    """Speaks for every gateway, on one connection."""

    def __init__(self, port: int, gateways: int) -> None:
        self._client = mqtt.Client("simulated")
        self._client.connect(HOST, port)
        self._started = time.time()
        self._stop = threading.Event()
        self._prefixes = [f"floorwatch/site-{number // 10}/hmi-{number}" for number in range(gateways)]
        self._names = [f"machine-{number}" for number in range(MACHINES_EACH)]
        tags = [
            {"id": id, "name": name, "type": "float", "unit": "°C", "interval_ms": 1000} for id, name in enumerate(TAGS)
        ]
        for prefix in self._prefixes:
            self._status(prefix)
            for number, name in enumerate(self._names):
                place = {"area": f"Area {number % 4}", "line": f"Line {number % 3}"}
                meta = {"device": name, "profile": "press", "key_tags": TAGS[:4], "tags": tags, **place}
                self._send(f"{prefix}/{name}/meta", meta)
                self._send(f"{prefix}/{name}/active", {"alarms": [ALARM] * (number % 20 == 7)})
        self._thread = threading.Thread(target=self._keep_sending)
        self._thread.start()

    def _send(self, topic: str, payload: dict[str, Any]) -> None:
        self._publish(topic, json.dumps(payload), retain=True)

    def _publish(self, topic: str, payload: str, retain: bool) -> None:
        self._client.publish(topic, payload, retain=retain)
        while self._client.want_write():
            self._client.loop()

    def _status(self, prefix: str) -> None:
        now, devices = time.time(), {name: {"link": True} for name in self._names}
        times = {"ts_ms": int(1000 * now), "uptime_s": int(now - self._started)}
        self._send(f"{prefix}/status", {"online": True, "version": "0", "epoch": "e", "devices": devices, **times})

    def _keep_sending(self) -> None:
        due, seq = time.time(), 0
        while True:
            for prefix in self._prefixes:
                due += BATCH_S / len(self._prefixes)
                if self._stop.wait(due - time.time()):
                    return
                now_ms = int(1000 * time.time())
                groups = [
                    {"seq": seq + n, "ts_ms": now_ms - 1000 * (BATCH_S - n), "values": dict.fromkeys(TAGS, seq + n / 8)}
                    for n in range(BATCH_S)
                ]
                batch = json.dumps({"epoch": "e", "groups": groups})
                for name in self._names:
                    self._publish(f"{prefix}/{name}/data", batch, retain=False)
                if seq % 30 == 0:
                    self._status(prefix)
            seq += BATCH_S

    def close(self) -> None:
        self._stop.set()
        self._thread.join()
        self._client.disconnect()


def measure(folder: Path, gateways: int, rounds: int) -> bool:
    with ExitStack() as stack:
        broker = stack.enter_context(closing(Broker(folder / "broker", general="max_queued_messages 1000")))
        stack.enter_context(closing(Simulated(broker.port, gateways)))
        office = Gateway(folder / "office")
        office.add_uplink(broker.port)
        office.site["fleet"] = {}
        office.save()
        desktop = stack.enter_context(closing(Desktop(folder)))
        window = stack.enter_context(closing(Window(desktop, folder, "--dir", office.folder)))
        opened, machines = time.time(), gateways * MACHINES_EACH
        alarms = gateways * sum(number % 20 == 7 for number in range(MACHINES_EACH))
        whole = f"{machines:,} machines · {alarms:,} need attention"
        wait_until(lambda: whole in window.text("main header"), whole, 120)
        print(f"{gateways} gateways, {machines:,} machines, all known {time.time() - opened:.1f} s after opening")
        time.sleep(BATCH_S)
        wait_until(lambda: window.count('[data-good="true"]'), "live values")
        took: dict[str, list[float]] = {}
        for name, target, answer in CLICKS * rounds:
            window.script(TIME_A_CLICK, target, answer)
            time.sleep(0.5)
            took.setdefault(name, []).append(wait_until(lambda: window.script("return window.took"), name))
        memory = family_mib(window.pid)
    for name, times in took.items():
        middle = sorted(times)[len(times) // 2]
        print(f"a click on {name}: median {middle:.0f} ms, worst {max(times):.0f} ms (target {CLICK_TARGET_MS} ms)")
    print(f"memory of the app and its web processes: {memory:.0f} MiB as PSS (target {MEMORY_TARGET_MIB} MiB)")
    return max(max(times) for times in took.values()) <= CLICK_TARGET_MS and memory < MEMORY_TARGET_MIB


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("gateways", nargs="?", type=int, default=200)
    parser.add_argument("--rounds", type=int, default=8)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        met = measure(Path(folder), arguments.gateways, arguments.rounds)
    raise SystemExit(0 if met else 1)


if __name__ == "__main__":
    main()
