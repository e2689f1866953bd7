"""Every shard of the workspace, and the threads that keep them current."""

from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from urllib.parse import quote

from engine.buffer.buffer import EventBuffer
from engine.config.template import Definition
from engine.errors import NotFound, suggest
from engine.kinds.registry import KINDS
from engine.shards.follower import Follower
from engine.shards.shard import Shard


class ShardSet:
    def __init__(
        self, folder: Path, definitions: Sequence[Definition], buffer: EventBuffer
    ) -> None:
        self._shards: dict[tuple[str, str], Shard] = {}
        # A thread for each kind, so that a slow kind does not hold up the others.
        self.followers = {
            kind: Follower(kind, buffer, partial(self._of_kind, kind)) for kind in KINDS
        }
        for each in definitions:
            path = folder / quote(each.database, safe="") / each.name
            self._shards[each.database, each.name] = Shard(each, path, buffer)

    def __iter__(self) -> Iterator[Shard]:
        return iter(self._shards.values())

    def of(self, definition: Definition) -> Shard:
        return self._shards[definition.database, definition.name]

    def named(self, index: str, database: str | None = None) -> list[Shard]:
        """The shards of an index: one for each database, or the one in `database`."""
        found = [shard for shard in self if shard.definition.name == index]
        if not found:
            names = [shard.definition.name for shard in self]
            hint = suggest(index, names) or "The workspace has no templates yet."
            raise NotFound(f"There is no index named '{index}'.", hint, code="unknown_index")
        databases = [shard.definition.database for shard in found]
        if database is not None and database not in databases:
            raise NotFound(
                f"Index '{index}' does not apply to database '{database}'.",
                suggest(database, databases),
                code="unknown_database",
            )
        return [shard for shard in found if database in (None, shard.definition.database)]

    def close(self) -> None:
        for shard in self:
            shard.close()

    def _of_kind(self, kind: str) -> list[Shard]:
        return [shard for shard in self if shard.definition.template.kind == kind]
