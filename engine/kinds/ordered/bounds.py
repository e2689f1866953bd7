"""The intervals of keys that a filter matches."""

from collections.abc import Sequence
from typing import NamedTuple

from engine.contract.search import Filter
from engine.kinds.ordered.indexer import match_key
from engine.storage.table import successor
from engine.values import ranges, raw, sortkey


class Interval(NamedTuple):
    """start <= key < stop, where a key may go on with further fields."""

    start: bytes
    stop: bytes


EVERYTHING = Interval(b"", b"\xff")


def intervals(condition: Filter, *, descending: bool) -> list[Interval]:
    """In order, and apart from each other."""
    found = set()
    for (low, with_low), (high, with_high) in _ends(condition):
        if descending:
            low, high = sortkey.invert(high), sortkey.invert(low)
            with_low, with_high = with_high, with_low
        found.add(
            Interval(low if with_low else successor(low), successor(high) if with_high else high)
        )
    return sorted(found)


def common(ones: Sequence[Interval], others: Sequence[Interval]) -> list[Interval]:
    """What two results of `intervals` both cover."""
    found, at = [], 0
    for start, stop in ones:
        while at < len(others) and others[at].stop <= start:
            at += 1
        for other in others[at:]:
            if other.start >= stop:
                break
            found.append(Interval(max(start, other.start), min(stop, other.stop)))
    return found


def equal_keys(condition: Filter) -> list[bytes]:
    """The key of each value of an `eq` or an `in`."""
    value = condition.raw_value
    return sorted(set(map(match_key, raw.items(value) if condition.op == "in" else [value])))


def _ends(condition: Filter) -> list[tuple[ranges.End, ranges.End]]:
    value, op = condition.raw_value, condition.op
    if op == "prefix":
        start = sortkey.string_prefix(raw.text_of(value))
        return [((start, True), (start, True))]
    if op in ("eq", "in"):
        return [ranges.ends("eq", key) for key in equal_keys(condition)]
    return [ranges.ends(op, match_key(value))]
