"""An X display, a bus and a home folder that belong to the tests alone."""

import re
import shutil
from contextlib import ExitStack
from pathlib import Path

from rig import Process, wait_until

# With no service folders the bus starts no helper programs, which would outlive the tests.
BUS = """<busconfig>
  <type>session</type>
  <listen>unix:tmpdir=/tmp</listen>
  <policy context="default"><allow send_destination="*"/><allow receive_sender="*"/><allow own="*"/></policy>
</busconfig>"""


def installed(name: str) -> str:
    path = shutil.which(name)
    assert path, f"{name} is missing: run scripts/test, which installs it"
    return path


def _announced(process: Process, pattern: str) -> str:
    return wait_until(lambda: re.search(pattern, process.log(), re.MULTILINE), f"a line like {pattern}").group(1)


class Desktop:
    """`env` leads a program to it."""

    def __init__(self, folder: Path) -> None:
        (folder / "bus.conf").write_text(BUS)
        screen = ["-screen", "0", "1920x1080x24", "-dpi", "96", "-nolisten", "tcp", "-noreset"]
        with ExitStack() as started:
            display = Process([installed("Xvfb"), "-displayfd", "1", *screen], folder / "display.log")
            # Asked to stop and not killed, so that they remove their sockets.
            started.callback(display.stop)
            bus_options = ["--nofork", "--print-address", f"--config-file={folder / 'bus.conf'}"]
            bus = Process([installed("dbus-daemon"), *bus_options], folder / "bus.log")
            started.callback(bus.stop)
            address = _announced(bus, r"^(unix:.*)\n")
            self.env = {
                "DISPLAY": ":" + _announced(display, r"^(\d+)\n"),
                "DBUS_SESSION_BUS_ADDRESS": address,
                # The app asks the system's bus to keep the PC awake.
                "DBUS_SYSTEM_BUS_ADDRESS": address,
                "HOME": str(folder),
                **{f"XDG_{kind.upper()}_HOME": str(folder / kind) for kind in ("data", "config", "cache")},
                "GDK_BACKEND": "x11",
                "NO_AT_BRIDGE": "1",
                # The locale that WebKit reports in a form which Intl refuses.
                "LC_ALL": "C.UTF-8",
            }
            self.display = display
            self._started = started.pop_all()

    def close(self) -> None:
        self._started.close()
