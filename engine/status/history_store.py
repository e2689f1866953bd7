"""Seven days of samples and marks, in bounded space.

Rows are kept by their count and in the order that they came, never by their age, so a clock that
jumps deletes nothing. A tier's *open* rows are those that came after the next tier's newest row.
When a row of another step arrives, they are merged into one row of the next tier.
"""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import groupby
from sqlite3 import Connection
from typing import NamedTuple

from engine.concurrency.locks import Rank, ranked_lock
from engine.contract.status import History, Mark, Sample
from engine.status.history_file import HistoryFile
from engine.status.history_rows import Figures, Row, key_of, worst_row, worst_sample


class Tier(NamedTuple):
    step: int  # seconds
    rows: int
    busy: int  # the most indexes in a row


TIERS = (Tier(1, 400, 1000), Tier(10, 400, 1000), Tier(120, 750, 1000), Tier(1200, 510, 2000))
MARKS_KEPT = 2000  # of each kind
MARKS_SENT = 100  # of each kind, about
_KINDS = ("off", "outage", "gap", "job")
_INDEXES_DATED = 50_000
_POINTS = 360
_OPEN = (
    "tier = :tier AND number > (SELECT coalesce(max(number), 0) FROM samples WHERE tier = :next)"
)


class LastRun(NamedTuple):
    until: float | None  # the time of its last stored sample
    stopped: bool  # rather than killed
    lasting: list[Mark]  # those that it left without an end


