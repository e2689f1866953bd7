"""Listens, and turns every failure into the API's error body."""

import asyncio
import logging
import os
import ssl
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import asynccontextmanager
from functools import partial
from typing import NamedTuple

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from engine.api.access import Tokens
from engine.api.attachments import Attachments
from engine.api.dispatch import ROLE, Dispatcher
from engine.api.openapi import openapi_route
from engine.api.wire import MAX_BODY_BYTES, Call, Route, respond
from engine.common.errors import ConfigError, DeskError
from engine.config.settings import host_of
from engine.contract.status import Liveness

log = logging.getLogger(__name__)

_HTTP_ERRORS = {
    404: ("not_found", "There is no such route.", "The routes are listed in docs/api.md."),
    405: ("method_not_allowed", "This route does not take that method.", "See docs/api.md."),
    413: ("too_large", f"The body is larger than {MAX_BODY_BYTES >> 20} MiB.", "Send less."),
}


def _guard(tokens: Tokens) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            if request.path != "/healthz":
                request[ROLE] = tokens.role_of(request.headers.get("Authorization", ""))
            return await handler(request)
        except DeskError as error:
            return respond(error)
        except web.HTTPException as refusal:
            code, message, hint = _HTTP_ERRORS.get(refusal.status, ("refused", refusal.reason, ""))
            return respond(DeskError(message, hint, code=code, status=refusal.status))
        except Exception:
            log.exception("%s %s failed.", request.method, request.path)
            return respond(DeskError("The engine failed unexpectedly.", "See data/engine.log."))

    return guard


async def healthz(_: Call) -> Liveness:
    """Whether the engine's process answers."""
    return Liveness(status="ok")


class Api(NamedTuple):
    """What the server serves."""

    routes: Sequence[Route]
    dispatcher: Dispatcher
    busy: Callable[[], bool]  # whether a job is running, for an engine that lingers


@asynccontextmanager
async def listening(
    api: Api,
    address: str,
    tokens: Tokens,
    tls: ssl.SSLContext | None,
    stop: asyncio.Event,
    *,
    embedded: bool,
) -> AsyncIterator[str]:
    """Serve the API for the length of the block, and give its URL on this machine."""
    attachments = Attachments(stop, api.busy, embedded=embedded)
    routes = [
        Route("GET", "/healthz", healthz, (Liveness,), "public"),
        *api.routes,
        *attachments.routes,
    ]
    app = web.Application(middlewares=[_guard(tokens)], client_max_size=MAX_BODY_BYTES)
    for route in (*routes, openapi_route(routes)):
        app.router.add_route(route.method, route.path, partial(api.dispatcher.handle, route))
    app.router.add_head("/healthz", partial(api.dispatcher.handle, routes[0]))
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            port = int(address.rpartition(":")[2])
            await web.TCPSite(runner, host_of(address), port, ssl_context=tls).start()
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
            raise ConfigError(
                f"The API cannot listen on {address}: {cause}.",
                "Choose another port in indexer.api.listen, or 0 for any free one.",
            ) from None
        host, port = runner.addresses[0][:2]
        host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
        yield f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
    finally:
        await runner.cleanup()
