"""One template in one database: its generations, which of them serves, or why none does."""

import logging
import math
import shutil
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from engine.buffer.buffer import Discontinuity, EventBuffer
from engine.common.errors import Conflict, Reason, Unavailable
from engine.concurrency.locks import Rank, ranked_lock
from engine.config.template import Definition
from engine.contract.jobs import FIRST_BUILD
from engine.kinds.registry import DEFAULT_KIND, KINDS
from engine.shards.generation import Generation
from engine.shards.manifest import Manifest
from engine.storage.table import StorageError
from engine.system.failpoints import failpoint

log = logging.getLogger(__name__)


@dataclass
class PendingRebuild:
    """Why a shard should be rebuilt, and when the engine may do so. Only its shard changes it."""

    reason: Reason
    routine: bool = False  # a first build or an edit, which needs nobody's consent
    not_before: float = 0.0  # on the monotonic clock; infinite once it takes an operator
    outcome: str = ""  # what came of the attempt


class Shard:
    """The generations of one template in one database: serving, previous and candidate.

    `definition` is what the templates ask for. Each generation has the one that it was built from.
    """

    def __init__(self, definition: Definition, folder: Path, buffer: EventBuffer) -> None:
        self.definition = definition
        self.serving: Generation | None = None
        self.previous: Generation | None = None
        self.candidate: Generation | None = None
        self.pending_rebuild: PendingRebuild | None = None  # always set while none serves
        self.rebuilds = 0  # queued or running
        self.removed = False
        self._staging = False  # its edit is marked as staged, and not saved yet
        self.manifest = Manifest()
        self._folder = folder
        self._buffer = buffer
        self._lock = ranked_lock(Rank.SHARD)
        try:
            self.manifest = Manifest.read(folder)
            self.serving = self._open(self.manifest.serving, live=True)
        except (StorageError, Discontinuity) as error:
            self.pending_rebuild = PendingRebuild(Reason(error.code, error.message))
            log.error("%s cannot be used. %s", definition.label, error.message)
        else:
            self._remove_strays()
        self.previous = self._open_spare(self.manifest.previous, live=True)
        self.candidate = self._open_spare(self.manifest.candidate, live=False)
        self.redefine(definition)

    @property
    def answering(self) -> Definition:
        """The definition that searches are checked against."""
        serving = self.serving
        return serving.definition if serving else self._approved or self.definition

    @property
    def to_build(self) -> Definition:
        """While an edit is staged, an index with nothing to serve first gets its earlier form."""
        return self.definition if self.serving else self.answering

    @property
    def _approved(self) -> Definition | None:
        if (written := self.manifest.staged_from) is None:
            return None
        model = KINDS[written.get("kind", DEFAULT_KIND)].template
        return Definition(self.definition.database, model.model_validate(written))

    @property
    def outdated(self) -> bool:
        return self.answering.fingerprint != self.definition.fingerprint

    def generations(self) -> list[Generation]:
        return [each for each in (self.serving, self.previous, self.candidate) if each]

    def usable(self) -> Generation | None:
        """The serving generation, provided that it still follows on from the source."""
        if generation := self.serving:
            try:
                generation.require_coverage()
            except Discontinuity as gap:
                self.retire(generation, gap.message)
                return None
        return generation

    def require_serving(self) -> Generation:
        if generation := self.usable():
            return generation
        raise Conflict(f"{self.definition.label} has no usable generation.", "Rebuild it first.")

    def redefine(self, definition: Definition) -> None:
        with self._lock:
            edited = definition != self.definition
            self.definition = definition
            self._review(afresh=edited)
        for generation in self.generations():
            generation.use_definition(definition)

    @contextmanager
    def staging(self) -> Iterator[None]:
        """Hold every build of the edit that is saved in the block, until one is swapped in."""
        try:
            with self._lock:
                self._staging = True
                if not self.manifest.staged:
                    self.stage(self.answering.template.as_written())
            yield
        finally:
            with self._lock:
                self._staging = False
                self._unstage_if_served()

    def stage(self, earlier: dict[str, Any] | None) -> None:
        self.record(staged=True, staged_from=earlier)

    def unstage(self) -> None:
        if self.manifest.staged:
            self.record(staged=False, staged_from=None)

    def rebuild_due(self, *, auto: bool) -> bool:
        """Whether the engine rebuilds it without being asked. `auto` is `rebuild.auto`."""
        pending = self.pending_rebuild
        return bool(
            pending and pending.not_before <= time.monotonic() and (pending.routine or auto)
        )

    def rebuild_to_order(self, *, auto: bool) -> Reason | None:
        """Why a rebuild must be ordered now: one is due, and none is queued or running."""
        with self._lock:
            due = not self.rebuilds and self.rebuild_due(auto=auto)
            return self.pending_rebuild.reason if due and self.pending_rebuild else None

    def propose_rebuild(self, reason: Reason) -> None:
        """Ask for a rebuild of a shard that still serves, unless one is wanted already."""
        with self._lock:
            self.pending_rebuild = self.pending_rebuild or PendingRebuild(reason)

    def withdraw_rebuild(self, code: str) -> None:
        """The reason with this code has passed."""
        with self._lock:
            if self.pending_rebuild and self.pending_rebuild.reason.code == code:
                self.pending_rebuild = None

    def rebuild_queued(self) -> None:
        with self._lock:
            self.rebuilds += 1

    def rebuild_ended(
        self, answered: PendingRebuild | None, *, outcome: str, pause: float, cancelled: bool
    ) -> None:
        """If what the job `answered` is still pending, try again no sooner than `pause` seconds.

        A reason that arose during the job earns its own attempt at once. An edit whose build was
        cancelled is not built again by a restart.
        """
        with self._lock:
            self.rebuilds -= 1
            if answered and answered is self.pending_rebuild:
                answered.not_before, answered.outcome = time.monotonic() + pause, outcome
                if cancelled and self.outdated:
                    self._try_to_record(declined=self.definition.fingerprint)

    def retire(self, generation: Generation, reason: str, code: str = "gap") -> None:
        """Stop using a generation. A serving one's files stay until a rebuild replaces it."""
        with self._lock:
            if generation is self.serving:
                self.pending_rebuild, self.serving = PendingRebuild(Reason(code, reason)), None
                log.error("%s no longer answers. %s", generation.label, reason)
            elif generation is self.previous:
                self.previous = None
                self._try_to_record(previous=None)
                log.warning("%s is no longer kept for a rollback. %s", generation.label, reason)
            elif generation is self.candidate:
                self.candidate = None
                self._try_to_record(candidate=None, candidate_job=None)
                log.info("%s was discarded. %s", generation.label, reason)
            else:
                return
            stays = generation.number == self.manifest.serving
        generation.close()
        if not stays:
            shutil.rmtree(generation.folder, ignore_errors=True)

    def build(self, job_id: str) -> Generation:
        """The generation that this job was building, if it can go on; otherwise a new one."""
        definition = self.to_build
        if found := self.candidate:
            with suppress(Discontinuity):
                found.require_coverage()
                same = found.definition.fingerprint == definition.fingerprint
                if same and self.manifest.candidate_job == job_id:
                    return found
            self.retire(found, "Its build starts again.")
        with self._lock:
            self._require_present()
            number = self.manifest.last + 1
            self.record(candidate=number, candidate_job=job_id)
            self.candidate = Generation.create(number, definition, self._path(number), self._buffer)
            return self.candidate

    def swap(self, generation: Generation, job_id: str, keep: float) -> None:
        """Serve from the candidate or the previous generation; keep the old one `keep` seconds.

        Both generations' `writer` locks are held while the new one reaches the old one's position
        and is synced. Then one rename replaces the manifest, so a crash leaves either serving, and
        whole.
        """
        old = self.usable()
        with old.writer if old else nullcontext(), generation.writer:
            generation.reach(old.position if old else self._buffer.head)  # so no answer goes back
            generation.refresh()
            generation.sync()
            leaving = self._promote(generation, job_id, keep)
        for each in leaving:
            each.close()
        self._remove_strays()

    def record(self, **changes: Any) -> None:
        """Change the manifest, on disk first."""
        with self._lock:
            self._require_present()
            manifest = replace(self.manifest, **changes)
            try:
                manifest.write(self._folder)
            except OSError as error:
                raise StorageError(
                    f"{self._folder} cannot be written: {error.strerror}.",
                    "Check the disk's free space and the folder's permissions.",
                ) from None
            self.manifest = manifest

    def close(self) -> None:
        for generation in self.generations():
            with suppress(Unavailable):
                generation.refresh()
                generation.sync()
            generation.close()

    def remove(self) -> None:
        with self._lock:
            self.removed, generations = True, self.generations()
            self.pending_rebuild = PendingRebuild(
                Reason("template_removed", "Its template was removed."), not_before=math.inf
            )
            self.serving = self.previous = self.candidate = None
        for generation in generations:
            generation.close()
        shutil.rmtree(self._folder, ignore_errors=True)

    def _promote(self, generation: Generation, job_id: str, keep: float) -> list[Generation]:
        """Writing the manifest is the swap. Gives the generations that it lets go of."""
        with self._lock:
            if generation not in (self.candidate, self.previous):
                raise Discontinuity(f"{generation.label} was discarded before its swap.")
            back = generation is self.previous
            before, kept = self.generations(), self.serving if keep else None
            differs = generation.definition.fingerprint != self.definition.fingerprint
            failpoint("swap.before_manifest")
            self.record(
                serving=_on_disk(generation),
                last=max(self.manifest.last, generation.number),
                built_by=job_id,
                previous=_on_disk(kept),
                previous_until=time.time() + keep,
                declined=self.definition.fingerprint if back and differs else None,
                **({} if back else {"candidate": None, "candidate_job": None}),
            )
            failpoint("swap.after_manifest")
            generation.go_live()
            self.serving, self.previous = generation, kept
            self.candidate = self.candidate if back else None
            self._review(afresh=True)
            return [each for each in before if each not in self.generations()]

    def _unstage_if_served(self) -> None:
        known = self.serving or self.manifest.staged_from
        if self.manifest.staged and known and not (self.outdated or self._staging):
            self._try_to_record(staged=False, staged_from=None)

    def _review(self, *, afresh: bool) -> None:
        self._unstage_if_served()
        if self.serving is None:
            if self.pending_rebuild is None:
                memory = self.definition.template.in_memory
                reason = "It is kept in memory, and built at each start."
                self.pending_rebuild = PendingRebuild(
                    Reason("first_build", reason if memory else FIRST_BUILD),
                    routine=True,
                )
            elif afresh:
                self.pending_rebuild = PendingRebuild(self.pending_rebuild.reason, routine=True)
        elif not self.outdated:
            self.pending_rebuild = None
            if self.manifest.declined:
                self._try_to_record(declined=None)
        elif self.pending_rebuild is None or afresh:
            declined = self.manifest.declined == self.definition.fingerprint
            self.pending_rebuild = PendingRebuild(
                Reason("template_changed", "Its template has changed."),
                True,
                math.inf if declined else 0.0,
            )

    def _open(self, number: int | None, *, live: bool) -> Generation | None:
        if number is None:
            return None
        generation = Generation.open(
            number, self.definition.database, self._path(number), self._buffer
        )
        if live:
            generation.go_live()
        return generation

    def _open_spare(self, number: int | None, *, live: bool) -> Generation | None:
        try:
            return self._open(number, live=live)
        except (StorageError, Discontinuity) as error:
            if number and self._path(number).exists():
                label = self.definition.label
                log.warning("Generation %d of %s was dropped. %s", number, label, error.message)
                shutil.rmtree(self._path(number), ignore_errors=True)
            return None

    def _require_present(self) -> None:
        if self.removed:
            raise Conflict(f"The template of {self.definition.label} was removed.")

    def _try_to_record(self, **changes: Any) -> None:
        with suppress(StorageError):  # a generation whose folder has gone is dropped at the start
            self.record(**changes)

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:06d}"

    def _remove_strays(self) -> None:
        """Replaced generations, and whatever a crash left behind."""
        with self._lock:
            manifest = self.manifest
            numbers = (manifest.serving, manifest.previous, manifest.candidate)
            keep = {self._path(number) for number in numbers if number}
            strays = set(self._folder.glob("[0-9]*")) - keep
        for folder in strays:
            shutil.rmtree(folder, ignore_errors=True)


def _on_disk(generation: Generation | None) -> int | None:
    return (
        generation.number if generation and not generation.definition.template.in_memory else None
    )
