"""Commands that report on the indexes."""

import asyncio
from typing import Annotated

import typer

from console.api.connection import Connection
from console.cli.context import FAILED, Json, options_of, with_engine
from console.cli.output import plain, print_json, print_table, say, word
from console.text import job_text, status_text, units
from console.text.advice import troubles
from engine.contract.status import Status


def status(
    context: typer.Context,
    check: Annotated[
        bool,
        typer.Option("--check", help="Print only what is wrong, and exit with 1 if anything is."),
    ] = False,
    json: Json = False,
) -> None:
    """Show the source, the buffer and every index."""
    options = options_of(context)
    found = with_engine(options, _settled_status, watching=check)
    problems = [each.text for each in troubles(found) if each.alarming]
    if options.json:
        print_json(found.to_wire() | ({"ok": not problems, "problems": problems} if check else {}))
    elif check:
        say(
            "\n".join(problems)
            or f"OK: {units.counted(len(found.indexes), 'index', 'indexes')} current."
        )
    else:
        _print_status(found)
    raise typer.Exit(FAILED if check and problems else 0)


def sync(
    context: typer.Context,
    timeout: Annotated[float, typer.Option(min=0, help="Seconds to wait.")] = 600,
    json: Json = False,
) -> None:
    """Wait until everything that MongoDB has committed is searchable and published."""
    options = options_of(context)
    answer = with_engine(options, lambda connection: connection.client.sync(timeout))
    if options.json:
        print_json(answer.to_wire())
    else:
        say(f"Every index is current, after {units.duration(answer.seconds)}.")


async def _settled_status(connection: Connection) -> Status:
    """An engine that has only just started knows nothing yet, so give it a moment."""
    found = await connection.client.status()
    for attempt in range(160 if connection.child else 0):
        catching_up = found.source.state == "connected" and found.source.lag_seconds != 0
        if found.source.state != "connecting" and not (catching_up and attempt < 30):
            break
        await asyncio.sleep(0.05)
        found = await connection.client.status()
    return found


def _print_status(found: Status) -> None:
    source, buffer = found.source, found.buffer
    where = " · ".join(
        filter(None, (source.address, source.replica_set, status_text.relay(source)))
    )
    oplog = status_text.oplog_window(source)
    say(plain("Source  ", "bold"), f"{where} · ", word(source.state), f" · {oplog}")
    used = f"{units.size(buffer.bytes)} of {units.size(buffer.max_bytes)}"
    say(plain("Buffer  ", "bold"), f"{units.counted(buffer.events, 'event')} · {used}")
    if figures := found.persister:
        written = f"{figures.persisted:,} rows written, {figures.failed:,} failed"
        say(plain("Publish ", "bold"), f"{units.count(figures.dirty)} dirty · {written}")
    if cost := status_text.footprint(found):
        say(plain("Cost    ", "bold"), cost)
    say(plain("Jobs    ", "bold"), status_text.queue(found), "\n")
    if not found.indexes:
        say("There are no indexes. Add a template to templates.yaml.")
    else:
        _print_indexes(found)
    for trouble in troubles(found):
        say(plain(trouble.text, {"bad": "red", "warn": "yellow"}.get(trouble.tone, "")))
    for job in found.active_jobs:
        say(f"{job_text.job_title(job)} ({job.id}): {job_text.job_detail(job)}")


def _print_indexes(found: Status) -> None:
    print_table(
        [
            "Index",
            "Database",
            "Kind",
            "Status",
            ">Generation",
            ">Documents",
            ">Lag",
            ">Events behind",
            ">Dirty",
            ">Dead letters",
        ],
        (
            [
                index.name,
                index.database,
                index.kind,
                word(status_text.index_state(index, status_text.rebuild_of(found, index))),
                units.count(index.generation),
                units.count(index.documents),
                units.duration(index.lag_seconds),
                units.count(index.lag_events),
                units.count(index.dirty if index.publishing else None),
                units.count(index.dead_letters),
            ]
            for index in found.indexes
        ),
    )
