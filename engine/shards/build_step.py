"""The part of a build's step that a worker process does: from scanned BSON to sorted files.

Every build waits for its imports, so they leave out pymongo and the other kinds.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from engine.config.template import Template
from engine.shards.forward_index import AnyIndexer, Documents, ForwardIndex, PreparedBatch, scanned
from engine.storage.memory import MemoryTable
from engine.storage.rocks import write_files
from engine.values import raw

_PART = 250  # documents

RawPage = tuple[str, bytes]  # a collection, and some of its documents end to end


class PreparedStep(NamedTuple):
    """A batch that is valid if the generation has no document from key `first` to `last` yet."""

    batch: PreparedBatch
    first: bytes
    last: bytes


def documents_in(pages: Iterable[RawPage]) -> Documents:
    documents: Documents = {}
    for collection, batch in pages:
        documents |= scanned(collection, raw.split(batch))
    return documents


class _Ascending:
    """The documents of some pages, a few at a time, for as long as their keys ascend."""

    def __init__(self, pages: Iterable[RawPage]) -> None:
        self.first = self.last = b""
        self.count = 0
        self.whole = False  # all have been given
        self._pages = pages

    def __iter__(self) -> Iterator[Documents]:
        for collection, batch in self._pages:
            bodies = raw.split(batch)
            for at in range(0, len(bodies), _PART):
                documents = scanned(collection, bodies[at : at + _PART])
                if (least := min(documents)) <= self.last:
                    return
                self.first, self.last = self.first or least, max(documents)
                self.count += len(documents)
                yield documents
        self.whole = True


def prepare_step(
    template: Template,
    indexer: Callable[[Any], AnyIndexer],
    pages: Sequence[RawPage],
    folder: Path,
) -> PreparedStep | None:
    """Runs in a worker. None if the entries of these documents are too many to hold at once."""
    index, parts = ForwardIndex(MemoryTable(), template, indexer(template)), _Ascending(pages)
    prepared = index.prepare_parts(parts)
    first, last, count = parts.first, parts.last, parts.count
    if not parts.whole:  # as under a collation, or when two of MongoDB's shards have one `_id`
        documents = documents_in(pages)
        prepared = index.prepare(documents)
        first, last, count = min(documents), max(documents), len(documents)
    if prepared.taken < count:
        return None
    batch = prepared.batch
    batch.files, batch.writes = write_files(batch.writes, folder), {}
    return PreparedStep(prepared, first, last)
