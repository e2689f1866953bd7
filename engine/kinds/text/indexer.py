"""The one entry of a document in a text index: its texts. Tantivy splits them into words.

In a per-field index each text starts with the name of its Tantivy field, and the values of
`filterFields` are texts too; see `columns`. So the journal and the auditor serve both layouts.
"""

from collections.abc import Iterable
from typing import Final

from librt.strings import BytesWriter
from mypy_extensions import mypyc_attr

from engine.kinds.base import Batch, Body, Change, Indexer, unpacked
from engine.kinds.text import columns
from engine.kinds.text.feeding import Edit
from engine.kinds.text.schema import Layout
from engine.kinds.text.template import TextTemplate
from engine.storage.packing import joined, pack, packer
from engine.storage.raw_msgpack import (
    FALSE,
    write_array_header,
    write_binary,
    write_header,
    write_number,
    write_text,
)
from engine.values import paths, ranges, raw, sortkey
from engine.values.paths import Path, texts_in
from engine.values.raw import Fields

TEXTS: Final = 0  # that entry's key
_NO_TEXTS: Final = pack(())
# A seek that lands on a row reads all of it, even when it is deleted, until its file is merged.
_ROW_BYTES: Final = 32 << 10

Texts = tuple[str, ...]
PackedEdits = tuple[int, list[bytes]]  # how many edits, and their rows in the journal


def pack_edits(layout: Layout, edits: list[Edit]) -> PackedEdits:
    """From edits that still have their entries' texts."""
    if layout.per_field:
        edits = [
            (name, id_, layout.prepared(id_, texts) if texts else (), known)
            for name, id_, texts, known in edits
        ]
    return _in_rows(list(map(packer(), edits)))


def _in_rows(edits: list[bytes]) -> PackedEdits:
    rows, first, size = [], 0, 0
    for taken, edit in enumerate(edits, 1):
        size += len(edit)
        if size >= _ROW_BYTES or taken == len(edits):
            rows.append(joined(edits[first:taken]))
            first, size = taken, 0
    return len(edits), rows


def _packed_edit(change: Change) -> bytes:
    """For the shared layout, whose edits have an entry's texts just as they are stored."""
    collection, _, id_, old, new = change
    out = BytesWriter()
    write_array_header(out, 4)
    write_binary(out, collection)
    write_binary(out, id_)
    out.write(new[2:] if new else _NO_TEXTS)  # after the map's header and its one key
    out.append(FALSE + bool(old))
    return out.getvalue()


def _numbered(fields: list[str]) -> list[tuple[str, Path]]:
    return [(columns.column("", number), paths.parse(each)) for number, each in enumerate(fields)]


def _value_texts(document: Fields, digit: str, path: Path) -> list[str]:
    values = paths.matched_values(document, path)
    if len(path) == 1 and len(values) == 1 and values[0][0] != raw.UNDEFINED:
        key = sortkey.encode(values[0])
        if columns.is_counted(key):
            return [columns.SOLE + digit + key.hex()]
    keys = sorted({ranges.compared_key(value) for value in values})
    least = paths.sort_keys(document, [(path, False)])[0]
    greatest = sortkey.invert(paths.sort_keys(document, [(path, True)])[0])
    if keys == [least] and least == greatest and columns.is_counted(least):
        return [columns.SOLE + digit + least.hex()]
    roles = [(columns.VALUE if columns.is_counted(key) else columns.UNCOUNTED, key) for key in keys]
    roles += [(columns.LEAST, least), (columns.GREATEST, greatest)]
    return [role + digit + columns.term_of(key) for role, key in roles]


@mypyc_attr(native_class=False)
class TextIndexer(Indexer[int, Texts, PackedEdits]):
    def __init__(self, template: TextTemplate) -> None:
        self._template = template
        self._per_field = template.per_field
        self._paths = template.paths()
        self._searched = _numbered(template.searched)
        self._filtered = _numbered(template.filtered)

    def entries(self, document: Fields) -> dict[int, Texts]:
        """With `filterFields` every document has one, since a filter alone may ask for it."""
        if self._per_field:
            texts = tuple(self._named_texts(document))
        else:
            texts = tuple(filter(None, texts_in(document, self._paths)))
        return {TEXTS: texts} if texts else {}

    def packed(self, document: Fields) -> bytes:
        """One text in ASCII, the usual case, need not be decoded."""
        if not self._per_field and len(self._paths) == 1:
            values = paths.leaves(document, self._paths[0])
            text = (
                raw.text_of(values[0]) if len(values) == 1 and values[0][0] == raw.STRING else b""
            )
            if text and text.isascii():
                out = BytesWriter()
                write_header(out, 1)
                write_number(out, TEXTS)
                write_array_header(out, 1)
                write_text(out, text, 0, len(text))
                return out.getvalue()
        return super().packed(document)

    def _named_texts(self, document: Fields) -> list[str]:
        texts: list[str] = []
        for digit, path in self._searched:
            texts += [columns.WORDS + digit + text for text in texts_in(document, [path]) if text]
        for digit, path in self._filtered:
            texts += _value_texts(document, digit, path)
        return texts

    def describe(self, entries: dict[int, Texts]) -> Iterable[Body]:
        texts = entries.get(TEXTS, ())
        if not self._per_field:
            return [{"text": text[:300]} for text in texts]
        searched, filtered = self._template.searched, self._template.filtered
        described: list[Body] = []
        for text in texts:
            role, number = text[0], int(text[1], 16)
            if role == columns.WORDS:
                described.append({"field": searched[number], "text": text[2:302]})
            elif role in (columns.SOLE, columns.VALUE, columns.UNCOUNTED):
                value = columns.value_of(text[2:])
                shown = raw.to_python(value) if value else "(too long to show)"
                described.append({"field": filtered[number], "value": shown})
        return described

    def prepare(self, changes: Iterable[Change], batch: Batch) -> PackedEdits:
        if not self._per_field:
            return _in_rows([_packed_edit(change) for change in changes])
        edits: list[Edit] = [
            (name, id_, unpacked(new).get(TEXTS, ()), bool(old))
            for name, _, id_, old, new in changes
        ]
        return pack_edits(Layout(self._template), edits)
