"""Why an ordered search that found nothing may not mean what it says."""

from collections.abc import Sequence

from engine.contract.search import Filter
from engine.values import raw, sortkey
from engine.values.raw import Value
from engine.values.sortkey import Rank


def on_filters(filters: Sequence[Filter], held: dict[str, list[Value]]) -> list[str]:
    """`held` has some of the values that the index has in each field."""
    notes = []
    for each in filters:
        value = each.raw_value
        given = raw.items(value) if each.op == "in" else [value]
        types = {raw.type_name(one) for one in held.get(each.field, ()) if _rank(one) != Rank.NULL}
        ranks = {Rank.NULL, Rank.MIN_KEY, Rank.MAX_KEY, *map(_rank, held.get(each.field, ()))}
        names = [name for name, _ in raw.elements(value, 1)] if value[0] == raw.OBJECT else []
        if names and names[0].startswith(b"$") and names[0] != b"$ref":
            notes.append(
                f"The filter on '{each.field}' looks for an object, since a value is never an "
                "operator. Put the comparison in `op`."
            )
        elif each.op == "eq" and value[0] == raw.ARRAY and types:
            notes.append(
                f"The filter on '{each.field}' looks for this whole array. "
                "For any one of its values, use the op `in`."
            )
        elif types and given and ranks.isdisjoint(map(_rank, given)):
            notes.append(
                f"The filter on '{each.field}' has a value of type {raw.type_name(given[0])}, and "
                f"the entries sampled have {' or '.join(sorted(types))}. Types must match."
            )
    return notes


def _rank(value: Value) -> int:
    return sortkey.RANK_OF_TYPE[value[0]]
