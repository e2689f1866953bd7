"""Finds a workspace's running engine, or starts one for as long as it is needed."""

import asyncio
import re
import ssl
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from urllib.parse import urlsplit

import aiohttp
from pydantic import ValidationError

from console.api import processes
from console.api.client import EngineClient, EngineGone
from console.workspaces import secrets
from engine.common.errors import BadRequest, DeskError, TimedOut
from engine.config.settings import is_loopback
from engine.config.workspace import Workspace
from engine.contract.base import Endpoint

_PATIENCE = 30.0
_SERVICE_RESTARTS_WITHIN = 20.0


@dataclass(frozen=True)
class Remote:
    """An engine that somebody else runs."""

    url: str
    token: str = field(repr=False)
    ca_file: Path | None = None


@dataclass
class Connection:
    client: EngineClient
    workspace: Workspace | None = None
    embedded: bool = False  # the engine ends when its last client has gone
    child: processes.Child | None = None  # the engine, if we started it

    async def close(self) -> None:
        """Leave. An engine that we started ends now, unless another client still uses it."""
        await self.client.close()
        if self.child is None or self.workspace is None:
            return
        for _ in range(25):  # an engine that is stopping removes this file first
            if not self.workspace.endpoint_file.exists():
                await processes.ended(self.child, _PATIENCE)
                return
            if await processes.ended(self.child, 0.02):
                return

    async def release(self) -> bool:
        """Leave an embedded engine, even one that was kept running, and wait for it to end.

        Gives False if another client still uses it. It then ends with the last of them.
        """
        assert self.workspace is not None
        try:
            alone = (await self.client.linger("unused")).clients == 1
        finally:
            await self.close()
        if alone and not await _until(partial(_is_free, self.workspace), _PATIENCE):
            raise TimedOut("The engine has not stopped yet.", "See data/engine.log.")
        return alone

    async def await_restart(self) -> None:
        """Wait for the engine to stop. One that is not ours gets time to be started again."""
        with suppress(TimeoutError):
            async with asyncio.timeout(_PATIENCE):
                await self.client.detached()
        if self.workspace and not self.embedded:
            file = self.workspace.endpoint_file
            await _until(lambda: not file.exists(), 1)
            await _until(file.exists, _SERVICE_RESTARTS_WITHIN)


async def connect(where: Workspace | Remote, *, watching: bool = False) -> Connection:
    """Attach to the workspace's engine, or start one.

    With `watching`, none is started in the place of one that `serve` should be running.
    """
    if isinstance(where, Remote):
        return Connection(await _attached(_client_for(where)))
    workspace = where
    workspace.require()
    deadline = asyncio.get_running_loop().time() + _PATIENCE
    while True:
        if connection := await attach(workspace):
            return connection
        if watching and workspace.served_file.exists():
            raise EngineGone(
                f"The engine of {workspace.root} is not running, so its indexes stand still.",
                "Start `indexdesk serve`. If that is no longer wanted, delete data/served.",
            )
        passwords = await asyncio.to_thread(secrets.environment_for, workspace)
        command = ("-w", str(workspace.root), "serve", "--embedded", "--json")
        child = processes.spawn(*command, environment=passwords)
        try:
            await processes.first_report(child, "The engine")
            if connection := await attach(workspace):
                connection.child = child
                return connection
            raise EngineGone("The engine stopped as soon as it started.", "See data/engine.log.")
        except BaseException as error:
            child.terminate()
            await processes.ended(child, _PATIENCE)
            # Another engine holds the workspace while it starts or stops.
            busy = isinstance(error, DeskError) and error.code == "already_running"
            if not busy or asyncio.get_running_loop().time() > deadline:
                raise


async def attach(workspace: Workspace) -> Connection | None:
    """Attach to the workspace's engine, if one is running."""
    try:
        endpoint = Endpoint.model_validate_json(workspace.endpoint_file.read_bytes())
    except (OSError, ValidationError):
        return None
    pinned = endpoint.certificate and aiohttp.Fingerprint(bytes.fromhex(endpoint.certificate))
    try:
        client = await _attached(EngineClient(endpoint.url, endpoint.token, pinned or True))
    except DeskError:
        return None  # the file outlived its engine
    return Connection(client, workspace, endpoint.embedded)


async def _until(check: Callable[[], bool], seconds: float) -> bool:
    with suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            while not check():
                await asyncio.sleep(0.05)
            return True
    return False


def _is_free(workspace: Workspace) -> bool:
    """Whether the engine has closed its stores, so that another may start."""
    from filelock import FileLock, Timeout  # slow to load, and most commands have no use for it

    try:
        with FileLock(workspace.lock_file, timeout=0):
            return True
    except Timeout:
        return False


async def _attached(client: EngineClient) -> EngineClient:
    try:
        async with asyncio.timeout(10):
            await client.attach()
    except BaseException as error:
        await client.close()
        if isinstance(error, TimeoutError):
            raise EngineGone(f"The engine at {client.url} did not answer in time.") from None
        raise
    return client


def _client_for(remote: Remote) -> EngineClient:
    try:
        parts = urlsplit(remote.url.strip())
        valid = (
            parts.scheme in ("http", "https")
            and parts.hostname
            and parts.port != 0
            and not parts.username
        )
    except ValueError:
        valid = False
    if not valid:
        raise BadRequest(
            "This is not an engine's address.",
            "Write https://HOST:PORT, or http://127.0.0.1:PORT for one here without TLS.",
        )
    if parts.scheme == "http" and not is_loopback(parts.hostname or ""):
        raise BadRequest("The token is not sent beyond this machine without TLS.", "Use https://.")
    if not re.fullmatch(r"[!-~]+", remote.token.strip()):
        raise BadRequest(
            "A token is one word, without `Bearer`." if remote.token else "A token is needed.",
            "The engine's data/engine.json holds both of its tokens.",
        )
    try:
        trust = ssl.create_default_context(cafile=remote.ca_file) if remote.ca_file else True
    except OSError as error:
        cause = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadRequest(f"{remote.ca_file} cannot be used: {cause}.", "Name a PEM file.") from None
    return EngineClient(f"{parts.scheme}://{parts.netloc}", remote.token.strip(), trust)
