"""Reads the present state of documents by `_id`, a batch at a time."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Any

from bson.raw_bson import RawBSONDocument
from pymongo.client_session import ClientSession
from pymongo.collection import Collection

from engine.buffer.events import ON_A_COLLECTION, cluster_time_of
from engine.source.changes import IncomingEvent
from engine.source.client import Client, committed, session_after, state_of
from engine.source.raw_batches import RawBatches
from engine.source.stream_filter import StreamFilter
from engine.values import raw, sortkey
from engine.values.raw import Value

_MAX_BYTES = 32 << 20
_BATCH = 100_000
_UNIONS = 40  # a pipeline may have 50 stages on Atlas's small tiers, and 200 in a debug build
_NEVER_AN_ID = (raw.ARRAY, raw.REGEX, raw.UNDEFINED)  # and `$in` would try a regex on every key


def projection(names: Iterable[str] | None) -> dict[str, int] | None:
    """A projection of `_id` and these fields. None stands for every field."""
    return None if names is None else dict.fromkeys(["_id", *names], 1)


def find_by_ids(
    client: Client,
    namespace: tuple[str, str],
    ids: Iterable[Value],
    names: Iterable[str] | None,
    after: int,
) -> Iterator[tuple[bytes, bytes]]:
    """The key of each `_id` that exists, and its document, as of cluster time `after` or later."""
    state, source = state_of(client), committed(client, *namespace, after)
    possible = [each for each in ids if each[0] not in _NEVER_AN_ID]
    read = _one_by_one if len(possible) > 1 and source in state.clustered else _all_at_once
    with session_after(client, after) as session:
        for batch in read(source, possible, projection(names), session):
            documents = raw.split(bytes(batch))
            state.count(len(documents))
            for document in documents:
                yield sortkey.encode(raw.fields(document)[b"_id"]), document


def _all_at_once(
    source: Collection[Any], ids: list[Value], kept: dict[str, int] | None, session: ClientSession
) -> Iterator[bytes]:
    wanted = _id_is(b"$in", raw.array_of(ids))
    if ids:
        with RawBatches(source, wanted, kept, session=session, batch_size=_BATCH) as cursor:
            yield from cursor


def _one_by_one(
    source: Collection[Any], ids: list[Value], kept: dict[str, int] | None, session: ClientSession
) -> Iterator[bytes]:
    """Seek each `_id` in a clustered collection. For `$in` or `$or` MongoDB would scan it."""
    for start in range(0, len(ids), _UNIONS):
        first, *others = (
            [{"$match": _id_is(b"$eq", each)}, {"$limit": 1}]
            for each in ids[start : start + _UNIONS]
        )
        stages: list[Any] = [
            *first,
            *({"$unionWith": {"coll": source.name, "pipeline": each}} for each in others),
            *([{"$project": kept}] if kept else []),
        ]
        with source.aggregate_raw_batches(stages, session, batchSize=_BATCH) as cursor:
            yield from cursor


def _id_is(operator: bytes, value: Value) -> dict[str, RawBSONDocument]:
    return {"_id": RawBSONDocument(raw.document([(operator, value)]))}


def sample(
    client: Client, namespace: tuple[str, str], size: int, names: Iterable[str] | None
) -> list[bytes]:
    """Random documents. Past a twentieth of a collection, MongoDB reads all of it."""
    stages: list[dict[str, Any]] = [{"$sample": {"size": size}}]
    if kept := projection(names):
        stages.append({"$project": kept})
    found = committed(client, *namespace).aggregate(stages, maxTimeMS=20_000)
    documents = [bytes(document.raw) for document in found]
    state_of(client).count(len(documents))
    return documents


def complete(
    client: Client, stream_filter: StreamFilter, events: Sequence[IncomingEvent]
) -> Iterator[Sequence[IncomingEvent]]:
    """Fill in the documents of updates, and yield the events in runs that fit in memory.

    A document may be newer than its event, or gone. Either way a later event follows for it, so
    shards still end at the source's state.
    """
    if _fill(client, stream_filter, events):
        yield events
        return
    middle = len(events) // 2
    for half in (events[:middle], events[middle:]):
        for run in complete(client, stream_filter, half):
            yield run
            for incoming in run:
                incoming.release_document()


def _fill(client: Client, stream_filter: StreamFilter, events: Sequence[IncomingEvent]) -> bool:
    """Look up the documents of updates. Gives False if they are too large to hold at once."""
    waiting: dict[tuple[str, str], dict[bytes, list[IncomingEvent]]] = {}
    for incoming in events:
        event = incoming.event
        if event.operation in ON_A_COLLECTION:
            clustered = state_of(client).clustered
            clustered.forget(event.database, event.collection)
            if event.operation == "rename":
                clustered.forget(*event.target)
        elif incoming.incomplete:
            by_id = waiting.setdefault((event.database, event.collection), {})
            by_id.setdefault(sortkey.encode(event.id), []).append(incoming)
    found: list[tuple[list[IncomingEvent], bytes]] = []
    size = 0
    for namespace, by_id in waiting.items():
        selection = stream_filter.selection(*namespace)
        assert selection is not None
        ids = [group[0].event.id for group in by_id.values()]
        after = cluster_time_of(events[-1].event.key)
        left = selection.left_by(selection.names or ())
        for key, document in find_by_ids(client, namespace, ids, selection.names, after):
            # Under a collation the server may match an `_id` that only compares equal.
            if group := by_id.get(key):
                found.append((group, left.apply(document)))
                size += len(document) * len(group)
                if size > _MAX_BYTES and len(events) > 1:
                    return False
    for group, body in found:
        for incoming in group:
            incoming.event.body = body
    return True
