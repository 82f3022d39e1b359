"""What running processes cost, from /proc."""

import os
import re
import time
from pathlib import Path

from rig import children

TICKS = os.sysconf("SC_CLK_TCK")


def family(pid: int) -> list[int]:
    """A process and all its descendants."""
    return [pid, *(member for child in children(pid) for member in family(child))]


def name_of(pid: int) -> str:
    return Path(f"/proc/{pid}/exe").resolve().name


def proc_number(pid: int, file: str, name: str) -> int:
    return int(re.findall(rf"^{name}:\s+(\d+)", Path(f"/proc/{pid}/{file}").read_text(), re.MULTILINE)[0])


def _stat(pid: int) -> list[str]:
    """From the third field on: the second is a name, which may hold spaces."""
    return Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()


def cpu_seconds(pid: int) -> float:
    return sum(map(int, _stat(pid)[11:13])) / TICKS


def age_seconds(pid: int) -> float:
    return time.clock_gettime(time.CLOCK_BOOTTIME) - int(_stat(pid)[19]) / TICKS


def family_mib(pid: int) -> float:
    """As proportional set size, which counts a shared page once."""
    return sum(proc_number(member, "smaps_rollup", "Pss") for member in family(pid)) / 1024
