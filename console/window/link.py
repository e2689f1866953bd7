"""The window's tie to an engine: keeps one attached, and keeps its status fresh."""

import asyncio
import time
from collections.abc import Awaitable, Callable
from contextlib import suppress
from typing import TypeVar

from PySide6.QtCore import QObject, Signal

from console.api.client import EngineClient, EngineGone
from console.api.connection import Connection
from console.text.plain_words import plainly
from console.window.quit_choice import QuitChoice
from console.window.tasks import TaskSlot
from engine.common.backoff import Backoff
from engine.common.errors import DeskError
from engine.config.workspace import Workspace
from engine.contract.base import Answer
from engine.contract.jobs import JobView
from engine.contract.lifetime import Until
from engine.contract.status import Status

AnswerT = TypeVar("AnswerT", bound=Answer)

_BUSY_POLL = 0.3  # while a job runs
_POLL = 1.0
_QUIET_POLL = 1.5  # while no change arrives; a lost MongoDB must still show within 3 s
_OVERDUE = 1.5  # an answer that takes longer leaves the last one in doubt
_RESTART_TAKES = 60.0  # at most, before a missing engine is a fault
_JOBS_KEPT = 200
_BACKOFF = Backoff(1.0, 10.0, 1.5)


class EngineLink(QObject):
    """Polls the engine for the window.

    `status` outlives the connection, so that figures can be greyed instead of blanked.
    """

    changed = Signal()

    def __init__(
        self,
        name: str,
        connect: Callable[[], Awaitable[Connection]],
        workspace: Workspace | None,
        on_quit: QuitChoice | None = None,
    ) -> None:
        super().__init__()
        self.name = name
        self.workspace = workspace  # if its connection may be edited here
        self.on_quit = on_quit
        self.kept = False  # the engine outlives the window, as does one that replaces it
        self.overdue = False  # the engine is slow to give its status
        self.status: Status | None = None
        self.problem: DeskError | None = None
        self.jobs: list[JobView] = []  # newest first; `status` has the progress of active ones
        self._queue_seen: object = None
        self._restart_ends = 0.0  # on the monotonic clock
        self._connect = connect
        self._connection: Connection | None = None
        self._nudged = asyncio.Event()
        self._loop = TaskSlot(self)

    @property
    def live(self) -> bool:
        return self.status is not None and self.problem is None

    @property
    def writable(self) -> bool:
        return self.live and self.status is not None and not self.status.read_only

    @property
    def production(self) -> bool:
        return self.status is not None and self.status.environment.strip().lower() in (
            "production",
            "prod",
        )

    @property
    def embedded(self) -> bool:
        """Whether a window or a command started the engine, and no service manager."""
        return self._connection is not None and self._connection.embedded

    @property
    def own(self) -> bool:
        """Whether the operator can say here how long the engine runs: not in the demo."""
        return self.live and self.embedded and self.on_quit is not None

    @property
    def must_ask(self) -> bool:
        """Whether leaving takes a question. A remembered stop does not cover unfinished work."""
        wish = self.on_quit.get() if self.on_quit else "ask"
        return wish == "ask" or (wish == "stop" and self.has_work)

    @property
    def has_work(self) -> bool:
        """Whether a job runs, or will without an operator."""
        jobs = self.status.active_jobs if self.status else []
        return any(job.state in ("queued", "running") for job in jobs)

    @property
    def restarting(self) -> bool:
        return time.monotonic() < self._restart_ends

    @property
    def running(self) -> list[JobView]:
        """The jobs that go on now, without an operator."""
        return [job for job in self.status.active_jobs if _going(job)] if self.status else []

    @property
    def client(self) -> EngineClient:
        if self._connection is None:
            raise EngineGone("The engine is not running.", "Wait for it to start.")
        return self._connection.client

    def start(self) -> None:
        self._loop.start(self._run())

    def refresh(self) -> None:
        self._nudged.set()

    async def stay(self, until: Until) -> None:
        """Say how long the embedded engine runs on once the window has left."""
        self.kept = (await self.client.linger(until)).until == "stopped"
        if until == "stopped" and not self.kept:
            raise DeskError(
                "This engine is of an earlier release, which cannot be kept running.",
                "Choose Restart the engine in the Index menu, and try again.",
            )

    async def do_as_remembered(self) -> None:
        if self.on_quit and self.embedded and (wish := self.on_quit.get()) != "ask":
            await self.stay("stopped" if wish == "keep" else "unused")

    async def restart(self) -> None:
        async def follow(connection: Connection) -> None:
            await connection.await_restart()
            await self._detach()
            await self._run()

        await self.client.restart()
        self._restart_ends = time.monotonic() + _RESTART_TAKES
        self.problem = EngineGone("The engine is restarting.", "Try again in a moment.")
        if self._connection:
            self._loop.start(follow(self._connection))
        self.changed.emit()

    async def close(self, *, release: bool = False) -> None:
        """With `release`, an embedded engine ends even if it was kept running."""
        self._loop.cancel()
        await self._loop.finished()
        if release and self._connection and self.embedded:
            with suppress(DeskError):
                await self._connection.release()
        await self._detach()

    async def _run(self) -> None:
        failures = 0
        while True:
            self._nudged.clear()
            try:
                if self._connection is None:
                    await self._attach()
                status = _in_plain_words(await self._ask_status())
                if self.kept:  # `indexdesk stop` takes that back
                    await self._learn_lifetime()
                await self._follow_jobs(status)
                rest = _rest(self.status, status)
                self.status, self.problem, failures = status, None, 0
                self._restart_ends = 0.0
            except DeskError as error:
                if not (isinstance(error, EngineGone) or error.code == "stopping"):
                    self._restart_ends = 0.0  # waiting will not mend it
                self.problem = error
                failures += 1
                rest = _POLL if self.restarting else _BACKOFF.delay(failures)
            self.changed.emit()
            if self.problem:
                await self._detach()
            with suppress(TimeoutError):
                async with asyncio.timeout(rest):  # `wait_for` can swallow a cancellation
                    await self._nudged.wait()

    async def _attach(self) -> None:
        self._connection = connection = await self._connect()
        if connection.child and self.kept:
            await self.stay("stopped")
        elif connection.embedded and not connection.child:
            await self._learn_lifetime()
        else:
            self.kept = False

    async def _learn_lifetime(self) -> None:
        try:
            self.kept = (await self.client.lifetime()).until == "stopped"
        except DeskError as error:
            if error.code != "method_not_allowed":  # as an earlier release answers
                raise

    async def _ask_status(self) -> Status:
        def doubt() -> None:
            self.overdue = True
            self.changed.emit()

        timer = asyncio.get_running_loop().call_later(_OVERDUE, doubt)
        try:
            return await self.client.status()
        finally:
            timer.cancel()
            self.overdue = False

    async def _follow_jobs(self, status: Status) -> None:
        """Fetch the job list again, but only when the queue has changed."""
        active = [(job.id, job.state) for job in status.active_jobs]
        if (
            seen := (self.client, status.queue.last_processing_seconds, active)
        ) != self._queue_seen:
            jobs = await self.client.jobs(_JOBS_KEPT)
            self.jobs, self._queue_seen = [_plain(job, "error", "waiting") for job in jobs], seen

    async def _detach(self) -> None:
        connection, self._connection = self._connection, None
        if connection:
            await asyncio.shield(connection.close())


def _going(job: JobView) -> bool:
    return job.state in ("queued", "running") and not job.scheduled


def _plain(answer: AnswerT, *fields: str) -> AnswerT:
    texts = {name: plainly(text) for name in fields if (text := getattr(answer, name))}
    return answer.model_copy(update=texts) if texts else answer


def _in_plain_words(status: Status) -> Status:
    """Its reasons go into tables and tooltips as they are."""
    parts = {
        "source": _plain(status.source, "reason"),
        "indexes": [_plain(each, "reason") for each in status.indexes],
        "active_jobs": [_plain(each, "error", "waiting") for each in status.active_jobs],
    }
    return status.model_copy(update=parts)


def _rest(before: Status | None, now: Status) -> float:
    """A queued job that says why it waits, behind a held one say, may do so all night."""
    if any(_going(job) and (job.state == "running" or not job.waiting) for job in now.active_jobs):
        return _BUSY_POLL
    still = before is not None and (before.buffer, before.indexes) == (now.buffer, now.indexes)
    return _QUIET_POLL if still and now.source.state == "connected" else _POLL
