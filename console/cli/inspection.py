"""Commands that look at single documents."""

from typing import Annotated

import typer

from console.api.connection import Connection
from console.cli.context import Database, Json, options_of, with_engine
from console.cli.jobs import run_job
from console.cli.output import plain, print_json, print_table, say
from console.cli.search import prepared
from console.text import bson_text, events
from console.text.parsing import parse_id
from engine.common import extjson
from engine.common.errors import BadRequest
from engine.contract.inspection import Trace


def trace(
    context: typer.Context,
    collection: Annotated[str, typer.Argument(help="The document's collection.")],
    id_: Annotated[
        str,
        typer.Argument(metavar="ID", help="Its _id: as mongosh prints it, or an ObjectId in hex."),
    ],
    database: Database = None,
    json: Json = False,
) -> None:
    """Follow one document from MongoDB through the buffer to each index."""
    options, wanted = options_of(context), parse_id(id_)

    async def work(connection: Connection) -> Trace:
        chosen = await prepared(connection, database, None)
        return await connection.client.trace(chosen, collection, wanted)

    found = with_engine(options, work)
    if options.json:
        print_json(found.to_wire())
        return
    source = found.source
    say(plain(found.summary, "bold"))
    shown = extjson.readable(source.document) if source.document else "hidden from this token"
    say("MongoDB: ", source.error or (shown if source.found else "not there"))
    for event in reversed(found.events[:10]):
        say(f"Event:   {event.time.isoformat()} {events.operation(event.operation)}")
    for shard in found.shards:
        say(plain(f"{shard.index}: {shard.verdict}. ", "bold"), shard.explanation or "")
        for entry in shard.entries[:10]:
            say("  ", extjson.readable(entry))


def dead_letters(
    context: typer.Context,
    index: Annotated[str | None, typer.Argument(help="The template's name. Default: all.")] = None,
    database: Database = None,
    retry: Annotated[bool, typer.Option("--retry", help="Read those documents again.")] = False,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="How many to show.")] = 100,
    json: Json = False,
) -> None:
    """List the documents that could not be indexed."""
    if retry:
        if index is None:
            raise BadRequest(
                "--retry needs an index.", "Name the index whose dead letters to retry."
            )
        run_job(context, type="retry", index=index, database=database)
    options = options_of(context)
    found = with_engine(options, lambda each: each.client.dead_letters(index, database, limit))
    if options.json:
        print_json(found.to_wire())
    elif not found.dead_letters:
        say("There are no dead letters.")
    else:
        print_table(
            ["Index", "Collection", "_id", "Cause"],
            (
                [each.index, each.collection, bson_text.value(each.id), each.cause]
                for each in found.dead_letters
            ),
        )
