"""Which of a collection's own MongoDB indexes another makes needless.

Wrong advice hurts production, so every doubt leaves an index uncovered.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import bson

from engine.contract.server_indexes import Duty

Spec = Mapping[str, Any]  # as `listIndexes` gives it
# An index's fields that hold arrays, or None unless the planner is known to be able to use it.
ArraysOf = Callable[[Spec], Collection[str] | None]


def duty_of(spec: Spec, shard_key: Sequence[str] = ()) -> Duty | None:
    if spec["name"] == "_id_" or spec.get("clustered"):
        return "_id"
    if shard_key and list(spec["key"])[: len(shard_key)] == list(shard_key):
        return "shard_key"
    if spec.get("unique") or spec.get("prepareUnique"):
        return "unique"
    return "ttl" if "expireAfterSeconds" in spec else None


def covered(
    specs: Sequence[Spec], arrays_of: ArraysOf, shard_key: Sequence[str] = ()
) -> dict[str, str]:
    """For each needless index, the name of one that covers it.

    That one is never covered itself, so all the needless ones can go together.
    """

    def precedence(spec: Spec) -> tuple[int, bool, bool, str]:
        dutiless = duty_of(spec, shard_key) is None
        return -len(spec["key"]), dutiless, bool(spec.get("hidden")), spec["name"]

    found: dict[str, str] = {}
    staying: list[Spec] = []
    for spec in sorted(specs, key=precedence):
        candidates = () if duty_of(spec, shard_key) else reversed(staying)  # the narrowest first
        if wide := next((each for each in candidates if _covers(each, spec, arrays_of)), None):
            found[spec["name"]] = wide["name"]
        else:
            staying.append(spec)
    return found


def _covers(wide: Spec, narrow: Spec, arrays_of: ArraysOf) -> bool:
    long, short = _directions(wide), _directions(narrow)
    if not (long and short) or wide.get("hidden"):
        return False
    start, added = long[: len(short)], [field for field, _ in long[len(short) :]]
    if short not in (start, [(field, not ascending) for field, ascending in start]):
        return False
    # A sparse or partial index is kept for being small, so one with more documents does not
    # replace it. A sparse index holds the documents that have any of its fields.
    sparse = bool(wide.get("sparse"))
    if sparse != bool(narrow.get("sparse")) or (sparse and added):
        return False
    if not all(_same(wide, narrow, option) for option in ("partialFilterExpression", "collation")):
        return False
    # An array in an added field multiplies the keys that a query reads for each document.
    arrays = arrays_of(wide)
    return arrays is not None and not any(field in arrays for field in added)


def _directions(spec: Spec) -> list[tuple[str, bool]] | None:
    """Each field, and whether it ascends. None for a text, hashed, geo or wildcard index."""
    keys = spec["key"].items()
    if all(_is_direction(value) and not field.endswith("$**") for field, value in keys):
        return [(field, value > 0) for field, value in keys]
    return None


def _is_direction(value: object) -> bool:
    return isinstance(value, int | float) and abs(value) > 0


def _same(one: Spec, other: Spec, option: str) -> bool:
    """As BSON, since Python takes true for 1 and overlooks the order of fields."""
    return bson.encode({"": one.get(option)}) == bson.encode({"": other.get(option)})
