"""Makes Tantivy's query from a tree of words and from filters."""

import math
from collections.abc import Sequence
from functools import cached_property

from tantivy import Occur, Query

from engine.contract.search import Filter
from engine.kinds.text import columns
from engine.kinds.text.columns import column
from engine.kinds.text.schema import SHARED
from engine.kinds.text.syntax import Either, Every, Leaf, Node, Phrase, Prefix, Without
from engine.kinds.text.template import TextTemplate
from engine.kinds.text.view import View
from engine.values import ranges, raw, sortkey

PAST = "g"  # after a term, it sorts past every term that starts so


def all_of(*queries: Query) -> Query:
    return Query.boolean_query([(Occur.Must, query) for query in queries])


def any_of(queries: Sequence[Query]) -> Query:
    if len(queries) == 1:
        return queries[0]
    return Query.boolean_query([(Occur.Should, query) for query in queries])


def unscored(query: Query) -> Query:
    return Query.const_score_query(query, 0.0)


def bound_of(condition: Filter) -> bytes:
    """The key, or the start of keys, that a range or a prefix compares with."""
    value = condition.raw_value
    if condition.op == "prefix":
        return sortkey.string_prefix(raw.text_of(value))
    return ranges.compared_key(value)


class Matching:
    def __init__(self, view: View, template: TextTemplate) -> None:
        self._view = view
        self._filtered = template.filtered
        self._per_field = template.per_field
        weights = {each.field: each.weight or 1.0 for each in template.fields}
        self._searched = {
            field: (column(columns.WORDS, number), weights[field])
            for number, field in enumerate(template.searched)
        }

    def query(self, collection: str, words: Node | None, filters: Sequence[Filter]) -> Query:
        """Only the words add to a score."""
        required = [self._view.term("collection", collection), *map(self._filter, filters)]
        parts = words.parts if isinstance(words, Every) else [words] if words else []
        return self._every(required, parts)

    def _every(self, required: Sequence[Query], parts: Sequence[Node]) -> Query:
        clauses = [(Occur.Must, unscored(query)) for query in required]
        clauses += [
            (Occur.MustNot, self._words(part.part))
            if isinstance(part, Without)
            else (Occur.Must, self._words(part))
            for part in parts
        ]
        if all(occur == Occur.MustNot for occur, _ in clauses):  # which alone would match nothing
            clauses.append((Occur.Must, unscored(Query.all_query())))
        return Query.boolean_query(clauses)

    def _words(self, node: Node) -> Query:
        if isinstance(node, Either):
            return any_of([self._words(part) for part in node.parts])
        if isinstance(node, Every | Without):
            return self._every((), node.parts if isinstance(node, Every) else [node])
        if not self._per_field:
            return self._leaf(node, SHARED)
        weights = dict([self._searched[node.field]] if node.field else self._searched.values())
        if isinstance(node, Phrase) and len(weights) > 1:
            weights = self._evened(weights, node.terms)
        return any_of(
            [Query.boost_query(self._leaf(node, name), boost) for name, boost in weights.items()]
        )

    def _evened(self, weights: dict[str, float], terms: Sequence[str]) -> dict[str, float]:
        """Boosts that make a term as rare in each field as in the one where it is commonest.

        Otherwise a word that most titles have and few bodies would count more in a body.
        """
        holders = {name: [self._view.holders(name, term) for term in terms] for name in weights}
        even = self._rarity([max(counts) for counts in zip(*holders.values(), strict=True)])
        return {name: each * even / self._rarity(holders[name]) for name, each in weights.items()}

    def _rarity(self, holders: Sequence[int]) -> float:
        """BM25's inverse document frequency, as Tantivy has it."""
        return sum(math.log((max(self._size, count) + 1) / (count + 0.5)) for count in holders)

    @cached_property
    def _size(self) -> int:
        return self._view.size()

    def _leaf(self, leaf: Leaf, name: str) -> Query:
        schema = self._view.schema
        if isinstance(leaf, Phrase):
            if len(leaf.terms) > 1:
                return Query.phrase_query(schema, name, list(leaf.terms))
            return Query.term_query(schema, name, leaf.terms[0], "freq")
        # An automaton walks the dictionary, so no word that fits is left out.
        if isinstance(leaf, Prefix):
            near = [Query.fuzzy_term_query(schema, name, leaf.start, 0, prefix=True)]
        else:
            forms = sorted({leaf.word, leaf.term})
            near = [Query.fuzzy_term_query(schema, name, form, leaf.edits) for form in forms]
        exact = Query.term_query(schema, name, leaf.term, "freq")
        return any_of([exact, Query.const_score_query(any_of([exact, *near]), 1.0)])

    def _filter(self, condition: Filter) -> Query:
        view, number = self._view, self._filtered.index(condition.field)
        counted, uncounted = column(columns.VALUE, number), column(columns.UNCOUNTED, number)
        if condition.op in ("eq", "in"):
            value = condition.raw_value
            terms: dict[str, list[str]] = {}
            for each in raw.items(value) if condition.op == "in" else [value]:
                key = ranges.compared_key(each)
                name = counted if columns.is_counted(key) else uncounted
                terms.setdefault(name, []).append(columns.term_of(key))
            queries = [
                Query.term_set_query(view.schema, name, own) if own[1:] else view.term(name, own[0])
                for name, own in terms.items()
            ]
            return any_of(queries or [Query.empty_query()])
        key = bound_of(condition)
        (low, with_low), (high, with_high) = (
            ((key, True), (key, True))
            if condition.op == "prefix"
            else ranges.ends(condition.op, key)
        )
        start, stop = low.hex() + PAST * (not with_low), high.hex() + PAST * with_high
        return any_of([view.between(name, start, stop) for name in (counted, uncounted)])
