"""Learns what is committed by reading the database.

A lane's rows are numbered by the bytes before their end, so a row that came and went between two looks is noticed.
"""

import sqlite3
from collections import deque
from collections.abc import Iterator
from pathlib import Path

from . import layout
from .layout import DATABASE, EVENTS, IDENTITY, LANE_SHIFT, LEDGER, ROUTINE, URGENT
from .record import GroupId, Json, Record, Release, Stored

JOURNAL = "SELECT id, ts_ms, device, alarm, event, state, occurrence, value FROM alarm_journal WHERE id > ? ORDER BY id"


class Witness:
    def __init__(self, folder: Path, record: Record) -> None:
        self._folder = folder
        self._record = record
        self._sql: sqlite3.Connection | None = None
        self.heads: list[int] = []
        # By uplink, as in the ledger.
        self.accounts: dict[str, Json] = {}
        # The disk has failed lately. A gateway that was killed meanwhile may begin a new epoch.
        self.expects_new_epoch = False
        # An uplink's account keeps its id, whatever the uplink is called.
        self._account_ids: dict[str, str] = {}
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
        """After a kill."""
        with layout.copy_of(self._folder) as sql:
            self._read(sql)
            if (verdict := sql.execute("PRAGMA quick_check").fetchone()[0]) != "ok":
                self._record.mishaps.append(f"a kill damaged the database: {verdict}")
            if sql.execute("SELECT count(*) FROM alarm_journal").fetchone()[0] != len(self._record.journal):
                self._record.mishaps.append("committed events have left the alarm journal")

    def _read(self, sql: sqlite3.Connection) -> None:
        sql.execute("BEGIN")
        try:
            epoch, ledger = layout.document(sql, IDENTITY)["epoch"], layout.document(sql, LEDGER)
            if not self.heads:
                self._record.epochs, self.heads = [epoch], ledger["deleted"]
            if epoch != self._record.epochs[-1]:
                assert self.expects_new_epoch, "the gateway has begun a new epoch for no reason"
                assert epoch not in self._record.epochs, "the gateway has gone back to an earlier epoch"
                self._record.epochs.append(epoch)
                self._last_seq.clear()
            went_back = any(now < before for now, before in zip(ledger["heads"], self.heads, strict=True))
            assert not went_back, "a commit was undone"
            self._read_log(sql, ledger["heads"])
            self._read_journal(sql, ledger["heads"][EVENTS])
        finally:
            sql.execute("ROLLBACK")
        self.heads, self._record.never_stored = ledger["heads"], ledger["lost_values"]
        self._account_ids = self._account_ids or {account["name"]: id for id, account in ledger["accounts"].items()}
        assert set(self._account_ids.values()) == set(ledger["accounts"]), "an uplink has lost its queue"
        self.accounts = {uplink: ledger["accounts"][id] for uplink, id in self._account_ids.items()}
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
                self._record.unseen |= {group._replace(seq=seq) for seq in range(last_seq + 1, group.seq)}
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
            for group in layout.groups_in(records):
                key = GroupId(self._device(sql, group.source), len(self._record.epochs) - 1, group.seq)
                yield end - len(records) + group.end, key, Stored(group.ts_ms, group.readings, group.urgent)

    def _device(self, sql: sqlite3.Connection, source: int) -> str:
        if source not in self._devices:
            self._devices[source] = layout.device_of(sql, source)
        return self._devices[source]

    def _read_journal(self, sql: sqlite3.Connection, head: int) -> None:
        journal = self._record.journal
        rows = sql.execute(JOURNAL, (next(reversed(journal), 0),))
        columns = [column[0] for column in rows.description]
        new = {row[0]: dict(zip(columns, row, strict=True), epoch=self._record.epochs[-1]) for row in rows}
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
