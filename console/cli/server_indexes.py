"""The command that lists MongoDB's own indexes."""

from typing import Annotated

import typer
from rich.text import Text

from console.api.connection import Connection
from console.cli.context import Database, Json, options_of, with_engine
from console.cli.output import plain, print_json, print_table, say
from console.cli.search import prepared
from console.text import server_index_text as text
from console.text import units
from engine.contract.server_indexes import ServerIndexList

_STYLES = {"good": "green", "busy": "blue", "warn": "yellow"}


def mongodb_indexes(
    context: typer.Context,
    database: Database = None,
    collection: Annotated[str | None, typer.Option(help="Read only this collection.")] = None,
    json: Json = False,
) -> None:
    """List MongoDB's own indexes, and say which are unused or covered by another."""
    options = options_of(context)

    async def work(connection: Connection) -> ServerIndexList:
        chosen = database or await prepared(connection, None, None)
        return await connection.client.server_indexes(chosen, collection)

    found = with_engine(options, work)
    if options.json:
        print_json(found.to_wire())
        return
    if found.indexes:
        _print_indexes(found)
    say(f"{found.database}: {text.summary(found.indexes)}.")
    if spare := list(filter(text.may_go, found.indexes)):
        say(f"Unused or covered: {text.summary(spare)}.")
    for note in text.notes(found):
        say(plain(note, "yellow"))
    if found.collections_left_out:
        say("Name another with --collection.")
    for index in found.indexes:
        if text.may_go(index) or index.hidden or index.building:
            say()
            title = plain(f"{index.name} on {index.collection}: ", "bold")
            say(title, text.explanation(index, found))
            if text.can_hide(index):
                say("  ", text.command(found.database, index, hide=not index.hidden))


def _print_indexes(found: ServerIndexList) -> None:
    rows: list[list[str | Text]] = []
    for index in found.indexes:
        tone, word = text.finding(index)
        figures = [units.size(index.bytes), units.count(index.uses), units.moment(index.since)]
        state = plain(word, _STYLES.get(tone, ""))
        rows.append([index.collection, index.name, text.keys(index), *figures, state])
    print_table(["Collection", "Index", "Keys", ">Size", ">Uses", "Counted since", "Status"], rows)
