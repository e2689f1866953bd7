"""Reads whole collections in `_id` order, and goes on where it was after any interruption."""

import time
from collections.abc import Generator, Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from bson.raw_bson import RawBSONDocument
from pymongo.client_session import ClientSession
from pymongo.collection import Collection
from pymongo.errors import OperationFailure, PyMongoError

from engine.common.backoff import Backoff
from engine.concurrency.channel import Channel, pump
from engine.concurrency.locks import Rank, ranked_lock
from engine.source.client import RAW, committed, session_after, state_of
from engine.source.diagnosis import Refused, Unreachable, explain
from engine.source.lookup import projection
from engine.source.monitor import Monitor
from engine.source.raw_batches import RawBatches
from engine.source.traits import traits_of
from engine.values import raw, sortkey
from engine.values.raw import Value

# The cursor was killed, timed out or lost its collection, or the member changed its role.
_PASSING_CODES = frozenset(
    {6, 7, 43, 50, 89, 91, 133, 134, 175, 189, 237, 262, 9001, 10107, 11600, 11601, 11602}
    | {13435, 13436}
)
OUTAGE_BACKOFF = Backoff(0.25, 2.0)  # for a job's reads while MongoDB is away
_NO_FILTER = raw.document([])
_PAGES_AHEAD = 4
_GATHERING = 0.3
_LONGEST_GATHERING = 3.0


class ScanPosition(NamedTuple):
    """How far a scan has come. Collections are read in the order of their names."""

    collection: str
    last: Value  # the last `_id` read
    final: Value  # the last `_id` that there was; later inserts reach the buffer instead


SCAN_START = ScanPosition("", b"", b"")


class Page(NamedTuple):
    batch: bytes  # documents end to end, as MongoDB sent them
    size: int  # how many those are
    place: ScanPosition  # just after them
    passed: int = 0  # about how many others MongoDB examined, and left out by the filter

    @property
    def documents(self) -> list[bytes]:
        return raw.split(self.batch)


class Stall(NamedTuple):
    reason: str


class ScanSpec(NamedTuple):
    """What a scan reads. Jobs with equal specs can share one scan."""

    database: str
    collections: tuple[str, ...]
    start: ScanPosition
    page_size: int
    qps_limit: int
    filter: bytes = _NO_FILTER
    template_filter: bytes = _NO_FILTER
    compares_text: bool = False  # whether the template's filter does


@dataclass
class _SharedScan:
    names: set[str] = field(default_factory=set)
    after: int = 0
    channels: list[Channel[Page | Stall]] = field(default_factory=list)


