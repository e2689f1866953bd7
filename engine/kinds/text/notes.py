"""Why a text search may not mean what it says."""

import re
from collections.abc import Sequence

from engine.contract.search import Filter
from engine.kinds.base.notes import on_filter
from engine.kinds.text import columns
from engine.kinds.text.syntax import QUOTED_OR_PLAIN
from engine.kinds.text.template import TextTemplate
from engine.kinds.text.view import View
from engine.values.raw import Value

NO_WORDS = "The query has no word to search for. Punctuation and symbols are not indexed."
AMBIGUOUS = (
    "OR divides all the words around it: `a b OR c` means `(a b) OR c`. "
    "Use parentheses to say which is meant."
)
_SAMPLED = 100
_OPERATORS = (
    (re.compile(r'(?<![^\s(])-(?:[^\W\d]|["(])'), "`-` excludes nothing"),
    (re.compile(r"\w\*(?![^\s)])"), "`*` does not match the rest of a word"),
    (re.compile(r"\w~\d?(?![^\s)])"), "`~` allows no typo"),
    (re.compile(r"\S\s+OR\s+\S"), "`OR` is a word that must occur too"),
    (re.compile(r"\S\s+AND\s+\S"), "`AND` is a word that must occur too"),
)
_NOT = re.compile(r"(?<![^\s(])NOT\s+\S")


def on_words(text: str, template: TextTemplate, *, advanced: bool) -> list[str]:
    outside = "".join(plain or '"' for _, plain in QUOTED_OR_PLAIN.findall(text))
    notes = []
    if not advanced:
        effects = [effect for pattern, effect in _OPERATORS if pattern.search(outside)]
        effects += [
            f"`{field}:` is a word, and names no field"
            for field in template.searched
            if re.search(rf"(?<![^\s(-]){re.escape(field)}:\S", outside)
        ]
        notes = [f'{effect}, unless the request has syntax: "advanced".' for effect in effects]
    if _NOT.search(outside):
        notes.append('`NOT` is a word. To exclude one, write -word, with syntax: "advanced".')
    return notes


def on_filters(
    view: View, collection: str, filters: Sequence[Filter], filtered: Sequence[str]
) -> list[str]:
    """For a search that found nothing, from the values of some of the collection's documents."""
    fields = sorted({each.field for each in filters})
    names = [columns.column(columns.GREATEST, filtered.index(field)) for field in fields]
    held: dict[str, list[Value]] = {field: [] for field in fields}
    for _, at in view.best(view.term("collection", collection), _SAMPLED)[0]:
        for field, term in zip(fields, view.read(at, names)[1], strict=True):
            if value := columns.value_of(term):
                held[field].append(value)
    return [note for each in filters for note in on_filter(each, held[each.field])]
