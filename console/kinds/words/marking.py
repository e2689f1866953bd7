"""Finds the words of a terms search in fetched text, since the engine highlights only for text.

It has no stemmer, so it marks a word as it was typed, and not its other forms.
"""

import re
import unicodedata
from collections.abc import Iterator
from functools import lru_cache
from itertools import takewhile

from engine.contract.search import Highlight

_READ = 20_000  # characters of a field
_PASSAGE, _LEAD = 240, 60
_ACCENTS = "\u0300-\u033f"
_RUNS = "\u0e00-\u0eff\u1000-\u109f\u1780-\u17ff\u3005-\u31ff\u3400-\u9fff\uac00-\ud7ff"
_SIMPLE_WORD = re.compile(r"[^\W_]+")
# The `unicode` analyzer finds any part of a run, in the scripts that do not set words apart.
_UNICODE_WORD = re.compile(rf"((?:(?=\w)[{_RUNS}])+)|(?:(?![{_RUNS}])[^\W_]|[{_ACCENTS}])+")


@lru_cache(maxsize=20_000)
def _folded(word: str) -> str:
    return re.sub(f"[{_ACCENTS}]", "", unicodedata.normalize("NFKD", word.casefold()))


class Marker:
    def __init__(self, query: str, analyzer: str) -> None:
        self._word = _UNICODE_WORD if analyzer == "unicode" else _SIMPLE_WORD
        self._fold = _folded if analyzer == "unicode" else str.lower
        found = list(self._word.finditer(query))
        self._words = {self._fold(each[0]) for each in found}
        plain = "|".join(each for each in self._words if each.isascii() and each.isalnum())
        self._plain = re.compile(f"(?<![a-z0-9])(?:{plain or '(?!)'})(?![a-z0-9])", re.IGNORECASE)
        self._runs = re.compile("|".join(each[0] for each in found if each.lastindex) or "(?!)")

    def highlights(self, field: str, value: object) -> list[Highlight]:
        """The passage around the first match in a string, or in an array of strings."""
        room = _READ
        for text in _strings(value):
            if first := next(self._matches(text, room), None):
                start = max(0, first[0] - _LEAD)
                near = [first, *self._matches(text, start + _PASSAGE, first[1])]
                passage = text[start : max(start + _PASSAGE, near[-1][1])]
                ranges = [(low - start, high - start) for low, high in near]
                return [Highlight(field=field, text=passage, ranges=ranges)]
            if (room := room - len(text)) <= 0:
                break
        return []

    def _matches(self, text: str, stop: int, start: int = 0) -> Iterator[tuple[int, int]]:
        if text.isascii():  # most is, and then no word needs folding
            spans = (each.span() for each in self._plain.finditer(text, start, stop + _PASSAGE))
            yield from takewhile(lambda span: span[0] < stop, spans)
            return
        for found in self._word.finditer(text, start):
            if found.start() >= stop:
                return
            if found.lastindex:
                within = self._runs.finditer(text, found.start(), min(found.end(), stop))
                yield from (each.span() for each in within)
            elif self._fold(found[0]) in self._words:
                yield found.span()


def _strings(value: object) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, list):
        yield from (each for each in value if isinstance(each, str))
