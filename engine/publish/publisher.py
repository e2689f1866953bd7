"""Keeps the published collections of one shard equal to its serving generation."""

import logging
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import chain
from typing import Literal, NamedTuple

from engine.common.errors import DeskError, Reason
from engine.concurrency.channel import Channel, pump
from engine.concurrency.locks import Rank, ranked_lock
from engine.kinds.base import Patch
from engine.publish.confirmations import Confirmations
from engine.publish.fence import Fence
from engine.publish.leases import Leases
from engine.publish.rows import Row, Rows, portions
from engine.publish.target import MAX_ROW_BYTES, PublishFailed, Target
from engine.publish.throttle import Throttle
from engine.publish.writer import RowRefused, RowWriter
from engine.shards.shard import Shard
from engine.shards.state import PUBLISHED_DRIFT
from engine.system.failpoints import failpoint

log = logging.getLogger(__name__)

Role = Literal["starting", "replacing", "publishing", "standby"]
# The work of a round, a write at a time. It yields False for a turn in which it had to wait.
Slices = Iterator[bool]

_WORTH_READING_AHEAD = 5000  # rows
_REASON_LINGERS = 1.0  # so that a reason for many short waits reads as one


@dataclass
class FlushRound:
    """One pass over all that is to be written. Those who asked for it wait on `done`."""

    asked: bool = False  # somebody waits, so bulk levels are written too
    asked_at: float = 0.0  # on the monotonic clock
    full: bool = False
    flushes: bool = True  # else it only makes sure that lease and collections are still ours
    done: threading.Event = field(default_factory=threading.Event)
    written: int = 0
    failed: int = 0
    oldest_failed: float = float("inf")  # since when the rows that failed have been dirty
    problem: DeskError | None = None
    holder: str | None = None  # the other engine, if it is that one's to publish


class Destination(NamedTuple):
    """What the publishers of all shards share."""

    target: Target
    leases: Leases
    fence: Fence
    writer: RowWriter
    throttle: Throttle


