"""Audits a terms index. A fact is a posting, the chunk that it is in, or a chunk's size."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import partial
from itertools import islice

from mypy_extensions import mypyc_attr

from engine.kinds.base import Auditor, Batch, Change, EntriesOf, Fact, FactName
from engine.kinds.terms.chunks import DICTIONARY, Term, read_chunk, sizes_in, stored_chunks
from engine.kinds.terms.postings import Checksum
from engine.kinds.terms.store import PLACES, TermsStore, group_of, parts_of
from engine.storage.packing import pack, unpack
from engine.storage.raw_msgpack import body_of
from engine.storage.table import Table
from engine.values.raw import Value


@mypyc_attr(native_class=False)
class TermsAuditor(Auditor[str, int]):
    def __init__(self, store: TermsStore) -> None:
        self._store = store
        self._table = store.table

    def expected(self, collection: bytes, id_: Value, entries: dict[str, int]) -> list[Fact]:
        return [((collection, id_, term, frequency), 1) for term, frequency in entries.items()]

    def stored(self, snapshot: Table) -> Callable[[], Iterator[Fact]]:
        return partial(_facts_in, snapshot)

    def is_sound(
        self, snapshot: Table, documents: Iterable[Change], check: Callable[[], None]
    ) -> bool:
        """The facts of `stored` and `expected`, as checksums of the packed rows."""
        wanted, held, places, chunks = Checksum(), Checksum(), Checksum(), Checksum()
        try:
            for collection, _, id_, _, entries in documents:
                wanted.add_terms(collection, id_, entries)
            for key, row in snapshot.under(PLACES):
                check()
                cut = key.index(0) + 1
                places.add_terms(key[1:cut], key[cut:], row)
            for key, row in snapshot.under(DICTIONARY):
                check()
                collection, term = parts_of(key[1:])
                with snapshot.view() as view:
                    for chunk, size in enumerate(sizes_in(row)):
                        postings = read_chunk(view, key[1:], chunk)
                        if postings.count != size:
                            return False
                        held.add_postings(collection, term.encode(), postings, -1)
                        chunks.add_postings(collection, term.encode(), postings, chunk)
        except (ValueError, IndexError):  # a malformed row, which the facts will name
            return False
        return (wanted.total, places.total) == (held.total, chunks.total)

    def repair(
        self, lacking: Mapping[FactName, int], entries_of: EntriesOf[str, int], batch: Batch
    ) -> None:
        """Take each document that a fact names out of the term, and put it in afresh."""
        suspects: dict[bytes, dict[str, set[Value]]] = defaultdict(lambda: defaultdict(set))
        for collection, subject, name, _ in lacking:
            ids = suspects[collection or parts_of(subject)[0]][name]
            ids.update([subject] if collection else [])
        for collection, by_term in suspects.items():
            places = self._store.places(collection, list(set().union(*by_term.values())))
            entries = {id_: entries_of(collection, id_) for id_ in places}
            for name, ids in by_term.items():
                group = group_of(collection, name)
                term = Term(group, self._table.get(DICTIONARY + group))
                for chunk in stored_chunks(self._table, group) | set(
                    range(len(self._store.sizes(group)))
                ):
                    held = read_chunk(self._table, group, chunk).as_dict()
                    term.recount(chunk, held, ids)
                for id_ in ids:
                    places[id_].pop(name, None)
                wanted = {id_: entries[id_][name] for id_ in ids if name in entries[id_]}
                arriving = iter(wanted)
                for chunk, share in term.add(body_of(pack(wanted)), len(wanted)):
                    for id_ in islice(arriving, share):
                        places[id_][name] = chunk
                term.save(self._table, batch)
            self._store.save_places(collection, places.items(), batch)

    def holds(self, collection: bytes, id_: Value, entries: dict[str, int]) -> bool:
        places = self._store.places(collection, [id_])[id_]
        return places.keys() == entries.keys() and all(
            read_chunk(self._table, group_of(collection, term), chunk).as_dict().get(id_)
            == entries[term]
            for term, chunk in places.items()
        )


def _facts_in(snapshot: Table) -> Iterator[Fact]:
    """The postings, and pairs of facts that cancel out if sizes and places agree with them."""
    for key, row in snapshot.under(DICTIONARY):
        collection, term = parts_of(group := key[1:])
        for chunk, size in enumerate(sizes_in(row)):
            postings = read_chunk(snapshot, group, chunk).as_dict()
            yield (b"", group, term, chunk), size - len(postings)
            for id_, frequency in postings.items():
                yield (collection, id_, term, frequency), 1
                yield (collection, id_, term, ("in", chunk)), 1
    for key, row in snapshot.under(PLACES):
        cut = key.index(0) + 1
        for term, chunk in unpack(row).items():
            yield (key[1:cut], key[cut:], term, ("in", chunk)), -1
