"""The partitions to ask for one value."""

from collections.abc import Sequence

from engine.common.errors import BadRequest
from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.search import RoutingAnswer, RoutingRequest
from engine.kinds.aggregate import group_of
from engine.kinds.base import Body, Query, Staleness, Unindexable
from engine.kinds.routing.indexer import OUTPUT, in_order
from engine.kinds.routing.store import RoutingStore
from engine.kinds.routing.template import RoutingTemplate
from engine.values import raw

_BEHIND_AFTER = 1.0


class RoutingQuery(Query[RoutingStore]):
    def __init__(self, body: Body, definitions: Sequence[Definition]) -> None:
        request = parse_request(RoutingRequest, body)
        self.definition = definitions[0]
        template = self.definition.template
        assert isinstance(template, RoutingTemplate)
        if request.key is None:
            raise BadRequest("key is required.", "Give one value for each field.")
        if len(request.key) != len(template.fields):
            names = ", ".join(each.field for each in template.fields)
            raise BadRequest(
                f"The key of '{template.name}' has {len(template.fields)} values, "
                f"and this one has {len(request.key)}.",
                f"Give one for each of: {names}.",
            )
        try:
            self._group = group_of(OUTPUT, [raw.from_request(v, "The key") for v in request.key])
        except Unindexable as cause:
            raise BadRequest(f"No value this long is indexed. {cause}", "Shorten it.") from None

    def run(self, store: RoutingStore, staleness: Staleness) -> RoutingAnswer:
        """The value's partitions, and those with changes waiting: one too many is harmless."""
        holders = store.aggregate(self._group)[1]
        changes, complete = staleness.changes()
        pending = {
            partition
            for collection, _, _, old, new in changes
            for _, share in (*old.values(), *new.values())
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
