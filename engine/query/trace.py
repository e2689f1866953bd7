"""Answers "why is this document not in the index?" by following it from source to shard."""

from functools import partial
from itertools import islice

import pymongo

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import Event
from engine.common import extjson
from engine.common.errors import Unavailable
from engine.contract.inspection import Trace, TracedShard, TracedSource, TraceRequest, Verdict
from engine.kinds.base import Unindexable, collection_key
from engine.query import events
from engine.shards.dry_run import MOST_SHOWN
from engine.shards.forward_index import Documents, is_flagged, key_of
from engine.shards.generation import Generation
from engine.shards.health import HealthChecker
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.lookup import find_by_ids
from engine.source.source import Source
from engine.values import raw, sortkey
from engine.values.raw import Value

_EVENTS = 50
_SECONDS = 3.0
_PATIENCE = 8.0


class Tracer:
    def __init__(
        self, source: Source, buffer: EventBuffer, shards: ShardSet, health: HealthChecker
    ) -> None:
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._health = health

    def trace(self, request: TraceRequest, *, documents: bool) -> Trace:
        """Follow a document to each index.

        Without `documents`, its content and entries are left out.
        """
        collection = request.collection
        namespace = (request.database, collection)
        id_ = raw.from_request(request.id, "The id")
        body, unreachable = None, None
        try:
            with self._source.reading() as client, pymongo.timeout(_PATIENCE):
                after = self._source.monitor.last_write()
                # Under a collation the server may match an `_id` that only compares equal.
                body = dict(find_by_ids(client, namespace, [id_], None, after)).get(
                    sortkey.encode(id_)
                )
        except Unavailable as error:
            unreachable = self._source.monitor.holdup or str(error)
        same_id, needle = events.of_document(id_)
        found, more = events.search(
            self._buffer,
            lambda event: (event.database, event.collection) == namespace and same_id(event),
            needle or collection.encode(),
            limit=_EVENTS,
            seconds=_SECONDS,
        )
        fields = raw.fields(body) if body else None
        state: Documents = {key_of(collection, id_): (fields[b"_id"] if fields else id_, fields)}
        shards = [
            self._in_shard(shard, None if unreachable else state, collection, id_, found)
            for shard in self._shards
            if shard.answering.covers(*namespace)
        ]
        return Trace(
            withheld=not documents,
            source=TracedSource(
                found=None if unreachable else body is not None,
                document=events.readable(body) if body and documents else None,
                error=unreachable,
            ),
            events=[events.shown(event, documents=documents) for event in found],
            older_events=more is not None,
            shards=shards
            if documents
            else [each.model_copy(update={"entries": []}) for each in shards],
            summary=_summary(shards, namespace, body is not None or unreachable is not None),
        )

    def _in_shard(
        self, shard: Shard, state: Documents | None, collection: str, id_: Value, seen: list[Event]
    ) -> TracedShard:
        health, definition = self._health.check(shard), shard.answering
        traced = partial(
            TracedShard, index=definition.name, kind=definition.template.kind, status=health.state
        )
        if (generation := health.generation) is None:
            why = health.reason and health.reason.text
            return traced(entries=[], dead_letter=None, verdict="not built", explanation=why)
        key, forward_index = key_of(collection, id_), generation.forward_index
        auditor = generation.kind.auditor(generation.store)
        with generation.writer:
            known, entries = forward_index.get(key)
            letters = forward_index.dead_letters(1, key)
            whole = not known or auditor.holds(collection_key(collection), known, entries)
            behind = bool(health.lag_seconds) or any(
                e.number > generation.position.number for e in seen
            )
            verdict, explanation = _judge(generation, state, behind=behind, whole=whole)
        return traced(
            entries=list(islice(forward_index.indexer.describe(entries), MOST_SHOWN)),
            dead_letter=letters[0].cause if letters else None,
            verdict=verdict,
            explanation=explanation,
        )


def _judge(
    generation: Generation, state: Documents | None, *, behind: bool, whole: bool
) -> tuple[Verdict, str]:
    if not whole:
        return (
            "damaged",
            "The index lists it, but its stored entries are damaged. Verify with repair.",
        )
    if state is None:
        return "unknown", "MongoDB does not answer, so the entries cannot be compared with it."
    ((_, fields),) = state.values()
    if problems := list(generation.forward_index.problems(state).values()):
        if behind:
            return "waiting", "The index is behind, and has not applied the latest change yet."
        return problems[
            0
        ], "The index differs from MongoDB, and no event is waiting. Verify with repair."
    if fields is None:
        return "absent", "MongoDB has no such document, and neither has the index."
    try:
        if generation.forward_index.entries(fields):
            return "indexed", "Its entries are current."
    except Unindexable as cause:
        return "dead letter", f"{cause} It is indexed as soon as the document is corrected."
    template = generation.definition.template
    if not template.include_deleted and is_flagged(fields):
        return "left out", "It has `deleted: true`, and the template has `includeDeleted: false`."
    if not generation.forward_index.admits(fields):
        return "left out", f"It is left out by the filter {extjson.readable(template.filter):.300}."
    return "left out", f"It has nothing to index in {', '.join(template.indexed_fields())}."


def _summary(shards: list[TracedShard], namespace: tuple[str, str], exists: bool) -> str:
    if not shards:
        database, collection = namespace
        bare = collection.removeprefix(f"{database}.")
        hint = f" Leave out the database: '{bare}'." if bare != collection else ""
        return f"No template covers the collection '{collection}'.{hint}"
    for shard in shards:
        if shard.verdict not in ("indexed", "absent"):
            return f"{shard.index}: {shard.explanation}"
    if exists:
        return "It is current in every index."
    return (
        'MongoDB has no document with this _id. Check its type: 7, "7" and an ObjectId all differ.'
    )
