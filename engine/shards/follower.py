"""Applies new buffer events to the generations that must stay current."""

import logging
from collections.abc import Callable, Iterable

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import Position
from engine.errors import DeskError
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.worker import Worker

log = logging.getLogger(__name__)

BATCH = 2000


class Follower:
    """One thread for many shards, so that a batch is read and decoded once for all of them."""

    def __init__(
        self, name: str, buffer: EventBuffer, shards: Callable[[], Iterable[Shard]]
    ) -> None:
        self._buffer = buffer
        self._shards = shards
        self.worker = Worker(f"{name} index writer", self._step, stuck_after=120)
        buffer.listeners.append(self.worker.wake)

    def _step(self) -> float:
        # All read up to one head, so generations that catch up land in the same group.
        head = self._buffer.head
        groups: dict[Position, list[tuple[Shard, Generation]]] = {}
        for shard in self._shards():
            generation = shard.usable()
            if generation and generation.position.number < head.number:
                groups.setdefault(generation.position, []).append((shard, generation))
        for position, members in groups.items():
            events = None
            for shard, generation in members:
                if self.worker.stopping.is_set():
                    return 0
                try:
                    generation.require_coverage()
                    events = events or self._buffer.read(position, BATCH, head)
                    generation.follow(events)
                except DeskError as error:
                    if generation.position == position:  # else a job moved it on meanwhile
                        shard.retire(generation, str(error))
                except Exception as error:
                    log.exception("Events could not be applied to %s.", generation.label)
                    shard.retire(generation, f"Events could not be applied: {error!r}.")
                self.worker.beat()
        return 0 if groups else 0.5
