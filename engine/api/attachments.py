"""Counts the clients that keep an embedded engine alive.

A client holds one request open. However it ends, `kill -9` included, its socket closes, so no
engine is left behind; and an engine that one command started lasts while another still uses it.
Only an operator's word makes it stay longer.
"""

import asyncio
import logging
from collections.abc import Callable

from aiohttp import web

from engine.api.wire import Call, Route
from engine.common.errors import Unavailable
from engine.contract.base import parse_request
from engine.contract.lifetime import Lifetime, LingerRequest, Until
from engine.contract.status import Stopping

log = logging.getLogger(__name__)

_FIRST_CLIENT_WITHIN = 30.0
_LOOK_AGAIN = 1.0
_ANSWER_FIRST = 0.1


class Attachments:
    def __init__(self, stop: asyncio.Event, busy: Callable[[], bool], *, embedded: bool) -> None:
        self._stop = stop
        self._busy = busy
        self._embedded = embedded
        self._count = 0
        self._until: Until = "unused"
        self._loop = asyncio.get_running_loop()
        self._loop.call_later(_FIRST_CLIENT_WITHIN, self._stop_if_unused)
        self.routes = [
            Route("GET", "/v1/attach", self.attach, ()),
            Route("GET", "/v1/linger", self.lifetime, (Lifetime,)),
            Route("POST", "/v1/linger", self.linger, (Lifetime,), "operator", (LingerRequest,)),
            Route("POST", "/v1/restart", self.restart, (Stopping,), "change"),
        ]

    async def attach(self, call: Call) -> web.StreamResponse:
        """Keep an embedded engine alive for as long as this request stays open."""
        if self._stop.is_set():
            raise Unavailable("The engine is stopping.", "Try again.", code="stopping")
        response = web.StreamResponse()
        self._count += 1
        try:
            await response.prepare(call.request)
            await self._stop.wait()
        finally:
            self._count -= 1
            self._stop_if_unused()
        return response

    async def lifetime(self, call: Call) -> Lifetime:
        """How long an embedded engine stays once its last client has gone."""
        return Lifetime(lingering=self._until != "unused", until=self._until, clients=self._count)

    async def linger(self, call: Call) -> Lifetime:
        """Stay, with or without clients, until no job is running.

        With `until: "stopped"` an embedded engine stays for good, and `until: "unused"` takes
        that back: it then ends with its last client.
        """
        kept = self._until == "stopped"
        self._until = parse_request(LingerRequest, call.body).until or (
            "stopped" if kept else "idle"
        )
        if self._embedded and kept != (self._until == "stopped"):
            wish = "no longer keeps" if kept else "keeps"
            log.info("%s %s the engine running in the background.", call.by, wish)
        if self._until == "unused" or kept:
            self._loop.call_later(_ANSWER_FIRST, self._stop_if_unused)
        return await self.lifetime(call)

    def restart(self, call: Call) -> Stopping:
        """Stop. Whoever runs the engine, a window or systemd, starts it again."""
        self._loop.call_soon_threadsafe(self._loop.call_later, _ANSWER_FIRST, self._stop.set)
        return Stopping(stopping=True)

    def _stop_if_unused(self) -> None:
        if not self._embedded or self._count or self._until == "stopped":
            return
        if self._until == "idle" and self._busy():
            self._loop.call_later(_LOOK_AGAIN, self._stop_if_unused)
        else:
            self._stop.set()
