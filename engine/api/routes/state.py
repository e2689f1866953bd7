"""Routes for what the engine says about itself."""

import asyncio
import time
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from engine.api.wire import Call, Parameter, Route
from engine.api.withholding import without_entries
from engine.common.errors import BadRequest, TimedOut
from engine.contract.base import parse_request
from engine.contract.status import (
    HISTORY_SECONDS,
    History,
    IndexDetail,
    Log,
    Status,
    Synced,
    SyncRequest,
)
from engine.jobs.scheduler.queue import JobQueue
from engine.shards.shard_set import ShardSet
from engine.status import metrics as prometheus
from engine.status.history import HistoryRecorder
from engine.status.indexes import IndexReporter
from engine.status.log_buffer import LogBuffer
from engine.status.report import StatusReporter
from engine.status.sync import Sync

_SECONDS = Parameter("seconds", 300, HISTORY_SECONDS)
_AFTER = Parameter("after", 0, 10**15)


class StateRoutes:
    def __init__(
        self,
        reporter: StatusReporter,
        indexes: IndexReporter,
        recorder: HistoryRecorder,
        log_buffer: LogBuffer,
        shards: ShardSet,
        queue: JobQueue,
        new_sync: Callable[[], Sync],
    ) -> None:
        self._reporter = reporter
        self._indexes = indexes
        self._recorder = recorder
        self._log_buffer = log_buffer
        self._shards = shards
        self._queue = queue
        self._new_sync = new_sync
        self._polls = ThreadPoolExecutor(4, "sync")

    def routes(self) -> list[Route]:
        return [
            Route("GET", "/metrics", self.metrics, ()),
            Route("GET", "/v1/status", self.status, (Status,)),
            Route(
                "GET",
                "/v1/indexes/{name}",
                self.index,
                (IndexDetail,),
                query=(Parameter("database"),),
            ),
            Route(
                "GET",
                "/v1/history",
                self.history,
                (History,),
                query=(_SECONDS, Parameter("index"), Parameter("database")),
            ),
            Route("GET", "/v1/log", self.log, (Log,), query=(_AFTER,)),
            Route("POST", "/v1/sync", self.sync, (Synced,), requests=(SyncRequest,)),
        ]

    def status(self, call: Call) -> Status:
        """The source, the buffer, every index and the active jobs."""
        found = self._reporter.status()
        if call.operator:
            return found
        jobs = list(map(without_entries, found.active_jobs))
        return found.model_copy(update={"read_only": True, "active_jobs": jobs})

    def index(self, call: Call) -> IndexDetail:
        """An index's template, generations, dirtiest terms and last verify."""
        shards = self._shards.named(call.values["name"], call.values.get("database"))
        found = self._indexes.detail(shards[0])
        if call.operator or found.last_verify is None:
            return found
        return found.model_copy(update={"last_verify": without_entries(found.last_verify)})

    def metrics(self, _: Call) -> web.Response:
        """The status as Prometheus text."""
        text = prometheus.render(self._reporter.status(), self._queue.newest(500))
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_LATEST})

    def history(self, call: Call) -> History:
        """The charts' samples and marks of the last `seconds`: the engine's, or one index's."""
        seconds = call.number(_SECONDS)
        index, database = call.values.get("index"), call.values.get("database")
        if index is None and database is not None:
            raise BadRequest("database goes only with index.", "Name an index too, or neither.")
        shards = [] if index is None else self._shards.named(index, database)
        return self._recorder.history(seconds, index, [each.definition.database for each in shards])

    def log(self, call: Call) -> Log:
        """The log's lines after the one numbered `after`."""
        return Log(lines=self._log_buffer.after(call.number(_AFTER)))

    async def sync(self, call: Call) -> Synced:
        """Wait until all that MongoDB has committed is searchable and published."""
        timeout = parse_request(SyncRequest, call.body).timeout_seconds
        loop, progress = asyncio.get_running_loop(), self._new_sync()
        started, reason = time.monotonic(), "MongoDB has not answered yet."
        try:
            async with asyncio.timeout(timeout):
                while wait := await loop.run_in_executor(self._polls, progress.poll):
                    reason = wait.reason
                    if wait.hopeless:
                        raise TimedOut(f"The indexes cannot catch up. {reason}")
                    await asyncio.sleep(min(0.05, 0.005 + (time.monotonic() - started) / 50))
        except TimeoutError:
            raise TimedOut(
                f"The indexes did not catch up within {timeout:g} s. {reason}",
                "Allow more time, or see `indexdesk status`.",
            ) from None
        return Synced(synced=True, seconds=round(time.monotonic() - started, 3))
