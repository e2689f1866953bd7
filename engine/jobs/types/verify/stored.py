"""Compares the forward index with the store's real rows, in a snapshot."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from contextlib import closing
from functools import partial
from itertools import chain, islice
from pathlib import Path

from engine.common.errors import Conflict
from engine.jobs.job import Job
from engine.jobs.types.verify import explain
from engine.jobs.types.verify.difference import difference
from engine.jobs.types.verify.findings import Findings, Problem
from engine.kinds.base import Batch, Fact, FactName, Published
from engine.shards.forward_index import all_as_new, all_entries, collection_of
from engine.shards.generation import Generation
from engine.storage.scratch import scratch_folder

_BETWEEN_CHECKS = 20_000


def audit(
    job: Job, generation: Generation, scratch: Path, findings: Findings, *, repair: bool
) -> None:
    auditor = generation.kind.auditor(generation.store)
    with scratch_folder(scratch) as folder:
        with generation.writer:
            generation.refresh()
            snapshot = generation.table.snapshot(folder / "snapshot")
            stored = auditor.stored(snapshot)

        def facts() -> Iterator[list[Fact]]:
            expected = chain.from_iterable(
                auditor.expected(*each) for each in all_entries(snapshot)
            )
            both = chain(expected, ((name, -amount) for name, amount in stored()))
            while some := list(islice(both, _BETWEEN_CHECKS)):
                job.checkpoint()
                yield some

        with closing(snapshot):
            if auditor.is_sound(snapshot, all_as_new(snapshot, job.checkpoint), job.checkpoint):
                return
            lacking, complete = difference(facts)
    if not complete:
        raise Conflict(
            f"The rows of {generation.label} differ from its entries in too many places to list.",
            "Rebuild it.",
            code="badly_damaged",
        )
    subjects = _report(generation, lacking, findings)
    if repair and lacking:
        with generation.writer:
            auditor.repair(lacking, generation.forward_index.entries_of, batch := Batch())
            batch.patches.clear()  # a damaged row may have been published, so all go out whole
            generation.commit(batch)
        findings.counts["repaired"] += subjects


def looks_whole(generation: Generation, keys: list[bytes]) -> bool:
    """A quick look at the rows of a few documents."""
    auditor = generation.kind.auditor(generation.store)
    for key in keys:
        with generation.writer:
            id_, entries = generation.forward_index.get(key)
            if id_ and not auditor.holds(collection_of(key), id_, entries):
                return False
    return True


def _report(generation: Generation, lacking: Mapping[FactName, int], findings: Findings) -> int:
    subjects: dict[FactName, dict[FactName, int]] = defaultdict(dict)
    for name, amount in lacking.items():
        subjects[name[:2]][name] = amount
    store = generation.store
    for (collection, subject), own in subjects.items():
        signs = {amount > 0 for amount in own.values()}
        problem: Problem = "stale" if len(signs) > 1 else "missing" if True in signs else "extra"
        sides = partial(explain.of_stored, generation, own)
        if collection:
            findings.document(problem, collection, subject, sides)
        else:
            assert isinstance(store, Published)
            findings.row(problem, generation.subject, store.title(subject), sides)
    return len(subjects)
