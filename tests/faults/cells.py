"""What the devices hold: 64-bit cells, each of which says which read it was served to.

From the top, a cell is the alarm's bit, the number of the read, and a checksum of the device, that number and the
cell's place. So a value that is old, damaged, wrongly scaled or another tag's cannot pass for a right one.
"""

import hashlib
import re
from decimal import Decimal
from typing import Any

CELLS = 12
REGISTERS = 4
HIGH = 1 << 47
CHECKSUM_BITS = 16
# The alarm's bit turns over after this many reads.
HALF_PERIOD = 13

ALARM = {"name": "High", "tag": "cell0", "above": HIGH}
TAG_NAME = re.compile(r"cell(?P<place>\d+)(?:_times_(?P<scale>[\d.]+))?")

Number = int | Decimal


def is_high(read: int) -> bool:
    return read // HALF_PERIOD % 2 == 1


def cell(device: str, read: int, place: int) -> int:
    checksum = hashlib.blake2s(f"{device} {read} {place}".encode(), digest_size=CHECKSUM_BITS // 8).digest()
    return HIGH * is_high(read) | read << CHECKSUM_BITS | int.from_bytes(checksum, "big")


def read_number(raw: int) -> int:
    return raw % HIGH >> CHECKSUM_BITS


def tag(place: int, scale: float | None = None, **keys: Any) -> dict[str, Any]:
    """Its name says how to read it, so a backlog can be judged without knowing which profile it was read with."""
    plain = {"name": f"cell{place}", "table": "holding", "addr": place * REGISTERS, "type": "uint64", "interval": 0.1}
    return {**plain, **({"name": f"cell{place}_times_{scale}", "scale": scale} if scale else {}), **keys}


def reads_of(device: str, name: str, value: Number | list[Number]) -> list[int] | None:
    """The read that gave each element, or None if no read could have given this value."""
    named = TAG_NAME.fullmatch(name)
    if named is None:
        return None
    reads = []
    for place, element in enumerate(value if isinstance(value, list) else [value], int(named["place"])):
        raw = element / Decimal(named["scale"]) if named["scale"] else element
        reads.append(read_number(int(raw)))
        if raw != cell(device, reads[-1], place):
            return None
    return reads
