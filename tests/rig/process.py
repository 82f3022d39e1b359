"""A child process whose output goes to a file."""

import os
import signal
import subprocess
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from .wait import DEADLINE, wait_until


def children(pid: int) -> list[int]:
    """Those of all its threads. A thread or process that ends meanwhile has none."""
    found: list[int] = []
    with suppress(OSError):
        for task in list(Path(f"/proc/{pid}/task").iterdir()):
            with suppress(OSError):
                found += map(int, (task / "children").read_text().split())
    return found


class Process:
    """Appends to `log_file`. One named *.log in the test's folder is shown when the test fails.

    Standard output goes there too, unless it has an `output_file`.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        log_file: Path,
        env: Mapping[str, str] | None = None,
        output_file: Path | None = None,
    ) -> None:
        self._log_file = log_file
        with log_file.open("ab") as log, (output_file or log_file).open("ab") as output:
            self._log_start = log.tell()
            self._child = subprocess.Popen(
                command, stdin=subprocess.DEVNULL, stdout=output, stderr=log, env={**os.environ, **(env or {})}
            )
        self.pid = self._child.pid

    @property
    def running(self) -> bool:
        return self._child.poll() is None

    def log(self) -> str:
        """What this process alone has added to the log."""
        return self._log_file.read_bytes()[self._log_start :].decode(errors="replace")

    def wait_for_log(self, text: str) -> None:
        wait_until(lambda: text in self.log() or not self.running, f"{text!r} in {self._log_file.name}")
        assert text in self.log(), f"the process ended before it said {text!r}:\n{self.log()}"

    def wait(self) -> int:
        """The exit code of a process that ends by itself."""
        return self._child.wait(DEADLINE)

    def stop(self, how: signal.Signals = signal.SIGTERM) -> int:
        self._child.send_signal(how)
        try:
            return self.wait()
        finally:
            self.close()

    def close(self) -> None:
        self._child.kill()
        self._child.wait()
