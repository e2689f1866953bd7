"""The history's SQLite file. The engine can do without it, so no fault of the file stops it."""

import logging
import shutil
import sqlite3
import struct
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from engine.common.errors import require_format
from engine.system.files import make_private_folder

log = logging.getLogger(__name__)

T = TypeVar("T")

FORMAT = 1
_RETRY_AFTER = 60.0
_SPARE_BYTES = 4 << 20
_SCHEMA = f"""
    BEGIN;
    CREATE TABLE samples (
        number INTEGER PRIMARY KEY, tier INTEGER, start REAL, time REAL, partial INTEGER,
        sample TEXT, busy BLOB
    );
    CREATE INDEX by_tier ON samples (tier, number, time, start);
    CREATE TABLE marks (
        number INTEGER PRIMARY KEY, id TEXT UNIQUE, kind TEXT, start REAL, finish REAL,
        name TEXT, database TEXT, mark TEXT
    );
    CREATE INDEX by_kind ON marks (kind, number, start, finish);
    CREATE TABLE indexes (key BLOB PRIMARY KEY, since REAL) WITHOUT ROWID;
    CREATE TABLE facts (name TEXT PRIMARY KEY, value) WITHOUT ROWID;
    PRAGMA user_version = {FORMAT};
    COMMIT;
"""
# What reading a damaged row may raise is among these.
_FAULTS = (sqlite3.Error, OSError, ValueError, TypeError, struct.error)
_NOT_DAMAGE = {
    *(sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_NOMEM),
    *(sqlite3.SQLITE_READONLY, sqlite3.SQLITE_PERM, sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED),
}


class HistoryFile:
    """A damaged file is set aside. While it cannot be written, a copy in memory stands in.

    The caller sees to it that one thread uses it at a time.
    """

    def __init__(self, path: Path, clock: Callable[[], float] = time.monotonic) -> None:
        self._path = path
        self._clock = clock
        self._db = _in_memory()
        self._retry_at: float | None = None  # set while the copy stands in
        self._whole = False  # whether the copy began with all that the file holds
        try:
            self._open()
        except _FAULTS as error:
            self._recover(error)

    def run(self, work: Callable[[sqlite3.Connection], T]) -> T:
        """Do this in one transaction. After a fault it is done again, on what stands in."""
        if self._retry_at is not None and self._clock() >= self._retry_at:
            self._return_to_disk()
        for _ in range(2):
            try:
                with self._db:
                    return work(self._db)
            except _FAULTS as error:
                self._recover(error)
        with self._db:
            return work(self._db)

    def close(self) -> None:
        if self._retry_at is not None:
            self._return_to_disk()
        self._db.close()

    def _open(self) -> None:
        make_private_folder(self._path.parent)
        self._db.close()
        self._db = self._connect()
        self._retry_at = None

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._path, timeout=0.1, check_same_thread=False)
        try:
            db.execute("PRAGMA locking_mode = EXCLUSIVE")  # so a full disk can still be read
            found = db.execute("PRAGMA user_version").fetchone()[0]
            require_format(f"The history {self._path}", found, FORMAT)
            db.executescript("""
                PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL;
                PRAGMA journal_size_limit = 4194304;
            """)
            if not found:
                db.executescript(_SCHEMA)
        except Exception:
            db.close()
            raise
        return db

    def _recover(self, error: Exception) -> None:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF
        if not (isinstance(error, OSError) or code in _NOT_DAMAGE):
            try:
                self._set_aside(error)
                return
            except _FAULTS as another:
                error = another
        copy, self._whole = _in_memory(), False
        with suppress(sqlite3.Error):
            self._db.backup(copy)
            self._whole = bool(copy.execute("SELECT count(*) FROM samples").fetchone()[0])
        self._db.close()
        self._db, self._retry_at = copy, self._clock() + _RETRY_AFTER
        log.warning(
            "The history %s cannot be written (%s). It is kept in memory until it can be. "
            "Check the disk's free space and the folder's permissions.",
            self._path,
            error,
        )

    def _set_aside(self, error: Exception) -> None:
        self._db.close()
        kept = self._path.replace(self._path.with_suffix(".damaged"))
        Path(f"{self._path}-wal").unlink(missing_ok=True)
        why = str(error).partition("\n")[0]
        log.error(
            "The history is damaged (%s). It was set aside as %s, and the charts start afresh.",
            why,
            kept,
        )
        self._open()

    def _return_to_disk(self) -> None:
        """A copy that lacks what the file holds must not replace it, and is let go."""
        self._retry_at = self._clock() + _RETRY_AFTER
        with suppress(*_FAULTS):
            size = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            needed = 2 * self._db.execute(size).fetchone()[0] + _SPARE_BYTES
            if shutil.disk_usage(self._path.parent).free < needed:
                return
            disk = self._connect()
            try:
                if self._whole or not disk.execute("SELECT 1 FROM samples").fetchone():
                    self._db.backup(disk)
            except sqlite3.Error:
                disk.close()
                raise
            self._db.close()
            self._db, self._retry_at = disk, None
            log.info("The history is being written to %s again.", self._path)


def _in_memory() -> sqlite3.Connection:
    db = sqlite3.connect(":memory:", check_same_thread=False)
    db.executescript(_SCHEMA)
    return db
