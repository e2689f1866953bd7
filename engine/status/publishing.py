"""The persister's figures."""

import heapq
import time
from collections.abc import Sequence
from itertools import islice

from engine.common.errors import Reason
from engine.contract.status import DirtyView, Footprint, OutputView, PersisterFigures, Publishing
from engine.publish.persister import Persister
from engine.publish.publisher import Publisher
from engine.publish.rows import Rows
from engine.shards import marks
from engine.shards.generation import Generation
from engine.shards.shard import Shard
from engine.shards.state import State

_DIRTIEST = 20
_MARKS_READ = 20_000


def of_shard(persister: Persister, shard: Shard, rows: Rows) -> Publishing:
    publisher, state = persister.publisher(shard), rows.generation.state
    terms, total = state.counts.get("groups", 0), state.counts.get("rows", 0)
    lease = persister.leases.known.get(publisher.label)
    standby = publisher.role == "standby"
    whole = _owes_all(publisher, state)
    since = [counts.since for counts in state.dirty.values()] + [state.created] * (
        whole and bool(terms)
    )
    waiting = publisher.waiting
    reason = publisher.problem.reason if publisher.problem else waiting
    if standby and lease and not publisher.problem:
        text = f"{lease.holder} publishes it. This engine takes over if that one stops."
        reason = Reason("standby", text)
    return Publishing(
        state="failing" if publisher.problem else publisher.role,
        reason=reason and reason.text,
        reason_code=reason and reason.code,
        waiting=waiting and waiting.text,
        holder=lease.holder if lease else None,
        dirty=_dirty_groups(publisher, state),
        dirty_rows=total if whole else sum(counts.rows for counts in state.dirty.values()),
        persisted=publisher.persisted,
        failed=publisher.failed,
        flush_seconds=publisher.flush_seconds,
        oldest_mark_seconds=_age(min(since)) if since else None,
        terms=terms,
        rows=total,
        chunks_per_term=round(total / terms, 3) if terms else None,
    )


def dirty(persister: Persister, shard: Shard, serving: Generation) -> int:
    return _dirty_groups(persister.publisher(shard), serving.state) if Rows.of(serving) else 0


def footprint(persister: Persister | None, documents_read: int) -> Footprint:
    rate, share = persister.monitor.rate_and_share() if persister else (0.0, 0.0)
    return Footprint(
        published_bytes=persister.footprint.sent if persister else 0,
        documents_read=documents_read,
        oplog_bytes_per_second=rate and round(rate),
        oplog_share=share and round(share, 4),
    )


def in_total(each: Sequence[Publishing]) -> PersisterFigures:
    summed = ("dirty", "dirty_rows", "persisted", "failed", "terms", "rows")
    totals = {name: sum(getattr(figures, name) for figures in each) for name in summed}
    return PersisterFigures(
        **totals,
        flush_seconds=max(filter(None, (one.flush_seconds for one in each)), default=None),
        oldest_mark_seconds=max(
            filter(None, (one.oldest_mark_seconds for one in each)), default=None
        ),
        chunks_per_term=round(totals["rows"] / totals["terms"], 3) if totals["terms"] else None,
    )


def outputs(rows: Rows) -> list[OutputView]:
    dirty = rows.generation.state.dirty
    return [
        OutputView(
            collection=name,
            strategy="bulk" if output.quiet else "incremental",
            dirty=dirty[number].groups if number in dirty else 0,
            age_seconds=_age(dirty[number].since) if number in dirty else 0,
        )
        for number, (name, output) in enumerate(zip(rows.names, rows.store.outputs, strict=True))
    ]


def dirtiest(rows: Rows) -> list[DirtyView]:
    floors = {output: counts.since for output, counts in rows.generation.state.dirty.items()}
    some = islice(marks.walk(rows.generation.table), _MARKS_READ)
    return [
        DirtyView(
            name=rows.store.title(mark.group)[:200],
            rows=len(mark.versions),
            touches=mark.touches,
            age_seconds=_age(max(mark.since, floors.get(mark.group[0], 0))),
        )
        for mark in heapq.nlargest(_DIRTIEST, some, key=lambda mark: mark.touches)
    ]


def _owes_all(publisher: Publisher, state: State) -> bool:
    role = publisher.role
    return role == "replacing" or (state.publication is None and role != "standby")


def _dirty_groups(publisher: Publisher, state: State) -> int:
    if _owes_all(publisher, state):
        return state.counts.get("groups", 0)
    return sum(counts.groups for counts in state.dirty.values())


def _age(since: float) -> float:
    return round(max(0.0, time.time() - since), 3)
