"""Damages the database of a gateway that is not running, and works out from its pages what that may cost."""

import random
import sqlite3
from collections import defaultdict
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from .. import layout
from .checks import Item, Owed, event_item, group_item

WAL_HEADER_BYTES, FRAME_HEADER_BYTES = 32, 24
# Damage to the last commits of the write-ahead log cannot be told from a write that a power cut tore.
SPARED_COMMITS = 3
# Without these, no row of the log can be understood.
NEEDED_BY_ALL = {"sources", "schemas"}


class Page(NamedTuple):
    # A table or an index.
    owner: str
    # What the rows that lie on it hold, if it belongs to the log.
    items: set[Item]


class Database:
    """As it was before the damage."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self.backlog: dict[Item, Owed] = {}
        with layout.copy_of(folder) as sql:
            self.epoch: str = layout.document(sql, layout.IDENTITY)["epoch"]
            (self._page_bytes,) = sql.execute("PRAGMA page_size").fetchone()
            rows = sql.execute("SELECT id, records FROM log ORDER BY id").fetchall()
            self._pages = self._map_pages(sql, [self._read_row(sql, *row) for row in rows])

    def _read_row(self, sql: sqlite3.Connection, row_id: int, records: bytes) -> set[Item]:
        if row_id >> layout.LANE_SHIFT == layout.EVENTS:
            found = {event_item(event): Owed(events=1) for event in layout.events_in(records)}
        else:
            found = {
                group_item(layout.device_of(sql, group.source), group.seq, group.ts_ms): Owed(values=group.readings)
                for group in layout.groups_in(records)
            }
        self.backlog |= found
        return set(found)

    def _map_pages(self, sql: sqlite3.Connection, rows: list[set[Item]]) -> dict[int, Page]:
        """In the order of their paths, the leaves hold the rows in order, and overflow pages follow their leaf."""
        pages: dict[int, Page] = {}
        items: set[Item] = set()
        select = "SELECT name, pageno, pagetype, ncell FROM dbstat ORDER BY name, path"
        for owner, number, kind, cells in sql.execute(select):
            if owner != "log" or kind == "internal":
                items = set()
            elif kind == "leaf":
                items, rows = set().union(*rows[:cells]), rows[cells:]
            pages[number] = Page(owner, items)
        return pages

    def at_risk(self, pages: set[int]) -> set[Item]:
        """What cannot be read without these pages."""
        known = [self._pages[number] for number in pages & self._pages.keys()]
        if any(page.owner in NEEDED_BY_ALL for page in known):
            return set(self.backlog)
        return set().union(*(page.items for page in known))

    def describe(self, pages: set[int]) -> str:
        owners = {self._pages[number].owner for number in pages & self._pages.keys()}
        return f"{len(pages)} pages from {min(pages, default=0)} on, of {', '.join(sorted(owners)) or 'nothing'}"

    def spoil_page(self, chance: random.Random) -> set[int]:
        """Zeroes or scrambles one, which is of the log half of the time. This and the next two give the pages lost."""
        by_owner = defaultdict(list)
        for number, page in self._pages.items():
            by_owner[page.owner].append(number)
        number = chance.choice(by_owner["log" if chance.random() < 0.5 else chance.choice(sorted(by_owner))])
        with self._checkpointed().open("r+b") as file:
            file.seek((number - 1) * self._page_bytes)
            file.write(chance.choice([bytes(self._page_bytes), chance.randbytes(self._page_bytes)]))
        return {number}

    def cut_file(self, chance: random.Random) -> set[int]:
        """Mostly near its end, where the backlog is, and now and then to nothing."""
        with self._checkpointed().open("r+b") as file:
            size = file.seek(0, 2)
            left = file.truncate(0 if chance.random() < 0.15 else int((size - 1) * (1 - chance.random() ** 3)))
        return set(range(left // self._page_bytes + 1, size // self._page_bytes + 1))

    def spoil_wal(self, chance: random.Random) -> set[int]:
        """Flips a bit of one frame. Its page is lost only if no later frame holds it too."""
        data = bytearray((self._folder / layout.WAL).read_bytes())
        frame_bytes = FRAME_HEADER_BYTES + self._page_bytes
        starts = range(WAL_HEADER_BYTES, len(data) - frame_bytes + 1, frame_bytes)
        # Those with another salt are left over from before the log last started again.
        frames = [at for at in starts if data[at + 8 : at + 16] == data[16:24]]
        commits = [at for at in frames if any(data[at + 4 : at + 8])]
        assert len(commits) > SPARED_COMMITS, "the write-ahead log is too short to be damaged"
        start = chance.choice([at for at in frames if at <= commits[-SPARED_COMMITS - 1]])
        data[start + FRAME_HEADER_BYTES + chance.randrange(self._page_bytes)] ^= 1 << chance.randrange(8)
        (self._folder / layout.WAL).write_bytes(data)
        page = data[start : start + 4]
        is_replaced = any(data[at : at + 4] == page for at in frames if start < at <= commits[-1])
        return set() if is_replaced else {int.from_bytes(page, "big")}

    def _checkpointed(self) -> Path:
        """The main file, once it holds every page."""
        with closing(sqlite3.connect(self._folder / layout.DATABASE)) as sql:
            sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        return self._folder / layout.DATABASE
