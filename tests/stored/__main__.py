"""Has the real programs write the next data folder. From tests/: python -m stored NAME

Every folder tells the same story, which the tests know by heart. Add to the story, and change none of it.
"""

import argparse
import json
import os
import shutil
import signal
import tempfile
import time
from contextlib import ExitStack, closing
from functools import partial
from pathlib import Path

from rig import HOST, Gateway, ReservedPort, TcpDevice, cli, holding, wait_until
from window import Desktop, Window

from . import HOME, PIN

ALARMS = [
    {"name": "Jam", "tag": "word", "bit": 0, "severity": "critical"},
    {"name": "Guard open", "tag": "word", "bit": 1, "severity": "high"},
    {"name": "Low oil", "tag": "word", "bit": 2, "severity": "medium"},
    {"name": "Door", "tag": "word", "bit": 3, "severity": "low"},
]
VIEW = {"name": "Nacht 夜", "tags": [{"device": "press", "tag": "temp"}], "span_ms": 3_600_000, "end_ms": None}


def configure(gateway: Gateway, press: TcpDevice, dead_port: int) -> None:
    temp = holding("temp", 0, "int16", scale=0.1, unit="°C", compare=True)
    gateway.add_device("press", press.reach(), [temp, holding("word", 1, compare=True)], {"alarms": ALARMS})
    gateway.add_uplink(dead_port, username="hmi", password_file="secrets/broker.secret")
    gateway.site["notify"] = [{"name": "On call", "severities": ["critical"], "webhook_file": "secrets/hook.secret"}]
    gateway.save()
    (gateway.folder / "secrets").mkdir()
    for name, secret in {"broker": "not-a-real-password", "hook": f"http://{HOST}:{dead_port}/hook"}.items():
        (gateway.folder / f"secrets/{name}.secret").touch(0o600)
        (gateway.folder / f"secrets/{name}.secret").write_text(f"{secret}\n")


def read_temps(gateway: Gateway, press: TcpDevice, *tenths: int) -> None:
    def is_stored(raw: int) -> bool:
        return f",{raw / 10}," in gateway.cli("export", "readings", "--tag", "temp", code=None).stdout

    for raw in tenths:
        press.set(0, raw & 0xFFFF)
        wait_until(partial(is_stored, raw), "the reading")


def work_a_shift(window: Window, press: TcpDevice) -> None:
    def act(action: str, alarm: str, comment: str, **more: int) -> None:
        key = {"device": "press", "alarm": alarm}
        occurrence = wait_until(lambda: window.call("alarms_one", key=key)["occurrence"], alarm)
        by = {"operator": "Shift A", "comment": comment}
        assert window.call(f"alarms_{action}", key=key, occurrence=occurrence, by=by, **more) is None

    press.set(1, 0b1111)
    act("acknowledge", "Guard open", "Seen")
    act("shelve", "Low oil", "On order", seconds=86_400)
    act("take_out_of_service", "Door", "Faulty sensor")
    assert window.call("history_save_view", trend=VIEW) is None
    assert window.call("pin_set", pin=PIN) is None


def keep(gateway: Gateway, out: Path) -> None:
    shutil.copytree(gateway.folder, out / "data", ignore=shutil.ignore_patterns("logs", "lock", "*.reserve", "*-shm"))
    cli("backup", out / "backup.zip", "--with-secrets", "--dir", gateway.folder)
    for what in ("readings", "alarms"):
        gateway.cli("export", what, "--utc", "--output", out / f"{what}.csv")
    about = {"version": cli("--version").stdout.split()[1], "made_s": int(time.time())}
    (out / "about.json").write_text(json.dumps(about) + "\n")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m stored", description=__doc__)
    parser.add_argument("name", help="of the new folder, such as the version")
    out = HOME / parser.parse_args().name
    out.mkdir()
    with ExitStack() as stack:
        home = Path(stack.enter_context(tempfile.TemporaryDirectory(ignore_cleanup_errors=True)))
        press, gateway = (
            stack.enter_context(closing(TcpDevice())),
            stack.enter_context(closing(Gateway(home / "plant"))),
        )
        configure(gateway, press, stack.enter_context(closing(ReservedPort())).number)
        press.set(0, 215, 0)

        # A clean stop compacts what was read.
        desktop = stack.enter_context(closing(Desktop(home)))
        with closing(Window(desktop, home, "--dir", gateway.folder)) as window:
            read_temps(gateway, press, 215, -72, 655)
            work_a_shift(window, press)
            os.kill(window.pid, signal.SIGTERM)
            wait_until(lambda: not Path(f"/proc/{window.pid}/cwd").exists(), "the app to stop")

        # A kill leaves it in the log, and in SQLite's own.
        press.set(0, 701)
        gateway.start()
        read_temps(gateway, press, 701, 702)
        gateway.kill()
        keep(gateway, out)
    print(out)


if __name__ == "__main__":
    main()
