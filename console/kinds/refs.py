"""The documents that a search has found, as a table with their fetched fields and highlights."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from bson import DBRef

from console.api.client import Body
from console.kinds.base import AnswerView, heading
from console.text import bson_text, units
from engine.contract.search import Highlight, Ref

_GONE = "(gone from MongoDB)"
_LEAD = 30  # characters that a cell keeps before a passage's first match


def amount(refs: Sequence[Ref], total: int | None) -> str:
    shown = units.count(len(refs))
    return shown if total is None else f"{shown} of {units.count(total)}"


def refs_view(
    request: Body,
    refs: Sequence[Ref],
    own: Mapping[str, Sequence[str]] | None = None,
    highlights: Sequence[Sequence[Highlight]] | None = None,
) -> AnswerView:
    """`own` has the kind's own columns, and `highlights` the passages of each ref."""
    ids = [bson_text.value(ref.id) for ref in refs]
    columns: list[tuple[str, Sequence[str]]] = [("_id", ids), *(own or {}).items()]
    fetch = request.get("fetch")
    for field in dict.fromkeys(fetch if isinstance(fetch, list) else ()):
        if field != "_id":
            columns.append((heading(field), [_field(ref.document, field) for ref in refs]))
    if highlights is not None:
        cells = ["; ".join(_marked(each, _LEAD) for each in found) for found in highlights]
        columns.append(("Highlights", cells))
    if fetch is True:
        columns.append(("Document", [_document(ref.document) for ref in refs]))
    return AnswerView(
        [title for title, _ in columns],
        list(zip(*(cells for _, cells in columns), strict=True)),
        traceable=True,
        details=partial(_details, refs, highlights) if fetch or highlights else None,
    )


def _details(
    refs: Sequence[Ref], highlights: Sequence[Sequence[Highlight]] | None
) -> dict[str, str]:
    details = {}
    for at, ref in enumerate(refs):
        parts = [_marked(each) for each in highlights[at]] if highlights else []
        if isinstance(ref.document, Mapping):
            parts.append("\n".join(f"{k}: {bson_text.shell(v)}" for k, v in ref.document.items()))
        elif ref.document is None:
            parts.append(_GONE)
        details[bson_text.value(ref.id)] = "\n\n".join(parts)
    return details


def _document(document: Any) -> str:
    if not isinstance(document, Mapping):
        return _GONE if document is None else bson_text.shell(document)
    return bson_text.shell({name: value for name, value in document.items() if name != "_id"})


def _field(document: Any, field: str) -> str:
    if document is None:
        return _GONE
    return "".join(map(bson_text.shell, _at(document, field.split("."))))


def _at(value: Any, path: Sequence[str]) -> list[Any]:
    """The value at a path, or none. Through an array it is the array of what each element has."""
    if not path:
        return [value]
    if isinstance(value, list):
        return [[found for each in value for found in _at(each, path)]]
    inner = value.as_doc() if isinstance(value, DBRef) else value
    return _at(inner[path[0]], path[1:]) if isinstance(inner, Mapping) and path[0] in inner else []


def _marked(highlight: Highlight, lead: int | None = None) -> str:
    """The passage with «» around each match. With `lead`, it is one line and starts near one."""
    text, parts, at = highlight.text, [], 0
    if lead is not None and highlight.ranges and (first := highlight.ranges[0][0]) > lead:
        at = text.find(" ", first - lead, first) + 1 or first - lead
        parts.append("…")
    for start, stop in highlight.ranges:
        parts.append(f"{text[at:start]}«{text[max(at, start) : stop]}»")
        at = max(at, stop)
    passage = "".join([*parts, text[at:]])
    return f"{highlight.field}: {passage if lead is None else ' '.join(passage.split())}"
