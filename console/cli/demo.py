"""The `demo` command, and the hidden one that its background process runs."""

import asyncio
import os
from pathlib import Path
from typing import Annotated

import typer

from console.api.connection import connect
from console.cli.context import Json, Options, options_of, run
from console.cli.display import why_no_window
from console.cli.output import print_json, say
from console.demo.demo import MESSAGES, Demo
from console.text import units


def demo(
    context: typer.Context,
    headless: Annotated[bool, typer.Option("--headless", help="Open no window.")] = False,
    mongod: Annotated[Path | None, typer.Option(help="The mongod to run.")] = None,
    messages: Annotated[
        int, typer.Option(min=0, max=10_000_000, help="How many messages to load at the start.")
    ] = MESSAGES,
    json: Json = False,
) -> None:
    """Try IndexDesk on a private MongoDB with sample data and live traffic."""
    options = options_of(context)
    if not headless and (why := why_no_window()):
        say(f"{why} Running the demo headless.", stderr=True)
        headless = True
    show = Demo(options.workspace.root if options.folder else None, mongod, messages)
    if headless:
        run(_headless(show, options))
    else:
        from console.window.app import run_window

        run_window(show)


def demo_server(program: Path, folder: Path, messages: int, json: Json = False) -> None:
    from console.demo.server import run_demo_server

    run_demo_server(program, folder, messages, print_json)
    os._exit(0)  # the thread that watches standard input may still hold it


async def _headless(show: Demo, options: Options) -> None:
    connection = None
    try:
        await show.prepare()
        connection = await connect(show.workspace)
        root, client = show.workspace.root, connection.client
        if options.json:
            print_json({"workspace": str(root), "uri": show.uri, "url": client.url})
        else:
            say(f"MongoDB is at {show.uri} and the engine at {client.url}.")
            say(f"From another terminal, try:\n  indexdesk -w {root} status")
            say(f"  indexdesk -w {root} rebuild messages_by_sender\nPress Ctrl-C to stop.")
        while True:
            await asyncio.sleep(5)
            status = await client.status()
            if not options.json:
                lag = max((each.lag_seconds or 0 for each in status.indexes), default=0)
                healthy = sum(each.status == "healthy" for each in status.indexes)
                say(
                    f"{units.count(status.source.events_per_second)} events/s · lag "
                    f"{units.duration(lag)} · {healthy} of {len(status.indexes)} indexes healthy"
                )
    except asyncio.CancelledError:
        pass  # Ctrl-C is how the demo is meant to end
    finally:
        if connection:
            await connection.close()
        await show.close()
