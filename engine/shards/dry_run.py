"""What a template would make of some documents, without building anything."""

import time
from itertools import islice
from typing import NamedTuple

from engine.config.template import Definition, Template
from engine.contract.workspace import DocumentOutcome
from engine.kinds.base import Unindexable
from engine.kinds.registry import KINDS
from engine.shards.forward_index import ENTRIES, Documents, ForwardIndex
from engine.storage.memory import MemoryTable
from engine.storage.table import Reader
from engine.values import raw

MOST_SHOWN = 50


class DryRun(NamedTuple):
    """Sums over the documents tried."""

    bytes: int  # of the forward index's rows
    entries: int
    seconds: float
    outcomes: list[DocumentOutcome]


def forward_index_of(template: Template, table: Reader | None = None) -> ForwardIndex:
    """The forward index in a table, or without one, an empty one in memory."""
    return ForwardIndex(table or MemoryTable(), template, KINDS[template.kind].indexer(template))


def dry_run(definition: Definition, documents: Documents, shown: int = 0) -> DryRun:
    forward_index = forward_index_of(definition.template)
    started = time.thread_time()
    batch, _, _, taken = forward_index.prepare(documents)
    seconds = time.thread_time() - started
    outcomes = []
    for id_, fields in islice(documents.values(), shown):
        try:
            entries = forward_index.indexer.describe(forward_index.entries(fields))
            outcome = DocumentOutcome(
                id=raw.to_python(id_),
                entries=list(islice(entries, MOST_SHOWN)),
                filtered=True if fields and not forward_index.admits(fields) else None,
            )
        except Unindexable as cause:
            outcome = DocumentOutcome(id=raw.to_python(id_), dead_letter=str(cause))
        outcomes.append(outcome)
    size = sum(
        len(key) + len(row) for key, row in batch.writes.items() if row and key[:1] == ENTRIES
    )
    scale = len(documents) / max(taken, 1)
    return DryRun(
        int(size * scale), int(batch.counts["entries"] * scale), seconds * scale, outcomes
    )
