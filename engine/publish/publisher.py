"""Keeps the published collections of one shard equal to its serving generation."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Literal

from engine.channel import Channel, pump
from engine.errors import DeskError
from engine.publish.leases import Leases
from engine.publish.rows import Rows
from engine.publish.target import MAX_ROW_BYTES, PublishFailed, Row, Target
from engine.shards import marks
from engine.shards.shard import Shard
from engine.shards.state import PUBLISHED_DRIFT

log = logging.getLogger(__name__)

Role = Literal["starting", "replacing", "publishing", "standby"]


@dataclass
class Round:
    """One pass over all that is to be written. Those who asked for it wait on `done`."""

    asked: bool = False  # somebody waits, so bulk levels are written too
    full: bool = False
    flushes: bool = True  # else it only makes sure that lease and collections are still ours
    done: threading.Event = field(default_factory=threading.Event)
    written: int = 0
    failed: int = 0
    problem: DeskError | None = None
    holder: str | None = None  # the other engine, if it is that one's to publish


class Publisher:
    """Its work comes in slices, so that one thread can take turns among many shards."""

    def __init__(self, shard: Shard, target: Target, leases: Leases) -> None:
        self.shard = shard
        self.role: Role = "starting"
        self.problem: DeskError | None = None
        self.persisted = 0
        self.failed = 0
        self.flush_seconds: float | None = None
        self.exclusive = threading.Lock()  # held while rows are on their way
        self._target = target
        self._leases = leases

    @property
    def label(self) -> str:
        return self.shard.definition.label

    def due_outlets(self, rows: Rows) -> list[int]:
        generation, due = rows.generation, []
        outlets = rows.store.outlets if generation.state.dirty else ()
        for number, dirt in generation.state.dirty.items():
            outlet = outlets[number]
            quiet = time.monotonic() - generation.marked_at.get(number, float("-inf"))
            if quiet >= outlet.quiet or time.time() - dirt.since >= outlet.longest:
                due.append(number)
        return due

    def work(
        self,
        round_: Round,
        rows: Rows,
        publications: Callable[[], Mapping[str, str | None]],
        current: Callable[[], bool],
    ) -> Iterator[None]:
        lease = self._leases.known.get(self.label)
        # An engine that is far behind must not put old rows in the place of newer ones.
        if lease is None or (lease.lapsed and not lease.ours):
            if not (round_.asked or current()):
                return
            self._leases.take(self.label)
            lease = self._leases.known.get(self.label)
        if lease is None or not lease.ours:
            self._stand_by(round_, rows, lease.holder if lease else "another engine")
            return
        token, listed = rows.generation.state.publication, publications()
        started = time.monotonic()
        if round_.full or not token or any(listed.get(name) != token for name in rows.names):
            if not (round_.asked or current()):
                return
            yield from self._replace(round_, rows)
        self.role = "publishing"
        due = list(rows.generation.state.dirty) if round_.asked else self.due_outlets(rows)
        for outlet in due if round_.flushes else ():
            yield from self._flush(round_, rows, outlet)
        if round_.written:
            self.flush_seconds = time.monotonic() - started

    def _stand_by(self, round_: Round, rows: Rows, holder: str) -> None:
        if self.role != "standby":
            log.warning(
                "%s is published by %s. This engine takes over if that lapses.", self.label, holder
            )
        self.role, round_.holder = "standby", holder
        rows.end()

    def _replace(self, round_: Round, rows: Rows) -> Iterator[None]:
        """Rows that change meanwhile are marked, so the flush after it makes all exact."""
        target, label, names = self._target, self.label, rows.names
        self.role = "replacing"
        target.require_ours(names)
        fence = self._fence()
        target.drop_staging(label, fence)
        rows.begin(token := secrets.token_hex(6))
        outlets = enumerate(rows.store.outlets)
        staged = [target.stage(label, fence, token, number, outlet) for number, outlet in outlets]
        with Channel[list[Row]](1) as portions:  # the next is read while MongoDB takes the last
            pump("published rows", rows.portions(rows.every()), [portions])
            for portion in filter(None, portions):
                fitting = [row for row in portion if _fits(row)]
                if len(fitting) < len(portion):
                    rows.mark((row.group, row.part) for row in portion if not _fits(row))
                target.insert(staged[portion[0].group[0]], fitting)
                round_.written += len(fitting)
                yield
        rows.generation.secure()
        target.require_ours(names)
        listed = target.publications()
        if self._fence() != fence or any(listed.get(name) != token for name in staged):
            raise PublishFailed(
                f"The new collections of {label} were taken away while they filled."
            )
        for source, name in zip(staged, names, strict=True):
            target.rename(source, name)
        for name, theirs in listed.items():  # levels that the template no longer has
            if theirs and f"{name}.".startswith(f"{label}.") and name not in names:
                target.drop(name)
        rows.generation.recount(PUBLISHED_DRIFT, 0)
        log.info("Published %s afresh: %d rows.", label, round_.written)

    def _fence(self) -> int:
        if lease := self._leases.take(self.label):
            return lease.fence
        raise PublishFailed(f"Another engine has taken the lease of {self.label}.")

    def _flush(self, round_: Round, rows: Rows, outlet: int) -> Iterator[None]:
        """A mark is read before its row, so the row written is never older than the mark."""
        generation, oldest = rows.generation, time.time()
        pending: dict[bytes, marks.Mark] = {}

        def keys() -> Iterator[tuple[bytes, int]]:
            for mark in marks.walk(generation.table, outlet):
                pending[mark.group] = mark
                yield from ((mark.group, part) for part in mark.versions)

        for portion in rows.portions(keys()):
            generation.secure()  # no power cut may leave published rows ahead of their marks
            fitting = [row for row in portion if _fits(row)]
            refused = self._target.write(rows.names[outlet], fitting) if fitting else {}
            good = [row for at, row in enumerate(fitting) if at not in refused]
            written: dict[bytes, dict[int, int]] = {}
            for group, part, _, _ in good:
                written.setdefault(group, {})[part] = pending[group].versions[part]
            rows.confirm(written)
            round_.written += len(good)
            if failed := len(portion) - len(good):
                round_.failed += failed
                cause = next(iter(refused.values()), "a row is larger than MongoDB's 16 MB")
                round_.problem = PublishFailed(
                    f"MongoDB refused {round_.failed:,} rows of {rows.names[outlet]} ({cause}).",
                    "They stay dirty, and are tried again.",
                )
                oldest = min(oldest, *(pending[row.group].since for row in portion))
            for group in {row.group for row in portion} - {portion[-1].group}:
                del pending[group]
            yield
        rows.age(outlet, oldest)


def _fits(row: Row) -> bool:
    return len(row.document or b"") <= MAX_ROW_BYTES