class HistoryStore:
    """What is added is written at the next `flush` or `read`."""

    def __init__(self, file: HistoryFile, tiers: Sequence[Tier] = TIERS) -> None:
        self._file = file
        self._tiers = tiers
        self._lock = ranked_lock(Rank.LEAF)
        self._rows: list[Row] = []
        self._marks: list[Mark] = []
        self._indexes: tuple[Collection[bytes], float] | None = None
        self._running: bool | None = None  # set while that is still to be written
        self._closed = False

    def begin(self) -> LastRun:
        def last(db: Connection) -> LastRun:
            newest = "SELECT time FROM samples WHERE tier = 0 ORDER BY number DESC LIMIT 1"
            running = db.execute("SELECT value FROM facts WHERE name = 'running'").fetchone()
            lasting = db.execute("SELECT mark FROM marks WHERE finish IS NULL")
            return LastRun(
                next((float(at) for (at,) in db.execute(newest)), None),
                not (running and running[0]),
                [Mark.model_validate_json(text) for (text,) in lasting],
            )

        with self._lock:
            self._running = True
            return self._file.run(last)

    def add(self, sample: Sample, busy: Mapping[bytes, Figures]) -> None:
        row = Row.of(sample, busy, self._tiers[0].busy)
        with self._lock:
            self._rows.append(row)

    def mark(self, mark: Mark) -> None:
        """It replaces the mark of the same job, or of the same kind, start and index."""
        with self._lock:
            self._marks.append(mark)

    def set_indexes(self, keys: Collection[bytes], now: float) -> None:
        """The indexes that there are. A new one has no samples before now."""
        with self._lock:
            self._indexes = (keys, now)

    def set_back(self, now: float) -> None:
        """The clock was set back. Off time after `now` would cover samples that are yet to come."""
        forget = "DELETE FROM marks WHERE kind = 'off' AND finish > ?"
        with self._lock:
            self._flush()
            self._file.run(lambda db: db.execute(forget, [now]))

    def flush(self) -> None:
        with self._lock:
            self._flush()

    def read(
        self, now: float, seconds: float, index: str | None = None, databases: Sequence[str] = ()
    ) -> History:
        """At most a few hundred samples, each the worst of the time that it stands for."""
        with self._lock:
            self._flush()
            return self._file.run(partial(self._read, now, now - seconds, index, databases))

    def close(self) -> None:
        with self._lock:
            self._flush()
            self._closed = True
            self._file.close()

    def end(self) -> None:
        """Note that the engine stops in good order."""
        with self._lock:
            self._running = False

    def _flush(self) -> None:
        owed = self._rows or self._marks or self._indexes or self._running is not None
        if owed and not self._closed:
            self._file.run(self._write)
            self._rows, self._marks, self._indexes, self._running = [], [], None, None

    def _write(self, db: Connection) -> None:
        for row in self._rows:
            self._insert(db, 0, row)
        _write_marks(db, self._marks)
        if self._indexes:
            keys, now = self._indexes
            known = {key for (key,) in db.execute("SELECT key FROM indexes")}
            db.executemany("DELETE FROM indexes WHERE key = ?", zip(known.difference(keys)))
            new = [(key, now) for key in keys if key not in known]
            room = max(0, _INDEXES_DATED - (len(keys) - len(new)))
            db.executemany("INSERT INTO indexes VALUES (?, ?)", new[:room])
        if self._running is not None:
            db.execute("REPLACE INTO facts VALUES ('running', ?)", [self._running])

    def _insert(self, db: Connection, tier: int, row: Row) -> None:
        here = {"tier": tier, "next": tier + 1}
        if tier + 1 < len(self._tiers):
            step, _, most = self._tiers[tier + 1]
            one = db.execute(f"SELECT time FROM samples WHERE {_OPEN} LIMIT 1", here).fetchone()
            if one and one[0] // step != row.sample.time // step:
                self._insert(db, tier + 1, worst_row(list(_rows(db, _OPEN, here)), most))
        text = row.sample.model_dump_json(by_alias=True)
        db.execute(
            "INSERT INTO samples VALUES (NULL, ?, ?, ?, ?, ?, ?)",
            (tier, row.start, row.sample.time, row.partial, text, row.busy),
        )
        _trim(db, "samples", "tier", tier, self._tiers[tier].rows)

    def _read(
        self, now: float, since: float, index: str | None, databases: Sequence[str], db: Connection
    ) -> History:
        marks = _read_marks(db, since, now, index, databases)
        keys = {key_of(database, index) for database in databases} if index else set()
        if keys:
            dated = "SELECT coalesce((SELECT since FROM indexes WHERE key = ?), 0)"
            born = min(db.execute(dated, [key]).fetchone()[0] for key in keys)
            since = max(since, born if born <= now else 0)
        between = {"since": since, "now": now}
        timely = "time BETWEEN :since AND :now"
        (first,) = db.execute(f"SELECT min(start) FROM samples WHERE {timely}", between).fetchone()
        span = now - max(since, now if first is None else first)  # as fine as the data allows
        fitting = (at for at, each in enumerate(self._tiers) if each.step * each.rows >= span)
        tier = next(fitting, len(self._tiers) - 1)
        step = self._tiers[tier].step
        width = step * max(1, math.ceil(span / _POINTS / step))
        found: list[tuple[Sample | None, bool]] = []
        for each in range(tier + 1):
            which = "tier = :tier" if each == tier else _OPEN
            values = between | {"tier": each, "next": each + 1}
            rows = _rows(db, f"{which} AND {timely}", values, busy=bool(keys))
            found += (row.sample_of(keys) if keys else (row.sample, False) for row in rows)
        known = sorted((sample for sample, _ in found if sample), key=lambda sample: sample.time)
        groups = groupby(known, lambda sample: sample.time // width)
        return History(
            samples=[worst_sample(list(group)) for _, group in groups],
            marks=marks,
            now=now,
            step_seconds=width,
            partial=any(lacking for _, lacking in found),
        )


def _rows(
    db: Connection, where: str, values: Mapping[str, float], *, busy: bool = True
) -> Iterator[Row]:
    columns = "sample, start, partial, " + ("busy" if busy else "x''")
    for text, start, cut, packed in db.execute(
        f"SELECT {columns} FROM samples WHERE {where}", values
    ):
        yield Row(Sample.model_validate_json(text), float(start), bytes(packed), bool(cut))


def _trim(db: Connection, table: str, column: str, value: object, kept: int) -> None:
    db.execute(
        f"DELETE FROM {table} WHERE {column} = :value AND number <= (SELECT number FROM {table} "
        f"WHERE {column} = :value ORDER BY number DESC LIMIT 1 OFFSET :kept)",
        {"value": value, "kept": kept},
    )


def _write_marks(db: Connection, marks: Sequence[Mark]) -> None:
    db.executemany("REPLACE INTO marks VALUES (NULL, ?, ?, ?, ?, ?, ?, ?)", _columns(marks))
    for kind in {mark.kind for mark in marks}:
        _trim(db, "marks", "kind", kind, MARKS_KEPT)


def _columns(marks: Iterable[Mark]) -> Iterator[tuple[object, ...]]:
    for mark in marks:
        index = key_of(mark.database or "", mark.index or "").hex()
        name = mark.job or f"{mark.kind} {mark.start} {index}"
        text = mark.model_dump_json(by_alias=True, exclude_defaults=True)
        yield name, mark.kind, mark.start, mark.end, mark.index, mark.database, text


def _read_marks(
    db: Connection, since: float, now: float, index: str | None, databases: Sequence[str]
) -> list[Mark]:
    """Of too many of a kind, the longest in each stretch of time stands for the others."""
    where = "kind = :kind AND start <= :now AND coalesce(finish, :now) >= :since"
    if index:
        where += " AND (kind IN ('off', 'outage') OR name = :index)"
    if len(databases) == 1:
        where += " AND coalesce(database, :database) = :database"
    stretch = max(now - since, 1) / MARKS_SENT
    values = {"since": since, "now": now, "index": index, "stretch": stretch}
    values["database"] = next(iter(databases), None)
    marks = []
    for kind in _KINDS:
        values["kind"] = kind
        (count,) = db.execute(f"SELECT count(*) FROM marks WHERE {where}", values).fetchone()
        group = (
            "number" if count <= MARKS_SENT else "CAST(max(start, :since) / :stretch AS INTEGER)"
        )
        found = db.execute(  # SQLite takes a bare column from the row that has the maximum
            "SELECT mark, count(*), max(coalesce(finish, :now) - start) "
            f"FROM marks WHERE {where} GROUP BY {group}",
            values,
        )
        marks += [
            Mark.model_validate_json(text).model_copy(update={"others": number - 1})
            for text, number, _ in found
        ]
    return sorted(marks, key=lambda mark: mark.start)
