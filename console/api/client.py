"""A typed client for the engine's HTTP API."""

import os
import ssl
from contextlib import suppress
from typing import Any, NamedTuple, TypeVar
from urllib.parse import quote, urlencode

import aiohttp
from pydantic import BaseModel, ValidationError

from console.text.plain_words import plainly
from engine.common import extjson
from engine.common.errors import DeskError, Unavailable
from engine.common.wording import this_user
from engine.contract.base import Answer, Failure, request_of
from engine.contract.inspection import DeadLetterList, EventPage, EventsRequest, Trace, TraceRequest
from engine.contract.jobs import Action, ActionList, JobList, JobPatch, JobRequest, JobView, Preview
from engine.contract.lifetime import Lifetime, LingerRequest, Until
from engine.contract.searches import CompareRequest, SearchComparison
from engine.contract.server_indexes import ServerIndexList
from engine.contract.status import (
    History,
    IndexDetail,
    Log,
    LogLine,
    Status,
    Stopping,
    Synced,
    SyncRequest,
)
from engine.contract.workspace import (
    CollectionList,
    CollectionView,
    EditableSettings,
    FieldList,
    FieldView,
    TemplateList,
    TemplatePreview,
    TemplateRequest,
)

AnswerT = TypeVar("AnswerT", bound=Answer)
Body = dict[str, Any]
Trust = bool | ssl.SSLContext | aiohttp.Fingerprint

_TIMEOUT = 30.0
_SEE_LOG = "Its log is data/engine.log in its workspace."


class EngineGone(Unavailable):
    code = "engine_gone"


class TokenRefused(DeskError):
    code = "unauthorized"
    status = 401


class SearchReply(NamedTuple):
    body: bytes  # JSON, which the index's kind reads with its own model
    state: str  # the status of the shard that was asked


