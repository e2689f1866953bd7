"""One handler for each route. Anything that may wait on a lock or a socket runs in a thread."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST

from engine.api.services import Services
from engine.api.wire import number, read_body, respond
from engine.contract.base import parse_request
from engine.contract.jobs import JobList, JobPatch
from engine.contract.status import History, Log, SyncRequest
from engine.errors import TimedOut
from engine.status import metrics
from engine.values import raw


class Routes:
    def __init__(self, services: Services) -> None:
        self._services = services
        self._queue = services.queue
        # Searches and syncs may hang on MongoDB. The operator's routes must not wait behind them.
        self._searches = ThreadPoolExecutor(8, "search")
        self._syncs = ThreadPoolExecutor(4, "sync")
        self._controls = ThreadPoolExecutor(8, "control")

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/healthz", self.healthz),
            web.get("/metrics", self.metrics),
            web.get("/v1/status", self.status),
            web.get("/v1/history", self.history),
            web.get("/v1/log", self.log),
            web.get("/v1/dead-letters", self.dead_letters),
            web.post("/v1/sync", self.sync),
            web.post("/v1/search", self.search),
            web.get("/v1/jobs", self.jobs),
            web.post("/v1/jobs", self.submit),
            web.post("/v1/jobs/preview", self.preview),
            web.get("/v1/jobs/{id}", self.job),
            web.patch("/v1/jobs/{id}", self.patch_job),
            web.post("/v1/jobs/{id}/{action:pause|resume}", self.pause_or_resume),
            web.post("/v1/jobs/{id}/cancel", self.cancel),
        ]

    async def healthz(self, _: web.Request) -> web.Response:
        return respond({"status": "ok"})

    async def metrics(self, _: web.Request) -> web.Response:
        text = await self._call(lambda: metrics.render(self._services.reporter.status()))
        return web.Response(body=text, headers={"Content-Type": CONTENT_TYPE_LATEST})

    async def status(self, _: web.Request) -> web.Response:
        return respond(await self._call(self._services.reporter.status))

    async def history(self, request: web.Request) -> web.Response:
        seconds = number(request, "seconds", 300, 86400)
        return respond(History(samples=await self._call(self._services.recorder.samples, seconds)))

    async def log(self, request: web.Request) -> web.Response:
        return respond(Log(lines=self._services.logbook.after(number(request, "after", 0, 10**15))))

    async def dead_letters(self, request: web.Request) -> web.Response:
        query, shards = request.query, self._services.shards
        chosen = shards.named(query["index"], query.get("database")) if "index" in query else shards
        limit = number(request, "limit", 100, 10_000)

        def collect() -> list[dict[str, Any]]:
            return [
                {
                    "index": shard.definition.name,
                    "database": shard.definition.database,
                    "collection": letter.collection,
                    "id": raw.to_python(letter.id),
                    "cause": letter.cause,
                    "time": datetime.fromtimestamp(letter.time, UTC).isoformat(),
                }
                for shard in chosen
                if (generation := shard.usable())
                for letter in generation.ledger.dead_letters(limit)
            ][:limit]

        return respond({"deadLetters": await self._call(collect)})

    async def sync(self, request: web.Request) -> web.Response:
        timeout = parse_request(SyncRequest, await read_body(request)).timeout_seconds
        loop, sync = asyncio.get_running_loop(), self._services.new_sync()
        started, reason = loop.time(), "MongoDB has not answered yet."
        try:
            async with asyncio.timeout(timeout):
                while wait := await loop.run_in_executor(self._syncs, sync.poll):
                    reason = wait.reason
                    if wait.hopeless:
                        raise TimedOut(f"The indexes cannot catch up. {reason}")
                    await asyncio.sleep(min(0.1, 0.005 + (loop.time() - started) / 50))
        except TimeoutError:
            raise TimedOut(
                f"The indexes did not catch up within {timeout:g} s. {reason}",
                "Allow more time, or see `indexdesk status`.",
            ) from None
        return respond({"synced": True, "seconds": round(loop.time() - started, 3)})

    async def search(self, request: web.Request) -> web.Response:
        body = await read_body(request)
        loop, router = asyncio.get_running_loop(), self._services.router
        answer, state = await loop.run_in_executor(self._searches, router.search, body)
        response = respond(answer)
        response.headers["X-Index-Status"] = state
        return response

    async def jobs(self, request: web.Request) -> web.Response:
        limit = number(request, "limit", 200, 10_000)
        return respond(JobList(jobs=await self._call(self._queue.newest, limit)))

    async def submit(self, request: web.Request) -> web.Response:
        return respond(await self._call(self._queue.submit, await read_body(request)))

    async def preview(self, request: web.Request) -> web.Response:
        return respond(await self._call(self._queue.preview, await read_body(request)))

    async def job(self, request: web.Request) -> web.Response:
        return respond(await self._call(self._queue.get, request.match_info["id"]))

    async def patch_job(self, request: web.Request) -> web.Response:
        limit = parse_request(JobPatch, await read_body(request)).qps_limit
        return respond(await self._call(self._queue.set_limit, request.match_info["id"], limit))

    async def pause_or_resume(self, request: web.Request) -> web.Response:
        paused = request.match_info["action"] == "pause"
        return respond(await self._call(self._queue.set_paused, request.match_info["id"], paused))

    async def cancel(self, request: web.Request) -> web.Response:
        return respond(await self._call(self._queue.cancel, request.match_info["id"]))

    async def _call(self, function: Any, *arguments: Any) -> Any:
        return await asyncio.get_running_loop().run_in_executor(
            self._controls, function, *arguments
        )
