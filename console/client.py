"""A typed client for the engine's HTTP API."""

from typing import Any, TypeVar

import aiohttp

from engine.contract import extjson
from engine.contract.base import Answer
from engine.contract.jobs import JobList, JobView, Preview
from engine.contract.status import History, Sample, Status
from engine.errors import DeskError, Unavailable

AnswerT = TypeVar("AnswerT", bound=Answer)
Body = dict[str, Any]

_TIMEOUT = 30.0


class EngineGone(Unavailable):
    code = "engine_gone"


class EngineClient:
    def __init__(self, url: str, token: str) -> None:
        self.url = url
        self._session = aiohttp.ClientSession(url, headers={"Authorization": f"Bearer {token}"})
        self._attachment: aiohttp.ClientResponse | None = None

    async def attach(self) -> None:
        """Keep an embedded engine alive until this client closes."""
        timeout = aiohttp.ClientTimeout(total=None, sock_connect=5)
        try:
            response = await self._session.get("/v1/attach", timeout=timeout)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._gone(error) from None
        if response.status != 200:
            raise _error_in(await response.read(), response.status)
        self._attachment = response

    async def close(self) -> None:
        if self._attachment:
            self._attachment.close()
        await self._session.close()

    async def status(self) -> Status:
        return await self._typed(Status, "GET", "/v1/status", timeout=10)

    async def history(self, seconds: int) -> list[Sample]:
        return (await self._typed(History, "GET", f"/v1/history?seconds={seconds}")).samples

    async def sync(self, seconds: float) -> Body:
        body = {"timeoutSeconds": seconds}
        return await self._untyped("POST", "/v1/sync", body, timeout=seconds + _TIMEOUT)

    async def search(self, body: Body) -> tuple[Body, str]:
        """The answer, and the status of the index."""
        data, headers = await self._send("POST", "/v1/search", body, _TIMEOUT)
        return extjson.loads(data), headers.get("X-Index-Status", "")

    async def jobs(self, limit: int = 200) -> list[JobView]:
        return (await self._typed(JobList, "GET", f"/v1/jobs?limit={limit}")).jobs

    async def job(self, job_id: str) -> JobView:
        return await self._typed(JobView, "GET", f"/v1/jobs/{job_id}")

    async def preview(self, body: Body) -> Preview:
        return await self._typed(Preview, "POST", "/v1/jobs/preview", body)

    async def submit(self, body: Body) -> JobView:
        return await self._typed(JobView, "POST", "/v1/jobs", body)

    async def steer(self, job_id: str, action: str) -> JobView:
        return await self._typed(JobView, "POST", f"/v1/jobs/{job_id}/{action}")

    async def _typed(
        self,
        model: type[AnswerT],
        method: str,
        path: str,
        body: Body | None = None,
        timeout: float = _TIMEOUT,
    ) -> AnswerT:
        return model.model_validate_json((await self._send(method, path, body, timeout))[0])

    async def _untyped(
        self, method: str, path: str, body: Body | None = None, timeout: float = _TIMEOUT
    ) -> Body:
        answer: Body = extjson.loads((await self._send(method, path, body, timeout))[0])
        return answer

    async def _send(
        self, method: str, path: str, body: Body | None, timeout: float
    ) -> tuple[bytes, Any]:
        try:
            async with self._session.request(
                method,
                path,
                data=None if body is None else extjson.dumps(body),
                timeout=aiohttp.ClientTimeout(total=timeout),
            ) as response:
                data = await response.read()
        except (aiohttp.ClientError, TimeoutError, RuntimeError) as error:
            raise self._gone(error) from None
        if response.status >= 400:
            raise _error_in(data, response.status)
        return data, response.headers

    def _gone(self, error: Exception) -> EngineGone:
        why = "did not answer in time" if isinstance(error, TimeoutError) else "cannot be reached"
        return EngineGone(f"The engine at {self.url} {why}.", "Its log is data/engine.log.")


def error_from(described: Body, status: int) -> DeskError:
    error = DeskError(described["message"], described.get("hint", ""), code=described["code"])
    error.status = status
    return error


def _error_in(data: bytes, status: int) -> DeskError:
    try:
        return error_from(extjson.loads(data)["error"], status)
    except (DeskError, LookupError, TypeError):
        return EngineGone(f"The server answered {status}, and is not an IndexDesk engine.")
