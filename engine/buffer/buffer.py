"""The event buffer: events in stream order, and the point that the stream resumes from."""

import logging
import secrets
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from engine.buffer.events import END_OF_EVENTS, ORIGIN, Event, Position
from engine.buffer.pins import Pins
from engine.buffer.recent import RecentEvents
from engine.common.errors import DeskError, Unavailable, require_format
from engine.concurrency.checks import OwnerThread
from engine.concurrency.locks import Rank
from engine.storage.packing import pack, unpack
from engine.storage.rocks import RocksTable
from engine.storage.table import Damaged, Writes
from engine.system.failpoints import failpoint

log = logging.getLogger(__name__)

FORMAT = 1
_READ_BYTES = 16 << 20

_FORMAT = b"~format"
_ENDS = b"~ends"
_HEAD_DATABASE = b"~headDatabase"
_LANDMARK = b"~landmark"
_RESUME_POINT = b"~marker"
_COVERAGE = b"~coverage"
_COLLECTION_UUIDS = b"~witnesses"
_LOST = "The event buffer was missing or was replaced."


class Discontinuity(Unavailable):
    """Source, buffer and shard cannot be shown to follow on from each other."""

    code = "gap"


class ResumePoint(NamedTuple):
    """Where the stream goes on."""

    token: bytes  # MongoDB's resume token as BSON; empty until the stream has given one
    time: int  # the cluster time that the stream has reached
    filter: str  # names the pipeline that gave the token; it may not fit another
    origin: int  # changes up to this cluster time came before the buffer
    replica_set: str


class Coverage(NamedTuple):
    """An unbroken run in which the buffer recorded everything that one kind of shard needs.

    A generation keeps the id of the run that it was built in. A gap, a lost buffer or a time when
    the stream's filter left its collections out each start a run with a new id.
    """

    id: str
    since: Position
    cause: str  # what ended the run before this one
    time: int = 0  # the cluster time that the stream had reached, if it was running


