"""The `search` command."""

import io
import sys
from contextlib import suppress
from typing import Annotated, Any

import typer

from console.api.client import Body, SearchReply
from console.api.connection import Connection
from console.cli.context import Database, Json, options_of, with_engine
from console.cli.output import plain, print_json, print_table, say
from console.kinds.base import FACET_HEADERS, ConsoleKind
from console.kinds.export import MOST_ROWS, export_csv
from console.kinds.registry import kind_of
from console.text.parsing import (
    parse_filter,
    parse_in,
    parse_key,
    parse_order,
    parse_value,
    split_fields,
)
from engine.common import extjson
from engine.common.errors import BadRequest, DeskError
from engine.common.validation import Input

_CATCH_UP_SECONDS = 10
_FLAGS = {
    "filters": "--where or --in", "orderBy": "--order-by", "query": "--query", "syntax": "--syntax",
    "facets": "--facet", "highlight": "--highlight", "count": "--count", "level": "--level",
    "fetch": "--fetch or --documents", "key": "--key", "list": "--list or --by",
    "partition": "--partition",
}  # fmt: skip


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
            'what mongosh prints, such as ISODate("…") or UUID("…"), or else text.',
        ),
    ] = None,
    one_of: Annotated[
        list[str] | None, typer.Option("--in", help="FIELD=VALUE,VALUE: any one of these values.")
    ] = None,
    order_by: Annotated[list[str] | None, typer.Option(help="FIELD or FIELD:desc.")] = None,
    query: Annotated[
        str | None, typer.Option("--query", "-q", help="Words, for terms and text.")
    ] = None,
    syntax: Annotated[
        str | None,
        typer.Option(
            help="For text: simple, or advanced for -word, OR, (…), prefix*, typo~ and field:word."
        ),
    ] = None,
    facet: Annotated[
        list[str] | None, typer.Option(help="For text: count the matches by this filter field.")
    ] = None,
    highlight: Annotated[
        bool, typer.Option("--highlight", help="For text: show the passages that match.")
    ] = False,
    count: Annotated[
        bool, typer.Option("--count", help="For ordered: count the matches on all pages.")
    ] = False,
    fetch: Annotated[
        list[str] | None, typer.Option(help="FIELD,FIELD: read these fields from MongoDB.")
    ] = None,
    documents: Annotated[
        bool, typer.Option("--documents", help="Read whole documents from MongoDB.")
    ] = False,
    level: Annotated[str | None, typer.Option(help="A counter's level.")] = None,
    key: Annotated[
        list[str] | None,
        typer.Option(help="FIELD=VALUE for a counter, VALUE for routing; one for each field."),
    ] = None,
    list_: Annotated[
        bool, typer.Option("--list", help="List a level's groups. --key may fix leading fields.")
    ] = False,
    by: Annotated[
        str | None, typer.Option(help="List a level's groups by this measure, largest first.")
    ] = None,
    partition: Annotated[
        str | None, typer.Option(help="For routing: list the keys that this partition holds.")
    ] = None,
    limit: Annotated[int | None, typer.Option(help="How many to return.")] = None,
    start_after: Annotated[str | None, typer.Option(help="`next` of the page before.")] = None,
    csv: Annotated[
        bool,
        typer.Option(
            "--csv", help=f"Print all pages as CSV, up to --limit or else {MOST_ROWS:,} rows."
        ),
    ] = False,
    json: Json = False,
) -> None:
    """Search an index."""
    options = options_of(context)
    if fetch and documents:
        raise BadRequest("--fetch names fields, and --documents reads all.", "Give one of them.")
    if csv and options.json:
        raise BadRequest("--csv and --json are two forms of the answer.", "Give one of them.")
    given = {
        "database": database,
        "index": index,
        "filters": [*map(parse_filter, where or ()), *map(parse_in, one_of or ())] or None,
        "orderBy": [parse_order(each) for each in order_by] if order_by else None,
        "query": query,
        "syntax": syntax,
        "facets": _fields(facet),
        "highlight": highlight or None,
        "count": count or None,
        "fetch": documents or _fields(fetch),
        "level": level,
        "key": parse_key(key, named=level is not None) if key else None,
        "partition": None if partition is None else parse_value(partition),
        "list": _present({"by": by}) if list_ or by is not None else None,
    }
    body = _body_of(target) | _present(given)
    paging = _present({"limit": limit, "startAfter": start_after})
    if csv:
        with_engine(options, lambda connection: _print_csv(connection, body, paging))
        return
    reply, kind = with_engine(options, lambda connection: _ask(connection, body, paging))
    if options.json:
        print_json(extjson.loads(reply.body) | {"indexStatus": reply.state})
        return
    view, note, _, doubts = kind.show(body, reply)
    print_table(view.headers, view.rows)
    if view.facets:
        say()
        print_table(FACET_HEADERS, view.facets)
    say(note)
    if view.next:
        say(f"For more, add --start-after {view.next}")
    for doubt in filter(None, (*doubts, view.hint)):
        say(plain(doubt, "yellow"))


