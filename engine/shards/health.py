"""How far behind a shard is, what its status is, and whether it may answer."""

from dataclasses import dataclass

from engine.buffer.buffer import EventBuffer
from engine.buffer.events import Position
from engine.common.errors import Reason
from engine.config.settings import Current
from engine.contract.status import ShardState
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.source import Source

_PROPOSAL = "Rebuild it to bring it back."
_UNCONFIRMED = Reason("unconfirmed", "MongoDB is not connected, so changes may be missing.")
_EDIT_WAITS = "Searches use the earlier template until you rebuild the index, or undo the edit."


@dataclass(frozen=True)
class Health:
    state: ShardState
    reason: Reason | None
    generation: Generation | None
    lag_seconds: float | None = None
    serving: bool = False
    warning: str | None = None


class HealthChecker:
    """Works out a shard's status from the source, the buffer and its generation.

    It keeps no state of theirs.
    """

    def __init__(
        self, source: Source, buffer: EventBuffer, shards: ShardSet, settings: Current
    ) -> None:
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._settings = settings
        self._next: tuple[Position | None, float] = (None, 0.0)  # most shards ask about the same

    def backlog(self, generation: Generation) -> float:
        """The age of the oldest buffered event that the generation has not applied."""
        position = generation.position
        if position.number >= self._buffer.head.number:
            return 0.0
        asked, moment = self._next
        if asked != position:
            event = self._buffer.first_after(position)
            if event is None:
                return 0.0
            asked, moment = self._next = (position, event.time)
        return max(0.0, self._source.monitor.now() - moment)

    def own_lag(self, generation: Generation) -> float:
        """How far its answers are behind the buffer."""
        return max(self.backlog(generation), generation.deferred.pending_seconds)

    def live_lag(self) -> float:
        """The worst lag of any serving shard that slowing a scan could help."""
        serving = [shard.serving for shard in self._shards]
        last = min(filter(None, serving), key=lambda each: each.position.number, default=None)
        if last is None:
            return 0.0
        pulling = self._source.state == "connected" and not self._buffer.full
        return max(self.backlog(last), (self._source.progress.lag() or 0.0) if pulling else 0.0)

    def check(self, shard: Shard) -> Health:
        generation = shard.usable()
        definition, settings = shard.answering, self._settings()
        warning = self._source.obstacle(definition)
        if warning and definition.template.pattern.is_literal:
            return Health("failed", Reason("not_followed", warning), generation)
        if generation is None:
            return self._without_generation(shard)
        source_lag = self._source.progress.lag()
        lag = None if source_lag is None else max(source_lag, self.own_lag(generation))
        index_writer = self._shards.index_writers[definition.template.kind]
        if fault := index_writer.worker.fault or self._source.fault:
            return Health("failed", Reason("thread_failed", fault), generation, lag)
        if error := generation.write_error:
            return Health("failed", error.reason, generation, lag)
        state: ShardState = "healthy"
        reason, pending = None, shard.pending_rebuild
        rebuilding = shard.rebuilds or shard.rebuild_due(auto=settings.rebuild.auto)
        if lag is None or lag > settings.lag.soft_warn_seconds:
            state, reason = "lagging", self._why_behind(lag, source_lag)
        elif rebuilding:
            state, reason = "rebuilding", pending.reason if pending else None
        elif unscanned := generation.state.unscanned:
            state = "rebuilding"
            reason = Reason("rescan", f"Reading {', '.join(sorted(unscanned))} after a rename.")
        elif self._source.state != "connected":
            reason = _UNCONFIRMED
        serving = lag is None or lag <= settings.lag.hard_rebuild_seconds
        if pending and not rebuilding:
            remedy = _EDIT_WAITS if shard.outdated else "Rebuild it to act on that."
            warning = f"{pending.reason} {pending.outcome or remedy}"
        return Health(state, reason, generation, lag, serving, warning)

    def _without_generation(self, shard: Shard) -> Health:
        pending = shard.pending_rebuild
        if pending is None:  # swapped in just now
            return self.check(shard)
        state: ShardState = "failed"
        if self._source.state == "failed":
            sequel = str(self._source.reason)
        elif shard.rebuilds or shard.rebuild_due(auto=self._settings().rebuild.auto):
            state, sequel = "rebuilding", pending.outcome
        else:
            sequel = pending.outcome or _PROPOSAL
        code, text = pending.reason
        return Health(state, Reason(code, f"{text} {sequel}".strip()), None)

    def _why_behind(self, lag: float | None, source_lag: float | None) -> Reason:
        if lag is not None and lag != source_lag:
            return Reason("applying_events", "It is working through buffered events.")
        catching_up = Reason("stream_behind", "The change stream is catching up with MongoDB.")
        return self._source.reason or catching_up
