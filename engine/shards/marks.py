"""Dirty marks: which published rows differ from the generation. They commit with its rows."""

import time
from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

from engine.kinds.base import Batch
from engine.shards.state import Dirt
from engine.storage.packing import packer, unpack
from engine.storage.table import Table, successor

_MARK = b"M"
EVERY_MARK = (_MARK, successor(_MARK))

Dirty = dict[int, Dirt]


class Mark(NamedTuple):
    group: bytes
    since: float
    touches: int
    versions: dict[int, int]  # for each dirty row of the group, the touch that last changed it


def read(table: Table, groups: Sequence[bytes]) -> list[Mark | None]:
    rows = table.get_many([_MARK + group for group in groups])
    return [Mark(g, *unpack(row)) if row else None for g, row in zip(groups, rows, strict=True)]


def walk(table: Table, outlet: int | None = None) -> Iterator[Mark]:
    prefix = _MARK if outlet is None else _MARK + bytes([outlet])
    return (Mark(key[1:], *unpack(row)) for key, row in table.under(prefix))


def add(table: Table, batch: Batch, dirty: Dirty) -> Dirty:
    """Mark the rows that a batch touched. Gives the new totals."""
    now, pack, totals = time.time(), packer(), dict(dirty)
    groups = [group for group, parts in batch.touched.items() if parts]
    for group, mark in zip(groups, read(table, groups), strict=True):
        _, since, touches, before = mark or (group, now, 0, {})
        versions = before | dict.fromkeys(batch.touched[group], touches + 1)
        batch.writes[_MARK + group] = pack((since, touches + 1, versions))
        if gained := len(versions) - len(before):
            dirt = totals.get(group[0]) or Dirt(0, 0, now)
            totals[group[0]] = Dirt(dirt.groups + (not before), dirt.rows + gained, dirt.since)
    return totals


def clear(
    table: Table, written: Mapping[bytes, Mapping[int, int]], batch: Batch, dirty: Dirty
) -> Dirty:
    """Unmark each row whose written version is still its latest. Gives the new totals."""
    pack, totals = packer(), dict(dirty)
    for group, since, touches, before in filter(None, read(table, list(written))):
        versions = {part: at for part, at in before.items() if written[group].get(part) != at}
        batch.writes[_MARK + group] = pack((since, touches, versions)) if versions else None
        dirt = totals.get(group[0]) or Dirt(0, 0, since)
        rows = dirt.rows + len(versions) - len(before)
        totals[group[0]] = Dirt(dirt.groups - (not versions), rows, dirt.since)
    return {outlet: dirt for outlet, dirt in totals.items() if dirt.groups > 0}
