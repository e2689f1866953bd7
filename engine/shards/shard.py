"""One template in one database: which generation serves it, or why none does."""

import logging
import shutil
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.config.template import Definition
from engine.shards.generation import Generation
from engine.shards.manifest import Manifest
from engine.storage.table import StorageError

log = logging.getLogger(__name__)


@dataclass
class Outage:
    """Why a shard has no generation to answer from."""

    reason: str
    routine: bool = False  # a first build, which needs nobody's consent
    attempted: bool = False
    outcome: str = ""  # what came of the attempt


class Shard:
    def __init__(self, definition: Definition, folder: Path, buffer: EventBuffer) -> None:
        self.definition = definition
        self.serving: Generation | None = None
        self.outage: Outage | None = None
        self.rebuilds = 0  # queued or running
        self._folder = folder
        self._buffer = buffer
        self._lock = threading.RLock()
        self._manifest = Manifest()
        try:
            self._manifest = Manifest.read(folder)
            self._open()
        except (StorageError, Discontinuity) as error:
            self.outage = Outage(error.message)
            log.error("%s cannot be used. %s", definition.label, error.message)
        else:
            self._remove_strays()

    def usable(self) -> Generation | None:
        """The serving generation, provided that it still follows on from the source."""
        if generation := self.serving:
            try:
                generation.require_coverage()
            except Discontinuity as gap:
                self.retire(generation, gap.message)
                return None
        return generation

    def retire(self, generation: Generation, reason: str) -> None:
        """Stop answering from a generation. Its files stay until a rebuild replaces it."""
        with self._lock:
            if self.serving is not generation:
                return
            self.outage, self.serving = Outage(reason), None
        log.error("%s no longer answers. %s", generation.label, reason)
        generation.close()

    @contextmanager
    def building(self) -> Iterator[Generation]:
        """A new generation, which is thrown away unless it is swapped in."""
        number = self._manifest.last + 1
        generation = Generation.create(number, self.definition, self._path(number), self._buffer)
        try:
            yield generation
        finally:
            if self._manifest.last != number:
                generation.destroy()

    def swap(self, generation: Generation) -> None:
        generation.secure()
        with self._lock:
            stored = None if generation.definition.template.in_memory else generation.number
            manifest = replace(self._manifest, serving=stored, last=generation.number)
            manifest.write(self._folder)
            old = self.serving
            self._manifest, self.serving, self.outage = manifest, generation, None
        if old:
            old.close()
        self._remove_strays()

    def close(self) -> None:
        if generation := self.serving:
            with suppress(StorageError):
                generation.secure()
            generation.close()

    def _open(self) -> None:
        number = self._manifest.serving
        if self.definition.template.in_memory:
            self.outage = Outage("It is kept in memory, and built at each start.", routine=True)
        elif number is None:
            self.outage = Outage("It has not been built yet.", routine=True)
        else:
            self._adopt(number)

    def _adopt(self, number: int) -> None:
        database = self.definition.database
        generation = Generation.open(number, database, self._path(number), self._buffer)
        try:
            if generation.state.fingerprint != self.definition.fingerprint:
                self.outage = Outage("Its template has changed.", routine=True)
                return
            generation.require_coverage()
            if not self._buffer.holds(generation.position):
                raise Discontinuity("The buffer does not hold the events that follow the index.")
            self.serving = generation
        finally:
            if self.serving is None:
                generation.close()

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06d}"

    def _remove_strays(self) -> None:
        """Replaced generations, and builds that a crash cut short."""
        keep = self._path(self._manifest.serving or 0)
        for folder in self._folder.glob("[0-9]*"):
            if folder != keep:
                shutil.rmtree(folder, ignore_errors=True)
