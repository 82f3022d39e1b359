"""Accounting for every reading of a counting device."""

import json
from collections.abc import Callable, Iterable

from .modbus import CountingDevice
from .wait import DEADLINE, wait_until


def counts_in(payloads: Iterable[bytes]) -> list[int]:
    """The counts in batches of the `json` format, in order of first arrival."""
    groups = (group for payload in payloads for group in json.loads(payload)["groups"])
    return list(dict.fromkeys(group["values"]["count"] for group in groups if "count" in group.get("values", ())))


def let_run(counter: CountingDevice, reads: int) -> None:
    target = counter.count + reads
    wait_until(lambda: counter.count >= target, "polling goes on")


def wait_for_all(counter: CountingDevice, received: Callable[[], Iterable[int]], timeout: float = DEADLINE) -> None:
    """Every count that has been served so far, and the next."""
    owed = set(range(1, counter.count + 2))
    wait_until(lambda: owed <= set(received()), f"the counts 1 to {len(owed)}", timeout)
