"""Moves a feed into the buffer, and keeps doing so through every failure."""

import logging
import time
from contextlib import closing
from pathlib import Path

from pymongo.errors import PyMongoError

from engine.buffer.buffer import Discontinuity, EventBuffer, Marker
from engine.config.settings import Backoff
from engine.errors import DeskError
from engine.source.diagnosis import explain
from engine.source.feed import Delivery, Feed
from engine.source.interest import Interest
from engine.source.monitor import Monitor
from engine.source.progress import Progress, write_marker_copy
from engine.storage.disk import Disk
from engine.worker import Worker

log = logging.getLogger(__name__)

_COPY_INTERVAL = 1.0


class Puller:
    def __init__(
        self,
        feed: Feed,
        monitor: Monitor,
        buffer: EventBuffer,
        disk: Disk,
        interest: Interest,
        backoff: Backoff,
        marker_copy: Path,
    ) -> None:
        self.interest = interest  # may be replaced; the feed is then opened again
        self.progress = Progress(monitor, buffer)
        self.problem: DeskError | None = None
        self.no_room: str | None = None
        self.open = False
        self.worker = Worker("change stream reader", self._step)
        self._feed = feed
        self._monitor = monitor
        self._buffer = buffer
        self._disk = disk
        self._backoff = backoff
        self._marker_copy = marker_copy
        self._failures = 0
        self._giving_up: str | None = None
        self._copied: tuple[Marker | None, float] = (None, 0.0)
        monitor.on_recovery.append(self.worker.wake)

    def skip_ahead(self, cause: str) -> None:
        """Give the backlog up, and go on from the present. Every shard must then be rebuilt."""
        self._giving_up = cause

    def _step(self) -> float:
        try:
            try:
                self._follow(self.interest)
                return 0
            except Discontinuity as gap:
                self.open = self.progress.following = False
                self._start_again(gap.message)
                return 0
        except PyMongoError as error:
            self._fail(self._monitor.problem or explain(error, self._monitor.uri))
        except DeskError as error:
            self._fail(error)
        return self._backoff.delay(self._failures)

    def _start_again(self, cause: str) -> None:
        cause = f"There is a gap in the change stream. {cause}"
        log.error("%s", cause)
        self.progress.advance(0)
        marker, self._giving_up = self._buffer.marker, None
        self._buffer.start_again(cause)
        if not (marker and marker.token):  # even a fresh start failed, so do not spin
            raise Discontinuity(cause)

    def _fail(self, problem: DeskError) -> None:
        self.open = self.progress.following = False
        if not self.worker.stopping.is_set():
            self._failures += 1
            self.problem = problem
            delay = self._backoff.delay(self._failures)
            log.warning("The change stream stopped; next try in %g s. %s", delay, problem.message)

    def _follow(self, interest: Interest) -> None:
        def wanted() -> bool:
            if self._giving_up:
                raise Discontinuity(self._giving_up)
            return self.interest is interest and not self.worker.stopping.is_set()

        self._buffer.cover(interest.needs)
        with closing(self._feed.deliveries(interest)) as deliveries:
            for delivery in deliveries:
                while wanted() and self._blocked(delivery):
                    self.worker.stopping.wait(0.05)
                if not wanted():
                    return
                if delivery:
                    self._store(delivery)

    def _blocked(self, delivery: Delivery | None) -> bool:
        self.no_room = self._disk.why_full()
        return bool(self.no_room or (self._buffer.full and delivery and delivery.events))

    def _store(self, delivery: Delivery) -> None:
        events, marker, witnesses, through = delivery
        if events or witnesses is not None or marker != self._buffer.marker:
            self._buffer.append(events, marker, witnesses)
        self.progress.reached(events[-1].time if events else marker.time >> 32)
        if through is None:
            return
        self.open = True
        if through:
            self.progress.advance(through)
            self.progress.following = True
        if self.problem:
            log.info("The change stream is running again.")
        self.problem, self._failures = None, 0
        self._copy_marker()

    def _copy_marker(self) -> None:
        marker, at = self._copied
        if marker != self._buffer.marker and time.monotonic() - at >= _COPY_INTERVAL:
            self._copied = (self._buffer.marker, time.monotonic())
            self.save_marker_copy()

    def save_marker_copy(self) -> None:
        try:
            write_marker_copy(self._marker_copy, self._buffer)
        except OSError as error:
            log.warning("The progress file could not be written: %s.", error)
