"""One commit of a Tantivy index, as a search reads it."""

import re
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager
from typing import NamedTuple, cast

from tantivy import DocAddress, Index, Order, Query, Schema, Searcher

from engine.common.errors import BadRequest
from engine.values.raw import Value

MARKER = "marker"  # no document's key, since those are hex

Stored = tuple[bytes, Value, int]  # a collection key, an `_id` and the checksum of the texts
Scored = tuple[float, DocAddress]


def read_stored(stored: bytes) -> Stored:
    cut = stored.index(0, 4) + 1
    return stored[4:cut], stored[cut:], int.from_bytes(stored[:4])


class View(NamedTuple):
    """Only Tantivy's reads run under `errors`, which takes a failure for damage."""

    schema: Schema
    opened: Index
    searcher: Searcher
    errors: Callable[[], AbstractContextManager[None]]

    def best(self, query: Query, limit: int, offset: int = 0) -> tuple[list[Scored], int]:
        """Hits by score and then by address, and how many there are in all."""
        with self.errors():
            found = self.searcher.search(query, limit, offset=offset)
        return found.hits, found.count  # type: ignore[attr-defined]

    def total(self, query: Query) -> int:
        return self.best(Query.const_score_query(query, 0.0), 1)[1]

    def first(
        self, query: Query, limit: int, field: str, *, descending: bool
    ) -> list[tuple[str, DocAddress]]:
        order = Order.Desc if descending else Order.Asc
        with self.errors():
            return self.searcher.search(query, limit, False, field, order=order).hits

    def read(self, at: DocAddress, fields: Sequence[str] = ()) -> tuple[Value, list[str]]:
        """A document's `_id`, and the terms of some of its stored fields."""
        with self.errors():
            document = self.searcher.doc(at)
            return read_stored(document["stored"][0])[1], [document[name][0] for name in fields]

    def numbers(self, field: str, addresses: list[DocAddress]) -> list[int]:
        with self.errors():
            return cast("list[int]", self.searcher.fast_field_values(field, addresses))

    def counts(self, query: Query, field: str, most: int) -> tuple[dict[str, int], bool]:
        """How many hits have each term, and whether those are all the terms."""
        asked = {"terms": {"field": field, "size": most, "segment_size": most}}
        with self.errors():
            try:
                found = self.searcher.aggregate(query, {"facet": asked})["facet"]
            except ValueError as error:
                if "Aborting aggregation" not in str(error):
                    raise
                raise BadRequest("A facet has too many values.", "Narrow the search.") from None
        counts = {each["key"]: each["doc_count"] for each in found["buckets"]}
        return counts, not found["sum_other_doc_count"]

    def holders(self, field: str, term: str) -> int:
        """How many documents have a term. As in a score, deleted ones count until a merge."""
        with self.errors():
            return self.searcher.doc_freq(field, term)

    def size(self) -> int:
        """How many documents there are, counted in the same way."""
        with self.errors():
            collections = self.searcher.terms_with_prefix("collection", "")
        return sum(count for _, count in collections) + self.holders("key", MARKER)

    def term(self, field: str, term: str) -> Query:
        return Query.term_query(self.schema, field, term, "basic")

    def between(self, field: str, start: str, stop: str) -> Query:
        """start <= term < stop, where a bound is hex, perhaps followed by `g`.

        The bindings make a range of strings only by parsing, so nothing else may get this far.
        """
        if not re.fullmatch("[0-9a-g]+ [0-9a-g]+", f"{start} {stop}"):
            raise ValueError("a bound is not in hex")
        if start >= stop:
            return Query.empty_query()
        return self.opened.parse_query(f"{field}:[{start} TO {stop}}}")
