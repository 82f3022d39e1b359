"""Reads floorwatch.db, with Python's SQLite and none of the gateway's code."""

import json
import shutil
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from .record import Json

DATABASE = "floorwatch.db"
WAL = f"{DATABASE}-wal"
ROUTINE, URGENT, EVENTS = range(3)
LANE_SHIFT = 60
IDENTITY, LEDGER = 1, 2
URGENT_GROUP = 1


class GroupRecord(NamedTuple):
    # The bytes of its row up to its end.
    end: int
    urgent: bool
    ts_ms: int
    source: int
    seq: int
    readings: int


@contextmanager
def copy_of(folder: Path) -> Iterator[sqlite3.Connection]:
    """Opens a copy, so that the gateway finds the files as it left them."""
    with TemporaryDirectory(dir=folder.parent) as scratch:
        for name in (DATABASE, WAL):
            if (folder / name).exists():
                shutil.copy(folder / name, scratch)
        with closing(sqlite3.connect(Path(scratch) / DATABASE, isolation_level=None)) as sql:
            yield sql


def document(sql: sqlite3.Connection, number: int) -> Any:
    return json.loads(sql.execute("SELECT body FROM documents WHERE id = ?", (number,)).fetchone()[0])


def device_of(sql: sqlite3.Connection, source: int) -> str:
    (body,) = sql.execute("SELECT body FROM sources WHERE id = ?", (source,)).fetchone()
    return str(json.loads(body)["device"])


def groups_in(records: bytes) -> Iterator[GroupRecord]:
    """Of a row in the routine or the urgent lane."""
    at = 0
    while at < len(records):
        urgent, at, numbers = records[at] == URGENT_GROUP, at + 1, []
        for _ in range(5):
            number, at = _varint(records, at)
            numbers.append(number)
        at += numbers.pop()
        yield GroupRecord(at, urgent, *numbers)


def events_in(records: bytes) -> Iterator[Json]:
    """The payloads of a row in the events' lane."""
    at = 0
    while at < len(records):
        _, at = _varint(records, at + 1)
        # The device, the leaf, and last the payload.
        for _ in range(3):
            length, at = _varint(records, at)
            at += length
        yield json.loads(records[at - length : at])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while True:
        number |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return number, at
