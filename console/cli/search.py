"""The `search` command."""

import sys
from contextlib import suppress
from typing import Annotated, Any

import typer

from console.api.client import Body, SearchReply
from console.api.connection import Connection
from console.cli.context import Database, Json, options_of, with_engine
from console.cli.output import print_json, print_table, say
from console.kinds.base import ConsoleKind
from console.kinds.registry import kind_of
from console.text.parsing import parse_filter, parse_key, parse_order
from engine.common import extjson
from engine.common.errors import BadRequest, DeskError

_CATCH_UP_SECONDS = 10


def search(
    context: typer.Context,
    target: Annotated[
        str | None,
        typer.Argument(help="A collection; or the request as JSON; or - to read that from stdin."),
    ] = None,
    database: Database = None,
    index: Annotated[str | None, typer.Option("--index", "-i", help="The index to ask.")] = None,
    where: Annotated[
        list[str] | None,
        typer.Option(
            "--where",
            "--filter",
            help="FIELD=VALUE; also >, >=, <, <= and ^= (prefix). A value is Extended JSON, "
            'ObjectId("…"), ISODate("…") or else text.',
        ),
    ] = None,
    order_by: Annotated[list[str] | None, typer.Option(help="FIELD or FIELD:desc.")] = None,
    query: Annotated[
        str | None, typer.Option("--query", "-q", help="Words, for terms and text.")
    ] = None,
    level: Annotated[str | None, typer.Option(help="A counter's level.")] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(help="FIELD=VALUE for a counter, VALUE for routing; one for each field."),
    ] = None,
    limit: Annotated[int | None, typer.Option(help="How many to return.")] = None,
    start_after: Annotated[str | None, typer.Option(help="`next` of the page before.")] = None,
    json: Json = False,
) -> None:
    """Search an index."""
    options = options_of(context)
    given = {
        "database": database,
        "index": index,
        "filters": [parse_filter(each) for each in where] if where else None,
        "orderBy": [parse_order(each) for each in order_by] if order_by else None,
        "query": query,
        "level": level,
        "key": parse_key(key, named=level is not None) if key else None,
        "limit": limit,
        "startAfter": start_after,
    }
    body = _body_of(target) | {name: value for name, value in given.items() if value is not None}
    reply, kind = with_engine(options, lambda connection: _ask(connection, body))
    if options.json:
        print_json(extjson.loads(reply.body) | {"indexStatus": reply.state})
        return
    view, note, _ = kind.show(body, reply)
    print_table(view.headers, view.rows)
    say(note)
    if view.next:
        say(f"For more, add --start-after {view.next}")
    if view.hint:
        say(view.hint)


def _body_of(target: str | None) -> Body:
    if target is None:
        return {}
    if target != "-" and not target.lstrip().startswith("{"):
        return {"collection": target}
    body = extjson.loads(sys.stdin.read() if target == "-" else target)
    if not isinstance(body, dict):
        raise BadRequest("The request must be a JSON object.", "See docs/api.md.")
    return body


async def prepared(connection: Connection, database: str | None, index: str | None) -> str:
    """Let an engine that has only just started catch up. Gives the database that is meant."""
    client = connection.client
    if connection.child:  # if it stays behind, the answer says so
        with suppress(DeskError):
            await client.sync(_CATCH_UP_SECONDS)
    if database:
        return database
    status = await client.status()
    choices = [each.database for each in status.indexes if each.name == index] or status.databases
    if not choices:
        raise BadRequest("No database matches source.databases yet.", "Check its patterns.")
    if len(choices) > 1:
        some = ", ".join(choices[:20]) + ", …" * (len(choices) > 20)
        raise BadRequest("Several databases are followed.", f"Add -d with one of: {some}.")
    return choices[0]


async def _ask(connection: Connection, body: Body) -> tuple[SearchReply, ConsoleKind[Any]]:
    client, index = connection.client, body.get("index")
    database = await prepared(connection, body.get("database"), index)
    reply = await client.search(body | {"database": database})
    template = (await client.index(index, database)).answering if index else {}
    return reply, kind_of(template)
