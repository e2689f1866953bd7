"""Notes on a value that found nothing, and probably is not the one that was meant."""

from collections.abc import Sequence

from engine.contract.search import Filter
from engine.values import raw, sortkey
from engine.values.raw import Value
from engine.values.sortkey import Rank

_FIT_ANY = {Rank.UNDEFINED, Rank.NULL, Rank.MIN_KEY, Rank.MAX_KEY}


def on_filter(condition: Filter, held: Sequence[Value]) -> list[str]:
    subject, value = f"The filter on '{condition.field}'", condition.raw_value
    if condition.op == "eq" and value[0] == raw.ARRAY:
        return [f"{subject} looks for this whole array. For any of its values, use the op `in`."]
    return on_values(subject, raw.items(value) if condition.op == "in" else [value], held)


def on_values(subject: str, given: Sequence[Value], held: Sequence[Value]) -> list[str]:
    """`held` has some of the values that the index has there. `subject` starts a sentence."""
    if any(map(_is_operator, given)):
        return [f"{subject} looks for an object, since a value is never taken for an operator."]
    types = sorted({raw.type_name(each) for each in held if _rank(each) not in _FIT_ANY})
    if types and given and (_FIT_ANY | set(map(_rank, held))).isdisjoint(map(_rank, given)):
        return [
            f"{subject} has a value of type {raw.type_name(given[0])}, and the entries sampled "
            f"have {' or '.join(types)}. Types must match."
        ]
    return []


def _is_operator(value: Value) -> bool:
    first = next(iter(raw.members(value)), b"") if value[0] == raw.OBJECT else b""
    return first.startswith(b"$") and first != b"$ref"


def _rank(value: Value) -> Rank:
    return sortkey.RANK_OF_TYPE[value[0]]
