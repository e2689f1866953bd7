"""Pages in the order of scores.

Tantivy orders ties by address, which a merge changes, so a per-field index orders them by `_id`.
Every commit moves all scores a little, so a cursor names documents and they are scored again.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from itertools import dropwhile, groupby, islice
from operator import itemgetter
from typing import NamedTuple

from tantivy import DocAddress, Query

from engine.kinds.text import columns
from engine.kinds.text.cursor import Anchor, Cursor
from engine.kinds.text.matching import all_of, unscored
from engine.kinds.text.view import Scored, View
from engine.values import sortkey
from engine.values.raw import Value

_SPARE = 64  # hits beyond a page, among which its last tie usually ends
_MOST_AT_ONCE = 200_000
_ROUNDING = 1e-4  # two sums of the same scores differ by less than this share


class Hit(NamedTuple):
    terms: tuple[str, ...]  # as in a cursor
    id: Value
    score: float


def id_term(id_: Value) -> str:
    return columns.term_of(sortkey.encode(id_))


class Ranking:
    def __init__(self, view: View, query: Query, wanted: int, after: Cursor | None) -> None:
        self._view = view
        self._query = query
        self._wanted = wanted
        self._after = after
        size = min((after.passed if after else 0) + wanted + _SPARE, _MOST_AT_ONCE)
        self._first, self.total = view.best(query, size)

    def with_ties_by_address(self) -> list[Hit]:
        hits = self._hits()
        if self._after:
            score, at, was_shown = self._edge(self._after.anchors)
            hits = dropwhile(lambda hit: hit[0] > score or (at is not None and hit[1] != at), hits)
            hits = islice(hits, int(was_shown), None)
        return [self._read(score, at) for score, at in islice(hits, self._wanted)]

    def with_ties_by_id(self) -> list[Hit]:
        edge, last = float("inf"), ""
        if self._after:
            edge, at, was_shown = self._edge(self._after.anchors)
            shown, following = self._after.anchors
            if was_shown or at is None or shown.score == following.score:
                last = self._after.terms[0]
        page: list[Hit] = []
        for score, tied in groupby(self._hits(), itemgetter(0)):
            if score <= edge:
                room = self._wanted - len(page)
                page += self._least(score, tied, last if score == edge else "", room)
            if len(page) == self._wanted:
                break
        return page

    def _hits(self) -> Iterator[Scored]:
        hits, seen = self._first, 0
        while hits:
            yield from hits
            if (seen := seen + len(hits)) >= self.total:
                return
            hits = self._view.best(self._query, min(seen * 16, _MOST_AT_ONCE), seen)[0]

    def _edge(self, anchors: Sequence[Anchor]) -> tuple[float, DocAddress | None, bool]:
        """Where the last page ended: a score, the anchor that has it now, and if that was shown.

        Of the two anchors the one whose score moved less counts, since the other may be edited.
        """
        view, found = self._view, []
        for number, anchor in enumerate(anchors):
            alone = all_of(self._query, unscored(view.term("key", anchor.key)))
            for score, at in view.best(alone, 1)[0]:
                found.append((abs(score - anchor.score), number, score, at))
        if found:
            _, number, near, at = min(found, key=itemgetter(0, 1))
            for score, other in self._hits():
                if score < near * (1 - _ROUNDING):
                    break
                if other == at:
                    return score, at, number == 0
        return anchors[0].score, None, False

    def _least(self, score: float, tied: Iterator[Scored], last: str, room: int) -> list[Hit]:
        """Of hits with one score, those with the least `_id`s after the term `last`."""
        least: list[Hit] = []
        while addresses := [at for _, at in islice(tied, _MOST_AT_ONCE)]:
            near = self._near(addresses, last, room) if len(addresses) > room else addresses
            hits = (self._read(score, at) for at in near)
            least = sorted([*least, *(hit for hit in hits if hit.terms[0] > last)])[:room]
        return least

    def _near(self, addresses: list[DocAddress], last: str, room: int) -> Iterable[DocAddress]:
        """Those that the start of their `_id` does not rule out. That spares reading the others."""
        first, second = (self._view.numbers(name, addresses) for name in columns.ID_HALVES)
        starts, low = list(zip(first, second, strict=True)), columns.halves(last)
        high = max(heapq.nsmallest(room, (each for each in starts if each > low)), default=low)
        return [at for at, start in zip(addresses, starts, strict=True) if low <= start <= high]

    def _read(self, score: float, at: DocAddress) -> Hit:
        id_ = self._view.read(at)[0]
        return Hit((id_term(id_),), id_, score)
