"""Counts the clients that keep an embedded engine alive.

A client holds one request open. However it ends, `kill -9` included, its socket closes, so no
engine is left behind; and an engine that one command started lasts while another still uses it.
"""

import asyncio

from aiohttp import web

from engine.errors import Unavailable

_FIRST_CLIENT_WITHIN = 30.0


class Attachments:
    def __init__(self, stop: asyncio.Event, *, embedded: bool) -> None:
        self._stop = stop
        self._embedded = embedded
        self._count = 0
        asyncio.get_running_loop().call_later(_FIRST_CLIENT_WITHIN, self._stop_if_unused)

    async def attach(self, request: web.Request) -> web.StreamResponse:
        if self._stop.is_set():
            raise Unavailable("The engine is stopping.", "Try again.", code="stopping")
        response = web.StreamResponse()
        self._count += 1
        try:
            await response.prepare(request)
            await self._stop.wait()
        finally:
            self._count -= 1
            self._stop_if_unused()
        return response

    def _stop_if_unused(self) -> None:
        if self._embedded and not self._count:
            self._stop.set()
