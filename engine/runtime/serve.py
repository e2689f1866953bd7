"""The engine's process: one for each workspace, until it is told or no longer needed."""

import asyncio
import json
import logging
import os
import ssl
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from filelock import FileLock, Timeout

from engine import __version__
from engine.api.access import Certificate, Tokens, load_certificate
from engine.api.server import Api, listening
from engine.common.errors import Conflict
from engine.config.configuration import Configuration
from engine.config.workspace import Workspace
from engine.contract.base import Endpoint
from engine.kinds.registry import TEMPLATE_MODELS
from engine.runtime.core import Core
from engine.runtime.engine import running
from engine.runtime.identity import identify
from engine.status.log_buffer import LogBuffer
from engine.system import open_files
from engine.system.files import make_private_folder, write_atomically
from engine.system.heap import relax_collector, share_arenas
from engine.system.signals import ignore_endings, on_ending

log = logging.getLogger(__name__)


def serve(workspace: Workspace, *, embedded: bool, ready: Callable[[Endpoint], None]) -> None:
    """Run until SIGTERM or SIGINT. An embedded engine also ends when nobody needs it."""
    configuration = Configuration(workspace, TEMPLATE_MODELS)
    api = configuration.settings.api
    certificate = load_certificate(api.tls, workspace) if api.tls else None
    os.umask(0o077)
    # A thread that waits on a socket gets the GIL back from a busy scan after this long.
    sys.setswitchinterval(0.001)
    relax_collector()
    share_arenas()
    open_files.raise_soft_limit()
    make_private_folder(workspace.data)
    try:
        lock = FileLock(workspace.lock_file, timeout=0).acquire()
    except Timeout:
        raise _taken(workspace) from None
    with lock:
        workspace.endpoint_file.unlink(missing_ok=True)
        if not embedded:
            workspace.served_file.touch()
        log_buffer = LogBuffer()
        log_buffer.install(workspace.log_file, echo=not embedded)
        identity, tokens = identify(workspace, api)
        with (
            running(configuration, identity, log_buffer) as (core, served),
            _relaying(core, tokens, certificate) as relay,
        ):
            endpoint = Endpoint(
                url="",
                token=tokens.operator,
                pid=os.getpid(),
                read_only_token=tokens.reader,
                certificate=certificate.fingerprint if certificate else None,
                relay=relay,
                embedded=embedded,
            )
            tls = certificate.context if certificate else None
            asyncio.run(_listen(served, configuration, endpoint, tls, ready))
            ignore_endings()  # the stores are about to close
        log.info("The engine has stopped.")


def _taken(workspace: Workspace) -> Conflict:
    hint = "It is starting or stopping; try again in a moment."
    with suppress(OSError, ValueError):
        other = Endpoint.model_validate_json(workspace.endpoint_file.read_bytes())
        hint = f"It is process {other.pid}. " + (
            "A window or a command started it, and it ends with the last of them. If it was "
            "kept running, `indexdesk stop` ends it."
            if other.embedded
            else "Commands and the window attach to it by themselves."
        )
    problem = f"An engine is already running for {workspace.root}."
    return Conflict(problem, hint, code="already_running")


@contextmanager
def _relaying(core: Core, tokens: Tokens, certificate: Certificate | None) -> Iterator[str | None]:
    if not (address := core.configuration.settings.api.relay):
        yield None
        return
    from engine.relay.server import RelayServer  # gRPC is slow to load

    pair = (certificate.key, certificate.chain) if certificate else None
    server = RelayServer(address, pair, tokens.role_of, core.source, core.buffer)
    try:
        log.info("The relay is listening at %s.", server.address)
        yield server.address
    finally:
        server.stop()


async def _listen(
    api: Api,
    configuration: Configuration,
    endpoint: Endpoint,
    tls: ssl.SSLContext | None,
    ready: Callable[[Endpoint], None],
) -> None:
    workspace = configuration.workspace
    stop = asyncio.Event()
    on_ending(stop.set)
    tokens = Tokens(endpoint.token, endpoint.read_only_token)
    async with listening(
        api, configuration.settings.api.listen, tokens, tls, stop, embedded=endpoint.embedded
    ) as url:
        endpoint = endpoint.model_copy(update={"url": url})
        write_atomically(workspace.endpoint_file, json.dumps(endpoint.to_wire()) + "\n")
        try:
            log.info("IndexDesk %s is listening at %s.", __version__, url)
            ready(endpoint)
            await stop.wait()
        finally:
            workspace.endpoint_file.unlink(missing_ok=True)
