"""Tells whether two generations' answers differ, apart from what any rebuild changes.

The order of a terms search is its build's own, and so is that of equal scores in a text search.
"""

from typing import Any, NamedTuple

from engine.contract.search import MAX_LIMIT, Ref, ScoredRef, SearchAnswer
from engine.kinds.base import Body, Query
from engine.values import raw, sortkey

_PAST_TIES = 1000

# Besides refs, the keys that say what was found. Others, such as cursors, differ in any rebuild.
_FINDINGS = {"total", "facets", "values", "groups", "partitions", "keys"}


class Aligned(NamedTuple):
    sides: list[SearchAnswer]
    changed: bool
    exact: bool  # false if too much matches to tell which refs only one side has


def wider_limit(query: Query[Any], answer: SearchAnswer, search: Body) -> int | None:
    """How many refs to ask for instead, if this page was cut at an arbitrary place."""
    if getattr(answer, "next", None) is None:
        return None
    return MAX_LIMIT if query.unordered else _PAST_TIES if _by_score(answer, search) else None


def align(sides: list[SearchAnswer], search: Body, page: int, *, unordered: bool) -> Aligned:
    """Cuts both to a page in one order. Without an order, refs that only one side has go first."""
    found = [repr(each.model_dump(include=_FINDINGS)) for each in sides]  # so NaN equals itself
    changed = found[0] != found[1]
    if not all(hasattr(each, "refs") for each in sides):
        return Aligned(sides, changed, True)
    keyed = [{_key(ref): ref for ref in _refs(each)} for each in sides]
    cut = any(getattr(each, "next", None) for each in sides)
    if unordered:
        both = keyed[0].keys() & keyed[1].keys()
        orders = [sorted(refs, key=lambda key: (key in both, key))[:page] for refs in keyed]
        exact = not cut
    else:
        scored = [_by_score(each, search) for each in sides]
        orders = [
            (_by_score_and_id(refs) if by_score else list(refs))[:page]
            for refs, by_score in zip(keyed, scored, strict=True)
        ]
        exact = not any(map(_ends_in_an_open_tie, sides, keyed, orders, scored))
    shown = [
        each.model_copy(update={"refs": [refs[key] for key in order], "next": None})
        for each, refs, order in zip(sides, keyed, orders, strict=True)
    ]
    return Aligned(shown, changed or (exact and orders[0] != orders[1]), exact)


def _refs(answer: SearchAnswer) -> list[Ref]:
    return list(getattr(answer, "refs", ()))


def _key(ref: Ref) -> bytes:
    return sortkey.encode(raw.from_python(ref.id))


def _score(ref: Ref) -> float:
    return ref.score if isinstance(ref, ScoredRef) else 0.0


def _by_score(answer: SearchAnswer, search: Body) -> bool:
    return not search.get("orderBy") and any(isinstance(r, ScoredRef) for r in _refs(answer)[:1])


def _by_score_and_id(refs: dict[bytes, Ref]) -> list[bytes]:
    return sorted(refs, key=lambda key: (-_score(refs[key]), key))


def _ends_in_an_open_tie(
    answer: SearchAnswer, refs: dict[bytes, Ref], order: list[bytes], by_score: bool
) -> bool:
    """Whether the page's last score is also that of refs that were not asked for."""
    more = by_score and getattr(answer, "next", None)
    return bool(more) and _score(refs[order[-1]]) == _score(_refs(answer)[-1])
