"""Takes a request to its handler: checks who asks, and records what operators change."""

import asyncio
import inspect
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime
from typing import Any
from urllib.parse import unquote

from aiohttp import web

from engine.api.wire import Call, Route, read_body, respond
from engine.common import extjson
from engine.common.errors import DeskError, Forbidden
from engine.common.redact import redact
from engine.config.settings import Current
from engine.contract.jobs import Action, JobView
from engine.jobs.scheduler.history import JobHistory

ROLE = web.RequestKey("role", str)

_LARGEST_RECORDED = 8000


class Dispatcher:
    def __init__(self, history: JobHistory, settings: Current) -> None:
        self._history = history
        self._settings = settings
        self._pools = {
            False: ThreadPoolExecutor(8, "control"),
            True: ThreadPoolExecutor(8, "search"),
        }

    async def handle(self, route: Route, request: web.Request) -> web.StreamResponse:
        operator = request.get(ROLE) == "operator"
        if route.access in ("operator", "change") and not operator:
            raise Forbidden("This token may only read.", "Use the operator's token.")
        values = {**request.query, **request.match_info}
        call = Call(await read_body(request), values, _who(request), operator, request)
        if inspect.iscoroutinefunction(route.handler):
            answer = await route.handler(call)
        elif (answer := route.at_once(call)) is None:
            loop = asyncio.get_running_loop()
            answer = await loop.run_in_executor(self._pools[route.slow], self._run, route, call)
        return answer if isinstance(answer, web.StreamResponse) else respond(answer)

    def _run(self, route: Route, call: Call) -> Any:
        if route.access != "change":
            return route.handler(call)
        try:
            unlocking = route.path == "/v1/settings" and call.body == {"readOnly": False}
            if self._settings().read_only and not unlocking:
                raise Forbidden(
                    "The workspace is read-only.", "Turn that off in its settings first."
                )
            answer = route.handler(call)
        except DeskError as error:
            self._record(route, call, None, f"refused: {redact(error.message)}")
            raise
        self._record(route, call, answer, "done")
        return answer

    def _record(self, route: Route, call: Call, answer: Any, outcome: str) -> None:
        subject = call.values.get("id") or call.values.get("name") or ""
        if isinstance(answer, JobView):
            subject = " ".join(filter(None, (answer.type, answer.index, f"({answer.id})")))
        text = extjson.dumps(call.body)
        safe = len(text) <= _LARGEST_RECORDED and redact(text) == text
        self._history.record(
            Action(
                time=datetime.now(UTC),
                by=call.by,
                action=route.handler.__name__.replace("_", " "),
                subject=subject[:200],
                options=extjson.plain(call.body) if safe else {},
                outcome=outcome[:500],
            )
        )


def _who(request: web.Request) -> str:
    """The name is the client's own word; the token is what gives it the right."""
    name = "".join(filter(str.isprintable, unquote(request.headers.get("X-Operator", ""))))
    return name[:100] or f"API client at {request.remote}"
