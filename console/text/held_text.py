"""What a held generation would change for searches, in words."""

from collections.abc import Mapping
from typing import Any

from console.text import bson_text, units
from engine.contract.searches import ComparedSearch, SearchComparison, SearchOutcome

_OPERATORS = {"eq": "=", "gt": ">", "gte": "≥", "lt": "<", "lte": "≤", "prefix": "starts with"}
_SAID_ELSEWHERE = {"database", "index", "collection", "query", "filters", "orderBy", "limit"}


def searches_summary(searches: SearchComparison) -> str:
    if not searches.compared:
        return "No search has reached this index since the engine started."
    recent = units.counted(searches.compared, "recent search", "recent searches")
    return f"{searches.changed or 'None'} of {recent} would get a different answer."


def search_words(search: Mapping[str, Any]) -> str:
    parts = [bson_text.shell(search["query"])] if search.get("query") else []
    for each in _mappings(search.get("filters")):
        operator = str(each.get("op", "eq"))
        value = bson_text.shell(each.get("value"))
        parts.append(f"{each.get('field')} {_OPERATORS.get(operator, operator)} {value}")
    for each in _mappings(search.get("orderBy")):
        parts.append(f"by {each.get('field')}{' descending' * (each.get('order') == 'desc')}")
    others = (key for key, value in search.items() if key not in _SAID_ELSEWHERE and value != {})
    parts += [f"{key} {bson_text.shell(search[key])}" for key in others]
    return ", ".join(parts) or "everything"


def place_of(search: Mapping[str, Any]) -> str:
    return ".".join(str(search[key]) for key in ("database", "collection") if search.get(key))


def verdict(compared: ComparedSearch) -> str:
    if not compared.changed:
        refused = compared.held.error is not None
        return "refused by both" if refused else "same" if compared.exact else "same total"
    if compared.held.error:
        return "would be refused"
    return "would be answered" if compared.serving.error else "changes"


def found(outcome: SearchOutcome) -> str:
    """How much one generation's answer holds."""
    if (answer := outcome.answer) is None:
        return "refused"
    if "total" in answer:
        return units.count(answer["total"])
    listed = (answer[key] for key in ("refs", "groups", "partitions", "keys") if key in answer)
    return units.count(len(next(listed, [answer])))


def _mappings(given: object) -> list[Mapping[str, Any]]:
    """A search that was refused may have anything there."""
    return [each for each in given if isinstance(each, Mapping)] if isinstance(given, list) else []
