"""Commands that apply a template, and show what a held job would change."""

import asyncio
from pathlib import Path
from typing import Annotated, Any

import typer

from console.api.client import EngineClient
from console.api.connection import Connection
from console.cli.context import Database, Json, options_of, with_engine
from console.cli.jobs import print_searches, report, watch
from console.cli.output import print_json, say
from console.cli.steering import JobId
from engine.common import extjson
from engine.common.errors import BadRequest
from engine.config.yamlfile import YamlFile
from engine.contract.base import request_of
from engine.contract.jobs import JobView
from engine.contract.searches import CompareRequest
from engine.contract.workspace import TemplateRequest


def apply(
    context: typer.Context,
    file: Annotated[Path, typer.Argument(help="A YAML or JSON file with one template.")],
    database: Database = None,
    hold: Annotated[bool, typer.Option("--hold", help="Build and compare; swap later.")] = False,
    json: Json = False,
) -> None:
    """Add a template, or replace the one of its name, and wait for its build."""
    options, template = options_of(context), _only_template(file)
    name = template["name"]

    async def work(connection: Connection) -> JobView | None:
        client = connection.client
        known = any(n == name and database in (None, d) for d, n in await client.templates())
        request = request_of(
            TemplateRequest,
            template=extjson.typed(template),
            replaces=name if known else None,
            database=database,
            hold=hold,
        )
        builds = (await client.try_template(request)).rebuilds
        ended = {job.id for job in await client.jobs() if job.finished}
        await client.save_template(request)
        job = await _build_of(client, name, ended) if builds else None
        return job and await watch(client, job, quiet=options.json)

    if job := with_engine(options, work):
        report(options, job)
    elif options.json:
        print_json({"saved": name})
    else:
        say(f"Saved {name}. No build was started.")


def compare(
    context: typer.Context,
    job: JobId,
    searches: Annotated[
        list[str] | None,
        typer.Argument(help='Each as JSON, such as {"query": "whale"}. Default: recent ones.'),
    ] = None,
    json: Json = False,
) -> None:
    """Show what a held job would change: its template, its entries and searches."""
    options = options_of(context)
    if not searches:
        report(options, with_engine(options, lambda each: each.client.job(job)))
        return
    request = request_of(CompareRequest, searches=[extjson.loads(each) for each in searches])
    compared = with_engine(options, lambda each: each.client.compare(job, request))
    if options.json:
        print_json(compared.to_wire())
    else:
        print_searches(compared)


def _only_template(file: Path) -> dict[str, Any]:
    data = YamlFile(file).data
    data = data.get("templates", data) if isinstance(data, dict) else data
    template = data[0] if isinstance(data, list) and len(data) == 1 else data
    if not (isinstance(template, dict) and isinstance(template.get("name"), str)):
        raise BadRequest(
            f"{file} must hold one template, with its name.",
            "Copy it from templates.yaml into a file of its own.",
        )
    return template


async def _build_of(client: EngineClient, name: str, ended: set[str]) -> JobView | None:
    """The job that the engine orders for an edit. None if it will not order one."""
    while True:
        indexes = [each for each in (await client.status()).indexes if each.name == name]
        for job in await client.jobs():
            whole = job.type == "rebuild" and not (job.scheduled or job.options.get("collection"))
            if whole and job.index == name and job.id not in ended:
                return job
        if not any(each.status in ("rebuilding", "lagging") for each in indexes):
            return None
        await asyncio.sleep(0.1)
