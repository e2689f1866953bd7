"""Tells when everything that the source had committed at one moment can be searched."""

from typing import NamedTuple

from pymongo.errors import PyMongoError

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import Position
from engine.errors import DeskError
from engine.shards.health import Assessor
from engine.shards.shard import Shard
from engine.shards.shardset import ShardSet
from engine.source.source import Source


class Wait(NamedTuple):
    reason: str
    hopeless: bool = False  # nothing will change without an operator


class Sync:
    def __init__(
        self, source: Source, buffer: EventBuffer, shards: ShardSet, assessor: Assessor
    ) -> None:
        self._source = source
        self._buffer = buffer
        self._assessor = assessor
        self._behind = list(shards)
        self._barrier: int | None = None
        self._goal: Position | None = None

    def poll(self) -> Wait | None:
        """What is still awaited, or None once nothing is."""
        source = self._source
        if self._goal is None:
            if source.state == "failed":
                return Wait(source.reason or "", hopeless=True)
            if self._barrier is None:
                try:
                    self._barrier = source.monitor.barrier()
                    source.monitor.survey()
                except (DeskError, PyMongoError):
                    return Wait(source.reason or "MongoDB does not answer.")
            if source.progress.through < self._barrier:
                return Wait(source.reason or "The change stream is catching up with MongoDB.")
            self._goal = self._buffer.head
        waits = {shard: wait for shard in self._behind if (wait := self._check(shard, self._goal))}
        self._behind = list(waits)
        return min(waits.values(), key=lambda wait: wait.hopeless, default=None)

    def _check(self, shard: Shard, goal: Position) -> Wait | None:
        health = self._assessor.assess(shard)
        generation, label = health.generation, shard.definition.label
        if health.state == "failed":
            return Wait(f"{label} has failed. {health.reason}", hopeless=True)
        if generation is None:
            return Wait(f"{label} is being built. {health.reason}")
        state = generation.state
        if state.position.number < goal.number or state.unscanned or not health.serving:
            return Wait(f"{label} is catching up. {health.reason or ''}".strip())
        return None
