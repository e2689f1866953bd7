"""The source as the rest of the engine sees it: one state, and one reason for it."""

from collections.abc import Sequence
from pathlib import Path

from engine.buffer.buffer import EventBuffer
from engine.config.settings import Settings
from engine.config.template import Definition
from engine.contract.status import SourceState
from engine.source.client import connect, connect_raw
from engine.source.diagnosis import Unreachable
from engine.source.interest import Interest
from engine.source.monitor import Monitor
from engine.source.puller import Puller


class Source:
    def __init__(
        self,
        settings: Settings,
        definitions: Sequence[Definition],
        buffer: EventBuffer,
        marker_copy: Path,
    ) -> None:
        uri = settings.source.uri
        self.client = connect(uri)
        self.monitor = Monitor(self.client, uri, definitions)
        interest = Interest(settings.source.databases, definitions)
        self.puller = Puller(
            connect_raw(uri), self.monitor, buffer, interest, settings, marker_copy
        )
        self.progress = self.puller.progress
        self.workers = [self.monitor.worker, self.puller.worker]
        self._buffer = buffer

    @property
    def fault(self) -> str | None:
        """Set if one of the threads that read the source has died or is stuck."""
        return self.monitor.worker.fault or self.puller.worker.fault

    @property
    def state(self) -> SourceState:
        problem = self.monitor.problem or self.puller.problem
        if self.fault or (problem and not isinstance(problem, Unreachable)):
            return "failed"
        if problem or (self.monitor.reading and not self.monitor.fresh):
            return "disconnected"
        return "connected" if self.monitor.reading and self.puller.open else "connecting"

    @property
    def reason(self) -> str | None:
        """Why changes are not arriving, if they are not."""
        if problem := self.fault or self.monitor.problem or self.puller.problem:
            return str(problem)
        if self.state != "connected":
            return "Waiting for MongoDB to answer."
        if self._buffer.full:
            holders = self._buffer.pins.behind(self._buffer.head)
            held = f" and held by {holders[0].label}" if holders else ""
            return (
                f"The buffer is at its size cap{held}, so no new changes are read. "
                "Let that finish, cancel it, or raise buffer.maxSize."
            )
        return None

    def obstacle(self, definition: Definition, collection: str | None = None) -> str | None:
        """Why a collection that the definition covers (or the one named) cannot be followed."""
        for listed in self.monitor.unfollowable:
            if collection in (None, listed.name) and definition.covers(
                listed.database, listed.name
            ):
                return listed.obstacle
        return None
