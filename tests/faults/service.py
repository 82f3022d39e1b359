"""The gateway, kept running as a service manager would keep it."""

import time
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path

from rig import Process, program

from .witness import Witness

RESTART_PAUSE = 0.5


class Service:
    def __init__(self, folder: Path, env: Mapping[str, str], witness: Witness, excuse: Callable[[], str]) -> None:
        """`excuse` names what would rightly keep the gateway from starting now, if anything would."""
        self.log_file = folder.with_name("gateway.log")
        self.runs = 0
        self.is_up = False
        self.refused_starts = Counter[str]()
        self._command: list[str | Path] = [program(), "run", "--dir", folder]
        self._env = env
        self._witness = witness
        self._excuse = excuse
        self._excused = ""
        self._process: Process | None = None
        self._start_at: float | None = None

    @property
    def is_killed(self) -> bool:
        """It stays down until it is started."""
        return self._process is None and self._start_at is None

    def start(self) -> None:
        self.runs += 1
        self._start_at, self._excused = None, self._excuse()
        self._process = Process(self._command, self.log_file, self._env)

    def kill(self) -> None:
        self.close()
        self._witness.look_at_remains()

    def tick(self) -> None:
        if self._start_at is not None and time.monotonic() > self._start_at:
            self.start()
        if self._process is None:
            return
        self._excused = self._excused or self._excuse()
        if not self._process.running:
            last_words = "\n".join(self._process.log().splitlines()[-5:])
            assert self._excused and not self.is_up, f"the gateway ended by itself:\n{last_words}"
            self.refused_starts[self._excused] += 1
            self._process, self._start_at = None, time.monotonic() + RESTART_PAUSE
        elif self.is_up or " is running on " in self._process.log():
            self.is_up = True
            self._witness.look()

    def close(self) -> None:
        self._witness.look_away()
        if self._process is not None:
            self._process.close()
        self._process, self._start_at, self.is_up = None, None, False
