"""Every shard of the workspace, and the threads that keep them current."""

import logging
import shutil
from collections.abc import Collection, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from urllib.parse import quote

from engine.buffer.buffer import EventBuffer
from engine.common.errors import NotFound, Reason, suggest
from engine.config.template import Definition
from engine.kinds.registry import KINDS
from engine.shards.generation import Generation
from engine.shards.index_writer import IndexWriter
from engine.shards.manifest import Manifest
from engine.shards.shard import Shard
from engine.system import open_files

log = logging.getLogger(__name__)


class ShardSet:
    """The shards by database and name.

    `define` runs under the configuration's lock; any thread reads.
    """

    def __init__(
        self, folder: Path, definitions: Sequence[Definition], buffer: EventBuffer
    ) -> None:
        self._folder = folder
        self._buffer = buffer
        self._shards: dict[tuple[str, str], Shard] = {}
        self._by_database: dict[str, list[Shard]] = {}
        # A thread for each kind, so that a slow kind does not hold up the others.
        self.index_writers = {kind: IndexWriter(kind, buffer, lambda: self) for kind in KINDS}
        stored = (self._path(each).glob("[0-9]*") for each in definitions)
        open_files.require_room_for(list(chain.from_iterable(stored)))
        self.file_warning: str | None = None
        self.define(definitions)

    def define(self, definitions: Sequence[Definition]) -> None:
        """Add, change and remove shards until they are the ones defined."""
        before, shards = self._shards, {}
        self._weigh_file_limit(len(definitions))
        for each in definitions:
            if shard := before.get((each.database, each.name)):
                shard.redefine(each)
            else:
                shard = Shard(each, self._path(each), self._buffer)
            shards[each.database, each.name] = shard
        _stage_newcomers(shards.values())
        by_database: dict[str, list[Shard]] = {}
        for (database, _), shard in shards.items():
            by_database.setdefault(database, []).append(shard)
        self._shards, self._by_database = shards, by_database
        for index_writer in self.index_writers.values():
            index_writer.worker.wake()
        for key in before.keys() - shards.keys():
            log.info(
                "%s was removed with its files: its template or database has gone.", ".".join(key)
            )
            before[key].remove()

    @contextmanager
    def staging(self, definitions: Sequence[Definition]) -> Iterator[None]:
        """Mark these as staged, with or without a shard yet, before the block defines them."""
        with ExitStack() as stack:
            for each in definitions:
                if shard := self._shards.get((each.database, each.name)):
                    stack.enter_context(shard.staging())
                elif not self._path(each).exists():
                    Manifest(staged=True).write(self._path(each))
                    stack.callback(self._remove_if_undefined, each)
            yield

    def _remove_if_undefined(self, definition: Definition) -> None:
        if (definition.database, definition.name) not in self._shards:
            shutil.rmtree(self._path(definition), ignore_errors=True)

    def why_no_room(self) -> Reason | None:
        """Why no further generation can be built, if none can."""
        why = open_files.why_no_room(sum(len(shard.generations()) for shard in self))
        return Reason("too_many_files", why) if why else None

    def _weigh_file_limit(self, indexes: int) -> None:
        before, problem = self.file_warning, open_files.why_too_low(indexes)
        self.file_warning = problem and f"{problem} {open_files.REMEDY}"
        if self.file_warning and not before:
            log.warning("%s", self.file_warning)

    def _path(self, definition: Definition) -> Path:
        return self._folder / quote(definition.database, safe="") / definition.name

    def keep_current(self, generation: Generation) -> None:
        """From now on its kind's writer applies events to it."""
        generation.go_live()
        self.index_writers[generation.definition.template.kind].worker.wake()

    def followed(self) -> list[Definition]:
        """All that the stream must record: for the templates, and for every generation."""
        kept = (each.definition for shard in self for each in shard.generations())
        return list(
            {
                each.coverage_key: each
                for each in (*(d for s in self for d in (s.definition, s.to_build)), *kept)
            }.values()
        )

    def __iter__(self) -> Iterator[Shard]:
        return iter(self._shards.values())

    def sharing_template(self, shard: Shard) -> list[Shard]:
        """The shards that one template of the files defines, this one among them."""
        return [each for each in self if each.definition.template is shard.definition.template]

    def of_database(self, database: str) -> Sequence[Shard]:
        return self._by_database.get(database, ())

    def named(self, index: str, database: str | None = None) -> list[Shard]:
        """The shards of an index: one for each database, or the one in `database`."""
        if database and (only := self._shards.get((database, index))):
            return [only]
        found = [shard for shard in self if shard.definition.name == index]
        if not found:
            names = [shard.definition.name for shard in self]
            hint = suggest(index, names) or "The workspace has no indexes yet."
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


def _stage_newcomers(shards: Collection[Shard]) -> None:
    """A database that appears while its template's edit is staged waits for the swap too."""
    staged = {id(each.definition.template): each for each in shards if each.manifest.staged}
    for shard in shards if staged else ():
        other = staged.get(id(shard.definition.template))
        if other and not (shard.manifest.staged or shard.manifest.last):
            shard.stage(other.manifest.staged_from)
