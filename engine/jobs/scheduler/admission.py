"""Which waiting jobs may start, and why each of the others waits."""

import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache

from engine.common.errors import Reason
from engine.jobs.scheduler.entry import QueueEntry
from engine.jobs.task import AWAITING_BUILD, AnyTask
from engine.shards.shard import Shard

_EARLIER_JOB = Reason("earlier_job", "Waiting for an earlier job on this index.")
HELD_JOB = Reason("earlier_job", "Waiting for a held job on this index to be swapped or discarded.")


def decide(
    entries: Sequence[QueueEntry], most_scans: int, why_no_room: Callable[[], Reason | None]
) -> Iterator[tuple[QueueEntry, Reason | None]]:
    """For entries in order of precedence, each that is ready, with None if it may start now.

    One exclusive job works on a shard at a time, and none overtakes an earlier one on its shard.
    The caller starts such an entry before it asks for the next.
    """
    ahead, no_room = _Ahead(), cache(why_no_room)
    for entry in entries:
        if entry.thread:
            ahead.add(entry)
    for entry in (each for each in entries if not each.thread):
        task = entry.task
        if entry.dormant:  # until its time, it is in nobody's way
            starts = task.request.starts
            yield entry, Reason("not_before", f"Scheduled for {starts:%Y-%m-%d %H:%M} UTC.")
        elif entry.job.paused:
            if entry.has_candidate:  # another rebuild would discard its work
                ahead.add(entry)
        elif entry.not_before > time.monotonic():  # its reason was set when it failed
            ahead.add(entry)
        elif task.awaits_build:
            yield entry, AWAITING_BUILD
        elif ahead.blocks(task):
            yield entry, _EARLIER_JOB if ahead.is_busy(task) else HELD_JOB
        elif task.scans and ahead.scanning >= most_scans:
            yield (
                entry,
                Reason("max_concurrent", f"Waiting for its turn: maxConcurrent is {most_scans}."),
            )
            ahead.add(entry)
        elif task.builds and not entry.has_candidate and no_room():
            yield entry, no_room()
        else:
            yield entry, None
            ahead.add(entry)


class _Ahead:
    """What the jobs that run, or that come earlier in the queue, leave to a later one."""

    def __init__(self) -> None:
        self.scanning = 0
        self._busy: set[Shard] = set()
        self._held: set[Shard] = set()

    def add(self, entry: QueueEntry) -> None:
        self.scanning += entry.task.scans and bool(entry.thread) and not entry.job.held
        if entry.task.exclusive:
            (self._held if entry.job.held else self._busy).update(entry.task.shards)

    def is_busy(self, task: AnyTask) -> bool:
        return not self._busy.isdisjoint(task.shards)

    def blocks(self, task: AnyTask) -> bool:
        busy = self.is_busy(task)
        return task.exclusive and (busy or (task.swaps and not self._held.isdisjoint(task.shards)))
