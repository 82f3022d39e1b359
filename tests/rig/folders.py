"""Whole folders and ZIP files, as values to compare."""

import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path


def contents(folder: Path) -> dict[str, bytes | None]:
    """By relative name. A folder is None."""
    return {
        path.relative_to(folder).as_posix(): path.read_bytes() if path.is_file() else None for path in folder.rglob("*")
    }


def unzipped(path: Path) -> dict[str, bytes]:
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def make_newer(database: Path, killed: bool = False) -> None:
    """As a later version's migration would. One that was `killed` leaves it in the write-ahead log alone."""
    files = [database, database.with_suffix(".db-wal")]
    with closing(sqlite3.connect(database)) as sql:
        sql.execute("PRAGMA wal_checkpoint(TRUNCATE)")
        sql.execute("PRAGMA user_version = 999")
        as_killed = {file: file.read_bytes() for file in files if killed}
    for file, data in as_killed.items():
        file.write_bytes(data)
