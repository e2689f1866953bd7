"""One build of a shard, in its own folder, following the buffer."""

import shutil
import threading
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, Self

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.buffer.events import ON_A_COLLECTION, ON_A_DOCUMENT, Event, Position
from engine.config.template import Definition
from engine.errors import DeskError
from engine.kinds.base import collection_key
from engine.kinds.registry import KINDS
from engine.shards.documents import Document, Ledger, as_of, key_of
from engine.shards.state import STATE_KEY, State
from engine.storage.memory import MemoryTable
from engine.storage.rocks import RocksTable
from engine.storage.table import Damaged, Table, TableClosed, Writes


class Generation:
    """Rows may run ahead of the position, since applying twice is harmless; never the reverse.

    Whoever changes the generation holds `writer`. Readers need only the table's lock.
    """

    def __init__(
        self,
        number: int,
        definition: Definition,
        folder: Path,
        table: Table,
        state: State,
        buffer: EventBuffer,
    ) -> None:
        self.number = number
        self.definition = definition
        self.folder = folder
        self.table = table
        self.state = state
        self.writer = threading.RLock()
        self.covers = lru_cache(maxsize=4096)(definition.covers)
        self._buffer = buffer
        self._secured: Position | None = None
        template = definition.template
        self.store = KINDS[template.kind].store(template, table, folder)
        self.ledger = Ledger(table, self.store, include_deleted=template.include_deleted)

    @classmethod
    def create(cls, number: int, definition: Definition, folder: Path, buffer: EventBuffer) -> Self:
        """An empty generation that pins the buffer at its head."""
        template = definition.template
        shutil.rmtree(folder, ignore_errors=True)
        table = MemoryTable() if template.in_memory else RocksTable(folder, create=True)
        with buffer.pins.lock:
            stored = template.model_dump(mode="json", by_alias=True)
            coverage = buffer.coverage[definition.need].id
            state = State(stored, definition.fingerprint, coverage, buffer.head)
            generation = cls(number, definition, folder, table, state, buffer)
            buffer.pins.add(generation)
        return generation

    @classmethod
    def open(cls, number: int, database: str, folder: Path, buffer: EventBuffer) -> Self:
        """A stored generation, with the template that it was built from."""
        if not folder.is_dir():
            raise Damaged(f"The folder {folder} is missing.")
        table = RocksTable(folder, create=False)
        try:
            packed = table.get(STATE_KEY)
            if packed is None:
                raise Damaged(f"The files in {folder} are incomplete.")
            state = State.unpack(packed, f"The index in {folder}")
            template = KINDS[state.template["kind"]].template.model_validate(state.template)
            generation = cls(number, Definition(database, template), folder, table, state, buffer)
        except DeskError:
            table.close()
            raise
        buffer.pins.add(generation)
        return generation

    @property
    def label(self) -> str:
        return f"{self.definition.label} (generation {self.number})"

    @property
    def position(self) -> Position:
        return self.state.position

    def require_coverage(self) -> None:
        """Raise unless the buffer has recorded this shard's changes ever since it was built."""
        coverage = self._buffer.coverage.get(self.definition.need)
        if coverage is None or coverage.id != self.state.coverage:
            raise Discontinuity(coverage.cause if coverage else "Its template was removed.")

    def follow(self, events: Sequence[Event]) -> int:
        """Apply consecutive events, skipping those already applied. Gives how many were ours."""
        with self.writer:
            self.require_coverage()
            skip = self.position.number + 1 - events[0].number
            if skip < 0:
                raise Discontinuity("Events were offered out of order.")
            ours = 0
            latest: dict[bytes, Event] = {}
            for event in events[skip:]:
                if event.operation in ON_A_COLLECTION:
                    self._apply(latest)
                    latest = {}
                    ours += self._reshape(event)
                elif self.covers(event.database, event.collection):
                    ours += 1
                    if event.operation in ON_A_DOCUMENT:
                        latest[key_of(event)] = event
            if skip < len(events):
                self._apply(latest, events[-1].position)
            return ours

    def put(self, documents: Sequence[Document], position: Position | None = None) -> int:
        """Bring distinct documents to the given states. Gives how many changed."""
        changed = 0
        with self.writer:
            while documents:
                state = self.state
                step, taken = self.ledger.step(documents, any_dead=state.dead_letters > 0)
                documents = documents[taken:]
                changed += step.changed
                self._require_room(state.entries + step.entries)
                self._commit(
                    step.writes,
                    position=state.position if documents else position or state.position,
                    documents=state.documents + step.documents,
                    entries=state.entries + step.entries,
                    dead_letters=state.dead_letters + step.dead_letters,
                )
        return changed

    def mark_scanned(self, collection: str, event_number: int) -> None:
        """Unless a later event has replaced the collection again."""
        with self.writer:
            if self.state.unscanned.get(collection) == event_number:
                self._set_unscanned(collection, None)

    def secure(self) -> Position:
        with self.table.lock:
            if self._secured != self.position:
                try:
                    self.table.write({STATE_KEY: self.state.pack()}, sync=True)
                except TableClosed:
                    return self._buffer.head
                self._secured = self.position
            return self.position

    def close(self) -> None:
        self._buffer.pins.remove(self)
        with self.writer:
            self.store.close()
            self.table.close()

    def destroy(self) -> None:
        self.close()
        shutil.rmtree(self.folder, ignore_errors=True)

    def _apply(self, latest: dict[bytes, Event], position: Position | None = None) -> None:
        if latest:
            self.put([as_of(key, event) for key, event in latest.items()], position)
        elif position:
            with self.table.lock:  # nothing of ours, so the next write or `secure` may store it
                self.state = replace(self.state, position=position)

    def _reshape(self, event: Event) -> bool:
        """Follow a drop or a rename. Gives whether it concerned this shard."""
        if event.operation == "dropDatabase":
            if event.database != self.definition.database:
                return False
            for documents in self.ledger.removals(b""):
                self.put(documents)
            self._commit({}, unscanned={})
            return True
        leaves = self.covers(event.database, event.collection)
        if leaves:
            self._empty(event.collection, event)
            self._set_unscanned(event.collection, None)
        arrives = event.operation == "rename" and self.covers(*event.target)
        if arrives:
            self._empty(event.target[1], event)
        return leaves or arrives

    def _empty(self, collection: str, event: Event) -> None:
        self._set_unscanned(collection, event.number)
        for documents in self.ledger.removals(collection_key(collection)):
            self.put(documents)

    def _set_unscanned(self, collection: str, event_number: int | None) -> None:
        others = {name: at for name, at in self.state.unscanned.items() if name != collection}
        self._commit({}, unscanned=others | ({collection: event_number} if event_number else {}))

    def _require_room(self, entries: int) -> None:
        limit = self.definition.template.entry_limit
        if limit is not None and entries > limit:
            raise DeskError(
                f"The index has outgrown maxEntries ({limit:,}).",
                "Raise maxEntries, or use backend: rocksdb.",
                code="too_many_entries",
            )

    def _commit(self, writes: Writes, **changes: Any) -> None:
        state = replace(self.state, **changes)
        writes[STATE_KEY] = state.pack()
        with self.table.lock:
            self.table.write(writes)
            self.state = state
