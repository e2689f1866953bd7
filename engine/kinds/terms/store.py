"""The term dictionary, its postings, and for each document the chunks that its postings are in."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from mypy_extensions import mypyc_attr

from engine.concurrency.turns import let_others_run
from engine.kinds.base import (
    Batch,
    OutputCollection,
    Published,
    Store,
)
from engine.kinds.terms.chunks import (
    DICTIONARY,
    Postings,
    Term,
    read_chunk,
    sizes_in,
)
from engine.kinds.terms.indexer import PostingChanges
from engine.kinds.terms.inversion import Inversion, Places
from engine.kinds.words import WordsTemplate
from engine.storage.packing import packer, unpack
from engine.storage.table import Table
from engine.values import raw
from engine.values.raw import Value

PLACES = b"w"


def group_of(collection: bytes, term: str) -> bytes:
    return b"\0" + collection + term.encode()


def parts_of(group: bytes) -> tuple[bytes, str]:
    """The collection key and the term of a group."""
    cut = group.index(0, 1) + 1
    return group[1:cut], group[cut:].decode()


def _edits_of(
    altered: dict[Value, dict[str, int]], kept: dict[Value, Places]
) -> dict[str, dict[int, Postings]]:
    """The altered postings by term and chunk. Terms that a document loses leave `kept`."""
    edits: dict[str, dict[int, Postings]] = {}
    for id_, frequencies in altered.items():
        let_others_run()
        places = kept[id_]
        for name, frequency in frequencies.items():
            chunk = places.get(name, 0) if frequency else places.pop(name, 0)
            edits.setdefault(name, {}).setdefault(chunk, {})[id_] = frequency
    return edits


@mypyc_attr(native_class=False)
class TermsStore(Store[WordsTemplate, dict[bytes, PostingChanges]], Published):
    """A group is one term of one collection, and its rows are the chunks of its postings."""

    steps_at_once = 6

    def __init__(self, template: WordsTemplate, table: Table, folder: Path) -> None:
        super().__init__(template, table, folder)
        self._folder = folder

    @property
    def build(self) -> str:
        """Names the generation. Another one may have a document in another chunk."""
        return self._folder.name

    def apply(self, prepared: dict[bytes, PostingChanges], batch: Batch) -> None:
        self.apply_together([prepared], batch)

    def apply_together(self, steps: Sequence[dict[bytes, PostingChanges]], batch: Batch) -> None:
        for collection in {collection for step in steps for collection in step}:
            self._apply(
                collection, [step[collection] for step in steps if collection in step], batch
            )

    def _apply(self, collection: bytes, steps: list[PostingChanges], batch: Batch) -> None:
        altered = {id_: own for step in steps for id_, own in step.altered.items()}
        kept = self.places(collection, list(altered))
        edits = _edits_of(altered, kept)
        inversion, table = Inversion(steps), self.table
        gaining = inversion.terms()
        names = sorted(gaining.keys() | edits.keys())
        groups = [group_of(collection, name) for name in names]
        for at, row in enumerate(table.get_many([DICTIONARY + group for group in groups])):
            let_others_run()
            name, term = names[at], Term(groups[at], row)
            if name in edits:
                for chunk, run in edits.pop(name).items():
                    term.edit(chunk, run)
            if (number := gaining.get(name)) is not None:
                inversion.place(number, term.add(inversion.body(number), inversion.count(number)))
            term.save(table, batch)
        prefix, writes = PLACES + collection, batch.writes
        for id_, places in inversion.places(kept):
            writes[prefix + id_] = places

    def places(self, collection: bytes, ids: Sequence[Value]) -> dict[Value, Places]:
        """For each document, the chunk that holds each of its postings."""
        rows = self.table.get_many([PLACES + collection + id_ for id_ in ids])
        return {id_: unpack(row) if row else {} for id_, row in zip(ids, rows, strict=True)}

    def save_places(
        self, collection: bytes, places: Iterable[tuple[Value, Places]], batch: Batch
    ) -> None:
        pack, prefix = packer(), PLACES + collection
        batch.writes |= {prefix + id_: pack(own) if own else None for id_, own in places}

    def sizes(self, group: bytes) -> tuple[int, ...]:
        return sizes_in(self.table.get(DICTIONARY + group))

    @property
    def outputs(self) -> Sequence[OutputCollection]:
        return [OutputCollection("", [("term", "collection", "chunkIndex")], arrays=("ids", "tf"))]

    def members(self, entries: int) -> int:
        return entries

    def groups(self) -> Iterator[tuple[bytes, Sequence[int]]]:
        for key, row in self.table.under(DICTIONARY):
            yield key[1:], [chunk for chunk, size in enumerate(sizes_in(row)) if size]

    def row(self, group: bytes, part: int) -> list[tuple[bytes, Value]] | None:
        postings = read_chunk(self.table, group, part)
        if not postings.count:
            return None
        collection, term = parts_of(group)
        ids, frequencies = postings.arrays()
        return [
            (b"collection", raw.string_of(collection[:-1])),
            (b"term", raw.string_of(term.encode())),
            (b"chunkIndex", raw.int32_of(part)),
            (b"ids", ids),
            (b"tf", frequencies),
        ]

    def has_row(self, group: bytes, part: int) -> bool:
        return any(self.sizes(group)[part : part + 1])

    def title(self, group: bytes) -> str:
        return parts_of(group)[1]
