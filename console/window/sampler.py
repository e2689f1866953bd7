"""Keeps samples of collections' fields for a while, so that typed values can be read by them."""

import asyncio
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from console.api.client import EngineClient
from console.window.link import EngineLink
from engine.common.errors import DeskError, Forbidden
from engine.config.pattern import compile_pattern
from engine.contract.workspace import CollectionView, FieldView

Sample = dict[str, FieldView]

_FRESH_SECONDS = 60
_PATIENCE = 3  # a search that the index can answer must not wait long for MongoDB


class Sampler:
    def __init__(self, link: EngineLink) -> None:
        self._link = link
        self._kept: dict[tuple[str, str], tuple[float, Sample]] = {}
        self._listed: tuple[float, list[CollectionView]] = (0.0, [])
        self._refused: EngineClient | None = None

    @property
    def restricted(self) -> bool:
        """Whether the link's token has turned out to be the read-only one."""
        return self._refused is self._link.client

    def restrict(self) -> None:
        self._refused = self._link.client

    async def of_collection(self, database: str, collection: str) -> Sample:
        """Empty if there is none to be had, as with the read-only token or without MongoDB."""
        taken, sample = self._kept.get((database, collection), (0.0, {}))
        if not (sample and _is_fresh(taken)) and self._may_ask():
            async with self._asking():
                fields = await self._link.client.fields(database, collection)
                sample = {each.field: each for each in fields}
                self._kept[database, collection] = (time.monotonic(), sample)
        return sample

    async def of_pattern(self, database: str, pattern: str) -> Sample:
        """The same, for the first collection that a template's pattern matches."""
        names = await self.collections(database, pattern)
        return await self.of_collection(database, names[0]) if names else {}

    async def collections(self, database: str, pattern: str) -> list[str]:
        """Those that a template's pattern matches, as far as they can be known."""
        compiled = compile_pattern(pattern)
        if compiled.is_literal:
            return [pattern]
        if not (self._listed[1] and _is_fresh(self._listed[0])) and self._may_ask():
            async with self._asking():
                self._listed = (time.monotonic(), await self._link.client.collections())
        own = (each.name for each in self._listed[1] if each.database == database)
        return sorted(filter(compiled.matches, own))

    def _may_ask(self) -> bool:
        status = self._link.status
        usable = self._link.live and not self.restricted
        return usable and status is not None and status.source.state != "disconnected"

    @asynccontextmanager
    async def _asking(self) -> AsyncIterator[None]:
        try:
            async with asyncio.timeout(_PATIENCE):
                yield
        except DeskError as error:
            if error.code == Forbidden.code:
                self.restrict()
        except TimeoutError:
            pass


def _is_fresh(taken: float) -> bool:
    return time.monotonic() - taken < _FRESH_SECONDS
