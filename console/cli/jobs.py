"""Commands that run a job and wait for it, and the list of jobs."""

import asyncio
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from console import formats
from console.cli.context import FAILED, Database, Json, options_of, with_engine
from console.cli.output import print_json, print_table, say, word
from console.client import Body, EngineClient
from console.connection import Connection
from engine.contract.jobs import JobView

Index = Annotated[str, typer.Argument(help="The template's name.")]


def jobs(
    context: typer.Context,
    limit: Annotated[int, typer.Option(min=1, max=10_000, help="How many to show.")] = 50,
    json: Json = False,
) -> None:
    """List jobs, newest first."""
    options = options_of(context)
    found = with_engine(options, lambda connection: connection.client.jobs(limit))
    if options.json:
        print_json({"jobs": [job.to_wire() for job in found]})
    elif not found:
        say("No job has run yet.")
    else:
        print_table(
            ["Id", "Created", "Job", "State", "Detail"],
            (
                [
                    job.id,
                    formats.moment(job.created_at),
                    formats.job_title(job),
                    word(job.state),
                    formats.job_outcome(job) if job.finished else formats.job_progress(job),
                ]
                for job in found
            ),
        )


def rebuild(
    context: typer.Context,
    index: Index,
    database: Database = None,
    qps_limit: Annotated[
        int | None, typer.Option(min=0, help="Documents a second; 0 for no limit.")
    ] = None,
    json: Json = False,
) -> None:
    """Build an index again beside the serving one, and swap."""
    run_job(context, type="rebuild", index=index, database=database, qpsLimit=qps_limit)


def replay(
    context: typer.Context,
    index: Index,
    database: Database = None,
    start: Annotated[
        str, typer.Option("--from", help='A buffer key, an ISO time, or "start".')
    ] = "start",
    json: Json = False,
) -> None:
    """Apply buffered events to an index again."""
    run_job(context, type="replay", index=index, database=database, **{"from": start})


def cleanup(
    context: typer.Context,
    before: Annotated[
        str | None,
        typer.Option(help='A buffer key, an ISO time, or "now". Default: the retention.'),
    ] = None,
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only count.")] = False,
    json: Json = False,
) -> None:
    """Delete buffered events that nothing needs."""
    run_job(context, type="cleanup", before=before, dryRun=dry_run or None)


def run_job(context: typer.Context, **request: Any) -> None:
    options = options_of(context)
    body = {key: value for key, value in request.items() if value is not None}
    job = with_engine(options, lambda connection: _run(connection, body, quiet=options.json))
    if options.json:
        print_json(job.to_wire())
    else:
        say(f"{formats.job_title(job)} ", word(job.state), f". {formats.job_outcome(job)}")
    raise typer.Exit(0 if job.state == "succeeded" else FAILED)


async def _run(connection: Connection, body: Body, *, quiet: bool) -> JobView:
    client = connection.client
    job = await client.submit(body)
    try:
        return await _watch(client, job, quiet=quiet)
    except asyncio.CancelledError:
        return await client.steer(job.id, "cancel")


async def _watch(client: EngineClient, job: JobView, *, quiet: bool) -> JobView:
    console = Console(stderr=True)
    columns = (BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    live = console.is_terminal and not quiet
    with Progress(*columns, console=console, transient=True, disable=not live) as progress:
        bar = progress.add_task("", total=None)
        last = None
        while not job.finished:
            text = f"{formats.job_progress(job)}  {job.waiting or ''}".strip()
            progress.update(bar, completed=job.done, total=job.total or None, description=text)
            # Where no bar can be drawn, a line for each phase, reason and tenth of the work.
            step = (job.phase, job.waiting, int((job.fraction or 0) * 10))
            if not live and not quiet and step != last:
                say(text, stderr=True)
            last = step
            await asyncio.sleep(0.1)
            job = await client.job(job.id)
    return job
