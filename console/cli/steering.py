"""Commands that list and steer jobs."""

from typing import Annotated

import typer

from console.api.connection import Connection
from console.cli.context import Json, options_of, with_engine
from console.cli.jobs import report, watch
from console.cli.output import print_json, print_table, say, word
from console.text import job_text, units
from engine.common import extjson
from engine.contract.jobs import JobView

JobId = Annotated[str, typer.Argument(help="The job's id, from `indexdesk jobs`.")]
Limit = Annotated[int, typer.Option(min=1, max=10_000, help="How many to show.")]


def jobs(context: typer.Context, limit: Limit = 50, json: Json = False) -> None:
    """List jobs, newest first."""
    options = options_of(context)
    found = with_engine(options, lambda connection: connection.client.jobs(limit))
    if options.json:
        print_json({"jobs": [job.to_wire() for job in found]})
    elif not found:
        say("No job has run yet.")
    else:
        print_table(
            ["Id", "Created", "By", "Job", "Database", "State", "Detail"],
            (
                [
                    job.id,
                    units.moment(job.created_at),
                    job.by,
                    job_text.job_title(job),
                    job.database or "",
                    word(job_text.job_state(job) if job.scheduled else job.state),
                    job_text.job_detail(job),
                ]
                for job in found
            ),
        )


def history(context: typer.Context, limit: Limit = 50, json: Json = False) -> None:
    """List what operators have asked for, newest first."""
    options = options_of(context)
    found = with_engine(options, lambda connection: connection.client.actions(limit))
    if options.json:
        print_json({"actions": [action.to_wire() for action in found]})
    elif not found:
        say("No operator has done anything yet.")
    else:
        print_table(
            ["When", "Who", "Action", "Options", "Outcome"],
            (
                [
                    units.moment(each.time),
                    each.by,
                    f"{each.action} {each.subject}",
                    extjson.readable(each.options) if each.options else "",
                    each.outcome,
                ]
                for each in found
            ),
        )


def pause(context: typer.Context, job: JobId, json: Json = False) -> None:
    """Pause a job. It stays paused across restarts."""
    _show(context, with_engine(options_of(context), lambda each: each.client.steer(job, "pause")))


def cancel(context: typer.Context, job: JobId, json: Json = False) -> None:
    """Cancel a job, or discard a held rebuild."""
    _show(context, with_engine(options_of(context), lambda each: each.client.steer(job, "cancel")))


def rate(
    context: typer.Context,
    job: JobId,
    qps_limit: Annotated[int, typer.Argument(min=0, help="Documents a second; 0 for no limit.")],
    json: Json = False,
) -> None:
    """Change how fast a job reads from MongoDB."""
    _show(
        context, with_engine(options_of(context), lambda each: each.client.set_rate(job, qps_limit))
    )


def resume(context: typer.Context, job: JobId, json: Json = False) -> None:
    """Resume a job, and wait for it."""
    options = options_of(context)

    async def work(connection: Connection) -> JobView:
        client = connection.client
        return await watch(client, await client.steer(job, "resume"), quiet=options.json)

    report(options, with_engine(options, work))


def swap(context: typer.Context, job: JobId, json: Json = False) -> None:
    """Serve from the generation that a rebuild holds."""
    options = options_of(context)

    async def work(connection: Connection) -> JobView:
        client = connection.client
        found = await client.job(job)
        if found.options.get("hold") and found.state != "paused":  # it may still be building
            await watch(client, found, quiet=options.json)
        return await watch(client, await client.steer(job, "swap"), quiet=options.json)

    report(options, with_engine(options, work))


def _show(context: typer.Context, job: JobView) -> None:
    if options_of(context).json:
        print_json(job.to_wire())
    else:
        detail = job_text.job_detail(job).removeprefix(job.state).lstrip(" ·")
        say(f"{job_text.job_title(job)}: ", word(job.state), f". {detail}")
