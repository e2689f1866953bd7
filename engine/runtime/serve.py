"""The engine's process: one for each workspace, until it is told or no longer needed."""

import asyncio
import json
import logging
import os
import secrets
import signal
import sys
from collections.abc import Callable

from filelock import FileLock, Timeout

from engine import __version__
from engine.api.server import listening
from engine.api.services import Services
from engine.config.settings import ApiSettings
from engine.config.workspace import Workspace
from engine.contract.base import Endpoint
from engine.errors import Conflict
from engine.files import make_private_folder, write_atomically
from engine.kinds.registry import read_definitions
from engine.runtime.engine import running
from engine.status.logbook import Logbook

log = logging.getLogger(__name__)


def serve(workspace: Workspace, *, embedded: bool, ready: Callable[[Endpoint], None]) -> None:
    """Run until SIGTERM or SIGINT. An embedded engine also ends when its last client has gone."""
    settings = workspace.load_settings()
    definitions = read_definitions(workspace, settings)
    os.umask(0o077)
    # A thread that waits on a socket gets the GIL back from a busy scan after this long.
    sys.setswitchinterval(0.001)
    make_private_folder(workspace.data)
    try:
        lock = FileLock(workspace.lock_file, timeout=0).acquire()
    except Timeout:
        raise Conflict(
            f"An engine is already running for {workspace.root}.",
            "Commands and the window attach to it by themselves.",
            code="already_running",
        ) from None
    with lock:
        workspace.endpoint_file.unlink(missing_ok=True)
        logbook = Logbook()
        logbook.install(workspace.log_file, echo=not embedded)
        with running(workspace, settings, definitions, logbook) as services:
            asyncio.run(_listen(workspace, settings.api, services, embedded, ready))
        log.info("The engine has stopped.")


async def _listen(
    workspace: Workspace,
    settings: ApiSettings,
    services: Services,
    embedded: bool,
    ready: Callable[[Endpoint], None],
) -> None:
    loop = asyncio.get_running_loop()
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda *_: loop.call_soon_threadsafe(stop.set))
    token = secrets.token_urlsafe(32)
    async with listening(settings, services, token, stop, embedded=embedded) as url:
        endpoint = Endpoint(url=url, token=token, pid=os.getpid())
        write_atomically(workspace.endpoint_file, json.dumps(endpoint.to_wire()) + "\n")
        try:
            log.info("IndexDesk %s is listening at %s.", __version__, url)
            ready(endpoint)
            await stop.wait()
        finally:
            workspace.endpoint_file.unlink(missing_ok=True)
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)  # the stores are about to close
