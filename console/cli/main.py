"""The entry point: global options, the list of commands, and errors without tracebacks."""

import os
import sys
from pathlib import Path
from typing import Annotated

import typer

from console.api.connection import Remote
from console.cli import (
    activity,
    demo,
    inspection,
    jobs,
    search,
    server_indexes,
    staging,
    status,
    steering,
    stop,
    workspace,
)
from console.cli.context import FAILED, WRONG_USAGE, Json, Options, options_of
from console.cli.display import why_no_window
from console.cli.output import print_error
from engine import __version__
from engine.common.errors import BadRequest, DeskError

app = typer.Typer(
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (
    demo.demo,
    workspace.init,
    workspace.check,
    workspace.serve,
    stop.stop,
    status.status,
    search.search,
    status.sync,
    activity.activity,
    steering.jobs,
    inspection.trace,
    inspection.dead_letters,
    server_indexes.mongodb_indexes,
    staging.apply,
    jobs.rebuild,
    jobs.replay,
    jobs.cleanup,
    jobs.persist,
    jobs.verify,
    jobs.rollback,
    steering.pause,
    steering.resume,
    steering.cancel,
    staging.compare,
    steering.swap,
    steering.rate,
    steering.history,
):
    app.command()(_command)
app.command(hidden=True)(demo.demo_server)


@app.callback(invoke_without_command=True)
def root(
    context: typer.Context,
    folder: Annotated[
        Path | None,
        typer.Option(
            "--workspace", "-w", help="The folder with indexdesk.yaml. Default: this one."
        ),
    ] = None,
    url: Annotated[
        str | None,
        typer.Option(envvar="INDEXDESK_URL", help="Use the engine at this address instead."),
    ] = None,
    token: Annotated[
        str,
        typer.Option(
            envvar="INDEXDESK_TOKEN", help="Its token. Prefer the variable INDEXDESK_TOKEN."
        ),
    ] = "",
    ca_file: Annotated[
        Path | None,
        typer.Option(envvar="INDEXDESK_CA_FILE", help="The authority that signed its certificate."),
    ] = None,
    version: Annotated[bool, typer.Option("--version", help="Print the version.")] = False,
    json: Json = False,
) -> None:
    """Watch, rebuild and repair indexes derived from MongoDB. With no command, opens the window."""
    options = options_of(context)
    options.folder = folder
    options.remote = Remote(url, token, ca_file) if url else None
    if version:
        print(f"indexdesk {__version__}")
        raise typer.Exit
    if context.invoked_subcommand is None:
        _open_window(options)


def _open_window(options: Options) -> None:
    if why := why_no_window():
        raise BadRequest(why, "Use a command instead; `indexdesk --help` lists them.")
    from console.window.app import run_window

    if options.folder:
        options.workspace.require()
    here = options.workspace if options.workspace.settings_file.exists() else None
    run_window(options.remote or here)


def main() -> None:
    options = Options()
    try:
        app(prog_name="indexdesk", obj=options)
    except BrokenPipeError:
        os._exit(FAILED)
    except DeskError as error:
        print_error(error, as_json=options.json)
        sys.exit(WRONG_USAGE if error.status in (400, 401, 404) else FAILED)
    except OSError as error:
        where = f"{error.filename}: " if error.filename else ""
        hint = "Check the path, its permissions and the disk's free space."
        print_error(DeskError(f"{where}{error.strerror or error}.", hint), as_json=options.json)
        sys.exit(FAILED)
    except Exception as error:
        if os.environ.get("INDEXDESK_TRACEBACK"):
            raise
        hint = "This is a bug. Set INDEXDESK_TRACEBACK=1 to see where it arose."
        print_error(DeskError(f"Unexpected failure: {error!r}.", hint), as_json=options.json)
        sys.exit(FAILED)
