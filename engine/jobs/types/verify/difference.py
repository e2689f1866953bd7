"""Finds the facts that do not cancel, among more than fit in memory and in any order.

Each fact is hashed into a bucket with its amount; only buckets that do not cancel are looked into.
"""

from collections.abc import Callable, Iterator
from typing import Final

from engine.kinds.base import Fact, FactName

_BUCKETS: Final = 1 << 16
_FACTS_AT_ONCE: Final = 400_000


def difference(facts: Callable[[], Iterator[list[Fact]]]) -> tuple[dict[FactName, int], bool]:
    """The facts that do not cancel, and whether those are all of them."""
    sums, sizes = [0] * _BUCKETS, [0] * _BUCKETS
    for some in facts():
        for name, amount in some:
            code = hash(name)
            sums[code % _BUCKETS] += code * code * amount  # a tuple's hash alone is nearly linear
            sizes[code % _BUCKETS] += 1
    wrong = [bucket for bucket, total in enumerate(sums) if total]
    chosen: set[int] = set()
    room = _FACTS_AT_ONCE
    for bucket in wrong:
        if room > 0:
            chosen.add(bucket)
            room -= sizes[bucket]
    lacking: dict[FactName, int] = {}
    if chosen:
        for some in facts():
            for name, amount in some:
                if hash(name) % _BUCKETS in chosen:
                    lacking[name] = lacking.get(name, 0) + amount
    return {name: amount for name, amount in lacking.items() if amount}, len(chosen) == len(wrong)