class Publisher:
    """Publishes one shard. Its work comes in slices, so one thread can take turns among many."""

    def __init__(self, shard: Shard, destination: Destination) -> None:
        self.shard = shard
        self.role: Role = "starting"
        self.problem: DeskError | None = None
        self.persisted = 0
        self.failed = 0
        self.flush_seconds: float | None = None
        self.exclusive = ranked_lock(Rank.PUBLISHER)  # held while rows are on their way
        self._target, self._leases, self._fence, self._writer, self._throttle = destination
        self._waiting: tuple[Reason | None, float] = (None, 0.0)
        self._generation = 0  # the number of the one that the last round wrote from
        self._since_swap: tuple[object, int] = (None, 0)  # which swap, and the rows written
        # Whether a write may still be on its way. Marks at a start may be those of a cut-off flush.
        self._in_doubt = bool(shard.serving and shard.serving.state.dirty)

    @property
    def label(self) -> str:
        return self.shard.definition.label

    @property
    def waiting(self) -> Reason | None:
        """Why its rows are being held back, if they are."""
        reason, until = self._waiting
        return reason if time.monotonic() < until else None

    def count_written(self, rows: int) -> None:
        self.persisted += rows
        swap, (counted, before) = (self._generation, self.shard.manifest.built_by), self._since_swap
        self._since_swap = (swap, rows + (before if counted == swap else 0))

    @property
    def written_since_swap(self) -> int:
        """The rows written from the serving generation since it took over, by any round."""
        (counted, rows), serving = self._since_swap, self.shard.serving
        return rows if serving and counted == (serving.number, self.shard.manifest.built_by) else 0

    def end_round(self, round_: FlushRound) -> None:
        """Take a round's outcome into the status, and log the start and the end of a failure."""
        if round_.problem and not self.problem:
            log.error("%s is not being published. %s", self.label, round_.problem)
        elif self.problem and not (round_.problem or round_.holder):
            log.info("%s is being published again.", self.label)
        self.problem = round_.problem
        self.failed += round_.failed

    def work(
        self,
        round_: FlushRound,
        rows: Rows,
        publications: Callable[[], Mapping[str, str | None]],
        current: Callable[[], bool],
    ) -> Slices:
        """One round: make sure of lease and collections, republish if need be, and then flush.

        `publications` gives a listing of the collections that may be a few seconds old.
        """
        self._generation = rows.generation.number
        lease = self._leases.known.get(self.label)
        # An engine that is far behind must not put old rows in the place of newer ones.
        if lease is None or (lease.lapsed and not lease.ours):
            if not (round_.asked or current()):
                return
            if (
                lease
            ):  # its last owner's commit may be on its way, and only a new token shuts it out
                rows.end()
            if self._leases.take(self.label) and lease:
                with self._target.asking(10):
                    self._fence.abort_transactions_of(lease.owner)
            lease = self._leases.known.get(self.label)
        if lease is None or not lease.ours:
            self._stand_by(round_, rows, lease.holder if lease else "another engine")
            return
        with self._target.asking():
            self._fence.establish()
        started = time.monotonic()
        # Without transactions, only a new publication's token shuts a late write out.
        unfenced = self._in_doubt and self._fence.standalone
        listed = _lists(publications(), rows) or _lists(self._target.publications(self.label), rows)
        if round_.full or unfenced or not listed:
            if not (round_.asked or current()):
                return
            yield from self._replace(round_, rows)
        self._in_doubt = False
        self.role = "publishing"
        due = list(rows.generation.state.dirty) if round_.asked else rows.due_outputs()
        for output in due if round_.flushes else ():
            yield from self._flush(round_, rows, output)
        if round_.written:
            self.flush_seconds = time.monotonic() - started

    def _stand_by(self, round_: FlushRound, rows: Rows, holder: str) -> None:
        if self.role != "standby":
            log.warning(
                "%s is published by %s. This engine takes over if that lapses.", self.label, holder
            )
        self.role, round_.holder = "standby", holder
        rows.end()

    def _replace(self, round_: FlushRound, rows: Rows) -> Slices:
        """Write all rows to new collections, and rename those into place.

        Rows that change meanwhile are marked, so the flush after it makes all exact.
        """
        target, label, names = self._target, self.label, rows.names
        self.role = "replacing"
        target.require_ours(names)
        epoch = self._renew_lease()
        target.drop_staging(label, epoch)
        rows.begin(token := secrets.token_hex(6))
        failpoint("republish.after_begin")
        outputs = enumerate(rows.store.outputs)
        staged = [target.stage(label, epoch, token, number, output) for number, output in outputs]
        for portion in self._portions(_read_ahead(rows.whole(rows.every()))):
            yield from self._await_turn()
            fitting = [row for row in portion if row.size <= MAX_ROW_BYTES]
            if len(fitting) < len(portion):
                rows.mark(row.key for row in portion if row.size > MAX_ROW_BYTES)
            self._writer.insert(staged[portion[0].group[0]], fitting)
            failpoint("republish.after_insert")
            round_.written += len(fitting)
            yield True
        rows.generation.sync()
        target.require_ours(names)
        listed = target.publications(label, *staged)
        if self._renew_lease() != epoch or any(listed.get(name) != token for name in staged):
            raise PublishFailed(
                f"The new collections of {label} were taken away while they filled."
            )
        failpoint("republish.before_rename")
        for source, name in zip(staged, names, strict=True):
            target.rename(source, name)
            failpoint("republish.after_rename")
        for name, theirs in listed.items():  # levels that the template no longer has
            if theirs and f"{name}.".startswith(f"{label}.") and name not in names:
                target.drop(name)
        rows.generation.set_count(PUBLISHED_DRIFT, 0)
        log.info("Published %s afresh. Rows written: %s.", label, f"{round_.written:,}")

    def _renew_lease(self) -> int:
        """Renew the lease or raise. Gives how often it has changed hands."""
        if lease := self._leases.take(self.label):
            return lease.epoch
        raise self._succeeded()

    def _flush(self, round_: FlushRound, rows: Rows, output: int) -> Slices:
        """Write one output collection's dirty rows.

        A mark is read before its row, so the row written is never older than the mark.
        """
        started = time.time()
        dirty, many = rows.dirty(output), rows.owed() > _WORTH_READING_AHEAD
        with Confirmations(rows, beside=many) as confirmations:
            for portion in self._portions(_read_ahead(dirty) if many else dirty):
                yield from self._write(round_, confirmations, portion)
        rows.age(output, min(started, round_.oldest_failed))

    def _write(
        self, round_: FlushRound, confirmations: Confirmations, portion: list[Row]
    ) -> Slices:
        """Write a portion and clear its marks. Rows that MongoDB refuses stay dirty."""
        rows, output = confirmations.rows, portion[0].group[0]
        name, arrays = rows.names[output], rows.store.outputs[output].arrays
        yield from self._await_turn()
        rows.generation.sync()  # no power cut may leave published rows ahead of their marks
        try:
            if any(isinstance(r.content, bytes) and r.size > MAX_ROW_BYTES for r in portion):
                raise RowRefused("a row is larger than MongoDB's 16 MB")
            unexpected = self._writer.write(name, arrays, portion)
        except RowRefused as refusal:
            yield True
            if middle := len(portion) // 2:  # one refusal undoes many rows; rewriting is harmless
                yield from self._write(round_, confirmations, portion[:middle])
                yield from self._write(round_, confirmations, portion[middle:])
                return
            if isinstance(portion[0].content, Patch):  # the whole row may yet be taken
                yield from self._write_whole(round_, confirmations, portion)
                return
            round_.failed += 1
            round_.oldest_failed = min(round_.oldest_failed, portion[0].since)
            round_.problem = PublishFailed(
                f"MongoDB refused {round_.failed:,} rows of {name} ({refusal.message}).",
                "They stay dirty, and are tried again.",
            )
            return
        except PublishFailed:
            self._in_doubt = True
            raise
        left = {row.key for row in unexpected}
        confirmations.add([row for row in portion if row.key not in left] if left else portion)
        round_.written += len(portion) - len(left)
        yield True
        yield from self._write_whole(round_, confirmations, unexpected)

    def _write_whole(
        self, round_: FlushRound, confirmations: Confirmations, patches: list[Row]
    ) -> Slices:
        whole = confirmations.rows.filled(row.holding(None) for row in patches)
        for portion in self._portions(whole):
            yield from self._write(round_, confirmations, portion)

    def _portions(self, rows: Iterable[Row]) -> Iterator[list[Row]]:
        return portions(rows, self._throttle.portion_bytes)

    def _await_turn(self) -> Slices:
        while reason := self._throttle.why_wait():
            self._waiting = (reason, time.monotonic() + _REASON_LINGERS)
            yield False
        if (lease := self._leases.known.get(self.label)) and not lease.ours:
            raise self._succeeded()

    def _succeeded(self) -> PublishFailed:
        return PublishFailed(f"Another engine has taken the lease of {self.label}.")


def _read_ahead(rows: Iterable[Row]) -> Iterator[Row]:
    """The same rows, read by another thread while MongoDB takes the ones before."""
    with Channel[list[Row]](1) as ahead:
        pump("published rows", portions(rows), [ahead])
        yield from chain.from_iterable(filter(None, ahead))


def _lists(publications: Mapping[str, str | None], rows: Rows) -> bool:
    """Whether each of the generation's collections is there, and is of its publication."""
    token = rows.generation.state.publication
    return bool(token) and all(publications.get(name) == token for name in rows.names)
