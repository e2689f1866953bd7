"""What a template would make of some documents, without building anything."""

import time
from collections.abc import Sequence
from contextlib import closing
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from engine.config.template import Definition
from engine.kinds.base import Batch, Body, Unindexable
from engine.kinds.registry import KINDS
from engine.shards.documents import Documents, Ledger
from engine.storage.memory import MemoryTable
from engine.storage.scratch import scratch_folder
from engine.values import raw

MOST_SHOWN = 50


class Trial(NamedTuple):
    """Sums over the documents tried."""

    bytes: int
    entries: int
    seconds: float
    outcomes: Sequence[Body]  # for each document, its `id`, and `entries` or `deadLetter`


def try_out(definition: Definition, documents: Documents, scratch: Path, shown: int = 0) -> Trial:
    template, table, batch = definition.template, MemoryTable(), Batch()
    with (
        scratch_folder(scratch) as folder,
        closing(KINDS[template.kind].store(template, table, folder)) as store,
    ):
        ledger = Ledger(table, store, include_deleted=template.include_deleted)
        started = time.thread_time()
        taken = ledger.plan(documents, batch)[1]
        seconds = time.thread_time() - started
        outcomes = []
        for id_, fields in islice(documents.values(), shown):
            outcome: Body = {"id": raw.to_python(id_)}
            try:
                outcome["entries"] = list(
                    islice(store.describe(ledger.entries(fields)), MOST_SHOWN)
                )
            except Unindexable as cause:
                outcome["deadLetter"] = str(cause)
            outcomes.append(outcome)
    size = sum(len(key) + len(row or b"") for key, row in batch.writes.items())
    scale = len(documents) / max(taken, 1)
    return Trial(int(size * scale), int(batch.counts["entries"] * scale), seconds * scale, outcomes)
