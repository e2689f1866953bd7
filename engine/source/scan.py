"""Reads whole collections in `_id` order, and goes on where it was after any interruption."""

import queue
import threading
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple, Self

from bson.raw_bson import RawBSONDocument
from pymongo.errors import OperationFailure, PyMongoError

from engine.source.client import RAW, committed, session_after
from engine.source.diagnosis import Refused, explain
from engine.source.lookup import projection
from engine.source.monitor import Monitor
from engine.values import raw
from engine.values.raw import Value

# The cursor was killed, timed out or lost its collection, or the member changed its role.
_PASSING_CODES = frozenset(
    {6, 7, 43, 50, 89, 91, 133, 134, 175, 189, 237, 262, 9001, 10107, 11600, 11601, 11602}
    | {13435, 13436}
)


class Page(NamedTuple):
    collection: str
    documents: list[bytes]


class Stall(NamedTuple):
    """No page is ready. The reason is None for an ordinary wait on the server."""

    reason: str | None


class Scan:
    """Reads a page or two ahead in a thread of its own, so the caller never blocks for long.

    Every read includes all changes up to cluster time `after`.
    """

    def __init__(
        self,
        monitor: Monitor,
        database: str,
        collections: Sequence[str],
        names: Iterable[str],
        *,
        after: int,
        page_size: int,
    ) -> None:
        self._monitor = monitor
        self._database = database
        self._collections = collections
        self._projection = projection(names)
        self._after = after
        self._page_size = page_size
        self._ready: queue.Queue[Page | Exception | None] = queue.Queue(2)
        self._closed = threading.Event()
        self._trouble: str | None = None
        self._last: Value | None = None
        self._final: bytes | None = None

    def __enter__(self) -> Self:
        threading.Thread(target=self._run, name="scan", daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closed.set()

    def __iter__(self) -> Iterator[Page | Stall]:
        while True:
            try:
                item = self._ready.get(timeout=0.1)
            except queue.Empty:
                yield Stall(self._trouble)
                continue
            if item is None:
                return
            if isinstance(item, Exception):
                raise item
            yield item

    def _run(self) -> None:
        try:
            for collection in self._collections:
                self._last = self._final = None
                while not self._closed.is_set() and not self._try(collection):
                    self._closed.wait(0.5)
        except Exception as error:
            self._offer(error)
        else:
            self._offer(None)

    def _try(self, collection: str) -> bool:
        try:
            self._read(collection)
        except PyMongoError as error:
            problem = explain(error, self._monitor.uri)
            lasting = isinstance(error, OperationFailure) and error.code not in _PASSING_CODES
            if lasting or isinstance(problem, Refused):
                raise problem from None
            self._trouble = problem.message
            return False
        return True

    def _read(self, collection: str) -> None:
        client = self._monitor.client
        source = committed(client, self._database, collection)
        with session_after(client, self._after) as session:
            # Later inserts reach the buffer. A scan that chased them might never end.
            if self._final is None:
                last = source.find_one({}, self._projection, sort=[("_id", -1)], session=session)
                if last is None:
                    return
                self._final = bytes(last.raw)
            start, stop = self._last, _id_of(self._final)
            # `min` walks the index across types. `$gt` would stop at the end of the last id's type.
            with source.find_raw_batches(
                {},
                self._projection,
                session=session,
                hint=[("_id", 1)],
                sort=[("_id", 1)],  # a mongos merges its shards in order only when asked
                batch_size=self._page_size,
                min=_bound(start) if start else None,
                max=_bound(stop),
            ) as cursor:
                for batch in cursor:
                    self._trouble = None
                    documents = list(raw.split(bytes(batch)))  # type: ignore[arg-type]
                    if start and documents and _id_of(documents[0]) == start:
                        del documents[0]
                    if documents:
                        self._last = _id_of(documents[-1])
                        self._offer(Page(collection, documents))
                    if self._closed.is_set():
                        return
        self._offer(Page(collection, [self._final]))  # `max` leaves its own bound out

    def _offer(self, item: Page | Exception | None) -> None:
        while not self._closed.is_set():
            with suppress(queue.Full):
                self._ready.put(item, timeout=0.1)
                return


def _id_of(document: bytes) -> Value:
    return raw.fields(document)[b"_id"]


def _bound(id_value: Value) -> RawBSONDocument:
    return RawBSONDocument(raw.document([(b"_id", id_value)]), RAW)
