"""Pages in the order of `orderBy`. Tantivy sorts by one field, so ties take a search each."""

from collections.abc import Sequence
from typing import NamedTuple

from tantivy import DocAddress, Query

from engine.config.template import SortField
from engine.kinds.text import columns
from engine.kinds.text.columns import column
from engine.kinds.text.matching import PAST, all_of, any_of, unscored
from engine.kinds.text.ranking import Hit, id_term
from engine.kinds.text.view import View
from engine.values import sortkey


class Level(NamedTuple):
    name: str  # of a Tantivy field
    descending: bool


def levels_of(order: Sequence[SortField], filtered: Sequence[str]) -> list[Level]:
    """They end with `_id`, which leaves no tie."""
    levels: list[Level] = []
    for each in order:
        if each.field == "_id":
            return [*levels, Level(columns.ID, each.descending)]
        role = columns.GREATEST if each.descending else columns.LEAST
        levels.append(Level(column(role, filtered.index(each.field)), each.descending))
    return [*levels, Level(columns.ID, False)]


def page(
    view: View, query: Query, levels: Sequence[Level], wanted: int, after: Sequence[str]
) -> list[Hit]:
    rest = all_of(query, _beyond(view, levels, after)) if after else query
    stored = [level.name for level in levels[:-1]]
    found = [view.read(at, stored) for at in _first(view, rest, levels, wanted)]
    rows = [((*terms, id_term(id_)), id_) for id_, terms in found]
    scores = _scores(view, query, [terms[-1] for terms, _ in rows])
    hits = [Hit(terms, id_, scores[id_]) for terms, id_ in rows]
    return sorted(hits, key=lambda hit: list(map(_key, hit.terms, levels)))


def _key(term: str, level: Level) -> bytes:
    key = bytes.fromhex(term)
    return sortkey.invert(key) if level.descending else key


def _beyond(view: View, levels: Sequence[Level], after: Sequence[str]) -> Query:
    ways, tied = [], list[Query]()
    for (name, descending), term in zip(levels, after, strict=True):
        start, stop = ("0", term) if descending else (term + PAST, PAST)
        ways.append(all_of(*tied, view.between(name, start, stop)))
        tied.append(view.term(name, term))
    return any_of(ways)


def _first(view: View, query: Query, levels: Sequence[Level], wanted: int) -> list[DocAddress]:
    """The first documents, in no order."""
    (name, descending), *deeper = levels
    hits = view.first(query, wanted + 1, name, descending=descending)
    if len(hits) <= wanted or not deeper or hits[-1][0] != hits[-2][0]:
        return [at for _, at in hits[:wanted]]
    edge = hits[-1][0]
    sure = [at for term, at in hits if term != edge]
    return sure + _first(view, all_of(query, view.term(name, edge)), deeper, wanted - len(sure))


def _scores(view: View, query: Query, ids: Sequence[str]) -> dict[bytes, float]:
    if not ids:
        return {}
    these = unscored(Query.term_set_query(view.schema, columns.ID, ids))
    hits, total = view.best(all_of(query, these), len(ids))
    if total > len(hits):  # a damaged index may hold a document twice, until a verify repairs it
        hits = view.best(all_of(query, these), total)[0]
    return {view.read(at)[0]: score for score, at in hits}