class Scanner:
    """Reads a few pages ahead, in a thread for each scan."""

    def __init__(self, monitor: Monitor) -> None:
        self._monitor = monitor
        self._lock = ranked_lock(Rank.LEAF)
        self._gathering: dict[ScanSpec, _SharedScan] = {}
        self._expected: set[object] = set()

    def expect(self, reader: object) -> None:
        """This reader is about to open a scan, so one that is gathering readers waits for it."""
        self._expected.add(reader)

    def stop_expecting(self, reader: object) -> None:
        self._expected.discard(reader)

    def open(
        self, spec: ScanSpec, names: Iterable[str], after: int, *, wait: bool
    ) -> Channel[Page | Stall]:
        """Start or join a scan, whose every read includes all changes up to cluster time `after`.

        With `wait`, others get a moment to join. A shared scan goes at its slowest reader's pace,
        and one who closes the channel leaves it.
        """
        channel: Channel[Page | Stall] = Channel(_PAGES_AHEAD)
        with self._lock:
            shared = self._gathering.setdefault(spec, _SharedScan())
            shared.names.update(names)
            shared.after = max(shared.after, after)
            shared.channels.append(channel)
            if len(shared.channels) == 1:
                pump("scan", self._pages(spec, _GATHERING if wait else 0), shared.channels)
        return channel

    def _pages(self, spec: ScanSpec, wait: float) -> Generator[Page | Stall, None, None]:
        deadline = time.monotonic() + _LONGEST_GATHERING
        time.sleep(wait)
        while wait and self._expected and time.monotonic() < deadline:
            time.sleep(0.02)
        with self._lock:
            shared = self._gathering.pop(spec)
        for collection in spec.collections:
            if collection < spec.start.collection:
                continue
            place = (
                spec.start
                if collection == spec.start.collection
                else ScanPosition(collection, b"", b"")
            )
            failures = 0
            while True:
                try:
                    for page in self._read(spec, shared, place):
                        place, failures = page.place, 0
                        yield page
                    break
                except Unreachable as behind:
                    yield Stall(str(behind))
                except PyMongoError as error:
                    problem = explain(error, self._monitor.uri)
                    lasting = (
                        isinstance(error, OperationFailure) and error.code not in _PASSING_CODES
                    )
                    if lasting or isinstance(problem, Refused):
                        raise problem from None
                    yield Stall(problem.message)
                    time.sleep(OUTAGE_BACKOFF.delay(failures := failures + 1))

    def _read(self, spec: ScanSpec, shared: _SharedScan, place: ScanPosition) -> Iterator[Page]:
        client, (collection, last, final) = self._monitor.client, place
        if last and last == final:
            return
        source = committed(client, spec.database, collection, shared.after)
        filters = [spec.filter]
        # Under a collation MongoDB would leave out other documents than the engine does.
        traits = traits_of(source) if spec.compares_text else None
        if windowed := spec.template_filter != _NO_FILTER and not (traits and traits.collated):
            filters.append(spec.template_filter)
        with session_after(client, shared.after) as session:
            if not final:
                top = source.find_one({}, {"_id": 1}, sort=[("_id", -1)], session=session)
                if top is None:
                    return
                final = _id_of(bytes(top.raw))
            ranges = _Ranges(source, session, filters, projection(shared.names), spec.page_size)
            while last != final:
                # In one request, MongoDB would examine any number of documents to fill a page.
                stop = (windowed and ranges.end_of_page(last, final)) or final
                passed = spec.page_size if stop != final else 0
                for batch, size, reached in ranges.read(last, stop):
                    passed = max(0, passed - size)
                    place = ScanPosition(collection, reached, final)
                    yield Page(batch, size, place, passed if reached == stop else 0)
                last = stop


class _Ranges:
    """Reads ranges of `_id`. Their bounds walk the index across types, as `$gt` would not."""

    def __init__(
        self,
        source: Collection[RawBSONDocument],
        session: ClientSession,
        filters: list[bytes],
        fields: dict[str, int] | None,
        page_size: int,
    ) -> None:
        self._source = source
        self._session = session
        given = [RawBSONDocument(each, RAW) for each in filters if each != _NO_FILTER]
        self._wanted = {"$and": given} if given else {}
        self._fields = fields
        self._page_size = page_size

    def end_of_page(self, last: Value, final: Value) -> Value | None:
        """The `_id` that lies a page past `last`, unless that is `final` or beyond."""
        found = self._source.find_one(
            {}, {"_id": 1}, skip=self._page_size, **self._between(last, final)
        )
        return _id_of(bytes(found.raw)) if found else None

    def read(self, last: Value, stop: Value) -> Iterator[tuple[bytes, int, Value]]:
        """Batches from after `last` up to `stop`, each with its size and the `_id` it reaches."""
        source, count = self._source, state_of(self._source.database.client).count
        seen = sortkey.encode(last) if last else None
        with RawBatches(
            source,
            self._wanted,
            self._fields,
            batch_size=self._page_size,
            **self._between(last, stop),
        ) as cursor:
            for batch in map(bytes, cursor):
                size, final = raw.count_and_last(batch)
                count(size)
                if size and sortkey.encode(_id_of(batch[: (cut := raw.size_at(batch, 0))])) == seen:
                    batch, size = batch[cut:], size - 1
                if size:
                    yield batch, size, _id_of(final)
        equal = RawBSONDocument(raw.document([(b"$eq", stop)]), RAW)  # `max` leaves its bound out
        wanted = {"$and": [self._wanted, {"_id": equal}]}
        end = source.find_one(wanted, self._fields, session=self._session)
        count(end is not None)
        yield (b"", 0, stop) if end is None else (bytes(end.raw), 1, stop)

    def _between(self, last: Value, stop: Value) -> dict[str, Any]:
        return {
            "session": self._session,
            "hint": [("_id", 1)],
            "sort": [("_id", 1)],  # a mongos merges its shards in order only when asked
            "min": _bound(last) if last else None,
            "max": _bound(stop),
        }


def _id_of(document: bytes) -> Value:
    return raw.fields(document)[b"_id"]


def _bound(id_value: Value) -> RawBSONDocument:
    return RawBSONDocument(raw.document([(b"_id", id_value)]), RAW)
