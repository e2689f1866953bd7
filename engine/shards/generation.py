"""One build of a shard, in its own folder, following the buffer."""

import shutil
import time
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import islice
from pathlib import Path
from typing import Any, Self

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.buffer.events import ON_A_COLLECTION, Event, Position
from engine.common.errors import DeskError
from engine.concurrency.locks import Rank, ranked_lock, require_held
from engine.config.template import Definition
from engine.kinds.base import Batch, DeferredCommits, Store, collection_key
from engine.kinds.registry import KINDS
from engine.shards import marks
from engine.shards.forward_index import Documents, ForwardIndex, PreparedBatch, as_of, last_events
from engine.shards.state import STATE_KEY, State
from engine.storage.memory import MemoryTable
from engine.storage.rocks import RocksTable, write_files
from engine.storage.table import Damaged, StorageError, Table, TableClosed
from engine.system.failpoints import failpoint

BATCH = 32_000  # events that are applied at a time; a batch pays once for each term or group


class Generation:
    """One build of a shard: its forward index, its store, and its position in the buffer.

    Rows may run ahead of the position, since applying twice is harmless; never the reverse.
    Changing rows or `state` takes the `writer` lock. Readers, and `sync`, need only the table's.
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
        self.writer = ranked_lock(Rank.GENERATION_WRITER, fair=True)
        self.covers = lru_cache(maxsize=4096)(definition.covers)
        self._buffer = buffer
        self._synced: State | None = None
        self.changes = 0  # documents that have changed since it was opened
        self.live = False  # the index writer keeps it current; otherwise a job does
        self.write_error: StorageError | None = None  # why its last live write failed
        self.marked_at: dict[int, float] = {}  # when each output collection last got a mark
        template = definition.template
        self.kind = KINDS[template.kind]
        self.forward_index = ForwardIndex(table, template, self.kind.indexer(template))
        self.store: Store[Any, Any] = self.kind.store(template, table, folder)
        self.deferred = self.store if isinstance(self.store, DeferredCommits) else DeferredCommits()

    @classmethod
    def create(cls, number: int, definition: Definition, folder: Path, buffer: EventBuffer) -> Self:
        """An empty generation that pins the buffer at its head."""
        template = definition.template
        shutil.rmtree(folder, ignore_errors=True)
        table = MemoryTable() if template.in_memory else RocksTable(folder, create=True)
        with buffer.pins.lock:
            coverage = buffer.coverage[definition.coverage_key].id
            state = State(
                _stored(definition), definition.fingerprint, coverage, buffer.head, time.time()
            )
            table.write({STATE_KEY: state.pack()})
            generation = cls(number, definition, folder, table, state, buffer)
            buffer.pins.add(generation)
        return generation

    @classmethod
    def open(cls, number: int, database: str, folder: Path, buffer: EventBuffer) -> Self:
        """A stored generation, with the template that it was built from. It must follow on."""
        if not folder.is_dir():
            raise Damaged(f"The folder {folder} is missing.")
        table = RocksTable(folder, create=False)
        try:
            state = _stored_state(table, folder)
            template = KINDS[state.template["kind"]].template.model_validate(state.template)
            definition = Definition(database, template)
            buffer.require(definition.coverage_key, state.coverage)
            if not buffer.holds(state.position):
                raise Discontinuity("The buffer does not hold the events that follow the index.")
            generation = cls(number, definition, folder, table, state, buffer)
        except DeskError:
            table.close()
            raise
        buffer.pins.add(generation)
        return generation

    @property
    def label(self) -> str:
        return f"{self.definition.label} (generation {self.number})"

    @property
    def subject(self) -> str:
        return self.definition.label

    @property
    def position(self) -> Position:
        return self.state.position

    def require_coverage(self) -> None:
        """Raise unless the buffer has recorded this shard's changes ever since it was built."""
        self._buffer.require(self.definition.coverage_key, self.state.coverage)

    def is_idle(self) -> bool:
        """Whether it is current, and nobody holds its table. Raises if its coverage has ended."""
        self.require_coverage()
        if self.position.number < self._buffer.head.number or not self.table.lock.acquire(False):
            return False
        self.table.lock.release()
        return True

    def use_definition(self, definition: Definition) -> None:
        """Take up an edit of the template that changes nothing stored."""
        if definition.fingerprint == self.definition.fingerprint and definition != self.definition:
            with self.writer:
                self.definition = definition
                self.store.use_template(definition.template)
                self.state = replace(self.state, template=_stored(definition))

    def go_live(self) -> None:
        """From now on its kind's index writer applies events to it, and no longer a job."""
        self.live = True

    def note_write(self, error: StorageError | None) -> None:
        """Record how the index writer's last attempt ended, for the shard's status."""
        self.write_error = error

    def advance(self, until: Position) -> tuple[int, int]:
        """Apply the next batch of events. Gives how many there were, and how many were ours."""
        with self.writer:
            self.require_coverage()
            events = self._buffer.read(self.position, BATCH, until)
            return len(events), self.follow(events) if events else 0

    def reach(self, position: Position) -> None:
        """Apply every buffered event up to the position."""
        while self.advance(position)[0]:
            pass

    def follow(self, events: Sequence[Event]) -> int:
        """Apply consecutive events, skipping those already applied. Gives how many were ours."""
        with self.writer:
            self.require_coverage()
            skip = self.position.number + 1 - events[0].number
            if skip < 0:
                raise Discontinuity("Events were offered out of order.")
            ours, start = 0, skip
            for stop in [at for at, each in enumerate(events) if each.operation in ON_A_COLLECTION]:
                if stop >= skip:
                    ours += self._apply(events[start:stop]) + self._drop_or_rename(events[stop])
                    start = stop + 1
            if skip < len(events):
                ours += self._apply(events[start:], events[-1].position)
            return ours

    def pass_over(self, position: Position) -> None:
        """Move past events that concern other shards. The next write or `sync` stores that."""
        with self.writer, self.table.lock:
            self.state = replace(self.state, position=position)

    def put(self, documents: Documents, **state: Any) -> int:
        """Bring documents to the given states. Gives how many changed.

        The keywords are parts of the state that commit with the last of them.
        """
        changed = 0
        with self.writer:
            while True:
                prepared = self.forward_index.prepare(documents)
                changed += prepared.changes
                if prepared.taken == len(documents):
                    self.accept(prepared, **state)
                    return changed
                self.accept(prepared)
                documents = dict(islice(documents.items(), prepared.taken, None))

    def accept(self, *steps: PreparedBatch, **state: Any) -> None:
        """Commit batches that were prepared from the forward index as it is now. Hold `writer`."""
        require_held(self.writer)
        batch = steps[0].batch
        for later in steps[1:]:
            batch.files += later.batch.files
            batch.counts.update(later.batch.counts)
        self._require_room(batch)
        batch.marked = bool(self.state.publication)
        self.store.apply_together([step.for_store for step in steps], batch)
        self.changes += sum(step.changes for step in steps)
        self.commit(batch, **state)

    def commit(
        self, batch: Batch, clear: tuple[bytes, bytes] | None = None, **changes: Any
    ) -> None:
        """Write a batch, its dirty marks and the new state, all or nothing. Hold `writer`."""
        require_held(self.writer)
        state = self.state
        if batch.touched and state.publication:
            changes["dirty"] = marks.add(self.table, batch, state.dirty)
            self.marked_at |= dict.fromkeys({group[0] for group in batch.touched}, time.monotonic())
        gained = {name: state.counts.get(name, 0) + count for name, count in batch.counts.items()}
        state = replace(state, counts=state.counts | gained, **changes)
        batch.writes[STATE_KEY] = state.pack()
        if batch.files:
            batch.files += write_files(batch.writes, batch.files[0].parent)
        with self.table.lock:
            if batch.files:
                assert isinstance(self.table, RocksTable)
                failpoint("build.before_ingest")
                self.table.ingest(batch.files)
                failpoint("build.after_ingest")
            else:
                failpoint("generation.before_commit")
                self.table.write(batch.writes, clear=clear)
                failpoint("generation.after_commit")
            self.state = state
        self.deferred.committed(loading=not self.live)

    def set_count(self, name: str, count: int, *, lower: bool = True) -> None:
        """Set one of the state's counts. Without `lower` it only rises."""
        with self.writer:
            change = count - self.state.counts.get(name, 0)
            if change > 0 or (change and lower):
                self.commit(Batch(counts=Counter({name: change})))

    def refresh(self) -> None:
        """Make all that has been applied show in answers."""
        with self.writer:
            self.deferred.refresh()

    def mark_scanned(self, collection: str, event_number: int) -> None:
        """Let a collection answer again after its scan, unless a later event has replaced it."""
        with self.writer:
            if self.state.unscanned.get(collection) == event_number:
                self._set_unscanned(collection, None)

    def sync(self) -> Position:
        """Make every commit so far survive a power cut, and give the position that is then safe.

        Commits are not synced one by one. So this comes before whatever relies on them: trimming
        the buffer, a swap, and publishing a row.
        """
        with self.table.lock:
            state = self.state
            if self._synced is not state:
                try:
                    self.table.write({STATE_KEY: state.pack()}, sync=True)
                except TableClosed:
                    return self._buffer.head
                except StorageError:  # on a full disk, a cleanup must still free what it can
                    self.table.sync()
                    return _stored_state(self.table, self.folder).position
                self._synced = state
            return state.position

    def close(self) -> None:
        self._buffer.pins.remove(self)
        with self.writer:
            self.deferred.close()
            self.table.close()

    def _apply(self, events: Sequence[Event], position: Position | None = None) -> int:
        """For a run without drops and renames. Gives how many were ours."""
        latest, ours = last_events(events, self.covers)
        if latest:
            self.put(as_of(latest), position=position or self.position)
        elif position:
            self.pass_over(position)
        return ours

    def _drop_or_rename(self, event: Event) -> bool:
        """Follow a drop or a rename. Gives whether it concerned this shard."""
        if event.operation == "dropDatabase":
            if event.database != self.definition.database:
                return False
            for documents in self.forward_index.pages_as_gone(b""):
                self.put(documents)
            self.commit(Batch(), unscanned={})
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
        for documents in self.forward_index.pages_as_gone(collection_key(collection)):
            self.put(documents)

    def _set_unscanned(self, collection: str, event_number: int | None) -> None:
        others = {name: at for name, at in self.state.unscanned.items() if name != collection}
        self.commit(
            Batch(), unscanned=others | ({collection: event_number} if event_number else {})
        )

    def _require_room(self, batch: Batch) -> None:
        limit = self.definition.template.entry_limit
        if (
            limit is not None
            and self.state.counts.get("entries", 0) + batch.counts["entries"] > limit
        ):
            raise DeskError(
                f"The index has outgrown maxEntries ({limit:,}).",
                "Raise maxEntries, or use backend: rocksdb.",
                code="too_many_entries",
            )


def _stored(definition: Definition) -> dict[str, Any]:
    return {"kind": definition.template.kind} | definition.template.as_written()


def _stored_state(table: Table, folder: Path) -> State:
    packed = table.get(STATE_KEY)
    if packed is None:
        raise Damaged(f"The files in {folder} are incomplete.")
    return State.unpack(packed, f"The index in {folder}")
