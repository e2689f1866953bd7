"""How a held generation differs from the serving one."""

from collections import Counter
from difflib import unified_diff
from itertools import islice
from typing import Literal

from engine.config.editing import to_yaml
from engine.contract.results import ChangedDocument, Comparison
from engine.contract.searches import SearchComparison
from engine.jobs.job import Job
from engine.kinds.base import collection_name
from engine.shards.forward_index import ENTRIES, collection_of
from engine.shards.generation import Generation
from engine.storage.packing import unpack
from engine.storage.table import successor
from engine.values import raw

_PAGE = 2000
_EXAMPLES = 10  # of each sort of difference
_ENTRIES_READ = 500
_ENTRIES_SHOWN = 5  # of those that the other side lacks

Side = tuple[Generation, bytes | None]  # and its forward index's row for one document


class GenerationDiff:
    def __init__(self) -> None:
        self._counts = Counter(added=0, removed=0, changed=0, same=0)
        self._examples: list[ChangedDocument] = []
        self._template_diff: str | None = None
        self._unseen: str | None = None

    def result(self, searches: SearchComparison) -> Comparison:
        return Comparison(
            **self._counts,
            examples=self._examples,
            searches=searches,
            template_diff=self._template_diff,
            note=self._unseen,
        )

    def add(self, job: Job, old: Generation | None, new: Generation) -> None:
        """Compare two generations.

        Each page is read with both at one position, so live writes show as no difference.
        """
        if old is None:
            self._counts["added"] += new.state.documents
            return
        self._template_diff = self._template_diff or _template_diff(old, new)
        if self._template_diff and (what := new.kind.entries_leave_out):
            self._unseen = f"These counts leave out {what}; only searches show that."
        start, stop = ENTRIES, successor(ENTRIES)
        while True:
            job.checkpoint()
            with old.writer, new.writer:
                new.reach(old.position)
                old.reach(new.position)
                pages = [dict(each.table.scan(start, stop, _PAGE)) for each in (old, new)]
            if not any(pages):
                return
            last = min(max(page) for page in pages if page)
            keys = sorted(key for key in pages[0].keys() | pages[1].keys() if key <= last)
            for key in keys:
                self._note(key, (old, pages[0].get(key)), (new, pages[1].get(key)))
            job.advance(len(keys))
            start = last + b"\0"

    def _alike(self, *sides: Side) -> bool:
        (old, before), (new, after) = sides
        if not (before and after):
            return before == after
        if self._unseen:  # such entries name a field by its place in the template, which may shift
            return _described(old, before) == _described(new, after)
        return before == after or bool(unpack(before) == unpack(after))

    def _note(self, key: bytes, *sides: Side) -> None:
        (_, before), (new, after) = sides
        if self._alike(*sides):
            self._counts["same"] += 1
            return
        sort: Literal["added", "removed", "changed"]
        sort = "changed" if before and after else "added" if after else "removed"
        self._counts[sort] += 1
        if self._counts[sort] <= _EXAMPLES:
            both = [
                list(islice(each.forward_index.indexer.describe(unpack(row)[1]), _ENTRIES_READ))
                if row
                else []
                for each, row in sides
            ]
            shown = [
                [entry for entry in own if entry not in other][:_ENTRIES_SHOWN]
                for own, other in (both, both[::-1])
            ]
            self._examples.append(
                ChangedDocument(
                    difference=sort,
                    database=new.definition.database,
                    collection=collection_name(collection_of(key[1:])),
                    id=raw.to_python(unpack(after or before or b"")[0]),
                    serving=shown[0],
                    held=shown[1],
                )
            )


def _described(generation: Generation, row: bytes) -> list[str]:
    auditor = generation.kind.auditor(generation.store)
    return sorted(map(repr, auditor.describe(generation.forward_index.indexer, unpack(row)[1])))


def _template_diff(*generations: Generation) -> str | None:
    old, new = (
        to_yaml([each.definition.template.as_written()]).splitlines() for each in generations
    )
    return "\n".join(unified_diff(old, new, "serving", "held", n=len(old), lineterm="")) or None
