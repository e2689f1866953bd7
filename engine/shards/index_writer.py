"""Applies new buffer events to the generations that must stay current."""

import logging
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import Event, Position
from engine.common.backoff import Backoff
from engine.common.errors import DeskError
from engine.concurrency.worker import Worker
from engine.kinds.base import Published
from engine.shards.dead_letter_log import DeadLetterLog
from engine.shards.generation import BATCH, Generation
from engine.shards.shard import Shard
from engine.storage.table import Damaged, StorageError

log = logging.getLogger(__name__)

_REST = 5.0  # new events wake it sooner
_BACKOFF = Backoff(0.5, 2.0)
_BURST = 500  # events within one look
_LOOK = 0.2
_LONGEST_GATHERING = 1.0


class IndexWriter:
    """One thread for all shards of a kind, so that a batch is read and decoded once for them."""

    def __init__(
        self, kind: str, buffer: EventBuffer, shards: Callable[[], Iterable[Shard]]
    ) -> None:
        self._kind = kind
        self._buffer = buffer
        self._shards = shards
        self._failures = 0
        self._dead_letters = DeadLetterLog()
        self.worker = Worker(f"{kind} index writer", self._step, stuck_after=120)
        buffer.listeners.append(self.worker.wake)

    def _step(self) -> float:
        groups: dict[Position, list[tuple[Shard, Generation]]] = {}
        for shard in self._shards():
            for generation in shard.generations():
                if generation.live and generation.definition.template.kind == self._kind:
                    groups.setdefault(generation.position, []).append((shard, generation))
        if any(isinstance(members[0][1].store, Published) for members in groups.values()):
            self._gather(min(position.number for position in groups))
        # All read up to one head, so generations that catch up land in the same group.
        head, rest, failed = self._buffer.head, _REST, False
        for position, members in groups.items():
            events: Sequence[Event] = ()
            databases: set[str] = set()
            for shard, generation in members:
                if self.worker.stopping.is_set():
                    return 0
                with _guarding(shard, generation), generation.writer:
                    generation.require_coverage()
                    if generation.position != position:  # a job moved it on meanwhile
                        rest = 0
                    elif position.number < head.number:
                        if not events:
                            events = self._buffer.read(position, BATCH, head)
                            databases = _databases_in(events)
                        if generation.definition.database in databases:
                            generation.follow(events)
                        else:  # among many tenants, most have no part in a batch
                            generation.pass_over(events[-1].position)
                    due = generation.deferred.maintain()
                    rest = min(rest, due if generation.position.number >= head.number else 0)
                failed |= generation.write_error is not None
                self.worker.beat()
        left_out = {
            generation.subject: count
            for members in groups.values()
            for shard, generation in members
            if generation is shard.serving and (count := generation.state.dead_letters)
        }
        self._dead_letters.note(left_out, time.monotonic())
        self._failures = self._failures + 1 if failed else 0
        return min(rest, _BACKOFF.delay(self._failures)) if failed else rest

    def _gather(self, applied: int) -> None:
        """While a burst arrives, wait for a full batch: each batch pays for every group in it."""
        deadline, seen = time.monotonic() + _LONGEST_GATHERING, applied
        while seen + _BURST <= self._buffer.head.number < applied + BATCH:
            seen = self._buffer.head.number
            if self.worker.stopping.wait(_LOOK) or time.monotonic() >= deadline:
                return


def _databases_in(events: Sequence[Event]) -> set[str]:
    targets = {event.target[0] for event in events if event.operation == "rename"}
    return targets | {event.database for event in events}


@contextmanager
def _guarding(shard: Shard, generation: Generation) -> Iterator[None]:
    """A failed disk may recover, so the write is tried again. Anything else ends the generation."""
    try:
        yield
        generation.note_write(None)
    except DeskError as error:
        if not isinstance(error, StorageError) or isinstance(error, Damaged):
            shard.retire(generation, str(error), error.code)
        elif not generation.write_error:
            generation.note_write(error)
            log.error("%s cannot be written. %s", generation.label, error)
    except Exception:
        log.exception("Events could not be applied to %s.", generation.label)
        why = "Changes could not be applied, for a cause that data/engine.log gives."
        shard.retire(generation, why, "failed")
