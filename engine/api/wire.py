"""Bodies in, answers and errors out."""

from typing import Any

from aiohttp import web

from engine.contract import extjson
from engine.contract.base import Answer
from engine.errors import BadRequest, DeskError
from engine.redact import redact

MAX_BODY_BYTES = 1 << 20


async def read_body(request: web.Request) -> dict[str, Any]:
    data = await request.read()
    body = extjson.loads(data) if data.strip() else {}
    if not isinstance(body, dict):
        raise BadRequest("The body must be a JSON object.", 'Send, for example, {"key": "value"}.')
    extjson.require_shallow(body)
    return body


def number(request: web.Request, name: str, default: int, most: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise BadRequest(f"{name} must be a whole number from 0 to {most:,}.", "Correct the URL.")
    return int(text)


def respond(body: Answer | dict[str, Any] | DeskError) -> web.Response:
    status = 200
    if isinstance(body, DeskError):
        status = body.status
        error = {"code": body.code, "message": redact(body.message), "hint": body.hint}
        text = extjson.dumps({"error": error})
    elif isinstance(body, Answer):
        text = body.model_dump_json(by_alias=True)
    else:
        text = extjson.dumps(body)
    return web.Response(text=text, status=status, content_type="application/json")
