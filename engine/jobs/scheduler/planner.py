"""The thread that keeps shards and jobs in step with the configuration, the buffer and the lag."""

import time
from contextlib import suppress

from engine.buffer.buffer import EventBuffer
from engine.common.errors import DeskError
from engine.concurrency.worker import Worker
from engine.config.configuration import Configuration
from engine.jobs.scheduler.backlogs import Backlogs
from engine.jobs.scheduler.lag_policy import LagPolicy
from engine.jobs.scheduler.queue import JobQueue
from engine.jobs.scheduler.upkeep import Upkeep
from engine.shards.shard_set import ShardSet
from engine.source.source import Source

_FULL_FOR = 1.0  # by then the cleaner has taken what it can from a buffer at its cap


class Planner:
    def __init__(
        self,
        configuration: Configuration,
        source: Source,
        buffer: EventBuffer,
        shards: ShardSet,
        queue: JobQueue,
        backlogs: Backlogs,
        lag_policy: LagPolicy,
    ) -> None:
        self._configuration = configuration
        self._source = source
        self._buffer = buffer
        self._shards = shards
        self._queue = queue
        self._backlogs = backlogs
        self._lag_policy = lag_policy
        self._upkeep = Upkeep(queue, shards, buffer, configuration.current)
        self._full_since: float | None = None
        self._resting = False
        self.worker = Worker("job planner", self._step, stuck_after=300)
        buffer.listeners.append(lambda: self.worker.wake() if self._resting else None)
        configuration.listeners.append(self._definitions_changed)

    def _definitions_changed(self) -> None:
        """Called with the configuration's lock held, by whichever thread changed it."""
        before = list(self._shards)
        self._shards.define(self._configuration.definitions)
        self._source.follow(self._shards.followed())
        self._upkeep.fail_jobs_of_removed(before)
        self.worker.wake()

    def _step(self) -> float:
        self._resting = False
        self._backlogs.observe()
        self._queue.dispatch()
        self._upkeep.expire_previous()
        with self._configuration.lock:
            self._source.follow(self._shards.followed())
        self._full_since = (self._full_since or time.monotonic()) if self._buffer.full else None
        if self._full_since and time.monotonic() - self._full_since >= _FULL_FOR:
            self._upkeep.relieve_buffer()
        if (state := self._source.state) != "connected":
            return 0.05 if state == "connecting" else 0.5
        with suppress(DeskError):  # MongoDB could not be asked for a forecast
            self._lag_policy.weigh(list(self._shards))
        with self._configuration.lock:  # so that an edit has reached all of its shards
            self._upkeep.order_jobs()
        working = any(not job.scheduled for job in self._queue.active())
        self._resting = not (self._backlogs.inflow.per_second or working)
        return 1.0 if self._resting else 0.3
