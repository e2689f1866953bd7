"""The partitions to ask for one value, or the values of one partition."""

from collections.abc import Sequence
from functools import cache
from itertools import islice

from engine.common.errors import BadRequest
from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.search import KeysAnswer, RoutingAnswer, RoutingRequest
from engine.kinds.aggregate import group_of
from engine.kinds.base import Body, Query, Staleness, Unindexable, cursors, notes, unpacked
from engine.kinds.routing.indexer import OUTPUT, in_order
from engine.kinds.routing.store import RoutingStore
from engine.kinds.routing.template import RoutingTemplate
from engine.values import raw, sortkey

_BEHIND_AFTER = 1.0


def routing_query(body: Body, definitions: Sequence[Definition]) -> Query[RoutingStore]:
    request = parse_request(RoutingRequest, body)
    given = request.model_fields_set
    if request.key is not None and given.isdisjoint({"partition", "limit", "start_after"}):
        return KeyQuery(request.key, definitions[0])
    if request.key is None and request.partition is not None:
        return PartitionQuery(request, definitions[0])
    raise BadRequest(
        "key is required, or else partition."
        if request.key is None
        else "key cannot go with partition, limit or startAfter.",
        "Give `key` for the partitions that hold it, or `partition` for a list of its keys.",
    )


class KeyQuery(Query[RoutingStore]):
    def __init__(self, key: Sequence[object], definition: Definition) -> None:
        self.definition = definition
        template = self.definition.template
        assert isinstance(template, RoutingTemplate)
        if len(key) != len(template.fields):
            names = ", ".join(each.field for each in template.fields)
            raise BadRequest(
                f"The key of '{template.name}' has {len(template.fields)} values, "
                f"and this one has {len(key)}.",
                f"Give one for each of: {names}.",
            )
        self._key = [raw.from_request(each, "The key") for each in key]
        try:
            self._group = group_of(OUTPUT, self._key)
        except Unindexable as cause:
            raise BadRequest(f"No value this long is indexed. {cause}", "Shorten it.") from None

    def run(self, store: RoutingStore, staleness: Staleness) -> RoutingAnswer:
        """The value's partitions, and those with changes waiting: one too many is harmless."""
        holders = store.aggregate(self._group)[1]
        if not holders:
            keys = store.some_keys(OUTPUT)
            self.notes = [
                note
                for at, value in enumerate(self._key)
                for note in notes.on_values(f"key[{at}]", [value], [key[at] for key in keys])
            ]
        changes, complete = staleness.changes()
        pending = {
            partition
            for collection, _, _, old, new in changes
            for _, share in (*unpacked(old).values(), *unpacked(new).values())
            for partition, _ in store.indexer.amounts(collection, share)
        }
        unseen = not complete or staleness.seconds is None or staleness.seconds > _BEHIND_AFTER
        return RoutingAnswer(
            index=self.definition.name,
            partitions=raw.to_python(in_order([*holders, *pending])),
            behind=unseen or bool(pending),
            pending=raw.to_python(in_order(pending)),
            complete=not unseen,
        )


class PartitionQuery(Query[RoutingStore]):
    """Rows are in the order of their keys, so it reads past those of the other partitions."""

    def __init__(self, request: RoutingRequest, definition: Definition) -> None:
        self.definition = definition
        self._partition = raw.from_request(request.partition, "The partition")
        self._limit = request.limit
        self._after = cursors.from_text(request.start_after, OUTPUT)

    def run(self, store: RoutingStore, staleness: Staleness) -> KeysAnswer:
        wanted, key_of = sortkey.encode(self._partition), cache(sortkey.encode)
        found = (
            (group, values)
            for group, (values, holders) in store.aggregates(OUTPUT, self._after)
            if wanted in map(key_of, holders)
        )
        page = list(islice(found, self._limit + 1))
        if not (page or self._after):
            some = islice(store.aggregates(OUTPUT), 20)
            held = [partition for _, (_, holders) in some for partition in holders]
            self.notes = notes.on_values("partition", [self._partition], held)
        return KeysAnswer(
            index=self.definition.name,
            keys=[raw.to_python(raw.array_of(values)) for _, values in page[: self._limit]],
            next=cursors.to_text(page[-2][0]) if page[self._limit :] else None,
        )
