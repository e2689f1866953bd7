"""Bodies in, answers and errors out."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

from aiohttp import web
from pydantic import BaseModel

from engine.common import extjson
from engine.common.errors import BadRequest, DeskError
from engine.contract.base import Answer, Failure

MAX_BODY_BYTES = 1 << 20


@dataclass(frozen=True)
class Call:
    """A request, as a handler gets it."""

    body: dict[str, Any]
    values: Mapping[str, str]  # from the path and the query string
    by: str
    operator: bool
    request: web.Request  # for a handler that streams its answer

    def number(self, parameter: "Parameter") -> int:
        name, default, most = parameter
        assert most is not None
        text = self.values.get(name, str(default))
        if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
            raise BadRequest(
                f"{name} must be a whole number from 0 to {most:,}.", "Correct the URL."
            )
        return int(text)


class Parameter(NamedTuple):
    """A key of a route's query string. With `most`, it is a whole number."""

    name: str
    default: int = 0
    most: int | None = None


class Route(NamedTuple):
    """A route, and all that `/openapi.json` says of it. The handler's docstring is its summary.

    A handler runs in a thread, unless it is a coroutine.
    """

    method: str
    path: str
    handler: Callable[[Call], Any]
    answers: tuple[type[Answer], ...]  # any one of these; none if the answer is not JSON
    # A `change` takes the operator's token, is refused in read-only mode, and is recorded.
    access: Literal["public", "reader", "operator", "change"] = "reader"
    requests: tuple[type[BaseModel], ...] = ()  # its body is any one of these
    query: tuple[Parameter, ...] = ()
    slow: bool = False  # may hang on MongoDB, so the operator's controls must not wait behind it
    # Tried first, on the event loop, so it must never wait. None leaves the call to the handler.
    at_once: Callable[[Call], Any] = lambda _: None


async def read_body(request: web.Request) -> dict[str, Any]:
    if (request.content_length or 0) > MAX_BODY_BYTES:
        raise web.HTTPRequestEntityTooLarge(MAX_BODY_BYTES, request.content_length or 0)
    data = await request.read()
    body = extjson.loads(data) if data.strip() else {}
    if not isinstance(body, dict):
        raise BadRequest("The body must be a JSON object.", 'Send, for example, {"key": "value"}.')
    extjson.require_shallow(body)
    return body


def respond(body: Answer | DeskError) -> web.Response:
    status, answer = (body.status, Failure.of(body)) if isinstance(body, DeskError) else (200, body)
    text = answer.model_dump_json(by_alias=True)
    return web.Response(text=text, status=status, content_type="application/json")
