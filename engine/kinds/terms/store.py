"""The term dictionary, its postings, and for each document the chunks that its postings are in."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from librt.strings import BytesWriter, read_i32_le
from mypy_extensions import i64, mypyc_attr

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
from engine.kinds.terms.hashing import zeros
from engine.kinds.terms.indexer import PostingChanges
from engine.kinds.terms.postings import PackedList
from engine.kinds.words import WordsTemplate
from engine.storage.packing import pack, packer, unpack
from engine.storage.raw_msgpack import body_of, write_header, write_number
from engine.storage.table import Table, Writes
from engine.values import raw
from engine.values.raw import Value

PLACES = b"w"

Places = dict[str, int]  # the chunk of each of a document's terms


def group_of(collection: bytes, term: str) -> bytes:
    return b"\0" + collection + term.encode()


def parts_of(group: bytes) -> tuple[bytes, str]:
    """The collection key and the term of a group."""
    cut = group.index(0, 1) + 1
    return group[1:cut], group[cut:].decode()


class _Placement:
    """Deals each term's new postings out to its chunks, in the order of the documents."""

    def __init__(self, shares: list[list[tuple[int, int]]]) -> None:
        self._shares = shares  # for each term, the chunks still to fill and what each takes
        self._chunks = zeros(len(shares))
        self._room = zeros(len(shares))

    def next_chunk(self, term: i64) -> i64:
        if not self._room[term]:
            chunk, share = self._shares[term].pop(0)
            self._chunks[term], self._room[term] = i64(chunk), i64(share)
        self._room[term] -= 1
        return self._chunks[term]


def _write_places(
    prefix: bytes,
    changes: PostingChanges,
    placement: _Placement,
    kept: dict[Value, Places],
    writes: Writes,
) -> None:
    """Store each document's places: those that it `kept`, and those of the terms that it gains."""
    packed_terms, gained = PackedList([pack(term) for term in changes.terms]), changes.gained
    at: i64 = 0
    for id_ in changes.ids:
        let_others_run()
        count = i64(read_i32_le(gained, at))
        own = kept.get(id_)
        row = BytesWriter()
        write_header(row, count + (len(own) if own else 0))
        for _ in range(count):
            at += 4
            term = i64(read_i32_le(gained, at))
            packed_terms.write(row, term)
            write_number(row, placement.next_chunk(term))
        if own:
            row.write(body_of(pack(own)))
        writes[prefix + id_] = row.getvalue() if count or own else None
        at += 4


@mypyc_attr(native_class=False)
class TermsStore(Store[WordsTemplate, dict[bytes, PostingChanges]], Published):
    """A group is one term of one collection, and its rows are the chunks of its postings."""

    steps_at_once = 4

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
            terms: dict[str, Term] = {}
            for step in steps:
                if collection in step:
                    self._apply(collection, step[collection], terms, batch)
            while terms:
                let_others_run()
                terms.popitem()[1].save(self.table, batch)

    def _apply(
        self, collection: bytes, changes: PostingChanges, terms: dict[str, Term], batch: Batch
    ) -> None:
        kept = self.places(collection, list(changes.altered))
        edited: dict[str, dict[int, Postings]] = {}
        for id_, frequencies in changes.altered.items():
            let_others_run()
            places = kept[id_]
            for name, frequency in frequencies.items():
                chunk = places.get(name, 0) if frequency else places.pop(name, 0)
                edited.setdefault(name, {}).setdefault(chunk, {})[id_] = frequency
        names = changes.terms + sorted(edited.keys() - set(changes.terms) if edited else ())
        self._load(collection, [name for name in names if name not in terms], terms)
        for name, edits in edited.items():
            let_others_run()
            for chunk, run in edits.items():
                terms[name].edit(chunk, run)
        shares, bodies, counts = [], changes.bodies, changes.counts
        for number, name in enumerate(changes.terms):
            let_others_run()
            shares.append(terms[name].add(bodies[number], counts[number]))
        bodies.clear()  # the terms hold them now, and let each go as it is saved
        _write_places(PLACES + collection, changes, _Placement(shares), kept, batch.writes)

    def _load(self, collection: bytes, names: list[str], terms: dict[str, Term]) -> None:
        groups = [group_of(collection, name) for name in names]
        for at, row in enumerate(self.table.get_many([DICTIONARY + group for group in groups])):
            let_others_run()
            terms[names[at]] = Term(groups[at], row)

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
