"""Writes older knowledge into a live generation without undoing anything newer."""

import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Self

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import ON_A_DOCUMENT, Event, Position
from engine.files import make_private_folder
from engine.kinds.base import collection_key
from engine.shards.documents import Document, key_of
from engine.shards.follower import BATCH
from engine.shards.generation import Generation
from engine.storage.rocks import RocksTable


class Mender:
    """A document that an event has settled since the mender began is left as that event set it.

    Settled documents are kept in a scratch table, since there may be more than fit in memory.
    """

    def __init__(
        self, generation: Generation, buffer: EventBuffer, scratch: Path, label: str
    ) -> None:
        self.label = label
        self._generation = generation
        self._buffer = buffer
        self._emptied: set[bytes] = set()
        make_private_folder(scratch)
        self._folder = Path(tempfile.mkdtemp(dir=scratch))
        self._settled = RocksTable(self._folder, create=True)
        with buffer.pins.lock:
            self.position = self.start = generation.position
            buffer.pins.add(self)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._buffer.pins.remove(self)
        self._settled.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def secure(self) -> Position:
        return self.position

    def put(self, documents: Sequence[Document], *, settle: bool = False) -> int:
        """Apply the documents that nothing has settled. Gives how many changed."""
        self._observe()  # the bulk of it, before live events are held up
        with self._generation.writer:
            self._observe()
            marks = self._settled.get_many([document.key for document in documents])
            open_ = [
                document
                for document, mark in zip(documents, marks, strict=True)
                if mark is None and self._emptied.isdisjoint((b"", document.collection))
            ]
            changed = self._generation.put(open_)
        if settle:
            self._settled.write({document.key: b"" for document in open_})
        return changed

    def note_reshape(self, event: Event) -> None:
        """A drop or rename settles every document that its collections held."""
        generation = self._generation
        if event.operation == "dropDatabase" and event.database == generation.definition.database:
            self._emptied.add(b"")
        elif event.operation in ("drop", "rename"):
            own = (event.database, event.collection)
            for database, name in (own, event.target) if event.operation == "rename" else (own,):
                if generation.covers(database, name):
                    self._emptied.add(collection_key(name))

    def _observe(self) -> None:
        generation = self._generation
        generation.require_coverage()
        until = generation.position
        while events := self._buffer.read(self.position, BATCH, until):
            keys = []
            for event in events:
                if event.operation not in ON_A_DOCUMENT:
                    self.note_reshape(event)
                elif generation.covers(event.database, event.collection):
                    keys.append(key_of(event))
            self._settled.write(dict.fromkeys(keys, b""))
            self.position = events[-1].position
