"""Commands that set a workspace up and run its engine."""

import logging
import os
from pathlib import Path
from typing import Annotated

import typer

from console.cli.context import FAILED, Json, options_of
from console.cli.output import plain, print_json, say, word
from console.workspaces import secrets
from console.workspaces.starter import Ssh, create_workspace
from engine.common.errors import BadRequest
from engine.contract.base import Endpoint


def init(
    context: typer.Context,
    uri: Annotated[str, typer.Option(help="MongoDB connection string. ${NAME} is expanded.")],
    database: Annotated[
        list[str],
        typer.Option(help="A database to follow, or a pattern such as shop_*; may be repeated."),
    ],
    ssh: Annotated[
        str | None,
        typer.Option(metavar="[USER@]HOST", help="Reach MongoDB through this SSH host."),
    ] = None,
    ssh_port: Annotated[
        int | None, typer.Option(help="Its port. Default: as your ssh config says, or 22.")
    ] = None,
    ssh_identity_file: Annotated[
        Path | None, typer.Option(help="Its private key. Default: ssh's own keys and agent.")
    ] = None,
    json: Json = False,
) -> None:
    """Write a new workspace."""
    options = options_of(context)
    workspace = options.workspace
    if ssh is None and (ssh_port is not None or ssh_identity_file):
        raise BadRequest("No SSH host is named.", "Add --ssh USER@HOST.")
    key = str(ssh_identity_file.expanduser().absolute()) if ssh_identity_file else None
    tunnel = None if ssh is None else Ssh(ssh, ssh_port, key)
    variables = create_workspace(workspace, uri, database, tunnel)
    if options.json:
        print_json({"workspace": str(workspace.root), "variables": variables})
        return
    say(f"Wrote {workspace.settings_file}.")
    for name in variables:
        say(plain(f"The password was not saved. Set {name} to it before you go on.", "yellow"))
    say("Next, add a template to templates.yaml and run `indexdesk check`.")


def check(
    context: typer.Context,
    list_databases: Annotated[
        bool, typer.Option("--list-databases", help="Also list the databases that the user sees.")
    ] = False,
    connection_only: Annotated[bool, typer.Option(hidden=True)] = False,
    json: Json = False,
) -> None:
    """Check the configuration, the connection and the privileges."""
    from engine.runtime.check import survey_workspace

    options = options_of(context)
    workspace = options.local_workspace
    os.environ.update(secrets.environment_for(workspace))
    checks, databases = survey_workspace(
        workspace, list_databases=list_databases, connection_only=connection_only
    )
    passed = all(each.outcome != "failed" for each in checks)
    if options.json:
        listed = {"databases": databases} if list_databases else {}
        print_json({"ok": passed, "checks": [each.to_wire() for each in checks], **listed})
    else:
        for each in checks:
            say(word(each.outcome), " " * (9 - len(each.outcome)), f"{each.name}: {each.message}")
            if each.hint:
                say(" " * 9, each.hint)
        if list_databases:
            names = "cannot be listed" if databases is None else ", ".join(databases) or "none"
            say(f"Databases: {names}.")
    raise typer.Exit(0 if passed else FAILED)


def serve(
    context: typer.Context,
    embedded: Annotated[bool, typer.Option(hidden=True)] = False,
    json: Json = False,
) -> None:
    """Run the engine alone, until SIGTERM."""
    from engine.runtime.serve import serve as run_engine

    options = options_of(context)

    def ready(endpoint: Endpoint) -> None:
        if options.json:
            print_json({"url": endpoint.url, "pid": endpoint.pid})

    os.environ.update(secrets.environment_for(options.workspace))
    run_engine(options.workspace, embedded=embedded, ready=ready)
    logging.shutdown()
    os._exit(0)  # every store is closed; a thread may still hang on a server that is silent
