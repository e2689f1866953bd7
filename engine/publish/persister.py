"""The one thread that publishes. It takes turns among the shards, and holds up no other."""

import logging
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field

from pydantic import SecretStr

from engine.buffer.buffer import EventBuffer
from engine.common.errors import DeskError
from engine.concurrency.locks import Rank, ranked_lock
from engine.concurrency.worker import Worker
from engine.config.settings import Current
from engine.publish.fence import Fence
from engine.publish.footprint import Footprint
from engine.publish.leases import Identity, Leases
from engine.publish.monitor import TargetMonitor
from engine.publish.publisher import Destination, FlushRound, Publisher, Slices
from engine.publish.rows import Rows
from engine.publish.schedule import FlushSchedule, waits_to_catch_up
from engine.publish.target import PublishFailed, Target
from engine.publish.throttle import Throttle
from engine.publish.writer import RowWriter
from engine.shards.health import HealthChecker
from engine.shards.shard import Shard
from engine.shards.shard_set import ShardSet
from engine.source.source import Source
from engine.storage.table import TableClosed

log = logging.getLogger(__name__)

_LONGEST_REST = 1.0
_LAST_FLUSH = 10.0
_THROTTLED_REST = 0.02


@dataclass
class _ShardRounds:
    """One shard's publisher, the round that it is in, and the round that callers wait for next."""

    publisher: Publisher
    next: FlushRound = field(default_factory=FlushRound)
    running: tuple[FlushRound, Rows, Slices] | None = None
    schedule: FlushSchedule = field(default_factory=FlushSchedule)
    served: float = float("-inf")  # when it last wrote; under a rate limit the earliest goes first
    through: int = 0  # every change up to this cluster time is published


