"""Finds a query's words in a document's text, and cuts passages around them."""

from bisect import bisect_right
from collections.abc import Iterator, Sequence
from functools import cache
from itertools import islice

from engine.contract.search import Highlight
from engine.kinds.analysis import Analyzer
from engine.kinds.text.syntax import Leaf, Phrase, Prefix
from engine.values import paths
from engine.values.raw import Fields

PASSAGE = 240  # code points
MAX_PASSAGES = 3  # for a field; each is from another string of its array
MAX_READ = 100_000  # code points of a field

_Match = tuple[int, int, int]  # where it starts and stops, and the number of its leaf


class Highlighter:
    def __init__(self, analyzer: Analyzer, leaves: Sequence[Leaf]) -> None:
        self._analyzer = analyzer
        self._leaves = leaves
        self._started_by = cache(self._leaves_started_by)

    def of(self, document: Fields, field: str) -> list[Highlight]:
        return list(islice(self._passages(document, field), MAX_PASSAGES))

    def _passages(self, document: Fields, field: str) -> Iterator[Highlight]:
        room = MAX_READ
        for text in paths.texts_in(document, [paths.parse(field)]):
            if matches := self._matches(text[:room], field):
                start, stop = _window(text, matches)
                yield Highlight(
                    field=field, text=text[start:stop], ranges=_ranges(matches, start, stop)
                )
            if (room := room - len(text)) <= 0:
                return

    def _matches(self, text: str, field: str) -> list[_Match]:
        spans = self._analyzer.spans(text)
        terms = tuple(term for _, _, term in spans)
        matches = []
        for at, term in enumerate(terms):
            for number in self._started_by(term):
                leaf = self._leaves[number]
                wanted = leaf.terms if isinstance(leaf, Phrase) else (term,)
                if leaf.field in (None, field) and terms[at : at + len(wanted)] == wanted:
                    matches.append((spans[at][0], spans[at + len(wanted) - 1][1], number))
        return sorted(matches)

    def _leaves_started_by(self, term: str) -> list[int]:
        return [number for number, leaf in enumerate(self._leaves) if _starts(leaf, term)]


def _starts(leaf: Leaf, term: str) -> bool:
    if isinstance(leaf, Phrase):
        return term == leaf.terms[0]
    if isinstance(leaf, Prefix):
        return term == leaf.term or term.startswith(leaf.start)
    return any(_is_near(term, form, leaf.edits) for form in {leaf.word, leaf.term})


def _is_near(one: str, other: str, edits: int) -> bool:
    """As in Tantivy, an edit adds, drops or changes a character, or swaps two neighbours."""
    if abs(len(one) - len(other)) > edits:
        return False
    same = next((at for at, (a, b) in enumerate(zip(one, other, strict=False)) if a != b), None)
    if same is None or not edits:
        return same is None
    one, other = one[same:], other[same:]
    rests = [(one[1:], other[1:]), (one[1:], other), (one, other[1:])]
    if one[:2] == other[1::-1]:
        rests.append((one[2:], other[2:]))
    return any(_is_near(a, b, edits - 1) for a, b in rests)


def _window(text: str, matches: Sequence[_Match]) -> tuple[int, int]:
    """The first passage that has the most different parts of the query."""
    if len(text) <= PASSAGE:
        return 0, len(text)
    starts = [start for start, _, _ in matches]

    def within(at: int) -> Sequence[_Match]:
        return matches[at : bisect_right(starts, starts[at] + PASSAGE * 3 // 4)]

    best = max(map(within, range(len(matches))), key=lambda some: len({m[2] for m in some}))
    first, last = best[0][0], max(stop for _, stop, _ in best)
    start = max(0, min(first - max(0, PASSAGE - (last - first)) // 2, len(text) - PASSAGE))
    stop = max(last, start + PASSAGE)
    # Cut at spaces, if there are any outside the matches.
    if start:
        start = next((at + 1 for at in range(start - 1, first) if text[at].isspace()), start)
    if stop < len(text):
        stop = next((at for at in range(stop, last - 1, -1) if text[at].isspace()), stop)
    return start, stop


def _ranges(matches: Sequence[_Match], start: int, stop: int) -> list[tuple[int, int]]:
    """The matches within the passage, counted from its start. Those that overlap become one."""
    ranges: list[tuple[int, int]] = []
    for first, last, _ in matches:
        low, high = max(first, start) - start, min(last, stop) - start
        if low >= high:
            continue
        if ranges and low < ranges[-1][1]:
            low, before = ranges.pop()
            high = max(high, before)
        ranges.append((low, high))
    return ranges
