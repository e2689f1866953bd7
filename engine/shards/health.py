"""How far behind a shard is, what its status is, and whether it may answer."""

from dataclasses import dataclass

from engine.buffer.buffer import EventBuffer
from engine.config.settings import Settings
from engine.contract.status import ShardState
from engine.shards.generation import Generation
from engine.shards.shard import Outage, Shard
from engine.shards.shardset import ShardSet
from engine.source.source import Source

_PROPOSAL = "Rebuild it to bring it back."


@dataclass(frozen=True)
class Health:
    state: ShardState
    reason: str | None
    generation: Generation | None
    lag_seconds: float | None = None
    serving: bool = False
    warning: str | None = None


class Assessor:
    def __init__(
        self, source: Source, buffer: EventBuffer, shards: ShardSet, settings: Settings
    ) -> None:
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._limits = settings.lag
        self._auto = settings.rebuild.auto

    def backlog(self, generation: Generation) -> float:
        """The age of the oldest buffered event that the generation has not applied."""
        position = generation.position
        if position.number >= self._buffer.head.number:
            return 0.0
        event = self._buffer.first_after(position)
        return max(0.0, self._source.monitor.now() - event.time) if event else 0.0

    def live_lag(self) -> float:
        """The worst lag of any serving shard that slowing a scan could help."""
        serving = [shard.serving for shard in self._shards]
        last = min(filter(None, serving), key=lambda each: each.position.number, default=None)
        if last is None:
            return 0.0
        pulling = self._source.state == "connected" and not self._buffer.full
        return max(self.backlog(last), (self._source.progress.lag() or 0.0) if pulling else 0.0)

    def due_for_rebuild(self, outage: Outage) -> bool:
        return not outage.attempted and (outage.routine or self._auto)

    def assess(self, shard: Shard) -> Health:
        definition = shard.definition
        generation = shard.usable()
        obstacle = self._source.obstacle(definition)
        if obstacle and definition.template.pattern.is_literal:
            return Health("failed", obstacle, generation)
        if generation is None:
            return self._without_generation(shard)
        source_lag = self._source.progress.lag()
        lag = None if source_lag is None else max(source_lag, self.backlog(generation))
        state: ShardState = "healthy"
        reason = None
        follower = self._shards.followers[definition.template.kind]
        if fault := follower.worker.fault or self._source.fault:
            return Health("failed", fault, generation, lag)
        if lag is None or lag > self._limits.soft_warn_seconds:
            state, reason = "lagging", self._why_behind(lag, source_lag)
        elif shard.rebuilds:
            state = "rebuilding"
        elif generation.state.unscanned:
            state = "rebuilding"
            reason = f"Reading {', '.join(sorted(generation.state.unscanned))} after a rename."
        serving = lag is None or lag <= self._limits.hard_rebuild_seconds
        return Health(state, reason, generation, lag, serving, obstacle)

    def _without_generation(self, shard: Shard) -> Health:
        outage = shard.outage
        if outage is None:  # swapped in just now
            return self.assess(shard)
        if self._source.state == "failed":
            return Health("failed", f"{outage.reason} {self._source.reason}", None)
        if shard.rebuilds or self.due_for_rebuild(outage):
            return Health("rebuilding", outage.reason, None)
        return Health("failed", f"{outage.reason} {outage.outcome or _PROPOSAL}", None)

    def _why_behind(self, lag: float | None, source_lag: float | None) -> str:
        if lag is not None and lag != source_lag:
            return "It is working through buffered events."
        return self._source.reason or "The change stream is catching up with MongoDB."
