"""Compares the source with the forward index, while both keep changing.

A first look only names suspects. Each is then read again, the generation is brought past that
moment, and a suspect that any event has touched since the verify began is let go: that event set it
afresh. The others have not changed on either side, so a difference is real.
"""

import random
from collections.abc import Iterator
from functools import partial
from typing import Any

from engine.jobs.scan.catch_up import CatchUp
from engine.jobs.scan.reader import SourceReader
from engine.jobs.scan.repair_writer import RepairWriter
from engine.jobs.types.verify import explain
from engine.jobs.types.verify.findings import Findings
from engine.kinds.base import Scope, collection_key, collection_name
from engine.shards.forward_index import Documents, collection_of, scanned
from engine.shards.generation import Generation
from engine.source.lookup import sample
from engine.storage.table import Table, successor

_SEEN, _SUSPECT = b"s", b"?"
_END = b"\xff"  # neither a collection's name nor a sort key has this byte first
_REPAIRS_AT_ONCE = 10_000


class SourceCheck:
    def __init__(
        self,
        reader: SourceReader,
        catch_up: CatchUp,
        generation: Generation,
        repair_writer: RepairWriter,
        notes: Table,
    ) -> None:
        self._job = reader.job
        self._generation = generation
        self._repair_writer = repair_writer
        self._notes = notes
        self._reader = reader
        self._catch_up = catch_up

    def scan(self, counts: dict[str, int], scope: Scope[Any, Any]) -> int:
        """Look at every document in scope, on both sides. Gives how many the source had."""
        generation, checked = self._generation, 0
        # While the scan runs in key order, each page shows what is extra up to its last key. Under
        # a collation it does not, and the keys that it has seen are noted for a pass at the end.
        compared, in_order = b"", True
        for documents in self._reader.documents(generation.definition, counts, scope.filter):
            if not (keys := list(documents)):
                continue
            in_order = in_order and keys[0] >= compared and keys == sorted(keys)
            self._look_at(documents)
            if in_order:
                self._find_extra(scope, compared, compared := keys[-1] + b"\0", documents)
            else:
                self._notes.write({_SEEN + key: b"" for key in keys})
            checked += len(keys)
        self._find_extra(scope, compared, _END, {})
        return checked

    def _find_extra(
        self, scope: Scope[Any, Any], start: bytes, stop: bytes, read: Documents
    ) -> None:
        index = self._generation.forward_index
        for known in self._known(scope, start, stop, read):
            seen = self._notes.get_many([_SEEN + key for key in known])
            unseen = [key for key, mark in zip(known, seen, strict=True) if mark is None]
            self._suspect({key: known[key] for key in unseen if scope.includes(index.get(key)[1])})

    def sample(
        self, counts: dict[str, int], scope: Scope[Any, Any], share: float
    ) -> tuple[int, list[bytes]]:
        """Look at a share of each side. Gives how many of the source, and the keys of ours."""
        definition, checked = self._generation.definition, 0
        for name, count in counts.items():
            left = round(count * share) or min(1, count)
            while left:
                size = min(left, self._reader.page_size, max(100, count // 25))
                self._reader.take_turn(size)
                self._job.checkpoint()
                read = partial(
                    sample, namespace=(definition.database, name), size=size, names=definition.names
                )
                self._look_at(documents := scanned(name, self._reader.ask(read)))
                self._job.advance(size)
                checked, left = checked + len(documents), left - size
        own: list[bytes] = []
        for known in self._known(scope, b"", _END, {}):
            chosen = {key: each for key, each in known.items() if random.random() < share}
            self._suspect(chosen)
            own += list(chosen)[: _REPAIRS_AT_ONCE - len(own)]
        return checked, own

    def confirm(self, findings: Findings, *, repair: bool) -> None:
        for rows in self._notes.pages(_SUSPECT, successor(_SUSPECT), _REPAIRS_AT_ONCE):
            suspects: Documents = {key[1:]: (id_, None) for key, id_ in rows}
            documents = self._reader.look_up(self._generation.definition, suspects)
            self._catch_up.to_now()
            problems = self._repair_writer.problems(documents)
            for key, problem in problems.items():
                sides = partial(explain.of_document, self._generation, key, *documents[key])
                findings.document(problem, collection_of(key), documents[key][0], sides)
            if repair and problems:
                self._repair_writer.put({key: documents[key] for key in problems})
                findings.counts["repaired"] += len(problems)

    def _look_at(self, documents: Documents) -> None:
        self._suspect(
            {key: documents[key] for key in self._generation.forward_index.problems(documents)}
        )

    def _suspect(self, documents: Documents) -> None:
        self._notes.write({_SUSPECT + key: id_ for key, (id_, _) in documents.items()})
        self._repair_writer.observe()

    def _known(
        self, scope: Scope[Any, Any], start: bytes, stop: bytes, read: Documents
    ) -> Iterator[Documents]:
        """The forward index's documents in scope and in this range, but for those just read."""
        generation = self._generation
        prefixes = [b""] if scope.collections is None else map(collection_key, scope.collections)
        for prefix in prefixes:
            first, last = max(start, prefix), min(stop, prefix + _END)
            for known in generation.forward_index.others(first, last, read) if first < last else ():
                self._job.checkpoint()
                waiting = generation.state.unscanned
                if known:
                    yield {
                        key: each
                        for key, each in known.items()
                        if collection_name(collection_of(key)) not in waiting
                    }
