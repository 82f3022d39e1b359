"""A desktop with a real window manager, and the app's window as that manager sees it."""

import os
import subprocess
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from rig import Process, children, program, wait_until

from .desktop import Desktop, installed


class Shell(Desktop):
    """Openbox, with no tray until `start_tray`."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(exist_ok=True)
        super().__init__(folder)
        self.home = folder
        self._manager = Process([installed("openbox"), "--sm-disable"], folder / "manager.log", self.env)
        try:
            wait_until(lambda: "window id" in self.ask("xprop", "-root", "_NET_SUPPORTING_WM_CHECK"), "Openbox")
        except BaseException:
            self.close()
            raise

    def ask(self, tool: str, *arguments: str) -> str:
        """Empty if the tool fails, as it does for a window that has just gone."""
        command, env = [installed(tool), *arguments], {**os.environ, **self.env}
        return subprocess.run(command, env=env, check=False, capture_output=True, text=True, timeout=30).stdout

    def start_app(self, *arguments: str | Path, env: Mapping[str, str] | None = None) -> Process:
        """With no WebDriver, whose session would end with the page."""
        return Process([program("floorwatch"), *arguments], self.home / "app.log", {**self.env, **(env or {})})

    def start_tray(self) -> Process:
        """One of the older, XEmbed kind."""
        tray = Process([installed("trayer"), "--edge", "top"], self.home / "tray.log", self.env)
        wait_until(lambda: self.ask("xdotool", "search", "--onlyvisible", "--class", "trayer"), "the tray")
        return tray

    def window_of(self, pid: int) -> str | None:
        """Hidden and unmapped windows are not managed, and so are not found."""
        for window in self.ask("xprop", "-root", "_NET_CLIENT_LIST").replace(",", " ").split()[4:]:
            if self.ask("xprop", "-id", window, "_NET_WM_PID").endswith(f"= {pid}\n"):
                return window
        return None

    def state(self, pid: int) -> str:
        window = self.window_of(pid)
        if not window:
            return "hidden"
        states = self.ask("xprop", "-id", window, "_NET_WM_STATE")
        return "minimized" if "HIDDEN" in states else "full screen" if "FULLSCREEN" in states else "shown"

    def expect(self, pid: int, state: str) -> None:
        __tracebackhide__ = True
        wait_until(lambda: self.state(pid) == state, f"the window to be {state}")

    def keys(self, pid: int, *keys: str) -> None:
        if window := self.window_of(pid):
            self.ask("xdotool", "windowactivate", "--sync", window, "key", "--delay", "100", *keys)

    def close_window(self, pid: int) -> None:
        """As its close button does. Alt+F4 can be lost on a busy machine."""
        self.ask("wmctrl", "-i", "-c", wait_until(lambda: self.window_of(pid), "the window"))

    def close(self) -> None:
        self._manager.close()
        super().close()


def page_process(app: int) -> int | None:
    """The app's own child that runs its page."""
    for child in children(app):
        with suppress(OSError):
            if b"WebKitWebProcess" in Path(f"/proc/{child}/cmdline").read_bytes():
                return child
    return None
