"""Keeps samples of collections' fields for a while, so that typed values can be read by them."""

import asyncio
import time
from contextlib import suppress

from console.window.link import EngineLink
from engine.common.errors import DeskError
from engine.config.pattern import compile_pattern
from engine.contract.workspace import FieldView

Sample = dict[str, FieldView]

_FRESH_SECONDS = 60
_PATIENCE = 3  # a search that the index can answer must not wait long for MongoDB


class Sampler:
    def __init__(self, link: EngineLink) -> None:
        self._link = link
        self._kept: dict[tuple[str, str], tuple[float, Sample]] = {}

    async def of_collection(self, database: str, collection: str) -> Sample:
        """Empty if there is none to be had, as with the read-only token or without MongoDB."""
        return await self._sample(database, collection, literal=True)

    async def of_pattern(self, database: str, pattern: str) -> Sample:
        """The same, for the first collection that a template's pattern matches."""
        return await self._sample(database, pattern, literal=compile_pattern(pattern).is_literal)

    async def _sample(self, database: str, name: str, *, literal: bool) -> Sample:
        taken, sample = self._kept.get((database, name), (0.0, {}))
        status = self._link.status
        if sample and time.monotonic() - taken < _FRESH_SECONDS:
            return sample
        if status and status.source.state != "disconnected":
            with suppress(DeskError, TimeoutError):
                async with asyncio.timeout(_PATIENCE):
                    collection = name if literal else await self._matching(database, name)
                    fields = await self._link.client.fields(database, collection)
                sample = {each.field: each for each in fields}
                self._kept[database, name] = (time.monotonic(), sample)
        return sample

    async def _matching(self, database: str, pattern: str) -> str:
        listed, matches = await self._link.client.collections(), compile_pattern(pattern).matches
        return next((c.name for c in listed if c.database == database and matches(c.name)), "")
