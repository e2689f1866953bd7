"""One ordered search, answered from the index or from the source."""

from collections.abc import Sequence

from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.search import OrderedAnswer, OrderedRef, OrderedRequest
from engine.kinds.base import Body, NotReady, Query, Staleness, collection_key
from engine.kinds.ordered import cursor, fallback
from engine.kinds.ordered.bounds import interval
from engine.kinds.ordered.indexer import ROW, match_key
from engine.kinds.ordered.plan import choose
from engine.kinds.ordered.store import Hit, OrderedStore
from engine.source.client import Client, committed
from engine.storage.table import successor
from engine.values import raw, sortkey

_WIRE_VERSION_OF_7_3 = 24
_BRIEF_LIMIT = 200


class OrderedQuery(Query[OrderedStore]):
    def __init__(self, body: Body, definitions: Sequence[Definition]) -> None:
        self._request = request = parse_request(OrderedRequest, body)
        self._plan = plan = choose(request, definitions)
        self.definition = plan.definition
        self.collection = request.collection
        self.stop = successor(ROW + collection_key(request.collection))
        self._fixed = [
            sortkey.invert(key) if field.descending else key
            for field, key in ((field, match_key(each.raw_value)) for field, each in plan.fixed)
        ]
        self._prefix = cursor.IN_INDEX_ORDER + b"".join(self._fixed)
        self._ranges = [
            interval(each, descending=plan.walked[0].descending) for each in plan.ranges
        ]
        self.brief = request.limit <= _BRIEF_LIMIT and not plan.ranges
        self._after = cursor.from_text(request.start_after or "")
        sorted_by = {each.field for each in request.order_by}
        self._fixed_and_sorted = [
            level for level, (field, _) in enumerate(plan.fixed) if field.field in sorted_by
        ]

    def require_same_rules(self, store: OrderedStore, wire_version: int | None) -> None:
        """Entries match null as MongoDB 7 and earlier do.

        From 8.0 it no longer matches `undefined`, and from 9.0 a dotted path matches it through
        more arrays. Both concern only documents with an array or `undefined` in an indexed path.
        """
        later = wire_version is None or wire_version > _WIRE_VERSION_OF_7_3
        if (
            later
            and any(each.raw_value[0] == raw.NULL for each in self._request.filters)
            and store.has_irregular_documents(self._request.collection)
        ):
            raise NotReady(
                "From 8.0 on, MongoDB has other rules for null among arrays and undefined values, "
                "so it answers this search itself."
            )

    def run(self, store: OrderedStore, staleness: Staleness) -> OrderedAnswer:
        request, plan = self._request, self._plan
        if any(each.op != "eq" and each.raw_value[0] == raw.ARRAY for each in plan.ranges):
            raise NotReady("A range whose bound is an array is answered by MongoDB.")
        if self._after.startswith(cursor.IN_SOURCE_ORDER) or any(
            store.has_arrays(request.collection, level) for level in self._fixed_and_sorted
        ):
            raise NotReady("A sort on an array that a filter also fixes is answered by MongoDB.")
        if self._after:
            cursor.values_in(self._after, self._prefix, plan.walked)
        after = self._after[len(self._prefix) :]
        hits = store.find(request.collection, self._fixed, self._ranges, after, request.limit + 1)
        return self._page(hits, self._prefix, request.limit)

    def fall_back(self, client: Client, why: NotReady) -> OrderedAnswer:
        request, order, prefix = self._request, self._plan.walked, self._prefix
        if self._fixed_and_sorted and not self._after.startswith(cursor.IN_INDEX_ORDER):
            asked = {each.field for each in request.order_by}
            order = [*request.order_by, *(each for each in order if each.field not in asked)]
            prefix = cursor.IN_SOURCE_ORDER
        after = None
        if self._after:
            after = self._after[len(prefix) :], cursor.values_in(self._after, prefix, order)
        limit = min(request.limit, fallback.MAX_DOCUMENTS)
        clauses = fallback.conditions(
            request.filters, include_deleted=self.definition.template.include_deleted
        )
        collection = committed(client, request.database, request.collection)
        hits = fallback.find(collection, clauses, order, after, limit + 1)
        return self._page(hits, prefix, limit, why)

    def _page(
        self, hits: Sequence[Hit], prefix: bytes, limit: int, why: NotReady | None = None
    ) -> OrderedAnswer:
        """Make the answer from `hits`, which has one more than `limit` if a page follows."""
        page = hits[:limit]
        ids = raw.to_python(raw.array_of([id_value for _, id_value in page]))
        keys = [cursor.to_text(prefix + key) for key, _ in page]
        return OrderedAnswer(
            index=self.definition.name,
            refs=[OrderedRef(id=id_, order_key=key) for id_, key in zip(ids, keys, strict=True)],
            next=keys[-1] if len(hits) > limit else None,
            served_by="fallback" if why else "index",
            reason=why.message if why else None,
        )
