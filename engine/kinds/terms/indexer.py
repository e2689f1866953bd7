"""The entries of a terms index: each of a document's terms, with its frequency."""

from collections.abc import Iterable
from typing import Final, NamedTuple

from librt.strings import BytesWriter, write_i32_le
from librt.vecs import append, vec
from mypy_extensions import i32, i64, mypyc_attr

from engine.concurrency.turns import let_others_run
from engine.kinds.analysis import analyzer_of
from engine.kinds.base import Batch, Body, Change, Indexer, Unindexable
from engine.kinds.terms.hashing import zeros
from engine.kinds.terms.postings import PackedList, write_number
from engine.kinds.words import WordsTemplate
from engine.storage.packing import pack
from engine.values.paths import texts_in
from engine.values.raw import Fields, Value

MAX_TERMS: Final = 200_000
MAX_ID_BYTES: Final = 2048  # a full chunk must fit in one MongoDB document


class PostingChanges(NamedTuple):
    """What a batch changes in one collection. A term's number is its place in `terms`."""

    terms: list[str]  # those that gain postings, in order
    bodies: list[bytes]  # for each of them, its new postings as the body of a run
    counts: list[int]  # and how many those are
    ids: list[Value]
    gained: bytes  # int32s: for each of those documents, how many terms it gains and their numbers
    altered: dict[Value, dict[str, int]]  # terms that a document had, with 0 for one that it lost


class _Inverter:
    """Takes postings by document, and gives them by term."""

    def __init__(self) -> None:
        self._numbers: dict[str, int] = {}  # in the order in which the terms were met
        self._ids: list[Value] = []
        self._ends = vec[i64]()  # where each document's postings end in the two below
        self._terms = vec[i64]()
        self._frequencies = vec[i64]()
        self._altered: dict[Value, dict[str, int]] = {}

    def add(self, id_: Value, old: dict[str, int], new: dict[str, int]) -> None:
        if old:
            self._altered[id_] = {t: new.get(t, 0) for t, n in old.items() if new.get(t, 0) != n}
        for term, frequency in new.items():
            if not (old and term in old):
                if (number := self._numbers.get(term)) is None:
                    number = self._numbers[term] = len(self._numbers)
                self._terms = append(self._terms, i64(number))
                self._frequencies = append(self._frequencies, i64(frequency))
        self._ids.append(id_)
        self._ends = append(self._ends, i64(len(self._terms)))

    def invert(self) -> PostingChanges:
        """One counting sort, which keeps each term's postings in the order of the documents."""
        terms = sorted(self._numbers)
        ranks, ends = zeros(len(terms)), zeros(len(terms))
        for rank, term in enumerate(terms):
            ranks[self._numbers[term]] = i64(rank)
        for number in self._terms:
            ends[ranks[number]] += 1
        total: i64 = 0
        for at in range(len(ends)):  # for now each term's start; it advances as the term fills
            ends[at], total = total, total + ends[at]
        by_term = zeros(total)  # each posting's document, with its frequency in the low 32 bits
        gained = BytesWriter()
        posting: i64 = 0
        for document in range(len(self._ends)):
            write_i32_le(gained, i32(self._ends[document] - posting))
            while posting < self._ends[document]:
                own = ranks[self._terms[posting]]
                write_i32_le(gained, i32(own))
                by_term[ends[own]] = document << 32 | self._frequencies[posting]
                ends[own] += 1
                posting += 1
        packed_ids = PackedList([pack(id_) for id_ in self._ids])
        bodies, counts = [], []
        posting = 0
        for end in ends:
            let_others_run()
            counts.append(int(end - posting))
            body = BytesWriter()
            while posting < end:
                packed_ids.write(body, by_term[posting] >> 32)
                write_number(body, by_term[posting] & 0xFFFFFFFF)
                posting += 1
            bodies.append(body.getvalue())
        return PostingChanges(terms, bodies, counts, self._ids, gained.getvalue(), self._altered)


@mypyc_attr(native_class=False)
class TermsIndexer(Indexer[str, int, dict[bytes, PostingChanges]]):
    def __init__(self, template: WordsTemplate) -> None:
        self._paths = template.paths()
        self._analyze = analyzer_of(template).words

    def entries(self, document: Fields) -> dict[str, int]:
        words: list[str] = self._analyze(" ".join(texts_in(document, self._paths)))
        entries: dict[str, int] = {}
        for word in words:
            entries[word] = entries.get(word, 0) + 1
        if len(entries) > MAX_TERMS:
            raise Unindexable(
                f"It has {len(entries):,} distinct words; the limit is {MAX_TERMS:,}."
            )
        if entries and len(document[b"_id"]) > MAX_ID_BYTES:
            raise Unindexable(f"Its _id is longer than {MAX_ID_BYTES:,} bytes.")
        return entries

    def describe(self, entries: dict[str, int]) -> Iterable[Body]:
        return [{"term": term, "tf": frequency} for term, frequency in entries.items()]

    def prepare(
        self, changes: Iterable[Change[str, int]], batch: Batch
    ) -> dict[bytes, PostingChanges]:
        inverters: dict[bytes, _Inverter] = {}
        for collection, _, id_, old, new in changes:
            if collection not in inverters:
                inverters[collection] = _Inverter()
            inverters[collection].add(id_, old, new)
        return {collection: each.invert() for collection, each in inverters.items()}
