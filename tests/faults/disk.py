"""A small disk for the data folder."""

import contextlib
import os
import subprocess
import sys
from pathlib import Path

MEGABYTES = 96
INSIDE = "FLOORWATCH_FAULTS_NAMESPACE"


def enter_own_mounts() -> None:
    """Starts this program anew where it may mount a disk that nobody else sees, and that goes when it ends."""
    if INSIDE not in os.environ:
        command = ["unshare", "--map-root-user", "--mount", *sys.orig_argv]
        os.execvpe(command[0], command, {**os.environ, INSIDE: "1"})


class Disk:
    def __init__(self, folder: Path) -> None:
        folder.mkdir()
        subprocess.run(["mount", "-t", "tmpfs", "-o", f"size={MEGABYTES}m", "small", folder], check=True)
        self.folder = folder
        self._filler = folder / "filler"
        self._greedy = False

    @property
    def is_full(self) -> bool:
        return self._filler.exists()

    def fill(self, greedy: bool) -> None:
        """A greedy filler also takes whatever is freed later, such as the gateway's reserve."""
        self._greedy = greedy
        self._take_all()

    def tick(self) -> None:
        if self._greedy:
            self._take_all()

    def free(self) -> None:
        self._greedy = False
        self._filler.unlink()

    def close(self) -> None:
        subprocess.run(["umount", "--lazy", self.folder], check=True)

    def _take_all(self) -> None:
        with self._filler.open("ab", buffering=0) as filler, contextlib.suppress(OSError):
            while True:
                filler.write(bytes(1 << 20))
