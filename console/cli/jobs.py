"""Commands that run a job and wait for it."""

import asyncio
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from console.api.client import Body, EngineClient
from console.api.connection import Connection
from console.cli.context import FAILED, Database, Index, Json, Options, options_of, with_engine
from console.cli.output import plain, print_differences, print_json, print_table, say, word
from console.text import job_text
from console.text.held_text import found, place_of, search_words, verdict
from console.text.parsing import parse_value
from console.text.start_time import parse_start
from engine.contract.jobs import JobRequest, JobView, parse_job_request
from engine.contract.searches import SearchComparison

Rate = Annotated[int | None, typer.Option(min=0, help="Documents a second; 0 for no limit.")]
NotBefore = Annotated[
    str, typer.Option(help="Start later: at 02:00, say, or 2030-01-31T02:00. In local time.")
]


def rebuild(
    context: typer.Context,
    index: Index,
    database: Database = None,
    qps_limit: Rate = None,
    hold: Annotated[bool, typer.Option("--hold", help="Build and compare; swap later.")] = False,
    collection: Annotated[
        str | None, typer.Option(help="Read only this collection again, in place.")
    ] = None,
    not_before: NotBefore = "",
    dry_run: Annotated[bool, typer.Option("--dry-run", help="Only show the forecast.")] = False,
    json: Json = False,
) -> None:
    """Build an index again beside the serving one, and swap."""
    request = {"type": "rebuild", "index": index, "database": database, "qpsLimit": qps_limit}
    request |= {"collection": collection}
    if dry_run:
        _forecast(options_of(context), request)
    else:
        run_job(context, **request, hold=hold or None, notBefore=parse_start(not_before))


def persist(
    context: typer.Context,
    index: Index,
    database: Database = None,
    full: Annotated[
        bool, typer.Option("--full", help="Rewrite every row, and remove strays.")
    ] = False,
    json: Json = False,
) -> None:
    """Publish an index's dirty rows now."""
    run_job(context, type="persist", index=index, database=database, full=full or None)


def verify(
    context: typer.Context,
    index: Index,
    database: Database = None,
    repair: Annotated[bool, typer.Option("--repair", help="Mend what differs.")] = False,
    sample: Annotated[
        float | None, typer.Option(help="How many documents, or a share below 1.")
    ] = None,
    partition: Annotated[
        list[str] | None, typer.Option(help="Only this one; may be repeated.")
    ] = None,
    qps_limit: Rate = None,
    not_before: NotBefore = "",
    json: Json = False,
) -> None:
    """Compare MongoDB with an index and its published rows. Exits with 1 if they still differ."""
    run_job(
        context,
        type="verify",
        index=index,
        database=database,
        repair=repair or None,
        sample=sample,
        partition=[parse_value(each) for each in partition] if partition else None,
        qpsLimit=qps_limit,
        notBefore=parse_start(not_before),
    )


def rollback(
    context: typer.Context, index: Index, database: Database = None, json: Json = False
) -> None:
    """Serve from the previous generation again."""
    run_job(context, type="rollback", index=index, database=database)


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
    options, body = options_of(context), _given(request)
    report(options, with_engine(options, lambda each: _run(each, body, quiet=options.json)))


def report(options: Options, job: JobView) -> None:
    """Print what came of a job, and exit."""
    if options.json:
        print_json(job.to_wire())
    elif job.scheduled:
        say(f"{job_text.job_title(job)} {job_text.job_progress(job)}, as job {job.id}.")
        say("An engine must be running then: leave `indexdesk serve` or the window running.")
    else:
        say(f"{job_text.job_title(job)} ", word(job.state), f". {job_text.job_detail(job)}")
        held = job_text.comparison_of(job) if job.state == "held" else None
        if held and held.template_diff:
            say(held.template_diff)
        print_differences(job)
        if held and held.searches:
            print_searches(held.searches)
        if job.state == "held":
            say(f"Next: `indexdesk swap {job.id}`, or `indexdesk cancel {job.id}` to discard it.")
    well = job.scheduled or (job.state in ("succeeded", "held") and not job.drift)
    raise typer.Exit(0 if well else FAILED)


def print_searches(searches: SearchComparison) -> None:
    rows = [
        [verdict(e), search_words(e.search), place_of(e.search), found(e.serving), found(e.held)]
        for e in searches.examples
    ]
    if rows:
        print_table(["Answer", "Search", "In", ">Now", ">After"], rows)


def _given(request: Body) -> JobRequest:
    return parse_job_request({key: value for key, value in request.items() if value is not None})


def _forecast(options: Options, request: Body) -> None:
    preview = with_engine(options, lambda connection: connection.client.preview(_given(request)))
    if options.json:
        print_json(preview.to_wire())
    else:
        for name, value in job_text.forecast(preview).items():
            say(plain(f"{name:<15}", "bold"), value)
        for warning in filter(None, (*preview.warnings, preview.refusal)):
            say(plain(warning, "yellow"))
    raise typer.Exit(FAILED if preview.refusal else 0)


async def _run(connection: Connection, body: JobRequest, *, quiet: bool) -> JobView:
    client = connection.client
    job = await client.submit(body)
    try:
        return await watch(client, job, quiet=quiet)
    except asyncio.CancelledError:
        return await client.steer(job.id, "cancel")


async def watch(client: EngineClient, job: JobView, *, quiet: bool) -> JobView:
    """Until the job ends or is held. A scheduled one is not waited for."""
    console = Console(stderr=True)
    columns = (BarColumn(24), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    live = console.is_terminal and not quiet
    with Progress(*columns, console=console, transient=True, disable=not live) as progress:
        bar = progress.add_task("", total=None)
        last = None
        while not (job.finished or job.scheduled or job.state == "held"):
            text = f"{job_text.job_progress(job)}  {job.waiting or ''}".strip()
            progress.update(bar, completed=job.done, total=job.total or None, description=text)
            # Where no bar can be drawn, a line for each phase, reason and tenth of the work.
            step = (job.phase, job.waiting, int((job.fraction or 0) * 10))
            if not live and not quiet and step != last:
                say(text, stderr=True)
            last = step
            await asyncio.sleep(0.1)
            job = await client.job(job.id)
    return job
