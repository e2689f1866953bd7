"""The source as the rest of the engine sees it: one state, and one reason for it."""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from pydantic import SecretStr
from pymongo.errors import PyMongoError

from engine.buffer.buffer import EventBuffer
from engine.common import wording
from engine.common.errors import DeskError, Reason
from engine.config.settings import Current
from engine.config.template import Definition
from engine.config.uri import address
from engine.contract.status import SourceState
from engine.source.client import Client, connect, state_of
from engine.source.diagnosis import Unreachable, explain
from engine.source.feed import Feed
from engine.source.monitor import Monitor
from engine.source.options import read_options, uris_in
from engine.source.puller import Puller
from engine.source.scan import Scanner
from engine.source.stream_filter import StreamFilter
from engine.storage.disk import Disk

log = logging.getLogger(__name__)


class Source:
    def __init__(
        self,
        uri: SecretStr,
        settings: Current,
        buffer: EventBuffer,
        disk: Disk,
        feed: Callable[[Monitor], Feed],
        stream_filter: StreamFilter,
        progress_file: Path,
    ) -> None:
        backoff = settings().puller.reconnect_backoff.backoff
        self.client = connect(uri)
        self.monitor = monitor = Monitor(self.client, uri, _databases_of(stream_filter.definitions))
        self.scanner = Scanner(monitor)
        self.puller = Puller(
            feed(monitor), monitor, buffer, disk, stream_filter, backoff, progress_file
        )
        self.progress = self.puller.progress
        self.workers = [monitor.worker, self.puller.worker]
        self._buffer = buffer
        self._settings = settings
        for key, each in uris_in(settings()).items():
            if note := read_options(each).note:
                log.warning("%s: %s %s", key, *note)

    def follow(self, definitions: Sequence[Definition]) -> None:
        """Record what these need from now on. The buffer's coverage shows when that has begun."""
        old = self.puller.stream_filter
        if {each.coverage_key for each in definitions} != {
            each.coverage_key for each in old.definitions
        }:
            self.puller.use_filter(StreamFilter(old.followed, definitions, whole=old.whole))
            self.monitor.survey_only(_databases_of(definitions))

    @contextmanager
    def reading(self) -> Iterator[Client]:
        """The client, with its errors explained."""
        try:
            yield self.client
        except PyMongoError as error:
            raise self.monitor.problem or explain(error, self.monitor.uri) from None

    @property
    def documents_read(self) -> int:
        """Documents fetched from source collections since the start. Events are not counted."""
        return state_of(self.client).documents_read

    @property
    def headroom(self) -> float | None:
        """How much longer the engine could be off before the oplog loses its place."""
        reach, lag = self.monitor.headroom, self.progress.lag()
        return None if reach is None or lag is None else max(0.0, reach - lag)

    @property
    def warning(self) -> str | None:
        headroom, monitor = self.headroom, self.monitor
        if headroom is None or headroom >= self._settings().lag.headroom_warn_seconds:
            return None
        if (monitor.oplog_fill or 1.0) < 0.5:  # too early to tell from a burst
            return None
        return (
            f"The oplog leaves {wording.duration(headroom)} of headroom. If this engine is off or "
            "behind for longer, every index must be rebuilt. Enlarge the oplog."
        )

    @property
    def fault(self) -> str | None:
        """Set if one of the threads that read the source has died or is stuck."""
        workers = [*self.workers, *([self.monitor.tunnel.worker] if self.monitor.tunnel else [])]
        return next(filter(None, (each.fault for each in workers)), None)

    @property
    def _problem(self) -> DeskError | None:
        tunnel = self.monitor.tunnel
        return (tunnel and tunnel.problem) or self.monitor.problem or self.puller.problem

    @property
    def state(self) -> SourceState:
        problem, doubt = self._problem, self.monitor.doubt
        if self.fault or self.puller.no_room or (problem and not isinstance(problem, Unreachable)):
            return "failed"
        if problem or doubt == "lost" or (self.monitor.reading and not self.monitor.fresh):
            return "disconnected"
        flowing = self.monitor.reading and self.puller.open and not doubt
        return "connected" if flowing else "connecting"

    @property
    def reason(self) -> Reason | None:
        """Why changes are not arriving, if they are not."""
        if fault := self.fault:
            return Reason("thread_failed", fault)
        if no_room := self.puller.no_room:
            return Reason("disk_full", no_room)
        if problem := self._problem:
            return problem.reason
        if doubt := self.monitor.doubt:
            where = f"MongoDB at {address(self.monitor.uri.get_secret_value())}"
            if doubt == "lost":
                hint = "Check that it is running, and the network."
                return Unreachable(f"The connection to {where} is lost.", hint).reason
            cause = "A connection has closed, or a primary is being elected."
            return Reason("reconnecting", f"Reconnecting to {where}. {cause}")
        if self.state != "connected":
            return Reason("connecting", "Waiting for MongoDB to answer.")
        if self._buffer.full:
            holders = self._buffer.pins.behind(self._buffer.head)
            held = f" and held by {holders[0].label}" if holders else ""
            return Reason(
                "buffer_full",
                f"The buffer is at its size cap{held}, so no new changes are read. "
                "Let that finish, cancel it, or raise buffer.maxSize.",
            )
        return Reason("member_behind", holdup) if (holdup := self.monitor.holdup) else None

    def obstacle(self, definition: Definition, collection: str | None = None) -> str | None:
        """Why a collection that the definition covers (or the one named) cannot be followed."""
        for listed in self.monitor.unfollowable.get(definition.database, ()):
            if collection in (None, listed.name) and definition.covers(
                listed.database, listed.name
            ):
                return listed.obstacle
        return None


def _databases_of(definitions: Sequence[Definition]) -> list[str]:
    return sorted({each.database for each in definitions})