class EngineClient:
    """The API's routes as typed calls.

    Each raises DeskError: the engine's refusal, or EngineGone.
    """

    def __init__(self, url: str, token: str, trust: Trust = True) -> None:
        self.url = url
        self._session = aiohttp.ClientSession(
            url,
            headers={"Authorization": f"Bearer {token}", "X-Operator": quote(this_user())},
            connector=aiohttp.TCPConnector(ssl=trust),
        )
        self._attachment: aiohttp.ClientResponse | None = None

    async def attach(self) -> None:
        """Keep an embedded engine alive until this client closes."""
        timeout = aiohttp.ClientTimeout(total=None, sock_connect=5)
        try:
            response = await self._session.get("/v1/attach", timeout=timeout)
        except (aiohttp.ClientError, TimeoutError) as error:
            raise self._gone(error) from None
        if response.status == 401:
            response.close()
            hint = "Its data/engine.json holds the present tokens."
            raise TokenRefused(f"The engine at {self.url} refuses this token.", hint)
        if response.status != 200:
            raise _error_in(await response.read(), response.status)
        self._attachment = response

    async def detached(self) -> None:
        """Wait until the engine lets go of this client, which it does as it stops."""
        if self._attachment:
            with suppress(aiohttp.ClientError):
                await self._attachment.content.read()

    async def close(self) -> None:
        if self._attachment:
            self._attachment.close()
        await self._session.close()

    async def status(self) -> Status:
        return await self._typed(Status, "GET", "/v1/status", timeout=10)

    async def history(
        self, seconds: int, index: str | None = None, database: str | None = None
    ) -> History:
        path = _path("/v1/history", seconds=seconds, index=index, database=database)
        return await self._typed(History, "GET", path)

    async def sync(self, seconds: float) -> Synced:
        request = request_of(SyncRequest, timeout_seconds=seconds)
        return await self._typed(Synced, "POST", "/v1/sync", request, timeout=seconds + _TIMEOUT)

    async def search(self, body: Body) -> SearchReply:
        """`body` goes as it is, since the `search` command takes it from its user as JSON."""
        data, headers = await self._send("POST", "/v1/search", body, _TIMEOUT)
        return SearchReply(data, headers.get("X-Index-Status", ""))

    async def jobs(self, limit: int = 200) -> list[JobView]:
        return (await self._typed(JobList, "GET", f"/v1/jobs?limit={limit}")).jobs

    async def job(self, job_id: str) -> JobView:
        return await self._typed(JobView, "GET", f"/v1/jobs/{_part(job_id)}")

    async def preview(self, request: JobRequest) -> Preview:
        return await self._typed(Preview, "POST", "/v1/jobs/preview", request)

    async def submit(self, request: JobRequest) -> JobView:
        return await self._typed(JobView, "POST", "/v1/jobs", request)

    async def steer(self, job_id: str, action: str) -> JobView:
        return await self._typed(JobView, "POST", f"/v1/jobs/{_part(job_id)}/{action}")

    async def compare(self, job_id: str, request: CompareRequest) -> SearchComparison:
        path = f"/v1/jobs/{_part(job_id)}/compare"
        return await self._typed(SearchComparison, "POST", path, request)

    async def set_rate(self, job_id: str, qps_limit: int) -> JobView:
        return await self._typed(
            JobView, "PATCH", f"/v1/jobs/{_part(job_id)}", request_of(JobPatch, qps_limit=qps_limit)
        )

    async def actions(self, limit: int = 200) -> list[Action]:
        return (await self._typed(ActionList, "GET", f"/v1/actions?limit={limit}")).actions

    async def index(self, name: str, database: str) -> IndexDetail:
        path = _path(f"/v1/indexes/{_part(name)}", database=database)
        return await self._typed(IndexDetail, "GET", path)

    async def dead_letters(
        self, index: str | None, database: str | None, limit: int = 200
    ) -> DeadLetterList:
        path = _path("/v1/dead-letters", index=index, database=database, limit=limit)
        return await self._typed(DeadLetterList, "GET", path)

    async def trace(self, database: str, collection: str, id_: object) -> Trace:
        request = request_of(TraceRequest, database=database, collection=collection, id=id_)
        return await self._typed(Trace, "POST", "/v1/trace", request)

    async def events(self, request: EventsRequest) -> EventPage:
        return await self._typed(EventPage, "POST", "/v1/events", request)

    async def log(self, after: int = 0) -> list[LogLine]:
        return (await self._typed(Log, "GET", f"/v1/log?after={after}")).lines

    async def templates(self) -> dict[tuple[str, str], Body]:
        """Each template, by its database and its name."""
        listed = (await self._typed(TemplateList, "GET", "/v1/templates")).templates
        return {(each.database, each.template["name"]): each.template for each in listed}

    async def try_template(self, request: TemplateRequest) -> TemplatePreview:
        return await self._typed(TemplatePreview, "POST", "/v1/templates/preview", request)

    async def save_template(self, request: TemplateRequest) -> None:
        await self._typed(TemplateList, "POST", "/v1/templates", request)

    async def remove_template(self, name: str, database: str) -> None:
        path = _path(f"/v1/templates/{_part(name)}", database=database)
        await self._typed(TemplateList, "DELETE", path)

    async def collections(self) -> list[CollectionView]:
        return (await self._typed(CollectionList, "GET", "/v1/collections")).collections

    async def fields(self, database: str, collection: str) -> list[FieldView]:
        path = _path("/v1/fields", database=database, collection=collection)
        return (await self._typed(FieldList, "GET", path)).fields

    async def server_indexes(self, database: str, collection: str | None = None) -> ServerIndexList:
        path = _path("/v1/source/indexes", database=database, collection=collection)
        return await self._typed(ServerIndexList, "GET", path, timeout=2 * _TIMEOUT)

    async def settings(self, patch: EditableSettings | None = None) -> EditableSettings:
        """The editable settings, after changing those that `patch` sets."""
        return await self._typed(
            EditableSettings, "PATCH" if patch else "GET", "/v1/settings", patch
        )

    async def lifetime(self) -> Lifetime:
        return await self._typed(Lifetime, "GET", "/v1/linger", timeout=10)

    async def linger(self, until: Until = "idle") -> Lifetime:
        """Say how long an embedded engine outlives its clients."""
        request = request_of(LingerRequest, until=until)
        return await self._typed(Lifetime, "POST", "/v1/linger", request, timeout=10)

    async def restart(self) -> None:
        await self._typed(Stopping, "POST", "/v1/restart")

    async def _typed(
        self,
        model: type[AnswerT],
        method: str,
        path: str,
        request: BaseModel | None = None,
        timeout: float = _TIMEOUT,
    ) -> AnswerT:
        body = request.model_dump(by_alias=True, exclude_unset=True) if request else None
        return model.from_wire((await self._send(method, path, body, timeout))[0])

    async def _send(
        self, method: str, path: str, body: Body | None, timeout: float
    ) -> tuple[bytes, Any]:
        try:
            async with self._session.request(
                method,
                path,
                allow_redirects=False,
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
        engine = f"The engine at {self.url}"
        if isinstance(error, aiohttp.ClientConnectorCertificateError):
            cause = getattr(error.certificate_error, "verify_message", "").rstrip(".")
            return EngineGone(
                f"The TLS certificate of {self.url} is not trusted ({cause}).",
                "Use a host name that it lists. For a private authority, name its CA file: "
                "`indexdesk --ca-file FILE COMMAND`.",
            )
        if isinstance(error, aiohttp.ClientSSLError):
            return EngineGone(f"{engine} does not speak TLS.", "Check the port, and its api.tls.")
        if isinstance(error, TimeoutError):
            return EngineGone(f"{engine} did not answer in time.", _SEE_LOG)
        if isinstance(error, aiohttp.ClientConnectorError):
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            hint = "Check the address, and that the engine is running."
            return EngineGone(plainly(f"{engine} cannot be reached ({cause})."), hint)
        if self._attachment is None:
            hint = "Check that this is the port of api.listen. With TLS it starts with https://."
            return EngineGone(f"{self.url} does not answer as an engine.", hint)
        return EngineGone(f"{engine} cannot be reached.", _SEE_LOG)


def _part(text: str) -> str:
    return quote(text, safe="")


def _path(path: str, **query: object) -> str:
    return f"{path}?{urlencode({key: value for key, value in query.items() if value is not None})}"


def _error_in(data: bytes, status: int) -> DeskError:
    try:
        return Failure.from_wire(data).as_error(status)
    except ValidationError:
        return EngineGone(f"The server answered {status}, and is not an IndexDesk engine.")
