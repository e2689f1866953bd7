"""The figures of each index, for the status and for the index's own page."""

from datetime import UTC, datetime
from time import monotonic
from typing import Literal
from weakref import WeakKeyDictionary

from engine.buffer.buffer import EventBuffer
from engine.common.rates import Rate
from engine.contract.status import GenerationView, IndexDetail, IndexStatus
from engine.jobs.scheduler.backlogs import Backlogs
from engine.jobs.scheduler.history import JobHistory
from engine.publish.persister import Persister
from engine.publish.rows import Rows
from engine.query.stats import SearchStats
from engine.shards.generation import Generation
from engine.shards.health import HealthChecker
from engine.shards.shard import Shard
from engine.status import publishing

_SIZE_LASTS = 5.0


class IndexReporter:
    def __init__(
        self,
        buffer: EventBuffer,
        health: HealthChecker,
        persister: Persister | None,
        backlogs: Backlogs,
        history: JobHistory,
        stats: SearchStats,
    ) -> None:
        self._buffer = buffer
        self._health = health
        self._persister = persister
        self._backlogs = backlogs
        self._history = history
        self._stats = stats
        self._sizes: WeakKeyDictionary[Generation, tuple[int, int, float]] = WeakKeyDictionary()
        self._changes: WeakKeyDictionary[Generation, Rate] = WeakKeyDictionary()

    def status(self, shard: Shard) -> IndexStatus:
        health, persister = self._health.check(shard), self._persister
        definition, generation, previous = shard.answering, health.generation, shard.previous
        rows = Rows.of(generation) if persister else None
        published = publishing.of_shard(persister, shard, rows) if persister and rows else None
        lagging = generation if health.state == "lagging" else None
        return IndexStatus(
            name=definition.name,
            database=definition.database,
            kind=definition.template.kind,
            collection_pattern=definition.template.collection_pattern,
            status=health.state,
            reason=health.reason and health.reason.text,
            reason_code=health.reason and health.reason.code,
            warning=health.warning,
            serving=health.serving,
            generation=generation.number if generation else None,
            documents=generation.state.documents if generation else 0,
            disk_bytes=self._size(generation) if generation else 0,
            lag_events=self._behind(generation) if generation else 0,
            lag_seconds=rounded(health.lag_seconds),
            catch_up_seconds=rounded(self._backlogs.gone_in(lagging)) if lagging else None,
            dirty=published.dirty if published else 0,
            dead_letters=generation.state.dead_letters if generation else 0,
            differences=generation.state.differences if generation else 0,
            searches=self._stats.by_index[definition.label],
            rollback_to=previous.number if previous else None,
            outdated=shard.outdated,
            staged=shard.manifest.staged,
            publishing=published,
        )

    def detail(self, shard: Shard) -> IndexDetail:
        serving, definition = shard.usable(), shard.definition
        rows = Rows.of(serving) if self._persister else None
        rate = self._changes.setdefault(serving, Rate()) if serving else Rate()
        rate.note(serving.changes if serving else 0)
        return IndexDetail(
            template=definition.template.as_written(),
            generations=[self._generation(shard, each) for each in shard.generations()],
            changes_per_second=round(rate.per_second or 0.0, 1),
            outlets=publishing.outputs(rows) if rows else [],
            dirtiest=publishing.dirtiest(rows) if rows else [],
            last_verify=self._history.last_verify(definition.name, definition.database),
            figures=self.status(shard),
        )

    def _generation(self, shard: Shard, generation: Generation) -> GenerationView:
        state, kept = generation.state, generation is shard.previous
        spare: Literal["previous", "held", "building"]
        spare = "previous" if kept else "held" if generation.live else "building"
        return GenerationView(
            number=generation.number,
            role="serving" if generation is shard.serving else spare,
            documents=state.documents,
            entries=state.counts.get("entries", 0),
            disk_bytes=generation.table.disk_bytes(),
            lag_events=self._behind(generation),
            created_at=datetime.fromtimestamp(state.created, UTC),
            kept_until=datetime.fromtimestamp(shard.manifest.previous_until, UTC) if kept else None,
            template=generation.definition.template.as_written(),
        )

    def _behind(self, generation: Generation) -> int:
        waiting = max(0, self._buffer.head.number - generation.position.number)
        return waiting + generation.deferred.pending

    def _size(self, generation: Generation) -> int:
        """A generation's bytes on disk. Walking a folder is slow, so the figure is kept a while."""
        size, changes, at = self._sizes.get(generation, (0, -1, float("-inf")))
        if monotonic() - at > _SIZE_LASTS * (12 if changes == generation.changes else 1):
            size = generation.table.disk_bytes()
            self._sizes[generation] = (size, generation.changes, monotonic())
        return size


def rounded(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds, 3)
