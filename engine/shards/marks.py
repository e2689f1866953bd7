"""Dirty marks: which published rows are out of date. They commit with the store's own rows."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import Final

from engine.concurrency.turns import let_others_run
from engine.kinds.base import Batch, RowKey
from engine.shards import patches
from engine.shards.state import DirtyCounts
from engine.storage.packing import packer, unpack
from engine.storage.table import Table, successor

_MARK: Final = b"M"
EVERY_MARK = (_MARK, successor(patches.PREFIX))  # the range of the marks and their patches

Dirty = dict[int, DirtyCounts]


class Mark:
    def __init__(self, group: bytes, since: float, touches: int, versions: dict[int, int]) -> None:
        self.group = group
        self.since = since
        self.touches = touches  # batches that have changed the group since it became dirty
        self.versions = versions  # for each dirty row of the group, the touch that last changed it


def _unpacked(group: bytes, row: bytes) -> Mark:
    since, touches, versions = unpack(row)
    return Mark(group, since, touches, versions)


def read(table: Table, groups: Sequence[bytes]) -> list[Mark | None]:
    rows = table.get_many([_MARK + group for group in groups])
    return [_unpacked(groups[at], row) if row else None for at, row in enumerate(rows)]


def walk(table: Table, output: int | None = None) -> Iterator[Mark]:
    prefix = _MARK if output is None else _MARK + bytes([output])
    for key, row in table.under(prefix):
        yield _unpacked(key[1:], row)


class _Totals:
    """The dirty counts of each output collection, while a batch changes them."""

    def __init__(self, dirty: Dirty) -> None:
        self._groups = {output: counts.groups for output, counts in dirty.items()}
        self._rows = {output: counts.rows for output, counts in dirty.items()}
        self._since = {output: counts.since for output, counts in dirty.items()}

    def add(self, output: int, groups: int, rows: int, since: float) -> None:
        if output not in self._since:
            self._groups[output], self._rows[output], self._since[output] = 0, 0, since
        self._groups[output] += groups
        self._rows[output] += rows

    def dirty(self) -> Dirty:
        return {
            output: DirtyCounts(groups, self._rows[output], self._since[output])
            for output, groups in self._groups.items()
            if groups > 0
        }


def add(table: Table, batch: Batch, dirty: Dirty) -> Dirty:
    """Mark the rows that a batch touched, and record their patches. Gives the new totals."""
    now, pack, totals = time.time(), packer(), _Totals(dirty)
    groups = [group for group, parts in batch.touched.items() if parts]
    again: dict[RowKey, tuple[Mark, int]] = {}  # rows that were dirty already
    for at, found in enumerate(read(table, groups)):
        let_others_run()
        mark = found or Mark(groups[at], now, 0, {})
        group, before, version = mark.group, mark.versions, mark.touches + 1
        versions = before.copy()
        for part in batch.touched[group]:
            versions[part] = version
            if part in before:
                again[group, part] = (mark, before[part])
            elif patch := batch.patches.get((group, part)):
                record = patches.Record(mark.since, 0, patch.size, ((version, patch.members),))
                batch.writes[patches.key_of((group, part))] = patches.packed(record)
        batch.writes[_MARK + group] = pack((mark.since, version, versions))
        if gained := len(versions) - len(before):
            totals.add(group[0], 0 if before else 1, gained, now)
    _extend_patches(table, batch, again)
    return totals.dirty()


def _extend_patches(table: Table, batch: Batch, rows: Mapping[RowKey, tuple[Mark, int]]) -> None:
    """`rows` has each row's mark and version as they were before this batch."""
    records = patches.read(table, list(rows))
    for row, (mark, version) in rows.items():
        record = records.get(row)
        if patch := batch.patches.get(row):
            if not (record and record.fits(mark.since, version)):
                record = patches.Record(mark.since, version, 0, ())
            extended = record.extended(mark.touches + 1, patch)
            batch.writes[patches.key_of(row)] = patches.packed(extended)
        elif record:
            batch.writes[patches.key_of(row)] = None


def clear(table: Table, written: Mapping[RowKey, int], batch: Batch, dirty: Dirty) -> Dirty:
    """Unmark each row whose written version is still its latest. Gives the new totals.

    Versions start again once a mark is gone. That is safe because only the persister clears marks,
    and it confirms each row that it has read at most once.
    """
    pack, totals = packer(), _Totals(dirty)
    for mark in read(table, list({group: None for group, _ in written})):
        let_others_run()
        if mark is None:
            continue
        group, before = mark.group, mark.versions
        versions = {part: at for part, at in before.items() if written.get((group, part)) != at}
        left = pack((mark.since, mark.touches, versions)) if versions else None
        batch.writes[_MARK + group] = left
        totals.add(group[0], 0 if versions else -1, len(versions) - len(before), mark.since)
    for row, record in patches.read(table, list(written)).items():
        batch.writes[patches.key_of(row)] = patches.packed(record.after(written[row]))
    return totals.dirty()
