"""Finds a workspace's running engine, or starts one for as long as it is needed."""

import asyncio
from dataclasses import dataclass

from pydantic import ValidationError

from console import processes
from console.client import EngineClient, EngineGone
from engine.config.workspace import Workspace
from engine.contract.base import Endpoint
from engine.errors import DeskError

_PATIENCE = 30.0


@dataclass
class Connection:
    client: EngineClient
    workspace: Workspace
    child: processes.Child | None = None  # the engine, if we started it

    async def close(self) -> None:
        """Leave. An engine that we started ends now, unless another client still uses it."""
        await self.client.close()
        if self.child is None:
            return
        for _ in range(25):  # an engine that is stopping removes this file first
            if not self.workspace.endpoint_file.exists():
                await processes.ended(self.child, _PATIENCE)
                return
            if await processes.ended(self.child, 0.02):
                return


async def connect(workspace: Workspace) -> Connection:
    workspace.require()
    deadline = asyncio.get_running_loop().time() + _PATIENCE
    while True:
        if client := await _attach(workspace):
            return Connection(client, workspace)
        child = processes.spawn("-w", str(workspace.root), "serve", "--embedded", "--json")
        try:
            await processes.first_report(child, "The engine")
            if client := await _attach(workspace):
                return Connection(client, workspace, child)
            raise EngineGone("The engine stopped as soon as it started.", "See data/engine.log.")
        except BaseException as error:
            child.terminate()
            await processes.ended(child, _PATIENCE)
            # Another engine holds the workspace while it starts or stops.
            busy = isinstance(error, DeskError) and error.code == "already_running"
            if not busy or asyncio.get_running_loop().time() > deadline:
                raise


async def _attach(workspace: Workspace) -> EngineClient | None:
    try:
        endpoint = Endpoint.model_validate_json(workspace.endpoint_file.read_bytes())
    except (OSError, ValidationError):
        return None
    client = EngineClient(endpoint.url, endpoint.token)
    try:
        async with asyncio.timeout(10):
            await client.attach()
    except BaseException as error:
        await client.close()
        if isinstance(error, DeskError | TimeoutError):
            return None  # the file outlived its engine
        raise
    return client