class Persister:
    """Runs each shard's `Publisher` a slice at a time, and keeps the leases renewed."""

    def __init__(
        self,
        uri: SecretStr,
        settings: Current,
        identity: Identity,
        shards: ShardSet,
        health: HealthChecker,
        buffer: EventBuffer,
        source: Source,
    ) -> None:
        publish = settings().publish
        assert publish is not None
        self.target = Target(uri, publish.database)
        self.leases = Leases(self.target, identity, publish.lease)
        self.footprint = Footprint()
        self.monitor = TargetMonitor(self.target, self.footprint)
        fence = Fence(self.target, identity)
        self.writer = RowWriter(self.target, fence, self.footprint)
        throttle = Throttle(settings, self.footprint, self.monitor, source.monitor, buffer)
        self._destination = Destination(self.target, self.leases, fence, self.writer, throttle)
        self.worker = Worker("persister", self._step, stuck_after=300)
        self._settings = settings
        self._shards = shards
        self._health = health
        self._buffer = buffer
        self._progress = source.progress
        self._lock = ranked_lock(Rank.LEAF)
        self._rounds = {
            shard: _ShardRounds(Publisher(shard, self._destination)) for shard in shards
        }
        self._listing: Mapping[str, str | None] = {}
        self._listed = float("-inf")
        self._outage: DeskError | None = None
        self._surveyed = 0.0

    def publisher(self, shard: Shard) -> Publisher:
        return self._rounds_of(shard).publisher

    def ask(self, shard: Shard, *, full: bool = False) -> FlushRound:
        """A round that starts after this call, and leaves nothing that is dirty now."""
        rounds = self._rounds_of(shard)
        with self._lock:
            rounds.next.asked, rounds.next.asked_at = True, time.monotonic()
            rounds.next.full |= full
            round_ = rounds.next
        self.worker.wake()
        return round_

    def owes_rows(self, shard: Shard) -> bool:
        """Whether the shard's published rows may still differ from its serving generation."""
        role, rows = self.publisher(shard).role, Rows.of(shard.serving)
        if rows is None or role == "standby":
            return False
        state = rows.generation.state
        return role != "publishing" or not state.publication or bool(state.dirty)

    def finish(self) -> None:
        """Flush once more, and let the leases go. Marks that are left wait for the next start."""
        deadline = time.monotonic() + _LAST_FLUSH
        every = [rounds for rounds in self._rounds.values() if rounds.publisher.role != "standby"]
        shards = [
            rounds.publisher.shard for rounds in every if Rows.of(rounds.publisher.shard.serving)
        ]
        for round_ in [self.ask(shard) for shard in shards if self._health.check(shard).serving]:
            round_.done.wait(max(0.0, deadline - time.monotonic()))
        self.worker.stop()
        self.monitor.worker.stop()
        self.worker.join()
        if any(lease.ours for lease in self.leases.known.values()):
            with suppress(DeskError):
                self.leases.release()

    def _rounds_of(self, shard: Shard) -> _ShardRounds:
        with self._lock:
            if shard not in self._rounds:
                kept = {each: rounds for each, rounds in self._rounds.items() if not each.removed}
                self._rounds = kept | {shard: _ShardRounds(Publisher(shard, self._destination))}
            return self._rounds[shard]

    def _step(self) -> float:
        publish = self._settings().publish
        assert publish is not None
        self._outage = None
        every = [(self._rounds_of(s), rows) for s in self._shards if (rows := Rows.of(s.usable()))]
        survey = time.monotonic() - self._surveyed >= self.leases.beat_interval
        if survey:
            self._surveyed = time.monotonic()
            self._stop_marking_previous()
        labels = [rounds.publisher.label for rounds, _ in every]
        wrote = False
        for rounds, rows in sorted(every, key=lambda each: each[0].served):
            if self.worker.stopping.is_set():
                return 0
            if rounds.running and rounds.running[1].generation is not rows.generation:
                self._abandon(rounds)
            if rounds.running is None and self._wanted(
                rounds, rows, publish.interval, survey=survey
            ):
                self._begin(rounds, rows)
            if rounds.running:
                wrote |= self._advance(rounds, labels)
            self.worker.beat()
        if any(rounds.running for rounds, _ in every):
            return 0.001 if wrote else _THROTTLED_REST
        owing = any(
            rounds.schedule.retry_at or rows.generation.state.dirty for rounds, rows in every
        )
        return min(
            _LONGEST_REST, publish.interval / (4 if owing else 1), self.leases.beat_interval / 2
        )

    def _wanted(self, rounds: _ShardRounds, rows: Rows, interval: float, *, survey: bool) -> bool:
        return rounds.schedule.starts_round(
            time.monotonic(),
            interval,
            asked=rounds.next.asked,
            unpublished=not rows.generation.state.publication
            and rounds.publisher.role != "standby",
            dirty=bool(rows.due_outputs()) and not self._catching_up(rows, interval),
            survey=survey,
        )

    def _catching_up(self, rows: Rows, interval: float) -> bool:
        generation, progress = rows.generation, self._progress
        if not (dirty := generation.state.dirty):
            return False
        stream_lag = progress.lag() if progress.following else None
        lag = max(stream_lag or 0, self._health.backlog(generation))
        return waits_to_catch_up(interval, lag, time.time() - min(d.since for d in dirty.values()))

    def _begin(self, rounds: _ShardRounds, rows: Rows) -> None:
        with self._lock:
            round_, rounds.next = rounds.next, FlushRound()
        # Whoever has asked for this round may have swapped since the step began.
        rows = Rows.of(rounds.publisher.shard.usable()) or rows
        rounds.running = (round_, rows, self._work(rounds, round_, rows))

    def _work(self, rounds: _ShardRounds, round_: FlushRound, rows: Rows) -> Slices:
        publisher, generation = rounds.publisher, rows.generation
        publish = self._settings().publish
        assert publish is not None
        through, head = self._progress.through, self._buffer.head
        caught_up = generation.position.number >= head.number
        round_.flushes = rounds.schedule.begin_round(
            time.monotonic(), publish.interval, asked=round_.asked
        ) and (round_.asked or not self._catching_up(rows, publish.interval))
        left = set(generation.state.dirty)
        if round_.flushes:
            left = set() if round_.asked else left - set(rows.due_outputs())
        yield from publisher.work(
            round_, rows, lambda: self._publications(round_), lambda: self._current(publisher)
        )
        if caught_up and not left and not round_.problem and publisher.role == "publishing":
            rounds.through = through

    def _advance(self, rounds: _ShardRounds, labels: list[str]) -> bool:
        """Do the next slice of a round. Gives whether it got on."""
        assert rounds.running is not None
        round_, rows, slices = rounds.running
        publisher, before = rounds.publisher, round_.written
        if not publisher.exclusive.acquire(blocking=False):
            return False
        wrote: bool | None = None
        try:
            self._renew_leases(labels)
            wrote = next(slices, None)
        except TableClosed:
            self._abandon(rounds)
            return True
        except DeskError as error:
            round_.problem = error
            owed = rows.owed(full=round_.full or publisher.role == "replacing")
            round_.failed += owed if round_.flushes else 0
        except Exception as error:  # one shard's rows must not stop the publishing of the others
            hint = "Verify the index with repair, or rebuild it."
            round_.problem = DeskError(f"Its rows cannot be read: {error!r}.", hint)
        finally:
            publisher.exclusive.release()
        publisher.count_written(round_.written - before)
        if wrote is None:
            self._end(rounds, round_)
        elif wrote:
            rounds.served = time.monotonic()
        return wrote is not False

    def _end(self, rounds: _ShardRounds, round_: FlushRound) -> None:
        rounds.publisher.end_round(round_)
        rounds.schedule.end_round(time.monotonic(), failed=bool(round_.problem))
        rounds.running = None
        round_.done.set()

    def _abandon(self, rounds: _ShardRounds) -> None:
        """Another generation serves now, and the next round publishes that one."""
        assert rounds.running is not None
        round_, rounds.running = rounds.running[0], None
        round_.problem = PublishFailed("The index was swapped while it was being published.")
        round_.done.set()

    def _renew_leases(self, labels: list[str]) -> None:
        """One failure answers for every shard in this step, or each would wait for its own."""
        if self._outage is None and self.leases.due:
            publishing = [t for t in self._rounds.values() if t.publisher.role != "standby"]
            through = min((t.through for t in publishing if t.publisher.label in labels), default=0)
            try:
                self.footprint.add_renewals(self.leases.beat(labels, through))
            except DeskError as error:
                self._outage = error
        if self._outage:
            raise self._outage

    def _publications(self, round_: FlushRound) -> Mapping[str, str | None]:
        """One listing serves every shard for a lease's beat, but none that is asked after it."""
        now = time.monotonic()
        if self._listed < max(round_.asked_at, now - self.leases.beat_interval):
            try:
                self._listing, self._listed = self.target.publications(), now
            except DeskError as error:
                self._outage = error
                raise
        return self._listing

    def _current(self, publisher: Publisher) -> bool:
        lag = self._health.check(publisher.shard).lag_seconds
        return lag is not None and lag <= self._settings().lag.soft_warn_seconds

    def _stop_marking_previous(self) -> None:
        for shard in self._shards:
            if rows := Rows.of(shard.previous):
                with suppress(DeskError):
                    rows.end()
