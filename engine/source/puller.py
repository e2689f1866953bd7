"""Moves the change stream into the buffer, and keeps doing so through every failure."""

import logging
import time
from collections.abc import Sequence
from pathlib import Path

from bson.raw_bson import RawBSONDocument
from pymongo.errors import OperationFailure, PyMongoError

from engine.buffer.buffer import Discontinuity, EventBuffer, Marker
from engine.config.settings import Settings
from engine.errors import DeskError
from engine.source import stream as streams
from engine.source.client import RawClient
from engine.source.continuity import HISTORY_LOST, Witnesses, check_history
from engine.source.diagnosis import explain
from engine.source.interest import Interest
from engine.source.lookup import complete
from engine.source.monitor import Monitor, probe
from engine.source.progress import Progress, write_marker_copy
from engine.source.stream import Arrival, Stream
from engine.worker import Worker

log = logging.getLogger(__name__)

_TOKEN_NOT_FOUND = (260, 280)
_TOO_LARGE = 10334
_LARGEST_BATCH = 4000
_BATCH_BYTES = 4 << 20
_COPY_INTERVAL = 1.0


class Puller:
    def __init__(
        self,
        client: RawClient,
        monitor: Monitor,
        buffer: EventBuffer,
        interest: Interest,
        settings: Settings,
        marker_copy: Path,
    ) -> None:
        self._client = client
        self._monitor = monitor
        self._buffer = buffer
        self._interest = interest
        self._settings = settings
        self._marker_copy = marker_copy
        self._batch_size = settings.buffer.batch_size
        self._failures = 0
        self._with_documents = True
        self._copied: tuple[Marker | None, float] = (None, 0.0)
        self.progress = Progress(monitor, buffer)
        self.problem: DeskError | None = None
        self.open = False
        self.worker = Worker("change stream reader", self._step)
        monitor.on_recovery.append(self.worker.wake)
        buffer.cover(interest.needs)

    def _step(self) -> float:
        try:
            try:
                self._follow()
            except OperationFailure as error:
                self._interpret(error)
            except Discontinuity as gap:
                self._start_again(gap.message)
        except PyMongoError as error:
            self._fail(self._monitor.problem or explain(error, self._monitor.uri))
        except DeskError as error:
            self._fail(error)
        finally:
            self.open = self.progress.following = False
            self.progress.oldest_pending = None
        return self._settings.puller.reconnect_backoff.delay(self._failures) if self.problem else 0

    def _interpret(self, error: OperationFailure) -> None:
        if error.code == HISTORY_LOST:
            self._start_again("MongoDB's oplog no longer reaches back to where the stream stopped.")
        elif error.code in _TOKEN_NOT_FOUND:
            self._start_again("MongoDB cannot find the event at which the stream stopped.")
        elif error.code == _TOO_LARGE and self._with_documents:
            self._with_documents = False  # take the next events bare, and look their documents up
        else:
            raise error

    def _start_again(self, cause: str) -> None:
        cause = f"There is a gap in the change stream. {cause}"
        log.error("%s", cause)
        self.progress.advance(0)
        marker = self._buffer.marker
        self._buffer.start_again(cause)
        if marker and not marker.token:  # even a fresh start failed, so do not spin
            raise Discontinuity(cause)

    def _fail(self, problem: DeskError) -> None:
        if not self.worker.stopping.is_set():
            self._failures += 1
            self.problem = problem
            delay = self._settings.puller.reconnect_backoff.delay(self._failures)
            log.warning("The change stream stopped; next try in %g s. %s", delay, problem.message)

    def _follow(self) -> None:
        buffer, interest = self._buffer, self._interest
        reading = probe(self._monitor.client)
        witnesses = Witnesses(self._monitor.client, interest, buffer.witnesses)
        if marker := buffer.marker:
            check_history(self._client, interest, buffer, marker, reading)
        else:
            origin = reading.last_majority_write
            marker = Marker(b"", origin, interest.digest, origin, reading.replica_set)
            self.progress.reached(reading.server_time)
        buffer.append([], marker, witnesses.known)
        witnesses.review(0)
        wait = min(max(self._settings.buffer.batch_interval, 0.01), 0.25)
        documents = self._with_documents
        with streams.resume(self._client, interest, marker, wait, documents=documents) as stream:
            self.open = True
            while stream.alive and not self.worker.stopping.is_set():
                if buffer.full:
                    self.worker.stopping.wait(0.05)
                    continue
                arrivals, drained = self._collect(stream, marker.origin)
                if isinstance(token := stream.resume_token, RawBSONDocument):
                    self._store(arrivals, token, witnesses, drained=drained)
                if arrivals and not documents:
                    self._with_documents = True
                    return

    def _collect(self, stream: Stream, origin: int) -> tuple[list[Arrival], bool]:
        """Read until a batch is due. Also says whether the server had nothing more to send."""
        settings = self._settings.buffer
        deadline = time.monotonic() + settings.batch_interval
        room = min(_BATCH_BYTES, self._buffer.max_bytes // 4)
        arrivals: list[Arrival] = []
        while (change := stream.try_next()) is not None:
            if arrival := streams.arrival_of(change, self._interest, origin):
                if not arrivals:
                    self.progress.oldest_pending = arrival.event.time
                arrivals.append(arrival)
                room -= len(change.raw)
            if len(arrivals) >= self._batch_size or room <= 0 or time.monotonic() >= deadline:
                break
        behind = bool(arrivals) and self._monitor.now() - arrivals[-1].event.time > 0.25
        self._batch_size = max(settings.batch_size, _LARGEST_BATCH if behind else 0)
        return arrivals, change is None

    def _store(
        self,
        arrivals: Sequence[Arrival],
        token: RawBSONDocument,
        witnesses: Witnesses,
        *,
        drained: bool,
    ) -> None:
        for run in complete(self._monitor.client, self._interest, arrivals):
            last = not run or run[-1] is arrivals[-1]
            self._append(run, token if last else run[-1].token, witnesses)
        self.progress.oldest_pending = None
        # The events of a transaction share one time, so only an empty batch closes that time.
        through = streams.token_time(token) - (not drained)
        witnesses.review(through)
        self._append([], token, witnesses)
        self.progress.reached(arrivals[-1].event.time if arrivals else through >> 32)
        if witnesses.confirmed:
            self.progress.advance(through)
            self.progress.following = True
        if self.problem:
            log.info("The change stream is running again.")
        self.problem, self._failures = None, 0
        self._copy_marker()

    def _append(self, run: Sequence[Arrival], token: RawBSONDocument, witnesses: Witnesses) -> None:
        buffer = self._buffer
        assert buffer.marker is not None
        events = [arrival.event for arrival in run]
        witnesses.observe(events)
        marker = buffer.marker._replace(
            token=bytes(token.raw), time=streams.token_time(token), filter=self._interest.digest
        )
        changed = witnesses.known != buffer.witnesses
        if events or changed or marker != buffer.marker:
            buffer.append(events, marker, witnesses.known if changed else None)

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
