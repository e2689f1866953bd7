"""Audits a text index. A fact is a document that Tantivy stores, with a checksum of its texts."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from engine.kinds.base import Auditor, Batch, Body, EntriesOf, Fact, FactName, Indexer
from engine.kinds.text.feeding import Edit
from engine.kinds.text.indexer import TEXTS, Texts, pack_edits
from engine.kinds.text.schema import Layout, checksum
from engine.kinds.text.store import TextStore
from engine.storage.table import Table
from engine.values.raw import Value


class TextAuditor(Auditor[int, Texts]):
    def __init__(self, store: TextStore) -> None:
        self._store = store

    def expected(self, collection: bytes, id_: Value, entries: dict[int, Texts]) -> list[Fact]:
        return [((collection, id_, checksum(entries[TEXTS])), 1)]

    def stored(self, snapshot: Table) -> Callable[[], Iterator[Fact]]:
        self._store.refresh()
        searcher = self._store.index.searcher
        return lambda: ((stored, 1) for stored in self._store.index.everything(searcher))

    def describe(
        self, indexer: Indexer[int, Texts, Any], entries: dict[int, Texts]
    ) -> Iterator[Body]:
        start = 2 if self._store.template.per_field else 0  # after the name of its Tantivy field
        for text in entries.get(TEXTS, ()):
            for entry in indexer.describe({TEXTS: (text,)}):
                yield entry | {"text": text[start:]} if "text" in entry else entry

    def repair(
        self, lacking: Mapping[FactName, int], entries_of: EntriesOf[int, Texts], batch: Batch
    ) -> None:
        subjects = {name[:2] for name in lacking}
        edits: list[Edit] = [
            (name, id_, entries_of(name, id_).get(TEXTS, ()), True) for name, id_ in subjects
        ]
        self._store.apply(pack_edits(Layout(self._store.template), edits), batch)

    def holds(self, collection: bytes, id_: Value, entries: dict[int, Texts]) -> bool:
        self._store.refresh()
        return self._store.index.find(collection, id_) == [
            (collection, id_, checksum(entries[TEXTS]))
        ]