class EventBuffer:
    """Events in stream order, numbered without holes. One thread appends; any reads and trims."""

    def __init__(self, path: Path, max_bytes: int) -> None:
        self.max_bytes = max_bytes
        self.pins = Pins()
        self.listeners: list[Callable[[], None]] = []
        self._cause = _LOST
        self._recent = RecentEvents()
        self._appender = OwnerThread("Appending to the buffer")
        try:
            self._open(path)
        except Damaged as error:
            log.error("%s The buffer starts again, empty.", error.message)
            self._cause = f"The event buffer in {path} was damaged."
            RocksTable.destroy(path)
            self._open(path)

    def _open(self, path: Path) -> None:
        self._table = RocksTable(path, create=True, rank=Rank.BUFFER_TABLE)
        try:
            require_format(f"The event buffer in {path}", self._load(_FORMAT, FORMAT), FORMAT)
            self._table.write({_FORMAT: pack(FORMAT)})
            ends = self._load(_ENDS, (ORIGIN, ORIGIN))
            self.tail, self.head = Position(*ends[0]), Position(*ends[1])
            # Of the event at the head, which may have been trimmed. Not every buffer has the key.
            newest = self.read_back(END_OF_EVENTS, 1)
            self.head_database: str = (
                newest[0].database if newest else self._load(_HEAD_DATABASE, "")
            )
            resume_point = self._load(_RESUME_POINT, None)
            self.resume_point: ResumePoint | None = (
                ResumePoint(*resume_point) if resume_point else None
            )
            self.landmark: int = self._load(_LANDMARK, 0)
            self.collection_uuids: dict[str, bytes] = self._load(_COLLECTION_UUIDS, {})
            self.coverage = {
                coverage_key: Coverage(run, Position(*since), *rest)
                for coverage_key, (run, since, *rest) in self._load(_COVERAGE, {}).items()
            }
        except DeskError:
            self._table.close()
            raise

    def set_cap(self, max_bytes: int) -> None:
        self.max_bytes = max_bytes

    def close(self) -> None:
        self._table.close()

    @property
    def count(self) -> int:
        with self._table.lock:
            return self.head.number - self.tail.number

    @property
    def size(self) -> int:
        """Bytes of buffered events, before compression."""
        with self._table.lock:
            return self.head.offset - self.tail.offset

    @property
    def full(self) -> bool:
        return self.size >= self.max_bytes

    def append(
        self,
        events: Iterable[Event],
        resume_point: ResumePoint,
        collection_uuids: Mapping[str, bytes] | None = None,
    ) -> None:
        """Store events and the resume point in one write. A redelivered event is stored once."""
        self._appender.check()
        number, key, offset = self.head
        database = self.head_database
        writes: Writes = {_RESUME_POINT: pack(resume_point)}
        stored = []
        for event in events:
            if event.key > key:
                key, database = event.key, event.database
                event.number = number = number + 1
                event.offset = offset = offset + len(key) + len(event.id) + len(event.body)
                writes[key] = event.pack()
                stored.append(event)
        if collection_uuids is not None:
            writes[_COLLECTION_UUIDS] = pack(collection_uuids)
        head = Position(number, key, offset)
        grew = head != self.head
        with self._table.lock:
            writes |= {_ENDS: pack((self.tail, head)), _HEAD_DATABASE: pack(database)}
            # Synced, so that no shard can hold an event that a power cut takes from the buffer.
            failpoint("buffer.before_append")
            self._table.write(writes, sync=grew)
            failpoint("buffer.after_append")
            self.head, self.head_database, self.resume_point = head, database, resume_point
            self._recent.add(stored)
            if collection_uuids is not None:
                self.collection_uuids = dict(collection_uuids)
        if grew:
            self._notify()

    def set_landmark(self, cluster_time: int) -> None:
        """Remember an oplog entry that every later history of the source must have."""
        self._table.write({_LANDMARK: pack(cluster_time)}, sync=True)
        self.landmark = cluster_time

    def read(self, after: Position, limit: int, until: Position | None = None) -> list[Event]:
        """The next events, up to `until`. Raises if any is missing."""
        with self._table.lock:
            wanted = min(limit, (until or self.head).number - after.number)
            if wanted <= 0:
                return []
            if after.number >= self.tail.number and (
                recent := self._recent.after(after.number, wanted)
            ):
                return recent
            rows = self._table.scan(after.key + b"\0", END_OF_EVENTS, wanted, max_bytes=_READ_BYTES)
        events = [Event.unpack(*row) for row in rows]
        if not events or events[-1].number != after.number + len(events):
            raise Discontinuity("The buffer no longer holds the events that come next.")
        return events

    def read_back(self, before: bytes, limit: int, start: bytes = b"") -> list[Event]:
        """Events with start <= key < before, newest first."""
        rows = self._table.scan(max(start, self.tail.key + b"\0"), before, limit, reverse=True)
        return [Event.unpack(*row) for row in rows]

    def sift(self, before: bytes, limit: int, needle: bytes) -> tuple[list[Event], bytes | None]:
        """Of the `limit` events before a key, those whose bytes hold the needle, newest first.

        Also gives the key to go on from, if there are more. Only likely events are decoded.
        """
        rows = self._table.scan(self.tail.key + b"\0", before, limit, reverse=True)
        found = [Event.unpack(key, row) for key, row in rows if needle in row]
        return found, rows[-1][0] if rows else None

    def first_after(self, position: Position) -> Event | None:
        rows = self._table.scan(max(position.key, self.tail.key) + b"\0", END_OF_EVENTS, 1)
        return Event.unpack(*rows[0]) if rows else None

    def position_before(self, key: bytes) -> Position:
        with self._table.lock:
            found = self.read_back(key, 1)
            return found[0].position if found else self.tail

    def holds(self, position: Position) -> bool:
        """Whether reading can go on from this position."""
        return position == self.position_before(position.key + b"\0")

    def trim(self, through: Position) -> tuple[int, int]:
        """Delete events up to a position, but none that is pinned. Gives their count and bytes."""
        with self.pins.lock:
            if through.number <= self.tail.number:
                return 0, 0
            through = min([through, *(holder.sync() for holder in self.pins)])
            with self._table.lock:
                old = self.tail
                if through.number <= old.number:
                    return 0, 0
                doomed = (b"", through.key + b"\0")
                self._table.write({_ENDS: pack((through, self.head))}, clear=doomed)
                failpoint("buffer.after_trim")
                self.tail = through
        self._table.reclaim(*doomed)
        return through.number - old.number, through.offset - old.offset

    def cover(self, coverage_keys: Iterable[str]) -> None:
        """Declare what the stream records from now on. Call it between appends."""
        self._appender.check()
        start = (
            self.head,
            self._why_uncovered(),
            self.resume_point.time if self.resume_point else 0,
        )
        coverage = {
            coverage_key: self.coverage.get(coverage_key) or Coverage(secrets.token_hex(8), *start)
            for coverage_key in coverage_keys
        }
        if coverage != self.coverage:
            self._table.write({_COVERAGE: pack(coverage)}, sync=True)
            self.coverage = coverage

    def require(self, coverage_key: str, run: str) -> None:
        """Raise unless this run of coverage is unbroken."""
        coverage = self.coverage.get(coverage_key)
        if coverage is None or coverage.id != run:
            raise Discontinuity(coverage.cause if coverage else self._why_uncovered())

    def _why_uncovered(self) -> str:
        return "The template was not in use for a time." if self.resume_point else self._cause

    def start_again(self, cause: str) -> None:
        """Record a gap. What was buffered is dropped: no shard can use it any more."""
        self._appender.check()
        with self._table.lock:
            end = self.head._replace(key=b"")  # a restored source may start at an earlier time
            coverage = {
                coverage_key: Coverage(secrets.token_hex(8), end, cause)
                for coverage_key in self.coverage
            }
            writes: Writes = {
                _ENDS: pack((end, end)),
                _COVERAGE: pack(coverage),
                _RESUME_POINT: None,
                _LANDMARK: None,
                _COLLECTION_UUIDS: None,
            }
            self._table.write(writes, clear=(b"", END_OF_EVENTS), sync=True)
            self.coverage, self.resume_point, self.collection_uuids = coverage, None, {}
            self.tail = self.head = end
            self.landmark = 0
            self._recent = RecentEvents()
        self._cause = cause
        self._table.reclaim(b"", END_OF_EVENTS)
        self._notify()

    def _notify(self) -> None:
        for listener in self.listeners:
            listener()

    def _load(self, key: bytes, default: Any) -> Any:
        packed = self._table.get(key)
        return default if packed is None else unpack(packed)