def _present(keys: Body) -> Body:
    return {name: value for name, value in keys.items() if value is not None}


def _fields(flags: list[str] | None) -> list[str] | None:
    return split_fields(",".join(flags)) if flags else None


def _body_of(target: str | None) -> Body:
    if target is None:
        return {}
    if target != "-" and not target.lstrip().startswith("{"):
        return {"collection": target}
    body = parse_value(sys.stdin.read() if target == "-" else target)
    if not isinstance(body, dict):
        raise BadRequest("The request must be a JSON object.", "See docs/api.md.", code="bad_json")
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


def _require_own_flags(index: str, model: type[Input], body: Body) -> None:
    own = {field.alias or name for name, field in model.model_fields.items()}
    if foreign := [key for key in _FLAGS if key in body and key not in own]:
        raise BadRequest(
            f"A search of '{index}' cannot have `{foreign[0]}` ({_FLAGS[foreign[0]]}).",
            f"Its kind takes {', '.join(flag for key, flag in _FLAGS.items() if key in own)}.",
        )


async def _ask(
    connection: Connection, body: Body, paging: Body
) -> tuple[SearchReply, ConsoleKind[Any]]:
    request, kind = await _bound(connection, body)
    return await connection.client.search(kind.paged(request, paging)), kind


async def _print_csv(connection: Connection, body: Body, paging: Body) -> None:
    """Only the rows go to stdout. A file starts with the mark by which Excel knows UTF-8."""
    request, kind = await _bound(connection, body)
    listing = request.get("list")
    most = (listing if isinstance(listing, dict) else request).get("limit", MOST_ROWS)
    most = paging.get("limit", most)
    if type(most) is not int or not 1 <= most <= MOST_ROWS:
        raise BadRequest(f"The limit must be from 1 to {MOST_ROWS:,} with --csv.", "Correct it.")
    encoding = "utf-8" if sys.stdout.isatty() else "utf-8-sig"
    out = io.TextIOWrapper(sys.stdout.buffer, encoding, "replace", newline="")
    try:
        done = await export_csv(connection.client, kind, kind.paged(request, paging), out, most)
    finally:
        out.detach()
    for note in done.notes:
        say(plain(note, "yellow"), stderr=True)
    if done.next:
        say(f"Stopped at {done.rows:,} rows. For more, add --start-after {done.next}", stderr=True)


async def _bound(connection: Connection, body: Body) -> tuple[Body, ConsoleKind[Any]]:
    """The request with its database, and the kind that will answer it."""
    client, index = connection.client, body.get("index")
    database = await prepared(connection, body.get("database"), index)
    named = isinstance(index, str) and isinstance(database, str) and index
    kind = kind_of((await client.index(named, database)).answering if named else {})
    if named and kind.request:
        _require_own_flags(named, kind.request, body)
    return body | {"database": database}, kind
