"""The two Tantivy schemas, and how a document's entry fills each."""

import zlib
from collections.abc import Sequence
from functools import lru_cache
from typing import Any

from tantivy import Document, Schema, SchemaBuilder

from engine.kinds.analysis import analyzer_of
from engine.kinds.text import columns
from engine.kinds.text.columns import column
from engine.kinds.text.template import TextTemplate
from engine.values import sortkey
from engine.values.raw import Value

SHARED = "words"  # the one field of words, unless the template is `per_field`
TOKENIZER = "words"

_OF_A_SOLE_VALUE = (columns.VALUE, columns.LEAST, columns.GREATEST)


def checksum(texts: Sequence[str]) -> int:
    return zlib.crc32("\0".join(texts).encode())


class Layout:
    """What the template's `layout()` decides about its Tantivy index."""

    def __init__(self, template: TextTemplate) -> None:
        self.analyzer = analyzer_of(template)
        self.per_field = template.per_field
        self._sortable = bool(template.filter_fields)
        self.schema = _schema(
            len(template.fields) if self.per_field else 0, len(template.filter_fields)
        )

    def prepared(self, id_: Value, texts: Sequence[str]) -> Sequence[Any]:
        """What `fill` takes for a document's texts. Workers make it, to spare the one writer."""
        if not self.per_field:
            return texts
        fields: list[tuple[str, str]] = []
        for text in texts:
            role = text[0]
            if role == columns.WORDS:
                fields.append((text[:2], self.analyzer.prepared(text[2:])))
            elif role == columns.SOLE:
                fields += [(each + text[1], text[2:]) for each in _OF_A_SOLE_VALUE]
            else:
                fields.append((text[:2], text[2:]))
        term = columns.term_of(sortkey.encode(id_))
        if self._sortable:
            fields.append((columns.ID, term))
        return checksum(texts), columns.halves(term), fields

    def fill(self, document: Document, prepared: Sequence[Any]) -> int:
        """Gives the checksum of the document's texts."""
        if not self.per_field:
            for text in prepared:
                document.add_text(SHARED, text)
            return checksum(prepared)
        check: int = prepared[0]
        first, second = prepared[1]
        document.add_unsigned(columns.ID_HALVES[0], first)
        document.add_unsigned(columns.ID_HALVES[1], second)
        for name, text in prepared[2]:
            document.add_text(name, text)
        return check


@lru_cache
def _schema(searched: int, filtered: int) -> Schema:
    builder = SchemaBuilder()

    def add_exact(name: str, *, fast: bool = False, stored: bool = False) -> None:
        builder.add_text_field(name, stored, fast, tokenizer_name="raw", index_option="basic")

    add_exact("key")
    add_exact("collection")
    for name in [column(columns.WORDS, number) for number in range(searched)] or [SHARED]:
        builder.add_text_field(name, tokenizer_name=TOKENIZER)
    builder.add_unsigned_field("shelf", indexed=True)
    builder.add_bytes_field("stored", stored=True)
    for name in columns.ID_HALVES if searched else ():
        builder.add_unsigned_field(name, fast=True)
    if filtered:
        add_exact(columns.ID, fast=True)
    for number in range(filtered):
        add_exact(column(columns.VALUE, number), fast=True)
        add_exact(column(columns.UNCOUNTED, number))
        add_exact(column(columns.LEAST, number), fast=True, stored=True)
        add_exact(column(columns.GREATEST, number), fast=True, stored=True)
    return builder.build()
