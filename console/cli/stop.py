"""The command that stops an engine that was kept running in the background."""

import typer

from console.api.connection import attach
from console.cli.context import Json, options_of, run
from console.cli.output import print_json, say
from engine.common.errors import Conflict
from engine.config.workspace import Workspace


def stop(context: typer.Context, json: Json = False) -> None:
    """Stop an engine that a window left running, and wait for it to end."""
    options = options_of(context)
    workspace = options.local_workspace
    workspace.require()
    was_running = run(_stop(workspace))
    if options.json:
        print_json({"stopped": True, "wasRunning": was_running})
    elif was_running:
        say("The engine has stopped. Its indexes and jobs go on when it next starts.")
    else:
        say(f"No engine is running for {workspace.root}.")


async def _stop(workspace: Workspace) -> bool:
    if (connection := await attach(workspace)) is None:
        return False
    if not connection.embedded:
        await connection.close()
        raise Conflict(
            "This engine is run by `indexdesk serve`, which a service manager may start again.",
            "Stop it where it was started: with Ctrl-C, or `systemctl stop indexdesk`.",
            code="served",
        )
    if not await connection.release():
        raise Conflict(
            "A window or a command still uses the engine.",
            "It is no longer kept running, and stops when the last of them has gone.",
            code="in_use",
        )
    return True
