"""The documents that a search has found, as a table with their fetched fields and highlights."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from bson import DBRef

from console.api.client import Body
from console.kinds.base import AnswerView, heading
from console.kinds.sheet import GONE, Sheet
from console.text import bson_text, units
from engine.contract.search import Highlight, Ref

_SCORE = "$score"
_LEAD = 30  # characters that a cell keeps before a passage's first match


def _amount(refs: Sequence[Ref], total: int | None) -> str:
    shown = units.count(len(refs))
    return shown if total is None else f"{shown} of {units.count(total)}"


def refs_view(
    request: Body,
    refs: Sequence[Ref],
    total: int | None,
    scores: Sequence[float] | None = None,
    highlights: Sequence[Sequence[Highlight]] | None = None,
) -> AnswerView:
    """`highlights` has the passages of each ref."""
    ids = [bson_text.value(ref.id) for ref in refs]
    columns: list[tuple[str, Sequence[str]]] = [("_id", ids)]
    if scores is not None:
        columns.append((">Score", [f"{each:.3f}" for each in scores]))
    fetch = request.get("fetch")
    for field in dict.fromkeys(fetch if isinstance(fetch, list) else ()):
        if field != "_id":
            columns.append((heading(field), [_field(ref.document, field) for ref in refs]))
    if highlights is not None:
        cells = ["; ".join(_marked(each) for each in found) for found in highlights]
        columns.append(("Highlights", cells))
    if fetch is True:
        columns.append(("Document", [_document(ref.document) for ref in refs]))
    return AnswerView(
        [title for title, _ in columns],
        list(zip(*(cells for _, cells in columns), strict=True)),
        _amount(refs, total),
        traceable=True,
        values=partial(_sheet, fetch, refs, scores, highlights),
        total=total,
    )


def _sheet(
    fetch: Any,
    refs: Sequence[Ref],
    scores: Sequence[float] | None,
    highlights: Sequence[Sequence[Highlight]] | None,
) -> Sheet:
    documents = [ref.document if isinstance(ref.document, Mapping) else {} for ref in refs]
    if fetch is True:
        records = [dict(each) for each in documents]
        fields = [field for each in documents for field in each]
    else:
        fields = fetch if isinstance(fetch, list) else []
        records = [{f: v for f in fields for v in _at(each, f.split("."))} for each in documents]
    for at, (record, ref) in enumerate(zip(records, refs, strict=True)):
        record |= {"_id": ref.id} | ({_SCORE: scores[at]} if scores else {})
    return Sheet(
        {"_id": "_id"} | ({_SCORE: "Score"} if scores else {}) | {f: f for f in fields},
        records,
        [each or {"_id": ref.id} for each, ref in zip(documents, refs, strict=True)],
        texts={_SCORE: [f"{each:.3f}" for each in scores]} if scores else {},
        highlights=highlights or (),
        gone=frozenset(at for at, ref in enumerate(refs) if ref.document is None),
    )


def _document(document: Any) -> str:
    if not isinstance(document, Mapping):
        return GONE if document is None else bson_text.shell(document)
    return bson_text.shell({name: value for name, value in document.items() if name != "_id"})


def _field(document: Any, field: str) -> str:
    if document is None:
        return GONE
    return "".join(map(bson_text.shell, _at(document, field.split("."))))


def _at(value: Any, path: Sequence[str]) -> list[Any]:
    """The value at a path, or none. Through an array it is the array of what each element has."""
    if not path:
        return [value]
    if isinstance(value, list):
        return [[found for each in value for found in _at(each, path)]]
    inner = value.as_doc() if isinstance(value, DBRef) else value
    return _at(inner[path[0]], path[1:]) if isinstance(inner, Mapping) and path[0] in inner else []


def _marked(highlight: Highlight) -> str:
    """The passage on one line, from near its first match, with «» around each."""
    text, parts, at = highlight.text, [], 0
    if highlight.ranges and (first := highlight.ranges[0][0]) > _LEAD:
        at = text.find(" ", first - _LEAD, first) + 1 or first - _LEAD
        parts.append("…")
    for start, stop in highlight.ranges:
        parts.append(f"{text[at:start]}«{text[max(at, start) : stop]}»")
        at = max(at, stop)
    passage = "".join([*parts, text[at:]])
    return f"{highlight.field}: {' '.join(passage.split())}"
