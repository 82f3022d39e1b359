"""Learns what is committed by reading the database, with Python's SQLite and none of the gateway's code.

A lane's rows are numbered by the bytes before their end, so a row that came and went between two looks is noticed.
"""

import json
import shutil
import sqlite3
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from .record import GroupId, Json, Record, Release, Stored

DATABASE = "floorwatch.db"
ROUTINE, URGENT, EVENTS = range(3)
LANE_SHIFT = 60
IDENTITY, LEDGER = 1, 2
JOURNAL = "SELECT id, ts_ms, device, alarm, event, state, occurrence, value FROM alarm_journal WHERE id > ? ORDER BY id"


class Witness:
    def __init__(self, folder: Path, scratch: Path, record: Record) -> None:
        self._folder = folder
        self._scratch = scratch
        self._record = record
        self._sql: sqlite3.Connection | None = None
        self.heads: list[int] = []
        # By uplink, as in the ledger.
        self.accounts: dict[str, Json] = {}
        self._devices: dict[int, str] = {}
        self._last_seq: dict[str, int] = {}
        self._maybe_missed: set[str] = set()
        self._counted = dict.fromkeys(record.uplinks, 0)
        self._waiting: dict[tuple[str, int], deque[tuple[int, GroupId]]] = {
            (uplink, lane): deque() for uplink in record.uplinks for lane in (ROUTINE, URGENT)
        }
        self._event_ends: dict[str, deque[tuple[int, int]]] = {uplink: deque() for uplink in record.uplinks}

    def look(self) -> None:
        """Only while the gateway runs."""
        if self._sql is None:
            self._sql = sqlite3.connect(f"{(self._folder / DATABASE).as_uri()}?mode=ro", uri=True, isolation_level=None)
        self._read(self._sql)

    def look_away(self) -> None:
        """Before a kill, since an open connection would spare the next start its recovery."""
        if self._sql is not None:
            self._sql.close()
            self._sql = None

    def look_at_remains(self) -> None:
        """After a kill. It reads a copy, so that the gateway finds the files as it left them."""
        self._scratch.mkdir()
        for name in (DATABASE, f"{DATABASE}-wal"):
            if (self._folder / name).exists():
                shutil.copy(self._folder / name, self._scratch)
        with closing(sqlite3.connect(self._scratch / DATABASE, isolation_level=None)) as sql:
            self._read(sql)
            if (verdict := sql.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                self._record.mishaps.append(f"a kill damaged the database: {verdict}")
            if sql.execute("SELECT count(*) FROM alarm_journal").fetchone()[0] != len(self._record.journal):
                self._record.mishaps.append("committed events have left the alarm journal")
        shutil.rmtree(self._scratch)

    def _read(self, sql: sqlite3.Connection) -> None:
        sql.execute("BEGIN")
        try:
            epoch, ledger = _document(sql, IDENTITY)["epoch"], _document(sql, LEDGER)
            if not self.heads:
                self._record.epoch, self.heads = epoch, ledger["deleted"]
            assert epoch == self._record.epoch, "the gateway has replaced its database"
            went_back = any(now < before for now, before in zip(ledger["heads"], self.heads, strict=True))
            assert not went_back, "a commit was undone"
            self._read_log(sql, ledger["heads"])
            self._read_journal(sql, ledger["heads"][EVENTS])
        finally:
            sql.execute("ROLLBACK")
        self.heads, self._record.never_stored = ledger["heads"], ledger["lost_values"]
        self.accounts = {account["name"].partition("-")[0]: account for account in ledger["accounts"].values()}
        for uplink, account in self.accounts.items():
            self._note_releases(uplink, account)

    def _read_log(self, sql: sqlite3.Connection, heads: list[int]) -> None:
        """The routine lane holds every group. The urgent lane holds copies, and an uplink sends those."""
        urgent_ends = {group: end for end, group, _ in self._groups(sql, URGENT, heads[URGENT])}
        for end, group, stored in self._groups(sql, ROUTINE, heads[ROUTINE]):
            last_seq = self._last_seq.get(group.device, 0)
            if group.seq <= last_seq:
                self._record.mishaps.append(f"{group.device} stored seq {group.seq} after seq {last_seq}")
            if group.device in self._maybe_missed:
                self._maybe_missed.remove(group.device)
                self._record.unseen |= {GroupId(group.device, seq) for seq in range(last_seq + 1, group.seq)}
            self._last_seq[group.device] = group.seq
            self._record.stored[group] = stored
            lane, end = (URGENT, urgent_ends.get(group, 0)) if stored.urgent else (ROUTINE, end)
            for uplink in self._record.uplinks:
                self._waiting[uplink, lane].append((end, group))

    def _groups(self, sql: sqlite3.Connection, lane: int, head: int) -> Iterator[tuple[int, GroupId, Stored]]:
        base = lane << LANE_SHIFT
        select = "SELECT id - ?, records FROM log WHERE id > ? AND id <= ? ORDER BY id"
        rows = sql.execute(select, (base, base + self.heads[lane], base + head)).fetchall()
        if lane == ROUTINE and sum(len(records) for _, records in rows) != head - self.heads[lane]:
            self._maybe_missed = set(self._record.served)
        for end, records in rows:
            at = 0
            while at < len(records):
                urgent, at, numbers = records[at] == 1, at + 1, []
                for _ in range(5):
                    number, at = _varint(records, at)
                    numbers.append(number)
                ts_ms, source, seq, readings, length = numbers
                at += length
                yield end - len(records) + at, GroupId(self._device(sql, source), seq), Stored(ts_ms, readings, urgent)

    def _device(self, sql: sqlite3.Connection, source: int) -> str:
        if source not in self._devices:
            (body,) = sql.execute("SELECT body FROM sources WHERE id = ?", (source,)).fetchone()
            self._devices[source] = json.loads(body)["device"]
        return self._devices[source]

    def _read_journal(self, sql: sqlite3.Connection, head: int) -> None:
        journal = self._record.journal
        rows = sql.execute(JOURNAL, (next(reversed(journal), 0),))
        columns = [column[0] for column in rows.description]
        new = {row[0]: dict(zip(columns, row, strict=True)) for row in rows}
        journal |= new
        for ends in self._event_ends.values() if new else ():
            ends.append((head, max(new)))

    def _note_releases(self, name: str, account: Json) -> None:
        uplink, groups = self._record.uplinks[name], []
        for lane in (ROUTINE, URGENT):
            waiting = self._waiting[name, lane]
            while waiting and waiting[0][0] <= account["lanes"][lane]["floor"]:
                groups.append(waiting.popleft()[1])
        counted = account["dropped"]["values"] - self._record.never_stored
        if groups or counted != self._counted[name]:
            uplink.releases.append(Release(groups, counted - self._counted[name]))
        self._counted[name], uplink.dropped_events = counted, account["dropped"]["events"]
        ends = self._event_ends[name]
        while ends and ends[0][0] <= account["lanes"][EVENTS]["floor"]:
            uplink.released_event = ends.popleft()[1]


def _document(sql: sqlite3.Connection, number: int) -> Any:
    return json.loads(sql.execute("SELECT body FROM documents WHERE id = ?", (number,)).fetchone()[0])


def _varint(data: bytes, at: int) -> tuple[int, int]:
    number = shift = 0
    while True:
        number |= (data[at] & 0x7F) << shift
        at, shift = at + 1, shift + 7
        if data[at - 1] < 0x80:
            return number, at
