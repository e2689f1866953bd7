"""Listens, checks the token, and turns every failure into the API's error body."""

import asyncio
import hmac
import logging
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from engine.api.attachments import Attachments
from engine.api.routes import Routes
from engine.api.services import Services
from engine.api.wire import MAX_BODY_BYTES, respond
from engine.config.settings import ApiSettings
from engine.errors import ConfigError, DeskError

log = logging.getLogger(__name__)

_HTTP_ERRORS = {
    404: ("not_found", "There is no such route.", "The routes are listed in docs/api.md."),
    405: ("method_not_allowed", "This route does not take that method.", "See docs/api.md."),
    413: ("too_large", f"The body is larger than {MAX_BODY_BYTES >> 20} MiB.", "Send less."),
}


class _Unauthorized(DeskError):
    code = "unauthorized"
    status = 401


def _guard(token: str) -> Middleware:
    expected = f"Bearer {token}".encode()

    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        try:
            given = request.headers.get("Authorization", "").encode(errors="replace")
            if request.path != "/healthz" and not hmac.compare_digest(given, expected):
                raise _Unauthorized(
                    "The token is missing or wrong.",
                    "Send `Authorization: Bearer TOKEN`, with the token in data/engine.json.",
                )
            return await handler(request)
        except DeskError as error:
            return respond(error)
        except web.HTTPException as refusal:
            code, message, hint = _HTTP_ERRORS.get(refusal.status, ("refused", refusal.reason, ""))
            failure = DeskError(message, hint, code=code)
            failure.status = refusal.status
            return respond(failure)
        except Exception as error:
            log.exception("%s %s failed.", request.method, request.path)
            return respond(DeskError(f"The engine failed: {error!r}.", "See data/engine.log."))

    return guard


@asynccontextmanager
async def listening(
    settings: ApiSettings, services: Services, token: str, stop: asyncio.Event, *, embedded: bool
) -> AsyncIterator[str]:
    """Serve the API for the length of the block, and give its URL."""
    app = web.Application(middlewares=[_guard(token)], client_max_size=MAX_BODY_BYTES)
    app.add_routes(Routes(services).table())
    app.router.add_get("/v1/attach", Attachments(stop, embedded=embedded).attach)
    runner = web.AppRunner(app, access_log=None, handler_cancellation=True, shutdown_timeout=0.5)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, settings.host, settings.port).start()
        except OSError as error:
            raise ConfigError(
                f"The API cannot listen on {settings.listen}: {error.strerror}.",
                "Choose another port in indexer.api.listen, or 0 for any free one.",
            ) from None
        host, port = runner.addresses[0][:2]
        yield f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"
    finally:
        await runner.cleanup()
