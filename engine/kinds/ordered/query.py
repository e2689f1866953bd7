"""One ordered search, answered from the index or from the source."""

import math
from collections.abc import Sequence
from itertools import islice

from engine.common.errors import BadRequest
from engine.config.template import Definition
from engine.contract.base import parse_request
from engine.contract.raw_refs import RawRefs
from engine.contract.search import MAX_IN, OrderedAnswer, OrderedRef, OrderedRequest
from engine.kinds.base import Body, NotReady, Query, Staleness, collection_key, cursors, notes
from engine.kinds.ordered import cursor, fallback
from engine.kinds.ordered.bounds import equal_keys, intervals
from engine.kinds.ordered.indexer import ROW
from engine.kinds.ordered.plan import choose
from engine.kinds.ordered.store import Hit, OrderedStore, Search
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
        self.fetch = request.fetch
        fixed = [
            [sortkey.invert(key) if field.descending else key for key in equal_keys(each)]
            for field, each in plan.fixed
        ]
        if (combinations := math.prod(map(len, fixed))) > MAX_IN:
            raise BadRequest(
                f"The `in` filters make {combinations:,} combinations; the limit is {MAX_IN:,}.",
                "Give them fewer values.",
            )
        self._prefix = cursor.IN_INDEX_ORDER + b"".join(keys[0] for keys in fixed if len(keys) == 1)
        descending = plan.walked[0].descending != plan.backwards
        ranges = [intervals(each, descending=descending) for each in plan.ranges]
        self._search = Search(request.collection, fixed, ranges, plan.backwards)
        simple = combinations == 1 and not (ranges or request.count or request.fetch is not False)
        self.brief = simple and request.limit <= _BRIEF_LIMIT
        self._after = cursors.from_text(request.start_after)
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
            and any(sortkey.NULL in equal_keys(each) for each in self._request.filters)
            and store.has_irregular_documents(self._request.collection)
        ):
            raise NotReady(
                "From 8.0 on, MongoDB has other rules for null among arrays and undefined values, "
                "so it answers this search itself."
            )

    def run(self, store: OrderedStore, staleness: Staleness) -> OrderedAnswer:
        request, plan = self._request, self._plan
        if any(
            each.op not in ("eq", "in") and each.raw_value[0] == raw.ARRAY for each in plan.ranges
        ):
            raise NotReady("A range whose bound is an array is answered by MongoDB.")
        if self._after.startswith(cursor.IN_SOURCE_ORDER) or any(
            store.has_arrays(request.collection, level) for level in self._fixed_and_sorted
        ):
            raise NotReady("A sort on an array that a filter also fixes is answered by MongoDB.")
        if plan.backwards and self._walks_arrays(store):
            raise NotReady("A backward sort on an array is answered by MongoDB.")
        if self._after:
            cursor.values_in(self._after, self._prefix, plan.walked)
        after = self._after[len(self._prefix) :]
        hits = list(islice(store.find(self._search, after, request.limit + 1), request.limit + 1))
        total = sum(1 for _ in store.find(self._search, b"", 4000)) if request.count else None
        if not (hits or after):
            held = store.some_values(request.collection)
            self.notes = [
                n for f in request.filters for n in notes.on_filter(f, held.get(f.field, []))
            ]
        return self._page(hits, self._prefix, request.limit, total)

    def _walks_arrays(self, store: OrderedStore) -> bool:
        """An array sorts by its least element one way, and by its greatest the other."""
        collection = self._request.collection
        return any(
            store.has_irregular_documents(collection)
            if "." in each.field
            else store.has_arrays(collection, level)
            for level, each in enumerate(self._plan.walked[:-1], len(self._plan.fixed))
        )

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
        clauses = fallback.conditions(request.filters, self.definition)
        collection = committed(client, request.database, request.collection)
        hits = fallback.find(collection, clauses, order, after, limit + 1)
        total = fallback.count(collection, clauses) if request.count else None
        return self._page(hits, prefix, limit, total, why)

    def _page(
        self,
        hits: Sequence[Hit],
        prefix: bytes,
        limit: int,
        total: int | None,
        why: NotReady | None = None,
    ) -> OrderedAnswer:
        """Make the answer from `hits`, which has one more than `limit` if a page follows."""
        page = hits[:limit]
        keys = [cursors.to_text(prefix + key) for key, _ in page]
        return OrderedAnswer(
            index=self.definition.name,
            refs=RawRefs(OrderedRef, [id_ for _, id_ in page], orderKey=keys),
            next=keys[-1] if len(hits) > limit else None,
            served_by="fallback" if why else "index",
            reason=why.message if why else None,
            total=total,
        )
