"""About how much a full publication writes, from a generation or from a sample of the source."""

from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from statistics import fmean
from typing import NamedTuple

from engine.config.template import Template
from engine.kinds.base import Published
from engine.kinds.registry import KINDS
from engine.publish.footprint import INSERT_BYTES
from engine.publish.rows import Rows, row_id
from engine.shards.dry_run import forward_index_of
from engine.shards.forward_index import Documents, all_entries
from engine.storage.memory import MemoryTable
from engine.values import raw

_ROWS_MEASURED = 200
_TOKEN = "0" * 12
_STAGING_NAMESPACE_BYTES = 65


class Volume(NamedTuple):
    sent: int = 0  # bytes of rows
    logged: int = 0  # bytes of oplog


def total(volumes: Sequence[Volume]) -> Volume:
    return Volume(sum(each.sent for each in volumes), sum(each.logged for each in volumes))


def of_generation(rows: Rows) -> Volume:
    counts = rows.generation.state.counts
    return _scaled(rows.store, counts.get("rows", 0), counts.get("entries", 0))


def of_sample(template: Template, documents: Documents, population: int) -> Volume:
    """Index the sample in memory, and extrapolate its rows to all the documents."""
    kind, table = KINDS[template.kind], MemoryTable()
    if not (documents and kind.published):
        return Volume()
    store = kind.store(template, table, Path())
    batch, for_store, _, taken = forward_index_of(template, table).prepare(documents)
    store.apply(for_store, batch)
    table.write(batch.writes)
    holders = Counter(group for _, _, entries in all_entries(table) for group in entries)
    rows = _distinct(Counter(holders.values()), taken, population)
    return _scaled(store, rows, batch.counts["entries"] * population // taken)


def _distinct(seen: Counter[int], sampled: int, population: int) -> int:
    """Chao's extrapolation of the number of groups. `seen[k]` groups were in k of the sample."""
    once, twice, unread = seen[1], seen[2], max(0, population - sampled)
    if not (once and twice):
        return seen.total() + once * unread // sampled
    unseen = once**2 / (2 * twice)
    return seen.total() + round(unseen * (1 - (1 - once / (sampled * unseen + once)) ** unread))


def _scaled(store: Published, rows: int, entries: int) -> Volume:
    ids, sizes, array_bytes, members = [], [], 0, 0
    for group, parts in islice(store.groups(), _ROWS_MEASURED):
        if not (parts and (fields := dict(store.row(group, parts[0]) or ()))):
            continue
        ids.append(len(id_ := row_id(_TOKEN, group, parts[0])))
        sizes.append(len(raw.document([(b"_id", id_), *fields.items()])))
        if arrays := [fields[name.encode()] for name in store.outputs[group[0]].arrays]:
            array_bytes += sum(len(array) - len(raw.array_of([])) for array in arrays)
            members += len(raw.items(arrays[0]))
    if not sizes:
        return Volume()
    sent = rows * fmean(sizes)
    if (in_all := store.members(entries)) and members:  # a few long rows hold most of them
        sent += array_bytes * (in_all / members - rows / len(sizes))
    overhead = INSERT_BYTES + _STAGING_NAMESPACE_BYTES + fmean(ids)
    return Volume(round(sent), round(sent + rows * overhead))
