"""Tests wait for conditions, with deadlines that a loaded machine can meet."""

import time
from collections.abc import Callable
from typing import TypeVar

T = TypeVar("T")

DEADLINE = 30.0
PAUSE = 0.05


def wait_until(condition: Callable[[], T | None], what: str, timeout: float = DEADLINE) -> T:
    """Returns the condition's first true result."""
    __tracebackhide__ = True
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        if time.monotonic() > deadline:
            raise AssertionError(f"waited {timeout:g} s in vain for: {what}")
        time.sleep(PAUSE)
    return result


def stays(condition: Callable[[], object], what: str, seconds: float) -> None:
    __tracebackhide__ = True
    deadline = time.monotonic() + seconds
    while condition():
        if time.monotonic() > deadline:
            return
        time.sleep(PAUSE)
    raise AssertionError(f"did not hold for {seconds:g} s: {what}")
